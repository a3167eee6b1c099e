"""The paper's claims on accuracy, each computed from the sweeps. The tolerances are ours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ofdmloc._model import RealArray
from ofdmloc._sweep import Row
from ofdmloc_cli._studies.paper import (
    DECISION_DIRECTED,
    LOW_SNR_DB,
    column,
    distinct,
    select,
)
from ofdmloc_cli._studies.parameters import NOTICEABLE

# Two RMSEs within this factor count as equal.
_CLOSE = 1.1
_INTERPOLATED_SNRS = 451


@dataclass(frozen=True)
class Claim:
    claim: str
    test: str
    measured: str
    holds: bool


def accuracy_claims(summaries: Mapping[str, Sequence[Row]], table: Sequence[Row]) -> list[Claim]:
    by_snr = summaries["constellation_order"]
    return [
        gain_over_pilots(by_snr),
        gain_over_decisions(by_snr),
        robust_to_constellation(by_snr),
        centralized_beats_distributed(by_snr),
        hard_decisions_reach_genie(by_snr),
        no_gain_from_distributed_soft(by_snr),
        plateau(summaries["data_symbols"]),
        reaches_genie_first(by_snr),
        mae_ignores_constellation(by_snr),
        parameter_trends(table),
        structure_beats_length(table),
    ]


def gain_over_pilots(rows: Sequence[Row]) -> Claim:
    gains = {}
    for order, own in _by_order(rows).items():
        clean = column(own, "outlier_share", method="pilot") == 0
        gains[order] = float(_ratio(own, "pilot", "mml_fast").max(where=clean, initial=0))
    return Claim(
        "mml_fast is up to 6 times better than pilots",
        "The largest RMSE ratio, where pilots have no outliers, is within 10% of 6 for each M",
        _for_each_order(gains, "{:.2f}"),
        all(abs(gain / 6 - 1) <= 0.1 for gain in gains.values()),
    )


def gain_over_decisions(rows: Sequence[Row]) -> Claim:
    gains = {}
    for order, own in _by_order(rows).items():
        snr_db = column(own, "snr_db", method="mml_fast")
        rivals = [_rmse(own, method) for method in DECISION_DIRECTED]
        gains[order] = largest_snr_gain_db(snr_db, _rmse(own, "mml_fast"), rivals)
    return Claim(
        "mml_fast is up to 4.3 dB better than the best decision-directed method",
        "The largest SNR gap at equal RMSE is within 0.5 dB of 4.3",
        _for_each_order(gains, "{:.1f} dB"),
        abs(max(gains.values()) - 4.3) <= 0.5,
    )


def largest_snr_gain_db(snr_db: RealArray, rmse_m: RealArray, rivals: Sequence[RealArray]) -> float:
    """The widest horizontal gap to the best rival, between curves that are straight in log RMSE."""
    fine_db = np.linspace(snr_db[0], snr_db[-1], _INTERPOLATED_SNRS)
    own, *others = (np.interp(fine_db, snr_db, np.log(curve)) for curve in (rmse_m, *rivals))
    best = np.minimum.accumulate(np.min(others, axis=0))
    needed_db = np.interp(-own, -best, fine_db, left=np.nan, right=np.nan)
    return float(np.fmax.reduce(needed_db - fine_db))


def robust_to_constellation(rows: Sequence[Row]) -> Claim:
    marginal, hard = (_spread(rows, method, "rmse_m") for method in ("mml_fast", "hdd_centr"))
    return Claim(
        "mml_fast is robust to constellation size, unlike hard decisions",
        f"At each SNR from 0 dB, its RMSE varies with M by a factor under {NOTICEABLE}, "
        "and somewhere that of hdd_centr by more",
        f"mml_fast by up to {marginal:.2f}, hdd_centr by up to {hard:.2f}",
        marginal < NOTICEABLE < hard,
    )


def centralized_beats_distributed(rows: Sequence[Row]) -> Claim:
    hard, soft = (_ratio(rows, f"{kind}_distr", f"{kind}_centr") for kind in ("hdd", "sdd"))
    return Claim(
        "Centralized decisions are better than distributed ones",
        "Distributed over centralized RMSE is nowhere under 0.99, and its median is over 1.1",
        f"hard: {hard.min():.2f} to {hard.max():.1f}, soft: {soft.min():.2f} to {soft.max():.1f}",
        all(ratio.min() >= 0.99 and np.median(ratio) > _CLOSE for ratio in (hard, soft)),
    )


def hard_decisions_reach_genie(rows: Sequence[Row]) -> Claim:
    worst = {}
    for method in ("hdd_centr", "hdd_distr"):
        rare_errors = column(rows, "symbol_error_rate", method=method) <= 1e-2
        if rare_errors.any():
            worst[method] = _ratio(rows, method, "genie")[rare_errors].max(), rare_errors.sum()
    return Claim(
        "Hard decisions reach the genie near a symbol error rate of 0.01",
        "Wherever the rate is 0.01 or less, RMSE is within 10% of the genie's",
        ", ".join(
            f"{method}: at most {ratio:.2f} times the genie's at {count} points"
            for method, (ratio, count) in worst.items()
        ),
        bool(worst) and all(ratio <= _CLOSE for ratio, _ in worst.values()),
    )


def no_gain_from_distributed_soft(rows: Sequence[Row]) -> Claim:
    ratio = _ratio(rows, "sdd_distr", "pilot")
    return Claim(
        "Distributed soft decisions gain nothing over pilots",
        "Their RMSE is nowhere 10% under that of pilots",
        f"{ratio.min():.2f} to {ratio.max():.1f} times that of pilots",
        bool(ratio.min() > 0.9),
    )


def plateau(rows: Sequence[Row]) -> Claim:
    own = select(rows, snr_db=LOW_SNR_DB)
    shorter, longer = distinct(own, "data_symbols")[-2:]
    gains_db = {
        method: float(-20 * np.diff(np.log10(_rmse(own, method)))[-1])
        for method in ("genie", "mml_fast", "hdd_centr")
    }
    return Claim(
        "At low SNR, more data symbols bring a plateau",
        f"At {LOW_SNR_DB} dB, from D = {shorter} to {longer}, mml_fast and hdd_centr gain under "
        "half the decibels of RMSE that the genie does",
        ", ".join(f"{method} {gain:.1f} dB" for method, gain in gains_db.items()),
        max(gains_db["mml_fast"], gains_db["hdd_centr"]) < gains_db["genie"] / 2,
    )


def reaches_genie_first(rows: Sequence[Row]) -> Claim:
    reached = {
        order: (
            _reaches_genie_db(own, "mml_fast"),
            min(_reaches_genie_db(own, method) for method in DECISION_DIRECTED),
        )
        for order, own in _by_order(rows).items()
    }
    return Claim(
        "mml_fast reaches the genie at a lower SNR than any decision-directed method",
        "For each M, its RMSE stays within 10% of the genie's from a lower SNR on",
        _for_each_order(reached, "{0[0]:.1f} against {0[1]:.1f} dB"),
        all(marginal < decided for marginal, decided in reached.values()),
    )


def mae_ignores_constellation(rows: Sequence[Row]) -> Claim:
    spread = max(_spread(rows, method, "symbol_mae") for method in ("sdd_centr", "sdd_distr"))
    return Claim(
        "The mean absolute symbol error does not depend on constellation size",
        "At each SNR from 0 dB, it varies with M by under 10%",
        f"by up to {spread - 1:.1%}",
        spread < _CLOSE,
    )


def parameter_trends(table: Sequence[Row]) -> Claim:
    misses = [
        f"; {row['method']} {row['measured']} with {row['parameter']}"
        for row in table
        if row["measured"] != row["paper"]
    ]
    return Claim(
        "RMSE moves with P, D, M, N and Q as the paper's table says",
        f"At {table[0]['snr_db']} dB each entry has the table's direction, "
        f"where a factor under {NOTICEABLE} is no change",
        f"{len(table) - len(misses)} of {len(table)} entries{''.join(misses)}",
        not misses,
    )


def structure_beats_length(table: Sequence[Row]) -> Claim:
    length, nodes, band = (
        column(table, "exponent", parameter=key) for key in ("data_symbols", "nodes", "subcarriers")
    )
    spans = [f"{k.min():.2f} to {round(k.max(), 2) + 0:.2f}" for k in (length, nodes, band)]
    return Claim(
        "More nodes or subcarriers help more than more data symbols",
        "For each method of that table, RMSE falls with a higher power of N and of Q than of D",
        "powers of D: {}, of N: {}, of Q: {}".format(*spans),
        bool(np.all(np.maximum(nodes, band) < length)),
    )


def _by_order(rows: Sequence[Row]) -> dict[int, list[Row]]:
    orders = distinct(rows, "constellation_order")
    return {order: select(rows, constellation_order=order) for order in orders}


def _for_each_order(values: Mapping[int, object], template: str) -> str:
    return ", ".join(f"{template.format(value)} (M = {order})" for order, value in values.items())


def _rmse(rows: Sequence[Row], method: str) -> RealArray:
    return column(rows, "rmse_m", method=method)


def _ratio(rows: Sequence[Row], method: str, over: str) -> RealArray:
    return _rmse(rows, method) / _rmse(rows, over)


def _spread(rows: Sequence[Row], method: str, name: str) -> float:
    """The largest factor between two constellations at one SNR. Under 0 dB, outliers rule."""
    snrs_db = [snr_db for snr_db in distinct(rows, "snr_db") if snr_db >= 0]
    values = np.array([column(rows, name, method=method, snr_db=snr_db) for snr_db in snrs_db])
    return float((values.max(axis=1) / values.min(axis=1)).max())


def _reaches_genie_db(rows: Sequence[Row], method: str) -> float:
    """The SNR from which a method stays close to the genie; infinite if it never does."""
    snr_db = column(rows, "snr_db", method=method)
    excess = np.log(_ratio(rows, method, "genie") / _CLOSE)
    if excess.max() <= 0:
        return float(snr_db[0])
    last = int(np.flatnonzero(excess > 0)[-1])
    if last == len(snr_db) - 1:
        return np.inf
    return float(np.interp(0, -excess[last : last + 2], snr_db[last : last + 2]))
