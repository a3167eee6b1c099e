"""`robust` mends what it can, and its uncertainty is honest about the rest."""

import numpy as np
import pytest

import ofdmloc
from benchmarks.conditions import DEFAULT, frame_under, misleads, traced_frames
from hall import FAULTS, NODES, changed, heard, sent

MOST_MEDIAN_M = {
    "one clock": 0.25,
    "all clocks": 3,
    "cables": 0.16,
    "misplaced node": 0.4,
    "carrier offset": 0.16,
    "phase noise": 0.16,
    "tone": 0.16,
    "second transmitter": 0.35,
    "strong pilots": 0.16,
    "wrong constellation": 0.16,
    "echoes, K 15 dB": 1.0,
    "echoes, K 3 dB": 2.3,
    "obstructed": 9,
}
RAISED = np.column_stack([NODES, [2, 30, 3, 25, 45]])


def rms(values):
    return np.sqrt(np.mean(np.square(list(values))))


@pytest.mark.parametrize("name", sorted(set(FAULTS) - {"two transmitters"}))
@pytest.mark.parametrize("order", [16, None], ids=["constellation", "none"])
def test_a_fault_costs_it_little(name, order):
    keys = FAULTS[name][0](7)
    fix = ofdmloc.locate(
        heard(keys | ({} if order else {"constellation_order": None}), 7), "robust"
    )
    assert fix.error_m < min(0.3, 4 * fix.uncertainty_m)


def test_with_no_constellation_it_is_the_default_and_near_the_genies_bound():
    frames = [frame_under("clean", seed, constellation_order=None) for seed in range(60)]
    fixes = [ofdmloc.locate(frame) for frame in frames]
    bound = rms(ofdmloc.cramer_rao_bounds(DEFAULT, one.true_position_m).genie_m for one in frames)
    assert {fix.method for fix in fixes} == {"robust"}
    assert rms(fix.error_m for fix in fixes) < 1.3 * bound
    assert rms(fix.uncertainty_m for fix in fixes) == pytest.approx(1.15 * bound, rel=0.2)


@pytest.mark.parametrize(
    ("keys", "options", "most_m"),
    [
        ({}, {"transport": "iq3"}, 0.3),
        ({}, {"transport": "bfp8"}, 0.2),
        ({}, {"max_bytes": 500}, 0.3),
        ({"data_observations": np.zeros((6, 52, 0))}, {}, 0.5),
        ({"transmit_time_known": False}, {}, 0.2),
    ],
    ids=["iq3", "bfp8", "budget", "no data", "no transmit time"],
)
def test_it_leaves_out_a_late_node_whatever_it_is_given(keys, options, most_m):
    nodes = np.vstack([NODES, [20, 50]])
    frame = heard(sent(3, nodes=nodes, late_s=[0, 8e-8, 0, 0, 0, 0]) | keys, 3)
    fix = ofdmloc.locate(frame, "robust", **options)
    assert fix.nodes_rejected == (1,)
    assert fix.error_m < most_m


def test_the_pilots_show_the_echoes_that_two_bits_of_data_hide():
    frames = (frame_under("echoes, K 15 dB", seed) for seed in range(800_000, 800_040))
    assert sum(misleads(ofdmloc.locate(frame, "robust", "iq2")) for frame in frames) <= 4


@pytest.mark.parametrize("height_m", [None, 8.0])
def test_it_works_in_three_dimensions(height_m):
    keys = sent(5, nodes=RAISED, place=[20, 15, 8], late_s=4e-8)
    fix = ofdmloc.locate(heard(keys | {"transmitter_height_m": height_m}, 5), "robust")
    assert fix.warning_codes == ("common_delay",)
    assert fix.error_m < 0.3
    assert (fix.position_m[2] == 8.0) == (height_m is not None)


def test_in_noise_alone_it_blames_no_node():
    silent = ofdmloc.Scenario(nodes=3, transmit_time_known=False, snr_db=-60)
    for seed in range(8):
        assert ofdmloc.locate(ofdmloc.simulate(silent, seed=seed), "robust").nodes_used == (0, 1, 2)


@pytest.mark.slow
@pytest.mark.parametrize("condition", MOST_MEDIAN_M)
def test_its_errors_are_small_and_its_uncertainty_honest(condition):
    fixes = [ofdmloc.locate(frame_under(condition, seed), "robust") for seed in range(40)]
    errors_m, claimed_m = np.array([(fix.error_m, fix.uncertainty_m) for fix in fixes]).T
    assert np.median(errors_m) <= MOST_MEDIAN_M[condition]
    assert np.median(claimed_m) <= 3 * np.median(errors_m)
    assert np.mean(errors_m <= 4 * claimed_m) >= 0.9
    assert sum(map(misleads, fixes)) <= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("city", "median_m", "high_m"), [("munich", 0.2, 0.6), ("florence", 2.5, 40)]
)
def test_it_resolves_the_paths_of_a_traced_city(city, median_m, high_m, outside_data, tmp_path):
    frames = traced_frames(outside_data / "channels" / f"{city}.npz", tmp_path)
    fixes = [ofdmloc.locate(frame, "robust") for frame in frames]
    assert np.all(np.percentile([fix.error_m for fix in fixes], [50, 90]) <= [median_m, high_m])
    assert np.mean([fix.error_m <= 4 * fix.uncertainty_m for fix in fixes]) >= 0.9


def test_following_a_drift_finds_no_signal_in_a_deaf_node():
    deaf = 1 - np.eye(5)[2, :, None, None]
    for seed in range(20):
        keys = changed(FAULTS["carrier offsets"][0](seed), lambda samples: samples * deaf)
        assert "deaf_node" in ofdmloc.locate(heard(keys, seed), "robust").warning_codes
