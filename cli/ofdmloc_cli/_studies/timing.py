"""Measured run time, beside the operations that the paper's complexity table counts."""

import math
import statistics
from collections.abc import Iterator
from time import process_time

from threadpoolctl import threadpool_limits

from ofdmloc import Scenario, locate, simulate, warm_up
from ofdmloc._model import Search, layout_of
from ofdmloc._sweep import Row
from ofdmloc_cli._studies.paper import lossless_transport

DEFAULT = "default"

_TABLE_METHODS = ("pilot", "genie", "hdd_distr", "hdd_centr", "mml_a", "mml_fast")
# Smaller than the default, or mml_a alone would take minutes.
_SCALING_BASE = {"data_symbols": 8, "constellation_order": 64}
_SCALING = {
    "constellation_order": (4, 16, 64, 256, 1024),
    "data_symbols": (2, 8, 32, 128),
    "nodes": (4, 8, 16, 32),
    "subcarriers": (16, 32, 64, 128),
}
_LEAST_TIMED_S = 0.15


def measure_timing() -> list[Row]:
    """Each method at the default scenario by both searches, then against each size in turn."""
    warm_up()
    with threadpool_limits(1):
        return list(_rows())


def _rows() -> Iterator[Row]:
    for method in _TABLE_METHODS:
        yield _row(DEFAULT, Scenario(), method, "paper")
    for method in (*_TABLE_METHODS, "sdd_distr", "sdd_centr", "mml_joint"):
        yield _row(DEFAULT, Scenario(), method, "fast")
    for key, values in _SCALING.items():
        for value in values:
            scenario = Scenario(**_SCALING_BASE | {key: value})
            yield from (_row(key, scenario, method, "paper") for method in _TABLE_METHODS)


def _row(varied: str, scenario: Scenario, method: str, search: Search) -> Row:
    durations_s: list[float] = []
    positions_m = []
    while sum(durations_s) < _LEAST_TIMED_S:
        frame = simulate(scenario, seed=len(durations_s))
        # Processor time, which other work on the machine disturbs less than the clock.
        started = process_time()
        fix = locate(frame, method, lossless_transport(method), search=search)
        durations_s.append(process_time() - started)
        positions_m.append(fix.position_m)
    return {
        "varied": varied,
        **{key: getattr(scenario, key) for key in _SCALING},
        "method": method,
        "search": search,
        "fixes": len(durations_s),
        "time_ms": round(1e3 * statistics.median(durations_s), 3),
        "paper_operations": paper_operations(scenario, method) if search == "paper" else None,
        "first_x_m": positions_m[0][0],
        "first_y_m": positions_m[0][1],
    }


def paper_operations(scenario: Scenario, method: str) -> int:
    """The sum of a column of the complexity table, with every constant taken as 1."""
    layout = layout_of(scenario)
    nodes, grid, order = layout.nodes, layout.grid_points, int(layout.constellation.orders.max())
    pilots = layout.subcarriers * scenario.pilot_symbols
    slots = layout.subcarriers * layout.data_symbols
    pilot_only = nodes * pilots + grid * nodes * layout.subcarriers
    known_data = pilot_only + nodes * slots
    soft = known_data + nodes * (pilots + slots)
    return {
        "pilot": pilot_only,
        "genie": known_data,
        "hdd_centr": soft + order * slots,
        "hdd_distr": soft + nodes * order * slots,
        "mml_a": pilot_only + grid * slots * (nodes + order),
        "mml_fast": pilot_only + grid * slots * (nodes + math.isqrt(order)),
    }[method]
