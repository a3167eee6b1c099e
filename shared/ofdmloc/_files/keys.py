"""The keys of a frame file, and what the readers of its containers share."""

from typing import Any

from numpy.typing import NDArray

from ofdmloc._model.errors import InputError
from ofdmloc._model.limits import check_limit

FORMAT_VERSION = 1
# Room for the largest frame that the library takes, in double precision.
MAX_FRAME_BYTES = 2**29
_MAX_VARIABLES = 10_000

Arrays = dict[str, NDArray[Any]]

REQUIRED_KEYS = {
    "node_positions_m": "the nodes' coordinates, (N, 2) or (N, 3)",
    "subcarrier_spacing_hz": "one number",
    "pilots": "the pilots that were sent, (Q, P)",
    "pilot_observations": "the pilots as received, (N, Q, P)",
}
FRAME_KEYS = (
    *REQUIRED_KEYS,
    "data_observations",
    "constellation_order",
    "constellation_points",
    "scene_center_m",
    "scene_radius_m",
    "noise_variance",
    "channel_variance",
    "subcarrier_indices",
    "transmit_time_known",
    "detect_null_subcarriers",
    "data_symbols",
    "true_position_m",
    "format_version",
)


def check_unpacked_size(key: str, total_bytes: int) -> None:
    check_limit(
        f"unpacked bytes (up to and with {key})",
        total_bytes,
        MAX_FRAME_BYTES,
        "Save a shorter frame, or save it in single precision.",
    )


def check_variable_count(count: int) -> None:
    check_limit("variables", count, _MAX_VARIABLES, "Save only the frame's keys.")


def not_numbers(key: str, found: str) -> InputError:
    return InputError(
        f"{key} holds {found}, not numbers. Save it as a plain numeric array, "
        "or leave the key out if it is optional."
    )


def damaged(part: str, cause: object) -> InputError:
    return InputError(f"{part} is truncated or damaged ({cause!s:.100}). Copy or save it again.")
