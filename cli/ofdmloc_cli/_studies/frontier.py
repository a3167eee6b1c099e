"""Error against bytes: every method over its transports, and the choices of `max_bytes`."""

from collections.abc import Sequence
from typing import Literal

from ofdmloc import InputError, Scenario
from ofdmloc._exchange import make_plan, transports_for
from ofdmloc._methods import method_named
from ofdmloc._model import layout_of
from ofdmloc._report import payload_bytes, transport_named
from ofdmloc._sweep import Pair, Row, Settings, checked_vary

DEFAULT_SNRS_DB = (0, 10, 20)

Directions = Literal["uplink", "both"]
Whose = Literal["node", "all"]

_LEAST_BUDGET_BYTES = 16
_SKETCH_BUDGETS = (80, 160, 320, 640, 1280, 2560, 5120)
_DEFAULT_METHODS = (
    "pilot",
    "genie",
    "hdd_distr",
    "sdd_distr",
    "hdd_centr",
    "sdd_centr",
    "mml_fast",
    "mml_joint",
    "sketch",
)
_COLUMNS = (
    "snr_db",
    "method",
    "transport",
    "max_bytes",
    "trials",
    "rmse_m",
    "payload_bytes_per_node",
    "rmse_low_m",
    "rmse_high_m",
    "median_m",
    "outlier_share",
    "shipped_data_symbols",
)


def frontier_sweeps(
    scenario: Scenario, snrs_db: Sequence[float], methods: Sequence[str] | None
) -> dict[str, Settings]:
    """Sweeps over the same frames, by the name of their folder."""
    vary, chosen = checked_vary({"snr_db": snrs_db}), _chosen(scenario, methods)
    in_one_round = [method for method in chosen if method_named(method).rounds == 1]
    sweeps = {}
    if pairs := [pair for method in in_one_round for pair in _pairs(scenario, method)]:
        sweeps["transports"] = Settings(scenario, vary, pairs)
    sweeps["budgets"] = Settings(scenario, vary | {"max_bytes": _budgets(scenario)}, [(None, None)])
    for method in (method for method in chosen if method not in in_one_round):
        budgets = [size for size in _SKETCH_BUDGETS if _works(scenario, method, None, size)]
        # If none works, planning says why.
        budgeted = vary | {"max_bytes": budgets or [_SKETCH_BUDGETS[-1]]}
        sweeps[method] = Settings(scenario, budgeted, [(method, None)])
    return sweeps


def frontier_rows(
    summaries: Sequence[Row], nodes: int, directions: Directions, whose: Whose
) -> list[Row]:
    """By SNR and then bytes. On the frontier, no receiver does better with no more bytes."""
    rows: list[Row] = []
    for summary in summaries:
        # A folder of release 0.1 has only the first of these. Its nodes all shipped the same.
        most = summary["payload_bytes_per_node"]
        up, down = summary["payload_bytes"] or nodes * most, summary["downlink_payload_bytes"] or 0
        counts = {
            ("uplink", "node"): most,
            ("both", "node"): summary["two_way_payload_bytes_per_node"] or most,
            ("uplink", "all"): up,
            ("both", "all"): up + down,
        }
        totals = {
            "payload_bytes": up,
            "downlink_payload_bytes": down,
            "counted_bytes": counts[directions, whose],
        }
        rows.append(
            {column: summary.get(column) for column in _COLUMNS}
            | {column: round(count) for column, count in totals.items()}
        )
    rows.sort(key=lambda row: (row["snr_db"], row["counted_bytes"], row["rmse_m"]))
    best_m: dict[float, float] = {}
    for row in rows:
        is_receiver = not method_named(row["method"]).knows_symbols
        is_best = row["rmse_m"] < best_m.get(row["snr_db"], float("inf"))
        row["on_frontier"] = is_receiver and is_best
        if row["on_frontier"]:
            best_m[row["snr_db"]] = row["rmse_m"]
    return rows


def _chosen(scenario: Scenario, methods: Sequence[str] | None) -> list[str]:
    if methods:
        return list(dict.fromkeys(methods))
    is_qam = layout_of(scenario).constellation.points is None
    listed = ["mml_a" if name == "mml_fast" and not is_qam else name for name in _DEFAULT_METHODS]
    return [method for method in listed if _works(scenario, method, None)]


def _pairs(scenario: Scenario, method: str) -> list[Pair]:
    """A method that works on the node gains nothing from shipping the data, so it does not."""
    on_node = method_named(method).on_node
    pairs: list[Pair] = [
        (method, transport)
        for transport in transports_for(method)
        if transport_named(transport).carries_data != on_node
        and _works(scenario, method, transport)
    ]
    return pairs or [(method, None)]  # Planning then says why it cannot work.


def _budgets(scenario: Scenario) -> list[int]:
    """Doubling, up to the first that holds the whole frame."""
    layout = layout_of(scenario)
    whole = payload_bytes(layout, make_plan(layout, 1, "pilot", "raw"))
    budgets = [_LEAST_BUDGET_BYTES]
    while budgets[-1] < whole:
        budgets.append(2 * budgets[-1])
    return [budget for budget in budgets if _works(scenario, None, None, budget)]


def _works(
    scenario: Scenario, method: str | None, transport: str | None, max_bytes: int | None = None
) -> bool:
    try:
        make_plan(layout_of(scenario), 1, method, transport, max_bytes)
    except InputError:
        return False
    return True
