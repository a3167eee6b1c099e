"""From a receiver's trials to its row of summary.csv."""

import math
from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from ofdmloc._model.scenario import Scenario
from ofdmloc._model.scenario_layout import layout_of
from ofdmloc._model.types import RealArray
from ofdmloc._sweep.settings import Receiver

Row = dict[str, Any]

_CONFIDENCE = 0.95
# A fix misleads if it has no warning, and its error is past this many of its uncertainties.
_MISLEADING = 4
_TRAFFIC = (
    "rounds",
    "payload_bytes",
    "downlink_payload_bytes",
    "two_way_payload_bytes_per_node",
    "downlink_bytes_per_node",
)
_OPTIONAL = (
    "symbol_error_rate",
    "symbol_mae",
    "uplink_bytes_per_node",
    "nodes_rejected",
    *_TRAFFIC,
)
_TALLIED = (
    *_OPTIONAL,
    "error_m",
    "uncertainty_m",
    "warnings",
    "crb_pilot_m",
    "crb_genie_m",
    "shipped_data_symbols",
    "payload_bytes_per_node",
    "time_ms",
    "estimate_time_ms",
)


class Tally:
    """The numbers of one receiver's trials at one point, at 8 bytes each."""

    def __init__(self, receiver: Receiver, scenario: Scenario) -> None:
        self._receiver = receiver
        self._scenario = scenario
        self._numbers = {column: array("d") for column in _TALLIED}

    def add(self, trial: Mapping[str, str]) -> None:
        for column, numbers in self._numbers.items():
            if (cell := trial.get(column, "")) or column not in _OPTIONAL:
                numbers.append(float(cell))

    def row(self) -> Row:
        columns = {column: np.asarray(numbers) for column, numbers in self._numbers.items()}
        errors = columns["error_m"]
        low_m, high_m = rmse_interval(errors)
        outlier_m = layout_of(self._scenario).resolution_m / 2
        return {
            **self._receiver.varied,
            "method": self._receiver.plan.method,
            "transport": self._receiver.plan.transport,
            "trials": len(errors),
            "rmse_m": _root_mean_square(errors),
            "payload_bytes_per_node": int(columns["payload_bytes_per_node"].max()),
            "rmse_low_m": low_m,
            "rmse_high_m": high_m,
            "median_m": float(np.median(errors)),
            "p90_m": float(np.quantile(errors, 0.9)),
            "outlier_share": _mean(errors > outlier_m),
            "outlier_threshold_m": outlier_m,
            "uncertainty_m": _root_mean_square(columns["uncertainty_m"]),
            "warned_share": _mean(columns["warnings"] > 0),
            "crb_pilot_m": _root_mean_square(columns["crb_pilot_m"]),
            "crb_genie_m": _root_mean_square(columns["crb_genie_m"]),
            "symbol_error_rate": _mean(columns["symbol_error_rate"]),
            "symbol_mae": _mean(columns["symbol_mae"]),
            "shipped_data_symbols": int(columns["shipped_data_symbols"].max()),
            "uplink_bytes_per_node": _mean(columns["uplink_bytes_per_node"]),
            "time_ms": round(float(np.median(columns["time_ms"])), 3),
            "estimate_time_ms": round(float(np.median(columns["estimate_time_ms"])), 3),
            "misleading_share": _mean(
                (errors > _MISLEADING * columns["uncertainty_m"]) & (columns["warnings"] == 0)
            ),
            "rejected_share": _mean(columns["nodes_rejected"] > 0),
            **{column: _mean(columns[column]) for column in _TRAFFIC},
        }


def rmse_interval(errors: RealArray) -> tuple[float, float] | tuple[None, None]:
    """Student's interval on the logarithm of the mean squared error, which keeps it positive."""
    from scipy.special import stdtrit

    if len(errors) < 2:
        return None, None
    squares = errors**2
    rmse = _root_mean_square(errors)
    relative_error = squares.std(ddof=1) / math.sqrt(len(errors)) / rmse**2 if rmse else 0.0
    factor = math.exp(stdtrit(len(errors) - 1, (1 + _CONFIDENCE) / 2) * relative_error / 2)
    return rmse / factor, rmse * factor


def _root_mean_square(values: RealArray) -> float:
    return math.sqrt(np.mean(values**2))


def _mean(values: np.ndarray[Any, Any]) -> float | None:
    return float(values.mean()) if len(values) else None
