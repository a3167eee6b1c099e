"""Variances that a frame leaves out, and subcarriers that carry nothing."""

from pathlib import Path

import numpy as np
import pytest

import ofdmloc
from files.forms import OBSERVATIONS, VARIANCES, keys_of, rms, simulated_keys

ECHOES = {"rician_k_db": 0, "delay_spread_s": 1e-6}
NODE_GAINS = np.array([1, 10, 0.1, 3, 1])
COMB = [[1 if q % 4 == 0 else 0] for q in range(128)]


def log_noise_errors(gains, **scenario):
    errors = []
    for seed in range(12):
        keys = simulated_keys(seed, **scenario)
        truth = keys["noise_variance"] * gains**2
        amplified = {key: keys[key] * gains[:, None, None] for key in OBSERVATIONS}
        frame = ofdmloc.make_frame(**keys | amplified | dict.fromkeys(VARIANCES))
        errors.append(np.log(frame.noise_variance / truth))
    return errors


@pytest.mark.parametrize("channel", [{}, ECHOES], ids=["line of sight", "echoes"])
@pytest.mark.parametrize("snr_db", [0, 30, 60])
def test_the_data_gives_each_nodes_noise_better_than_128_pilots_could(channel, snr_db):
    assert rms(log_noise_errors(NODE_GAINS, snr_db=snr_db, **channel)) < 0.7 / np.sqrt(128)


def test_nodes_with_equal_noise_pool_their_estimates():
    assert rms(log_noise_errors(np.ones(5))) < 0.02


@pytest.mark.parametrize(
    ("scenario", "tolerance"),
    [
        ({}, 0.15),
        ({"snr_db": -30}, 0.15),
        ({"pilots": COMB}, 0.35),
        ({"rician_k_db": 0}, 0.25),
        ({"subcarrier_indices": [*range(-64, 0), *range(1, 65)], "rician_k_db": 0}, 0.25),
        (ECHOES, 0.6),
        ({"pilot_symbols": 2, "rician_k_db": 0, "delay_spread_s": 1e-5}, 0.12),
    ],
)
def test_the_pilots_alone_give_the_noise(scenario, tolerance):
    keys = {"data_symbols": 0, "snr_db": 30} | scenario
    assert rms(log_noise_errors(NODE_GAINS, **keys)) < tolerance


def test_the_channel_variance_is_the_mean_free_space_gain():
    keys = simulated_keys(without=VARIANCES)
    ranges = np.linalg.norm(keys["node_positions_m"] - keys["true_position_m"], axis=1)
    estimate = ofdmloc.make_frame(**keys).channel_variance
    assert estimate == pytest.approx(np.mean(ranges**-2.0), rel=0.1)


@pytest.mark.parametrize("snr_db", [0, 10, 20, 30])
def test_without_variances_the_rmse_grows_by_under_5_percent(snr_db):
    known, estimated = [], []
    for seed in range(60):
        frame = ofdmloc.simulate(seed=seed, snr_db=snr_db)
        known.append(ofdmloc.locate(frame).error_m)
        estimated.append(ofdmloc.locate(ofdmloc.make_frame(**keys_of(frame, VARIANCES))).error_m)
    assert rms(estimated) < 1.05 * rms(known)


@pytest.mark.parametrize("noise_variance", [None, 0.0])
def test_a_frame_without_any_noise_is_located_exactly(noise_variance):
    keys = simulated_keys(without=VARIANCES)
    ranges = np.linalg.norm(keys["node_positions_m"] - keys["true_position_m"], axis=1)
    channel = np.exp(-2j * np.pi * 60e3 * np.outer(ranges / 299_792_458, np.arange(128)))[..., None]
    keys["pilot_observations"] = channel * keys["pilots"]
    keys["data_observations"] = channel * keys["data_symbols"]
    frame = ofdmloc.make_frame(**keys, noise_variance=noise_variance)
    for method in ("pilot", "mml_fast", "first_path"):
        assert ofdmloc.locate(frame, method).error_m < 1e-3


def test_a_node_that_recorded_zeros_does_not_spoil_the_others():
    keys = simulated_keys()
    for key in OBSERVATIONS:
        keys[key][2] = 0
    frame = ofdmloc.make_frame(**keys | dict.fromkeys(VARIANCES))
    assert frame.noise_variance == pytest.approx(keys["noise_variance"], rel=0.05)
    assert ofdmloc.locate(frame).error_m < 1


@pytest.mark.parametrize("without", [(), VARIANCES])
@pytest.mark.parametrize("channel", [{}, ECHOES], ids=["line of sight", "echoes"])
def test_nulls_are_dropped_and_data_without_a_pilot_stays(channel, without):
    sent = [q for q in range(8, 120) if q != 65]
    pilots = [COMB[q] if q in sent else [0] for q in range(128)]
    orders = [64 * (q in sent) for q in range(128)]
    for seed in range(5):
        keys = simulated_keys(seed, without, pilots=pilots, constellation_order=orders, **channel)
        frame = ofdmloc.make_frame(**keys | {"constellation_order": 64})
        assert frame.subcarrier_indices.tolist() == sent


@pytest.mark.parametrize("snr_db", [-20, -10, -5, 0])
def test_weak_data_between_pilots_is_not_taken_for_nulls(snr_db):
    for seed in range(10):
        frame = ofdmloc.make_frame(**simulated_keys(seed, pilots=COMB, snr_db=snr_db))
        assert len(frame.subcarrier_indices) == 128


def test_null_detection_can_be_turned_off():
    keys = simulated_keys(pilots=COMB, data_symbols=0)
    assert len(ofdmloc.make_frame(**keys).pilots) == 32
    assert len(ofdmloc.make_frame(**keys, detect_null_subcarriers=False).pilots) == 128


def test_a_drifting_phase_drives_no_nodes_estimate_to_zero():
    frame = ofdmloc.load_frame(Path(__file__).parents[1] / "data/faults/cfo_per_node_wifi.npz")
    assert frame.noise_variance.min() > 1e-3  # The pilots scatter by 0.01 at every node.
