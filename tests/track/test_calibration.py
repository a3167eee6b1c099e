"""`calibrate` recovers the offsets that the emulator was given, and knows how well."""

import math
from dataclasses import replace

import numpy as np
import pytest

import ofdmloc
from ofdmloc import InputError, Scenario, calibrate, locate, simulate

C = 299_792_458.0
OFFSETS_S = np.array([410e-9, -730e-9, 95e-9, 620e-9, -280e-9])
DRIFTS_PPB = np.array([12.0, -40.0, 3.0, 900.0, -7.0])
KNOWN = Scenario(clock_offsets_s=OFFSETS_S)
UNKNOWN = KNOWN.replace(transmit_time_known=False)


def frames_of(scenario, count=10, first=0, every_s=None):
    times = [{} if every_s is None else {"time_s": every_s * index} for index in range(count)]
    return [simulate(scenario, seed=first + index, **time) for index, time in enumerate(times)]


def errors_m(calibration, truth_s=OFFSETS_S, centered=True):
    errors = C * (np.array([node.delay_s for node in calibration.nodes]) - truth_s)
    return errors - centered * errors.mean()


def with_noise_at(frame, nodes):
    """Those nodes hear noise alone."""
    noise = simulate(seed=int(1e6 * abs(frame.true_position_m[0])), snr_db=-60)
    scale = math.sqrt(frame.noise_variance[0] / noise.noise_variance[0])
    parts = {}
    for name in ("pilot_observations", "data_observations"):
        parts[name] = getattr(frame, name).copy()
        parts[name][nodes] = scale * getattr(noise, name)[nodes]
    return replace(frame, **parts)


def rmse_m(fixes):
    return math.sqrt(np.mean([fix.error_m**2 for fix in fixes]))


@pytest.mark.parametrize("scenario", [KNOWN, UNKNOWN], ids=["known time", "unknown time"])
def test_offsets_of_several_resolution_cells_are_found(scenario):
    calibration = calibrate(frames_of(scenario))
    assert np.abs(errors_m(calibration, centered=scenario is UNKNOWN)).max() < 0.3
    assert math.isinf(calibration.common_uncertainty_s) == (scenario is UNKNOWN)
    assert not calibration.warnings


def test_the_data_makes_it_as_precise_as_the_bound_for_known_symbols():
    # At the center every node has the SNR (2 / 0.96^2)^-1 x 10, on 36 symbols of 128 subcarriers.
    mean_square_wavenumber = (2 * math.pi * 60e3 / C) ** 2 * (128**2 - 1) / 12
    bound_m = (2 * 10 * 0.96**2 / 2 * 36 * 128 * mean_square_wavenumber) ** -0.5
    singles = [calibrate([simulate(UNKNOWN, seed=s, ue_position_m=(0, 0))]) for s in range(40)]
    found_m = math.sqrt(np.mean([errors_m(one) ** 2 for one in singles]) * 5 / 4)
    stated_m = C * np.mean([node.uncertainty_s for one in singles for node in one.nodes])
    assert found_m / bound_m == pytest.approx(1, abs=0.2)
    assert stated_m / bound_m == pytest.approx(1, abs=0.1)


def test_a_comb_of_pilots_does_not_fold_the_offsets():
    # The pilots repeat every 2.1 us, and the offsets span more.
    pilots = [[float(q % 8 == 0)] for q in range(128)]
    scenario = UNKNOWN.replace(pilots=pilots, clock_offsets_s=3 * OFFSETS_S)
    assert np.abs(errors_m(calibrate(frames_of(scenario)), 3 * OFFSETS_S)).max() < 0.3


def test_bad_frames_are_left_out_and_named():
    frames = frames_of(UNKNOWN)
    frames[0] = replace(frames[0], true_position_m=frames[0].true_position_m + 25)
    frames[4] = with_noise_at(frames[4], slice(None))
    frames[7] = simulate(UNKNOWN.replace(clock_offset_std_s=200e-9), seed=7)
    frames[8] = simulate(UNKNOWN.replace(clock_offsets_s=OFFSETS_S + 3e-8 * np.eye(5)[2]), seed=8)
    calibration = calibrate(frames)
    assert calibration.frames_rejected == (0, 4, 7)
    assert "0, 4, 7" in calibration.warnings[0]
    assert np.abs(errors_m(calibration)).max() < 0.3


@pytest.mark.parametrize("cause", ["heard none", "ranges agree"])
def test_a_deaf_or_unlocked_node_is_named_and_fixes_leave_it_out(cause):
    if cause == "heard none":
        frames = [with_noise_at(frame, 0) for frame in frames_of(UNKNOWN)]
    else:
        wild_s = np.random.default_rng(0).normal(0, 1e-6, (10, 1)) * np.eye(5)[0]
        scenarios = [UNKNOWN.replace(clock_offsets_s=OFFSETS_S + row) for row in wild_s]
        frames = [simulate(scenario, seed=seed) for seed, scenario in enumerate(scenarios)]
    calibration = calibrate(frames)
    assert calibration.nodes_uncalibrated == (0,)
    assert "Node 0" in calibration.warnings[0]
    assert cause in calibration.warnings[0]
    fix = locate(simulate(UNKNOWN, seed=50, ue_position_m=(-40, 10)), calibration=calibration)
    assert fix.nodes_used == (1, 2, 3, 4)
    assert fix.error_m < 1


def test_scatter_beyond_noise_is_stated():
    calibration = calibrate(frames_of(UNKNOWN.replace(clock_offset_std_s=5e-9), 30))
    assert calibration.jitter_s == pytest.approx(5e-9, rel=0.25)
    assert calibration.nodes[0].uncertainty_s == pytest.approx(5e-9 / math.sqrt(30), rel=0.3)


def test_drifts_are_found_though_they_wrap_and_a_frame_is_bad():
    scenario = UNKNOWN.replace(clock_drifts_ppb=DRIFTS_PPB)
    frames = frames_of(scenario, every_s=4.0)  # Node 3 goes round the period twice.
    frames[9] = replace(frames[9], true_position_m=np.zeros(2))
    calibration = calibrate(frames)
    drifts = np.array([node.drift_ppb for node in calibration.nodes])
    assert drifts == pytest.approx(DRIFTS_PPB - DRIFTS_PPB.mean(), abs=0.05)
    soon, late = (
        locate(simulate(scenario, seed=50, time_s=time_s), "mml_joint", calibration=calibration)
        for time_s in (30.0, 2000.0)
    )
    assert soon.error_m < 0.5
    assert late.error_m / 4 < late.uncertainty_m > 10 * soon.uncertainty_m
    with pytest.raises(InputError, match="has drifts, but the frame has no time"):
        calibration.applied(replace(frames[0], time_s=None))


def test_a_drift_that_is_only_noise_is_not_applied():
    frames = frames_of(UNKNOWN, every_s=0.05)
    assert all(n.drift_ppb == 0 < n.drift_uncertainty_ppb for n in calibrate(frames).nodes)
    assert not any(n.drift_uncertainty_ppb for n in calibrate(frames, drift=False).nodes)


@pytest.mark.parametrize(
    ("method", "transport"),
    [("pilot", "phi"), ("hdd_distr", "peak"), ("mml_fast", "iq4"), ("sketch", None)],
)
def test_a_calibration_restores_the_fix_of_perfect_clocks(method, transport):
    calibration = calibrate(frames_of(KNOWN.replace(snr_db=30), 2))
    perfect = locate(simulate(seed=20, snr_db=20), method, transport)
    mended = locate(simulate(KNOWN, seed=20, snr_db=20), method, transport, calibration=calibration)
    assert math.dist(perfect.position_m, mended.position_m) < 3 * perfect.uncertainty_m


def test_its_uncertainty_goes_into_the_fix():
    # At the center of five nodes on a circle, range errors s give an RMS error of 2 s / sqrt(5).
    frame = simulate(KNOWN, snr_db=40, ue_position_m=(0, 0))
    calibration = calibrate([frame])
    nodes = tuple(replace(node, uncertainty_s=1 / C) for node in calibration.nodes)
    fix = locate(frame, "mml_joint", calibration=replace(calibration, nodes=nodes))
    assert fix.uncertainty_m == pytest.approx(2 / math.sqrt(5), rel=0.05)


def test_the_place_may_be_given_for_all_frames():
    frames = [simulate(KNOWN, seed=seed, ue_position_m=(30, -8)) for seed in range(3)]
    blind = [replace(frame, true_position_m=None) for frame in frames]
    assert calibrate(blind, (30, -8)) == calibrate(frames)
    with pytest.raises(InputError, match="true_position_m"):
        calibrate(blind)


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (Scenario(nodes=4), "for 5 nodes, but there are 4"),
        (Scenario(node_radius_m=100), "for other nodes: its node 0"),
        (KNOWN, "only the differences"),
    ],
)
def test_a_calibration_for_another_testbed_is_refused(scenario, cause):
    calibration = calibrate(frames_of(UNKNOWN, 1))
    with pytest.raises(InputError, match=cause):
        locate(simulate(scenario), calibration=calibration)


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        (lambda: [], "no frame"),
        (lambda: ["frame.npz"], "no Frame"),
        (lambda: [simulate(), simulate(Scenario(nodes=6))], "other nodes"),
        (lambda: frames_of(Scenario(snr_db=-50), 3, every_s=1.0), "No two nodes"),
    ],
)
def test_frames_that_cannot_calibrate_are_refused(frames, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(frames())


def test_recordings_calibrate_too(tmp_path):
    nodes_m = [[0, 0], [40, 0], [40, 25], [0, 25], [20, -5]]
    offsets_s = OFFSETS_S / 5
    site = Scenario(node_positions_m=nodes_m, clock_offsets_s=offsets_s, snr_db=20)
    made = ofdmloc.record(tmp_path, "wifi", site, 6)
    calibration = calibrate(ofdmloc.demodulate(made.recordings, "wifi", made.scenario))
    assert np.abs(errors_m(calibration, offsets_s)).max() < 0.15


@pytest.mark.slow
def test_ten_frames_give_nearly_the_accuracy_of_perfect_clocks():
    perfect, mended = [], []
    for site in range(20):
        offsets_s = np.random.default_rng(site).normal(0, 500e-9, 5)
        scenario = UNKNOWN.replace(clock_offsets_s=offsets_s)
        calibration = calibrate(frames_of(scenario, first=100 * site))
        for frame in frames_of(scenario, 15, 100 * site + 10):
            mended.append(locate(frame, "mml_joint", calibration=calibration))
        for frame in frames_of(Scenario(transmit_time_known=False), 15, 100 * site + 10):
            perfect.append(locate(frame, "mml_joint"))
    assert rmse_m(mended) <= 1.2 * rmse_m(perfect)
    assert np.mean([fix.error_m <= 4 * fix.uncertainty_m for fix in mended]) >= 0.97


BEACON = KNOWN.replace(clock_drifts_ppb=DRIFTS_PPB / 50, beacon_position_m=(0, 0))


@pytest.mark.parametrize("known", [True, False], ids=["known time", "unknown time"])
@pytest.mark.parametrize(
    "request_",
    [
        {"method": "pilot"},
        {"method": "sdd_distr", "transport": "equalized"},
        {"method": "mml_joint"},
        {"method": "sketch"},
        {"max_bytes": 1024},
    ],
    ids=str,
)
def test_a_beacon_calibrates_each_fix(request_, known):
    scenario = BEACON.replace(transmit_time_known=known, snr_db=20)
    fix = locate(simulate(scenario, seed=3, time_s=50.0), **request_)
    assert fix.error_m < 4 * fix.uncertainty_m < 3
    assert fix.rounds > 1


def test_a_beacon_reads_the_delay_that_all_share_from_a_small_constellation():
    # A second frame's noise costs a factor of 1.5. With that delay from the pilots it is over 3.
    def fixes(scenario):
        qpsk = scenario.replace(constellation_order=4)
        frames = (simulate(qpsk, seed=seed) for seed in range(40))
        return [locate(frame, "mml_joint") for frame in frames]

    assert rmse_m(fixes(BEACON)) < 2.3 * rmse_m(fixes(Scenario()))


def test_a_node_that_misses_the_beacon_is_left_out():
    frame = simulate(BEACON, seed=3)
    beacon = with_noise_at(replace(frame._beacon, true_position_m=np.ones(2)), 2)
    fix = locate(replace(frame, _beacon=beacon), "mml_joint")
    assert fix.nodes_missing == (2,)
    assert fix.error_m < 1


def test_a_beacon_that_nobody_hears_leaves_a_wide_uncertainty():
    frame = simulate(BEACON, seed=3)
    beacon = with_noise_at(replace(frame._beacon, true_position_m=np.ones(2)), slice(None))
    fix = locate(replace(frame, _beacon=beacon), "mml_joint")
    assert fix.error_m < 4 * fix.uncertainty_m


@pytest.mark.slow
def test_a_beacon_costs_little_more_than_a_second_frames_noise():
    def fixes(scenario):
        frames = frames_of(scenario.replace(transmit_time_known=False), 300, every_s=0.1)
        return [locate(frame, "mml_joint") for frame in frames]

    mended = fixes(BEACON)
    assert rmse_m(mended) <= 1.6 * rmse_m(fixes(Scenario()))
    assert np.mean([fix.error_m <= 4 * fix.uncertainty_m for fix in mended]) >= 0.97


def test_a_place_in_degrees_is_refused_with_its_meters():
    frames = frames_of(KNOWN.replace(origin_deg=[50.0, 4.0]), 1)
    # There, a thousandth of a degree is 71.7 m to the east and 111.2 m to the north.
    with pytest.raises(InputError, match=r"latitude and longitude.* 71\.\d\d,111\.2\d"):
        calibrate(frames, [50.001, 4.001])
