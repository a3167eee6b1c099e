"""The bytes that nodes ship, beside the numbers that the paper's overhead analysis counts."""

from ofdmloc import Scenario, locate, simulate
from ofdmloc._methods import method_named
from ofdmloc._model import layout_of
from ofdmloc._sweep import Row
from ofdmloc_cli._studies.paper import DECISION_DIRECTED

_DATA_SYMBOLS = (1, 2, 4, 8, 16, 35, 70, 140)
_REAL_BYTES, _COMPLEX_BYTES = 4, 8


def measure_overhead() -> list[Row]:
    """Each method over its default transport. The paper's counts are priced in single precision."""
    rows = []
    for data_symbols in _DATA_SYMBOLS:
        scenario = Scenario(data_symbols=data_symbols)
        grid = layout_of(scenario).grid_points
        frame = simulate(scenario)
        for method in ("pilot", *DECISION_DIRECTED, "mml_fast"):
            fix = locate(frame, method)
            data = 0 if method_named(method).on_node else scenario.subcarriers * data_symbols
            rows.append(
                {
                    "data_symbols": data_symbols,
                    "method": method,
                    "transport": fix.transport,
                    "payload_bytes_per_node": fix.payload_bytes_per_node,
                    "paper_real_numbers": grid,
                    "paper_complex_numbers": data,
                    "paper_bytes_per_node": _REAL_BYTES * grid + _COMPLEX_BYTES * data,
                }
            )
    return rows
