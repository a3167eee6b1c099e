"""The paper's claims on run time and bytes, each computed from what was measured."""

import math
from collections.abc import Sequence

from ofdmloc import Scenario
from ofdmloc._sweep import Row
from ofdmloc_cli._studies.claims import Claim
from ofdmloc_cli._studies.paper import column, exponent, select
from ofdmloc_cli._studies.timing import DEFAULT


def cost_claims(timing: Sequence[Row], overhead: Sequence[Row]) -> list[Claim]:
    exhaustive = select(timing, search="paper")
    return [
        _same_solution(exhaustive),
        _square_root_cost(exhaustive),
        _dearer_than_decisions(exhaustive),
        _distributed_ships_less(select(overhead, data_symbols=Scenario().data_symbols)),
    ]


def _same_solution(timing: Sequence[Row]) -> Claim:
    listed, fast = (
        [(row["first_x_m"], row["first_y_m"]) for row in select(timing, method=method)]
        for method in ("mml_a", "mml_fast")
    )
    apart_m = max(map(math.dist, listed, fast))
    return Claim(
        "mml_fast has the same solution as mml_a",
        "Their fixes are within 1 mm in every timed scenario",
        f"at most {1e3 * apart_m:.2g} mm apart in {len(fast)} scenarios",
        apart_m <= 1e-3,
    )


def _square_root_cost(timing: Sequence[Row]) -> Claim:
    powers = {}
    for method in ("mml_a", "mml_fast"):
        rows = select(timing, varied="constellation_order", method=method)[-3:]
        orders = column(rows, "constellation_order")
        powers[method] = exponent(orders, column(rows, "time_ms"))
    return Claim(
        "The acceleration cuts the cost from O(M) to O(sqrt(M))",
        f"From M = {orders[0]:g} to {orders[-1]:g}, time grows with a power of M over 0.75 for "
        "mml_a and under 0.6 for mml_fast",
        ", ".join(f"{method} {power:.2f}" for method, power in powers.items()),
        powers["mml_a"] > 0.75 and powers["mml_fast"] < 0.6,
    )


def _dearer_than_decisions(timing: Sequence[Row]) -> Claim:
    time_ms = {row["method"]: row["time_ms"] for row in select(timing, varied=DEFAULT)}
    factor = time_ms["mml_fast"] / max(time_ms["hdd_centr"], time_ms["hdd_distr"])
    return Claim(
        "mml_fast costs more time than decision-directed methods",
        "With the paper's search, it is slower than both hard-decision methods",
        f"{factor:.0f} times the slower one's time",
        factor > 1,
    )


def _distributed_ships_less(overhead: Sequence[Row]) -> Claim:
    shipped = {row["method"]: row["payload_bytes_per_node"] for row in overhead}
    return Claim(
        "Distributed decisions ship less than centralized ones and mml_fast",
        "They ship what pilots do, and that is less",
        ", ".join(f"{name} {shipped[name]:,} B" for name in ("hdd_distr", "hdd_centr", "mml_fast")),
        shipped["pilot"] == shipped["hdd_distr"] < min(shipped["hdd_centr"], shipped["mml_fast"]),
    )
