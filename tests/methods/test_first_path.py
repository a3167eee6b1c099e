"""`first_path`, on line of sight, on emulated echoes and on measured channels."""

import math

import numpy as np
import pytest

import ofdmloc
from benchmarks.conditions import measured_medians_m
from files.forms import OBSERVATIONS, rms, simulated_keys

WEAK_DIRECT_PATH = {"rician_k_db": 0, "direct_path_loss_db": 10}
TOWERS = [[0, 0, 0], [200, 0, 60], [200, 200, 0], [0, 200, 80], [100, 100, 160], [100, 0, -50]]
CELL_M = 299_792_458 / (128 * 60e3)


def fixes(method, trials, transport=None, max_bytes=None, **keys):
    scenario = ofdmloc.Scenario(**keys)
    frames = (ofdmloc.simulate(scenario, seed=seed) for seed in range(trials))
    return [ofdmloc.locate(frame, method, transport, max_bytes=max_bytes) for frame in frames]


def rmse_m(found):
    return rms([fix.error_m for fix in found])


def uncertainty_m(found):
    return rms([fix.uncertainty_m for fix in found])


def test_on_line_of_sight_it_is_within_1_5_times_mml_fast_and_knows_its_error():
    found = fixes("first_path", 80)
    assert rmse_m(found) <= 1.5 * rmse_m(fixes("mml_fast", 80))
    assert uncertainty_m(found) == pytest.approx(rmse_m(found), rel=0.3)
    assert not any(fix.warnings for fix in found)


@pytest.mark.parametrize("known", [True, False])
def test_it_beats_mml_fast_when_the_direct_path_is_weak(known):
    keys = WEAK_DIRECT_PATH | {"transmit_time_known": known}
    found = fixes("first_path", 25, **keys)
    assert rmse_m(found) < 0.5 * rmse_m(fixes("mml_fast", 25, **keys))
    assert 0.5 < uncertainty_m(found) / rmse_m(found) < 2


def test_the_data_finds_direct_paths_that_the_pilots_miss():
    keys = WEAK_DIRECT_PATH | {"snr_db": 0}
    with_data, without = (
        np.median([fix.error_m for fix in fixes("first_path", 25, data_symbols=count, **keys)])
        for count in (35, 0)
    )
    assert with_data < 0.7 * without


FORMATS = {
    "3-D": {"node_positions_m": TOWERS},
    "unknown transmit time": {"transmit_time_known": False},
    "3-D and unknown time": {"node_positions_m": TOWERS, "transmit_time_known": False},
    "comb of pilots": {"pilots": [[int(q % 4 == 0)] for q in range(128)]},
    "gaps, shuffled": {"subcarrier_indices": [*range(70, 5, -1), *range(-70, -20)]},
    "bpsk": {"constellation": "bpsk"},
    "8-psk": {"constellation": "psk", "constellation_order": 8},
    "mixed orders": {"constellation_order": [4, 0, 1024, 16] * 32},
    "no data": {"data_symbols": 0},
    "80 dB": {"snr_db": 80},
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_is_located_about_as_well_as_by_the_genie(name):
    found = fixes("first_path", 8, **FORMATS[name])
    assert rmse_m(found) < 2 * rmse_m(fixes("genie", 8, "equalized", **FORMATS[name]))
    assert all(fix.error_m < 4 * fix.uncertainty_m for fix in found)


def test_a_few_quantized_symbols_still_beat_the_pilots():
    found = fixes("first_path", 15, max_bytes=1500)
    assert 0 < found[0].data_symbols < 35
    assert rmse_m(found) < 0.7 * rmse_m(fixes("pilot", 15))


def with_paths(paths_of_node):
    """A frame at 40 dB whose node n hears (gain, excess cells) for each of paths_of_node(n)."""
    keys = simulated_keys(snr_db=40, nodes=6)
    for node in range(6):
        turns = -2j * np.pi * np.arange(128) / 128
        response = sum(gain * np.exp(turns * cells) for gain, cells in paths_of_node(node))
        for key in OBSERVATIONS:
            keys[key][node] *= response[:, None]
    return ofdmloc.make_frame(**keys)


def test_a_direct_path_20_db_under_its_echo_is_found():
    frame = with_paths(lambda node: [(0.1, 0), (1, 8.3 + node)])
    assert ofdmloc.locate(frame, "first_path").error_m < 0.1 * CELL_M


def test_a_node_with_no_direct_path_is_outvoted():
    frame = with_paths(lambda node: [(1, 2 if node == 3 else 0)])
    assert ofdmloc.locate(frame, "first_path").error_m < 0.05


def test_clock_offsets_show_in_the_uncertainty():
    found = fixes("first_path", 20, clock_offset_std_s=1e-8)
    assert 0.5 < uncertainty_m(found) / rmse_m(found) < 2


def test_of_two_mirror_images_the_more_central_is_given_with_a_warning():
    line = {"node_positions_m": [[50, -80], [50, 0], [50, 90]], "scene_center_m": [0, 0]}
    frame = ofdmloc.simulate(ofdmloc.Scenario(**line, scene_radius_m=150), ue_position_m=[110, 20])
    fix = ofdmloc.locate(frame, "first_path")
    assert math.dist(fix.position_m, (-10, 20)) < 1
    assert any("Mirror" in warning for warning in fix.warnings)


@pytest.mark.parametrize("keys", [{}, {"transmit_time_known": False}, {"subcarriers": 2}])
def test_noise_alone_is_called_no_signal(keys):
    for fix in fixes("first_path", 5, snr_db=-60, **keys):
        assert any("No signal" in warning for warning in fix.warnings)
        assert np.isfinite(fix.position_m).all()
        assert fix.uncertainty_m > 190


def test_on_measured_channels_mml_fast_is_as_far_off_as_in_the_reference(outside_data):
    medians_m = measured_medians_m(outside_data / "measured", "mml_fast")
    assert medians_m == pytest.approx([3.5, 2.4, 0.4], abs=0.3)


@pytest.mark.parametrize("method", ["first_path", "robust"])
def test_on_measured_channels_the_mean_of_the_spots_medians_is_within_0_9_m(method, outside_data):
    assert np.mean(measured_medians_m(outside_data / "measured", method)) <= 0.9
