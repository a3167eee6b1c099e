"""Each claim is judged rightly on made-up curves, on which it is known to hold or not."""

import numpy as np
import pytest

from ofdmloc import Scenario
from ofdmloc_cli._studies import claims
from ofdmloc_cli._studies.ambiguity import ambiguity_cuts
from ofdmloc_cli._studies.paper import column
from ofdmloc_cli._studies.timing import paper_operations

SNRS_DB = np.arange(0, 31, 5)
GENIE_M = 10 ** (-SNRS_DB / 20)
RATES = 10 ** (-SNRS_DB / 10)
OVER_GENIE = {
    "pilot": 6,
    "genie": 1,
    "mml_fast": 1,
    "hdd_centr": [2, 2, 2, 2, 1, 1, 1],
    "hdd_distr": [6, 6, 6, 6, 1, 1, 1],
    "sdd_centr": 10 ** (4.3 / 20),
    "sdd_distr": 6,
}


def summary(**changes):
    """RMSE as a multiple of the genie's. `changes` apply to the larger constellation."""
    small = OVER_GENIE | {"hdd_centr": [2, 1, 1, 1, 1, 1, 1]}
    return [
        {
            "constellation_order": order,
            "snr_db": snr_db,
            "method": method,
            "rmse_m": rmse_m,
            "outlier_share": 0,
            "symbol_error_rate": rate * 0.99,
            "symbol_mae": rmse_m,
        }
        for order, factors in ((4, small), (1024, OVER_GENIE | changes))
        for method, factor in factors.items()
        for snr_db, rmse_m, rate in zip(SNRS_DB, GENIE_M * factor, RATES, strict=True)
    ]


@pytest.mark.parametrize(
    ("judge", "breaking"),
    [
        (claims.gain_over_pilots, {"pilot": 4}),
        (claims.gain_over_decisions, {"sdd_centr": 2}),
        (claims.robust_to_constellation, {"mml_fast": 1.3}),
        (claims.centralized_beats_distributed, {"sdd_distr": 1.5}),
        (claims.hard_decisions_reach_genie, {"hdd_distr": [6, 6, 6, 6, 1.2, 1, 1]}),
        (claims.no_gain_from_distributed_soft, {"sdd_distr": 5}),
        (claims.reaches_genie_first, {"mml_fast": [2, 2, 2, 2, 2, 1, 1]}),
        (claims.mae_ignores_constellation, {"sdd_distr": 7}),
    ],
)
def test_a_claim_holds_on_the_papers_curves_and_not_on_others(judge, breaking):
    assert judge(summary()).holds
    assert not judge(summary(**breaking)).holds


def test_the_snr_gain_is_the_shift_to_the_nearest_rival():
    rivals = [GENIE_M * 10 ** (shift_db / 20) for shift_db in (9, 3.7)]
    assert claims.largest_snr_gain_db(SNRS_DB, GENIE_M, rivals) == pytest.approx(3.7)


@pytest.mark.parametrize(("last_m", "holds"), [(0.9, True), (0.6, False)])
def test_a_plateau_is_under_half_the_genies_gain(last_m, holds):
    curves = {"genie": (1, 0.5), "hdd_centr": (1, 1), "mml_fast": (1, last_m)}
    rows = [
        {"snr_db": 0, "data_symbols": length, "method": method, "rmse_m": rmse_m}
        for method, curve in curves.items()
        for length, rmse_m in zip((128, 512), curve, strict=True)
    ]
    assert claims.plateau(rows).holds == holds


def test_the_ambiguity_functions_are_sums_of_dirichlet_kernels():
    cuts = ambiguity_cuts()
    nodes = 5000 * 299_792_458 / 7.2e9 * np.exp(2j * np.pi * np.arange(5) / 5)
    x_m = column(cuts, "x_m", subcarriers=64)
    cycles = (abs(nodes) - abs(x_m[:, None] - nodes)) * 60e3 / 299_792_458
    kernels = np.sinc(64 * cycles) / np.sinc(cycles) * np.exp(-63j * np.pi * cycles)
    coherent, noncoherent = (
        column(cuts, kind, subcarriers=64) for kind in ("coherent", "noncoherent")
    )
    assert coherent == pytest.approx(abs(kernels.mean(axis=1)))
    assert noncoherent == pytest.approx((abs(kernels) ** 2).mean(axis=1))


def test_operations_are_the_complexity_tables_at_the_default_scenario():
    pilot = 5 * 128 + 1600 * 5 * 128
    assert paper_operations(Scenario(), "mml_a") == pilot + 1600 * 4480 * (5 + 256)
    assert paper_operations(Scenario(), "mml_fast") == pilot + 1600 * 4480 * (5 + 16)
