"""A fix says when its model does not hold, and why."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

import ofdmloc
from benchmarks.conditions import CONDITIONS, DEFAULT, frame_under, misleads
from hall import FAULTS, INDICES, NODES, SLIPS, changed, heard, sent
from ofdmloc._fuse.search import climb

FILES = Path(__file__).parents[1] / "data" / "faults"
CASES = json.loads((FILES / "cases.json").read_text())
CAUSES = {
    "fft_order_no_indices.npz": "slip_fft_order",
    "iq_swapped_tdoa.npz": "slip_iq",
    "common_delay_50ns.npz": "common_delay",
    "one_late_node.npz": "node_disagrees",
    "pps_offsets.npz": "nodes_disagree",
    "far_outside.npz": "slip_outside",
    "tdoa_two_solutions.npz": "alternative",
    "two_of_three_alive.npz": "deaf_node",
    "bpsk_called_qpsk.npz": "constellation",
    "cfo_per_node_wifi.npz": "phase_drift",
    "junk_on_nulls.npz": "interference",
    "spacing_in_khz.npz": "slip_spacing",
    "heights_left_out.npz": "nodes_disagree",
    "two_transmitters.npz": "second_transmitter",
}


@pytest.mark.parametrize("name", CASES)
def test_each_faulty_file_gets_a_right_fix_or_its_cause(name):
    fix = ofdmloc.locate(ofdmloc.load_frame(FILES / name))
    if name in CAUSES:
        assert CAUSES[name] in fix.warning_codes
    else:
        assert not fix.warnings
        assert math.dist(fix.position_m, CASES[name]["true_position_m"]) < 0.1


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named_and_the_uncertainty_covers_the_error(name):
    make, code = FAULTS[name]
    for seed in range(3):
        fix = ofdmloc.locate(heard(make(seed), seed), "mml_fast")
        assert code in fix.warning_codes
        assert "robust" in fix.warnings[fix.warning_codes.index(code)]
        assert fix.error_m < 4 * fix.uncertainty_m


@pytest.mark.parametrize("name", SLIPS)
def test_a_slip_is_named_with_the_true_place_and_not_applied(name):
    make, code = SLIPS[name]
    keys = make(4)
    fix = ofdmloc.locate(heard(keys, 4), "mml_fast")
    sentence = fix.warnings[fix.warning_codes.index(code)]
    place = [float(number) for number in sentence.split("(")[1].split(")")[0].split(",")]
    assert math.dist(place, keys["true_position_m"]) < (5 if name == "far outside" else 0.3)
    assert fix.error_m > 0.3


@pytest.mark.parametrize("method", sorted(set(ofdmloc.methods()) - {"mml_exact"}))
def test_every_method_sees_a_bad_clock(method):
    frame = ofdmloc.simulate(DEFAULT.replace(clock_offsets_s=[0, 0, 5e-8, 0, 0]), seed=1)
    fix = ofdmloc.locate(frame, method)
    assert "Node 2 disagrees" in fix.warnings[fix.warning_codes.index("node_disagrees")]
    assert fix.error_m < 4 * fix.uncertainty_m


@pytest.mark.parametrize("transport", ofdmloc.transports())
def test_every_transport_serves_the_check(transport):
    method = "pilot" if transport in ("phi", "peak", "equalized") else "mml_fast"
    assert "echoes" in ofdmloc.locate(frame_under("obstructed", 0), method, transport).warning_codes
    for snr_db in (0, 40):
        frame = frame_under("clean", snr_db, DEFAULT.replace(snr_db=snr_db))
        assert not ofdmloc.locate(frame, method, transport).warnings


@pytest.mark.parametrize("method", ["pilot", "mml_fast", "robust"])
def test_a_transmitters_filter_is_no_echo(method):
    ripple = (1 + 0.2 * np.exp(-0.5j * INDICES)) * (1 - 0.3 * (INDICES / 26) ** 2)
    keys = changed(sent(2), lambda samples: samples * ripple[:, None])
    keys |= {"transmit_time_known": False, "constellation_order": 4096}
    fix = ofdmloc.locate(heard(keys, 2), method)
    assert not fix.warnings
    assert fix.error_m < 0.3


@pytest.mark.parametrize("method", ["pilot", "mml_fast", "robust"])
def test_both_places_that_fit_three_nodes_are_given(method):
    keys = sent(0, nodes=NODES[[0, 1, 3]], place=[-9, -8]) | {"transmit_time_known": False}
    fix = ofdmloc.locate(heard(keys, 0, snr_db=35), method)
    places = np.array([fix.position_m, *fix.alternatives_m])
    ranges_m = np.linalg.norm(places[:, None] - NODES[[0, 1, 3]], axis=2)
    assert fix.warning_codes == ("alternative",)
    assert np.ptp(ranges_m[0] - ranges_m[1]) < 0.01
    assert np.linalg.norm(places - [-9, -8], axis=1).min() < 1 < math.dist(*places)


def test_the_covariance_and_residuals_describe_the_fix():
    frame = heard(sent(1, late_s=[0, 0, 0, 1e-7, 0]), 1)
    plain, mended = (ofdmloc.locate(frame, method) for method in ("mml_fast", "robust"))
    for fix in (plain, mended):
        assert np.trace(fix.covariance_m2) == pytest.approx(fix.uncertainty_m**2)
        assert len(fix.node_residuals_m) == len(fix.nodes_used)
        assert len(fix.warning_codes) == len(fix.warnings)
    assert plain.node_residuals_m[3] == pytest.approx(29.98, abs=1.5)
    assert (mended.nodes_used, mended.nodes_rejected) == ((0, 1, 2, 4), (3,))
    assert np.abs(mended.node_residuals_m).max() < 0.2


@pytest.mark.parametrize("method", ["mml_joint", "robust"])
def test_noise_whose_variance_was_estimated_is_no_signal(method):
    for seed in range(4):
        frame = frame_under("clean", seed, DEFAULT.replace(snr_db=-60))
        assert "no_signal" in ofdmloc.locate(frame, method).warning_codes


def test_a_climb_that_runs_out_of_steps_says_so(monkeypatch):
    frame = ofdmloc.simulate(seed=1)
    assert not ofdmloc.locate(frame, "genie").warnings
    monkeypatch.setattr(climb, "_MOST_STEPS", 1)
    assert "unsettled" in ofdmloc.locate(frame, "genie").warning_codes


def test_the_guide_explains_every_warning():
    package, guide = (
        Path(ofdmloc.__file__).parent,
        Path(__file__).parents[2] / "docs/guide/trust.md",
    )
    source = "".join(path.read_text() for path in package.rglob("*.py"))
    codes = {
        *re.findall(r'Cau(?:se|tion)\(\s*"(\w+)"', source),
        *(code for _, code in SLIPS.values()),
    }
    assert len(codes) > 20
    assert [code for code in codes if f"`{code}`" not in guide.read_text()] == []


@pytest.mark.slow
@pytest.mark.parametrize("condition", CONDITIONS)
def test_few_fixes_mislead(condition):
    frames = [frame_under(condition, seed) for seed in range(40)]
    for method in ("pilot", "mml_fast", "mml_joint"):
        assert sum(misleads(ofdmloc.locate(frame, method)) for frame in frames) <= 4
