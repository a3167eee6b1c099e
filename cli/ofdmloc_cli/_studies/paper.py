"""The paper's Monte Carlo study. Its text gives the parameters; the axes' values are ours."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ofdmloc import Scenario
from ofdmloc._methods import method_named
from ofdmloc._model import RealArray
from ofdmloc._sweep import Pair, Row, Settings

ORDERS = (4, 16, 256, 1024)
SNRS_DB = tuple(range(-10, 36, 5))
# Where most decisions on 256-QAM are wrong, and where nearly all centralized ones are right.
LOW_SNR_DB, HIGH_SNR_DB = 0, 25
DECISION_DIRECTED = ("hdd_distr", "sdd_distr", "hdd_centr", "sdd_centr")

# mml_a is left out: it maximizes the same function as mml_fast.
_ALL_METHODS = ("pilot", "genie", *DECISION_DIRECTED, "mml_fast", "mml_joint")
_WITHOUT_SOFT = tuple(name for name in _ALL_METHODS if method_named(name).decisions != "soft")


def lossless_transport(method: str) -> str:
    """`equalized` gives the fix of a node's own observations, and costs less than `phi`."""
    return "equalized" if method_named(method).on_node else "raw"


def _pairs(methods: Iterable[str]) -> list[Pair]:
    return [(method, lossless_transport(method)) for method in methods]


def _over(
    key: str, values: Sequence[int], snrs_db: Sequence[int] = (LOW_SNR_DB, HIGH_SNR_DB)
) -> Settings:
    scenario = Scenario(nodes=8, subcarriers=64, subcarrier_spacing_hz=120e3)
    return Settings(scenario, {"snr_db": snrs_db, key: values}, _pairs(_WITHOUT_SOFT))


# By the scenario key that each varies beside the SNR, which also names its folder.
SWEEPS = {
    "constellation_order": Settings(
        Scenario(), {"constellation_order": ORDERS, "snr_db": SNRS_DB}, _pairs(_ALL_METHODS)
    ),
    "data_symbols": _over("data_symbols", (2, 8, 32, 128, 512)),
    "nodes": _over("nodes", (4, 6, 10, 16)),
    "subcarriers": _over("subcarriers", (16, 32, 64, 128)),
    "pilot_symbols": _over("pilot_symbols", (1, 8, 64), [HIGH_SNR_DB]),
}
PAPER_TRIALS = dict.fromkeys(SWEEPS, 2000) | {"constellation_order": 3000}


def select(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if wanted.items() <= row.items()]


def column(rows: Iterable[Row], name: str, **wanted: Any) -> RealArray:
    """One column of the rows that match, in their order."""
    return np.array([row[name] for row in select(rows, **wanted)], dtype=float)


def distinct(rows: Iterable[Row], name: str) -> list[Any]:
    return list(dict.fromkeys(row[name] for row in rows))


def exponent(x: RealArray, y: RealArray) -> float:
    """The k of y ~ x^k, between the first point and the last."""
    return float(np.log(y[-1] / y[0]) / np.log(x[-1] / x[0]))
