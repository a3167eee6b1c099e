"""What a sweep computes."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ofdmloc
from ofdmloc import Scenario
from ofdmloc._sweep.summary import rmse_interval
from sweep.sweeps import SMALL

REFERENCE = Path(__file__).parents[1] / "data" / "reference-rmse.csv"


def sweep(*arguments, scenario=None, **keys):
    return ofdmloc.sweep(*arguments, scenario=scenario or Scenario(**SMALL), workers=1, **keys)


def test_each_trial_is_simulate_then_locate_with_its_seed(tmp_path):
    vary = {"snr_db": [0, 20], "equalizer": ["lmmse", "zf"], "nodes": [4, 6]}
    sweep(vary, ["hdd_centr", "mml_fast"], ["raw", "iq3"], trials=2, seed=40, out=tmp_path)
    trials = pd.read_csv(tmp_path / "trials.csv")
    assert len(trials.drop_duplicates([*vary, "method", "transport", "seed"])) == 64
    assert set(trials.seed) == {40, 41}
    for row in trials.itertuples():
        frame = ofdmloc.simulate(
            Scenario(**SMALL, snr_db=row.snr_db, nodes=row.nodes), seed=row.seed
        )
        fix = ofdmloc.locate(frame, row.method, row.transport, equalizer=row.equalizer)
        assert (row.x_m, row.y_m) == pytest.approx(fix.position_m, abs=1e-6)
        assert (row.true_x_m, row.true_y_m) == tuple(frame.true_position_m)
        assert row.payload_bytes_per_node == fix.payload_bytes_per_node


def test_the_summary_is_what_pandas_makes_of_the_trials(tmp_path):
    rows = sweep({"snr_db": [-10, 10]}, ["pilot", "mml_fast"], trials=40, out=tmp_path)
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert list(summary)[:6] == [
        *("snr_db", "method", "transport", "trials", "rmse_m", "payload_bytes_per_node")
    ]
    assert [row["rmse_m"] for row in rows] == list(summary.rmse_m)
    groups = pd.read_csv(tmp_path / "trials.csv").groupby(["snr_db", "method"])
    half_cell_m = 299_792_458 / (32 * 60e3) / 2
    for row in summary.itertuples():
        trials = groups.get_group((row.snr_db, row.method))
        errors = np.hypot(trials.x_m - trials.true_x_m, trials.y_m - trials.true_y_m)
        assert row.trials == 40
        assert row.rmse_m == pytest.approx(math.sqrt((errors**2).mean()))
        assert row.rmse_low_m < row.rmse_m < row.rmse_high_m
        assert (row.median_m, row.p90_m) == pytest.approx(list(errors.quantile([0.5, 0.9])))
        assert row.outlier_share == (errors > half_cell_m).mean()
        assert row.crb_pilot_m == pytest.approx(math.sqrt((trials.crb_pilot_m**2).mean()))
    assert summary.outlier_share[0] > 0


def test_the_interval_covers_the_true_rmse_95_times_in_100():
    errors = np.random.default_rng(0).rayleigh(size=(2000, 100))
    covered = [low < math.sqrt(2) < high for low, high in map(rmse_interval, errors)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)


def test_one_trial_has_no_interval():
    (row,) = sweep({}, trials=1)
    assert (row["method"], row["rmse_low_m"], row["rmse_high_m"]) == ("mml_fast", None, None)


@pytest.mark.parametrize("where", ["centr", "distr"])
def test_symbol_errors_are_those_of_a_literal_lmmse_receiver_on_the_used_slots(where):
    scenario = Scenario(**SMALL, constellation_order=[4, 0] * 16, snr_db=3)
    hard, soft, pilot = sweep(
        {}, [f"hdd_{where}", f"sdd_{where}", "pilot"], trials=1, seed=5, scenario=scenario
    )
    frame = ofdmloc.simulate(scenario, seed=5)
    noise, sent = frame.noise_variance[0], frame.data_symbols[::2]
    channel = frame.pilot_observations * frame.pilots.conj() / (1 + noise / frame.channel_variance)
    matched, energy = channel.conj() * frame.data_observations, abs(channel) ** 2
    if where == "centr":
        matched, energy = matched.sum(axis=0), energy.sum(axis=0)
    estimates = (matched / (energy + noise))[..., ::2, :]
    wrong = (estimates.real * sent.real < 0) | (estimates.imag * sent.imag < 0)
    assert 0 < hard["symbol_error_rate"] == pytest.approx(wrong.mean())
    assert soft["symbol_mae"] == pytest.approx(abs(estimates - sent).mean(), rel=1e-4)
    assert [hard["symbol_mae"], soft["symbol_error_rate"], pilot["symbol_mae"]] == [None] * 3


def test_symbols_that_a_budget_leaves_out_are_not_errors():
    scenario = Scenario(constellation_order=4, snr_db=40)
    (row,) = sweep({"max_bytes": [3000]}, ["hdd_centr"], trials=3, scenario=scenario)
    assert 0 < row["shipped_data_symbols"] < 35
    assert row["symbol_error_rate"] == 0


def test_a_varied_budget_bounds_the_payload_and_names_the_choice():
    rows = sweep({"max_bytes": np.array([16, 200, 2000])}, trials=2)
    frame = ofdmloc.simulate(Scenario(**SMALL))
    for row in rows:
        fix = ofdmloc.locate(frame, max_bytes=row["max_bytes"])
        assert (row["method"], row["transport"]) == (fix.method, fix.transport)
        assert row["payload_bytes_per_node"] <= row["max_bytes"]


def test_the_shares_that_warn_and_that_mislead_are_those_of_locate(tmp_path):
    scenario = Scenario(clock_offset_std_s=1e-9)
    (row,) = sweep({}, ["mml_fast"], trials=40, scenario=scenario, out=tmp_path)
    fixes = [ofdmloc.locate(ofdmloc.simulate(scenario, seed=seed)) for seed in range(40)]
    misled = [fix.error_m > 4 * fix.uncertainty_m and not fix.warnings for fix in fixes]
    assert 0 < row["misleading_share"] == np.mean(misled)
    assert 0 < row["warned_share"] == np.mean([bool(fix.warnings) for fix in fixes])
    codes = pd.read_csv(tmp_path / "trials.csv", keep_default_na=False).warning_codes
    assert [tuple(cell.split()) for cell in codes] == [fix.warning_codes for fix in fixes]


def test_rounds_can_be_varied_and_both_directions_are_counted():
    one, three = sweep({"max_rounds": [1, 3]}, trials=2, max_bytes=640, scenario=Scenario())
    fix = ofdmloc.locate(ofdmloc.simulate(), "sketch")
    assert (one["rounds"], one["downlink_payload_bytes"]) == (1, 0)
    assert one["payload_bytes"] == 5 * one["payload_bytes_per_node"]
    assert (three["method"], three["rounds"]) == ("sketch", 3)
    for column in ("payload_bytes", "payload_bytes_per_node", "downlink_payload_bytes"):
        assert three[column] == getattr(fix, column)


def test_trials_in_which_sketch_falls_back_stay_in_its_row():
    vary = {"snr_db": [-15, 10], "direct_path_loss_db": [60]}
    rows = sweep(vary, ["sketch"], trials=2, scenario=Scenario())
    assert [(row["method"], row["rounds"], row["warned_share"]) for row in rows] == [
        ("sketch", 1, 1)
    ] * 2


def test_a_beacon_can_be_varied_and_its_bytes_count():
    scenario = Scenario(**SMALL, clock_offsets_s=[0, 5e-7, 0, -3e-7, 0], snr_db=20)
    vary = {"beacon_position_m": [None, [0, 0]]}
    without, with_it = sweep(vary, ["mml_joint"], trials=5, scenario=scenario)
    assert with_it["rmse_m"] < 0.1 * without["rmse_m"]
    assert with_it["payload_bytes"] == 2 * without["payload_bytes"]


def test_a_channel_set_gives_each_seed_its_place_and_is_known_by_its_contents(tmp_path):
    def traced(places_m):
        nodes_m = np.array([[0, 0, 6], [300, 0, 6], [300, 300, 6], [0, 300, 6]])
        ranges_m = np.linalg.norm(np.array(places_m)[:, None] - nodes_m, axis=2)[..., None]
        paths = {"path_gains": 1 / ranges_m + 0j, "path_delays_s": ranges_m / 299_792_458}
        np.savez(tmp_path / "set", node_positions_m=nodes_m, true_positions_m=places_m, **paths)
        keys = 'channels_file = "set.npz"\ntransmitter_height_m = 1.5\nsnr_db = 30'
        (tmp_path / "city.toml").write_text(keys)
        scenario = ofdmloc.load_scenario(tmp_path / "city.toml")
        return sweep({}, ["mml_fast"], trials=3, scenario=scenario, out=tmp_path / "out")

    assert traced([[50, 80, 1.5], [200, 100, 1.5]])[0]["rmse_m"] < 0.5
    assert list(pd.read_csv(tmp_path / "out" / "trials.csv").true_x_m) == [50, 200, 50]
    with pytest.raises(ofdmloc.InputError, match=r"channel set's checksum is \d+ there"):
        traced([[50, 80, 1.5], [200, 101, 1.5]])


def test_a_pair_that_cannot_work_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="genie over raw, mml_fast over peak"):
        rows = sweep({}, ["genie", "mml_fast"], ["raw", "peak"], trials=1)
    assert [(row["method"], row["transport"]) for row in rows] == [
        ("genie", "peak"),
        ("mml_fast", "raw"),
    ]


def test_lists_words_and_none_can_be_varied_and_extended(tmp_path):
    vary = {
        "scene_center_m": [(-5, 0), (0, 5.5)],
        "rician_k_db": [None, 20],
        "constellation": ["qam", "bpsk"],
        "transmit_time_known": [False],
    }
    sweep(vary, ["pilot"], trials=1, out=tmp_path)
    sweep(vary, ["pilot"], trials=2, out=tmp_path)
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert list(summary.trials) == [2] * 8
    assert set(summary.scene_center_m) == {"[-5, 0]", "[0, 5.5]"}
    assert summary.rician_k_db.isna().sum() == 4


def test_progress_counts_frames_up_to_the_total():
    calls = []
    sweep({"snr_db": [0, 10]}, trials=5, progress=lambda *call: calls.append(call))
    assert calls[0] == (0, 10, None)
    assert calls[-1] == (10, 10, 0)
    assert calls[1][2] > 0


@pytest.mark.slow
def test_600_trials_are_within_a_fifth_of_a_separate_implementation():
    """One row of the reference; `python -m benchmarks.sweeps reference` runs them all."""
    expected = pd.read_csv(REFERENCE).set_index(["constellation_order", "snr_db"]).loc[256, 10]
    rows = ofdmloc.sweep({}, expected.index[:-2], trials=600)
    measured = {row["method"]: row["rmse_m"] for row in rows}
    measured |= {bound: rows[0][f"{bound}_m"] for bound in ("crb_pilot", "crb_genie")}
    assert measured == pytest.approx(dict(expected[list(measured)]), rel=0.2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vary": {"snr": [0]}}, "Did you mean 'snr_db'"),
        ({"vary": ["snr_db"]}, "should be like"),
        ({"vary": {"snr_db": 3}}, "Give a list"),
        ({"vary": {"snr_db": []}}, "no values"),
        ({"vary": {"snr_db": [1, 1.0]}}, "lists 1 twice"),
        ({"vary": {"snr_db": [0, math.nan]}}, "At snr_db=NaN"),
        ({"vary": {"snr_db": [{}]}}, "no number"),
        ({"vary": {"constellation_order": [4, 32]}}, "At constellation_order=32"),
        ({"vary": {"max_bytes": [1]}}, "max_bytes"),
        ({"vary": {"max_bytes": ["many"]}}, "whole number"),
        ({"vary": {"search": ["slow"]}}, "Unknown search"),
        ({"vary": {"search": [["fast"]]}}, "Unknown search"),
        ({"vary": {"nodes": range(10**12)}}, "past the limit"),
        ({"methods": ["mml"]}, "Unknown method"),
        ({"methods": ["genie"], "transports": ["raw"]}, "cannot serve"),
        ({"trials": 0}, "trials is 0"),
        ({"trials": 2.5}, "whole number"),
        ({"seed": -1}, "seed is -1"),
        ({"seed": 2**63 - 1}, "smaller seed"),
        ({"workers": 0}, "workers is 0"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"scenario": {"nodes": 4}}, "Give a Scenario"),
    ],
)
def test_bad_settings_are_refused_before_a_folder_is_made(tmp_path, keys, message):
    with pytest.raises(ofdmloc.InputError, match=message):
        ofdmloc.sweep(**{"vary": {}, "trials": 2, "out": tmp_path / "out"} | keys)
    assert not (tmp_path / "out").exists()
