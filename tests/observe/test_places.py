"""Channel sets, heights, degrees, and the faults that a scenario can emulate."""

import math

import numpy as np
import pytest

import ofdmloc
from ofdmloc import Scenario
from ofdmloc._observe import keys_for_node

C = 299_792_458.0
NODES = np.array([[0.0, 0, 6], [80, 0, 6], [80, 60, 6], [0, 60, 6]])
PLACES = np.array([[20.0, 10, 1.5], [50, 40, 1.5], [70, 25, 1.5]])
RANGES = np.linalg.norm(PLACES[:, None] - NODES, axis=2)[..., None] + [0, 45, 0]
TRACED = {
    "node_positions_m": NODES,
    "true_positions_m": PLACES,
    "path_gains": 0.007 * np.array([1, 0.5j, 9]) / RANGES,
    "path_delays_s": RANGES / C * [1, 1, -1],
}
QUIET = Scenario(snr_db=100)


def traced(folder, lines="", **changes):
    arrays = {key: value for key, value in (TRACED | changes).items() if value is not None}
    np.savez(folder / "set.npz", **arrays)
    (folder / "city.toml").write_text(f'channels_file = "set.npz"\nsnr_db = 100\n{lines}')
    return ofdmloc.load_scenario(folder / "city.toml")


def channels(frame):
    """(N, Q, 1 + D), from the symbols that were sent."""
    samples = np.concatenate([frame.pilot_observations, frame.data_observations], axis=2)
    return samples / np.concatenate([frame.pilots, frame.data_symbols], axis=1)


def test_a_node_hears_the_traced_paths_of_the_seeds_place(tmp_path):
    frame = ofdmloc.simulate(traced(tmp_path), seed=4)
    # A traced gain has the phase of the band's center.
    phases = np.exp(-2j * np.pi * 60e3 / C * RANGES[1, :, :2, None] * (np.arange(128) - 63.5))
    expected = np.einsum("np,npq->nq", np.array([1, 0.5j]) / RANGES[1, :, :2], phases)
    assert frame.true_position_m.tolist() == [50, 40, 1.5]
    assert np.abs(channels(frame)[..., 0]) == pytest.approx(np.abs(expected), rel=1e-3)


def test_a_given_position_moves_to_the_nearest_traced_place(tmp_path):
    frame = ofdmloc.simulate(traced(tmp_path, "transmitter_height_m = 1.5"), ue_position_m=[66, 20])
    assert frame.true_position_m.tolist() == [70, 25, 1.5]
    assert ofdmloc.locate(frame, "robust").error_m < 0.05


def test_a_node_is_sent_only_its_own_paths(tmp_path):
    scenario = traced(tmp_path)
    keys = keys_for_node(scenario, 2, node=3)
    whole, own = (ofdmloc.simulate(one, seed=2) for one in (scenario, Scenario(**keys)))
    assert np.array_equal(own.data_observations[3], whole.data_observations[3])
    assert len(keys["channel_set"]) < 150


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"path_gains": None}, "path_gains is missing"),
        ({"path_gains": TRACED["path_gains"].transpose(1, 0, 2)}, "path_gains has shape"),
        ({"path_delays_s": (RANGES - RANGES[..., :1]) / C}, "normalize_delays=False"),
        ({"path_delays_s": RANGES / C * 1e9}, "Check its unit"),
        ({"path_delays_s": -RANGES}, "no path at all"),
        ({"node_positions_m": NODES[:, :2]}, "x, y and z"),
    ],
)
def test_a_bad_channel_set_is_refused_with_its_file_and_cause(changes, cause, tmp_path):
    with pytest.raises(ofdmloc.InputError, match=f"set.npz: .*{cause}"):
        traced(tmp_path, **changes)


@pytest.mark.parametrize("keys", [{"channels_file": "set.npz"}, {"channel_set": "AAAA"}])
def test_only_a_file_names_a_channel_set(keys):
    with pytest.raises(ofdmloc.InputError, match="scenario file"):
        Scenario(**keys)


@pytest.mark.parametrize("method", sorted(set(ofdmloc.methods()) - {"mml_exact"}))
def test_a_given_height_is_kept_and_counted(method):
    scenario = Scenario(node_positions_m=NODES * [1, 1, 5], transmitter_height_m=1.5, snr_db=30)
    fix = ofdmloc.locate(ofdmloc.simulate(scenario, ue_position_m=[20, 10]), method)
    assert math.dist(fix.position_m, (20, 10, 1.5)) < 0.3
    assert fix.position_m[2] == 1.5
    assert fix.covariance_m2[2] == (0, 0, 0)


def test_nodes_in_degrees_give_a_fix_in_degrees(tmp_path):
    (tmp_path / "site.csv").write_text("lat,lon\n0,10\n0,10.002\n0.002,10.002\n0.002,10\n")
    scenario = ofdmloc.load_scenario(tmp_path / "site.csv")
    frame = ofdmloc.simulate(scenario, snr_db=40, ue_position_m=[111.319, 55.287])
    # On the equator of WGS 84, a degree is 111,319 m to the east and 110,574 m to the north.
    assert ofdmloc.locate(frame).position_deg == pytest.approx((0.0005, 10.001), abs=2e-7)


def test_lasting_clock_errors_turn_each_subcarrier():
    late = QUIET.replace(clock_offsets_s=[0, 1e-7, 0, 0, 0], clock_drifts_ppb=[0, 5, -2, 0, 0])
    ratio = channels(ofdmloc.simulate(late, time_s=10)) / channels(ofdmloc.simulate(QUIET))
    steps = np.angle(ratio[:, 1:] / ratio[:, :-1]).mean(axis=(1, 2))
    assert steps / (-2 * np.pi * 60e3) == pytest.approx([0, 1.5e-7, -2e-8, 0, 0], abs=1e-11)


def test_oscillators_turn_each_symbol():
    turning = channels(ofdmloc.simulate(QUIET.replace(carrier_offset_hz=600, phase_noise_rad=0.02)))
    steps = np.angle(turning[:, 0, 1:] / turning[:, 0, :-1])
    assert steps.mean() == pytest.approx(2 * np.pi * 0.01, abs=0.005)
    assert steps.std() == pytest.approx(0.02, rel=0.2)


def test_a_tone_and_a_pilot_boost_have_their_stated_levels():
    plain = ofdmloc.simulate(QUIET)
    added = (
        ofdmloc.simulate(QUIET.replace(tone_db=20)).pilot_observations - plain.pilot_observations
    )
    levels = np.abs(added / plain.pilot_observations)
    assert levels[levels > 0] == pytest.approx([10], rel=1e-3)
    boosted = ofdmloc.simulate(QUIET.replace(pilot_boost_db=6.0206))
    assert boosted.pilot_observations == pytest.approx(2 * plain.pilot_observations, rel=1e-3)
