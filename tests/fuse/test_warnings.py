"""A fix says when it should not be trusted, and only then."""

import math

import pytest

import ofdmloc
from ofdmloc import Scenario

METHODS = sorted(set(ofdmloc.methods()) - {"mml_exact"})
LINE = [[-150, 0], [-40, 0], [60, 0], [150, 0]]
PLANE = [[-100, -100, 3], [100, -100, 3], [100, 100, 3], [-100, 100, 3]]


def warnings_of(method, place, seed=1, **keys):
    fix = ofdmloc.locate(ofdmloc.simulate(Scenario(**keys), seed=seed, ue_position_m=place), method)
    return fix, [warning.split(":")[0] for warning in fix.warnings]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("nodes", "place"), [(LINE, [20, 70]), (PLANE, [20, -30, 63])])
def test_flat_nodes_leave_a_mirror_solution(method, nodes, place):
    fix, kinds = warnings_of(method, place, node_positions_m=nodes, snr_db=20)
    assert kinds == ["Mirror solution"]
    assert fix.uncertainty_m > 60


def test_nodes_around_a_scene_within_one_cell_lie_on_no_line():
    fixes = (warnings_of("pilot", None, seed, subcarrier_spacing_hz=30) for seed in range(5))
    assert not any("mirror" in fix.warning_codes for fix, _ in fixes)


def test_a_scene_to_one_side_of_the_nodes_has_no_mirror():
    keys = {"node_positions_m": LINE, "scene_center_m": [0, 100], "scene_radius_m": 90}
    fix, kinds = warnings_of("mml_fast", [20, 70], **keys)
    assert kinds == []
    assert fix.error_m < 1


@pytest.mark.parametrize("method", METHODS)
def test_a_transmitter_past_the_scene_gives_a_peak_at_the_edge(method):
    assert warnings_of(method, [30, 210], snr_db=20)[1] == ["Edge of the search"]


@pytest.mark.parametrize(
    "keys",
    [
        {"subcarrier_spacing_hz": 960e3, "subcarriers": 16},
        {"subcarrier_spacing_hz": 240e3, "pilots": [[1], [0], [0], [0]] * 8},
    ],
    ids=["wide spacing", "a comb of pilots"],
)
def test_a_scene_wider_than_the_pilots_period_is_ambiguous(keys):
    assert "Beyond the unambiguous range" in warnings_of("mml_fast", [0, 0], **keys)[1]


@pytest.mark.parametrize("method", METHODS)
def test_noise_alone_is_no_signal(method):
    for seed in range(5):
        fix, kinds = warnings_of(method, [0, 0], seed, snr_db=-60)
        assert "No signal" in kinds
        assert 199 < fix.uncertainty_m < math.inf


def test_the_default_scenario_rarely_warns():
    frames = [ofdmloc.simulate(seed=seed) for seed in range(200)]
    for method in ("pilot", "mml_fast"):
        assert sum(bool(ofdmloc.locate(frame, method).warnings) for frame in frames) < 4
