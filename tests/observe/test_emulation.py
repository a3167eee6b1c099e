"""The scenario's keys, and the frames that they give."""

import math

import numpy as np
import pytest

import ofdmloc
from benchmarks.literal import Literal
from ofdmloc import Scenario

WAVELENGTH_M = 299_792_458 / 7.2e9


def channels(frame):
    """(N, Q) at an SNR so high that the pilots give them, less the direct path's phase slope."""
    literal = Literal(frame)
    return literal.pilot_sums * literal.steering(frame.true_position_m).conj()


def ranges(frame):
    return np.linalg.norm(frame.node_positions_m - frame.true_position_m, axis=1)


def test_the_default_scenario_is_the_papers():
    frame = ofdmloc.simulate()
    assert frame.data_observations.shape == (5, 128, 35)
    assert frame.scene_radius_m == pytest.approx(4800 * WAVELENGTH_M)
    assert complex(*frame.node_positions_m[2]) == pytest.approx(
        5000 * WAVELENGTH_M * np.exp(0.8j * np.pi)
    )
    assert frame.channel_variance == pytest.approx(5.00693e-5, rel=1e-5)
    assert frame.noise_variance == pytest.approx([5.00693e-6] * 5, rel=1e-5)


def test_an_aperture_spreads_the_nodes_over_that_arc():
    nodes = ofdmloc.simulate(Scenario(nodes=4, aperture_deg=120)).node_positions_m
    assert np.degrees(np.arctan2(nodes[:, 1], nodes[:, 0])) == pytest.approx([0, 30, 60, 90])


def test_a_frame_is_the_free_space_channel_times_the_symbols_plus_noise():
    clean, noisy = (ofdmloc.simulate(snr_db=snr_db, seed=3) for snr_db in (100, 0))
    gains = channels(clean)
    assert np.abs(gains) * ranges(clean)[:, None] == pytest.approx(1, abs=1e-3)
    assert gains == pytest.approx(gains[:, :1].repeat(128, axis=1), rel=1e-3)
    sent = Literal(clean).pilot_sums[:, :, None] * noisy.data_symbols
    assert np.var(noisy.data_observations - sent) == pytest.approx(5.00693e-5, rel=0.03)
    assert np.mean(np.abs(noisy.data_symbols) ** 2) == pytest.approx(1, rel=0.03)


def test_the_transmitter_is_uniform_on_the_disk():
    scenario = Scenario(data_symbols=0, nodes=2, subcarriers=2, scene_radius_m=1)
    places = np.array([ofdmloc.simulate(scenario, seed=s).true_position_m for s in range(600)])
    squares = np.sum(places**2, axis=1)
    assert squares.max() < 1
    assert squares.mean() == pytest.approx(0.5, abs=0.04)
    assert places.mean(axis=0) == pytest.approx([0, 0], abs=0.06)


def test_echoes_have_the_power_and_delay_asked_for():
    scenario = Scenario(
        snr_db=100, nodes=200, data_symbols=0, rician_k_db=3, direct_path_loss_db=100
    )
    frame = ofdmloc.simulate(scenario)
    response = channels(frame) * ranges(frame)[:, None]
    assert np.mean(np.abs(response) ** 2) == pytest.approx(10**-0.3, rel=0.1)
    turn = np.angle(np.sum(response[:, 1:] * response[:, :-1].conj()))
    assert -turn / (2 * np.pi * 60e3) == pytest.approx(300e-9, rel=0.1)


def test_clock_offsets_have_the_spread_asked_for():
    scenario = Scenario(snr_db=100, nodes=200, data_symbols=0, clock_offset_std_s=20e-9)
    response = channels(ofdmloc.simulate(scenario))
    delays = np.angle(np.sum(response[:, 1:] * response[:, :-1].conj(), axis=1)) / (
        2 * np.pi * 60e3
    )
    assert delays.std() == pytest.approx(20e-9, rel=0.15)


def test_listed_nodes_replace_the_count_and_survive_other_changes():
    listed = Scenario(nodes=8).replace(node_positions_m=np.array([[0, 0], [9, 0], [0, 9]]))
    assert listed.replace(snr_db=3).nodes == 3
    assert Scenario(**listed.to_dict()) == listed


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"subcarrier": 64}, "Did you mean 'subcarriers'"),
        ({"snr_db": math.nan}, "snr_db is nan.*finite"),
        ({"snr_db": "10"}, "snr_db is '10'.*number"),
        ({"nodes": True}, "nodes is True"),
        ({"nodes": 1}, "needs 2 or more"),
        ({"nodes": 257}, "limit of 256"),
        ({"subcarriers": 4097}, "limit of 4,096"),
        ({"subcarrier_spacing_hz": 1e9}, "grid points"),
        ({"constellation_order": 32}, "no square QAM.*4, 16, 64"),
        ({"constellation_order": [4, 16]}, "subcarriers is 128, but constellation_order lists 2"),
        ({"node_positions_m": [[0, 0], [1, 1, 1]]}, "mixes 2 and 3"),
        ({"node_positions_m": [[0, 0], [5, 5]], "nodes": 3}, "nodes is 3"),
        ({"node_positions_m": [[50.668, 4.612], [50.669, 4.615], [50.67, 4.61]]}, "latitude"),
        ({"node_positions_m": [[1e-300, 1e-300], [1e-300, 0]]}, "radius comes to"),
        ({"subcarrier_indices": [1, 2, 2]}, "repeats"),
        ({"pilots": [[1], [0], [0]]}, "fewer than 2 subcarriers"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_cause(keys, message):
    with pytest.raises(ofdmloc.InputError, match=message):
        Scenario(**keys)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mml_fsat"}, "Did you mean 'mml_fast'.*pilot, genie"),
        ({"transport": "iq9"}, "Valid choices: phi, raw"),
        ({"method": "mml_fast", "transport": "phi"}, "cannot serve.*raw, iq2"),
        ({"method": "genie", "transport": "raw"}, "cannot serve.*phi, equalized, peak"),
        ({"search": "slow"}, "fast, paper"),
    ],
)
def test_a_bad_request_is_refused_with_the_valid_choices(options, message):
    with pytest.raises(ofdmloc.InputError, match=message):
        ofdmloc.locate(ofdmloc.simulate(), **options)
