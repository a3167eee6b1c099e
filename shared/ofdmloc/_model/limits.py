"""The largest problem that the library takes on, so that none exhausts memory or runs for hours."""

from ofdmloc._model.errors import LimitError

MAX_NODES = 256
MAX_SUBCARRIERS = 4096
MAX_SUBCARRIER_SPAN = 16_384
MAX_SYMBOLS = 4096
MAX_CONSTELLATION_POINTS = 4096
MAX_SAMPLES = 2**24
MAX_GRID_POINTS = 2**23
MAX_PHI_VALUES = 2**24
MAX_HYPOTHESES = 2**16
MAX_PATHS = 1024
MAX_TRACED_PATHS = 2**22
MAX_WORK = 2 * 10**10
MAX_COORDINATE_M = 1e9
MAX_TIME_S = 1e10
MAX_SEED = 2**63 - 1


def check_limit(what: str, found: float, limit: int, way_out: str) -> None:
    if found > limit:
        shown = f"{found:,.0f}" if found < 1e15 else f"{found:.1e}"
        raise LimitError(f"{shown} {what} are past the limit of {limit:,}. {way_out}")


def check_frame_size(nodes: int, subcarriers: int, symbols: int) -> None:
    """Refuse a frame's dimensions before anything of that size is allocated."""
    check_limit("nodes", nodes, MAX_NODES, "Use fewer nodes.")
    check_limit("subcarriers", subcarriers, MAX_SUBCARRIERS, "Use fewer subcarriers.")
    check_limit("pilot and data symbols", symbols, MAX_SYMBOLS, "Use a shorter frame.")
    check_limit(
        "samples (nodes x subcarriers x symbols)",
        nodes * subcarriers * symbols,
        MAX_SAMPLES,
        "Use fewer of one of the three.",
    )
