"""`record` writes what the scenario's radios would hear, as SigMF that others can read."""

import json

import numpy as np
import pytest
import sigmf

import ofdmloc
from benchmarks.recordings import HALL, HALL_M, LIGHT_M_S
from recordings.radios import PLACE_M, nr_slots


def fixes_of(written, waveform="wifi", method="pilot"):
    frames = ofdmloc.demodulate(written.recordings, waveform, written.scenario)
    return [ofdmloc.locate(frame, method) for frame in frames]


@pytest.mark.parametrize("kind", ["legacy", "ht", "ht_short_gi"])
def test_recorded_wifi_gives_its_place_and_its_times(tmp_path, kind):
    written = ofdmloc.record(tmp_path, "wifi", HALL, 2, snr_db=30, path_m=PLACE_M, wifi_format=kind)
    fixes, sent = fixes_of(written), json.loads(written.truth.read_text())["frames"]
    flight_s = np.linalg.norm(HALL_M - PLACE_M, axis=1).min() / LIGHT_M_S
    for fix, frame in zip(fixes, sent, strict=True):
        assert fix.position_m == pytest.approx(PLACE_M, abs=0.1)
        assert fix.true_position_m == tuple(frame["true_position_m"]) == tuple(PLACE_M)
        assert fix.time_s == pytest.approx(frame["sent_s"] + flight_s, abs=10e-9)


def test_a_very_strong_frame_is_not_faulted_for_what_its_symbols_leak(tmp_path):
    written = ofdmloc.record(tmp_path, "wifi", HALL, 3, snr_db=70, wifi_format="ht_short_gi")
    for fix in fixes_of(written, method="robust"):
        assert fix.warning_codes == ()
        assert fix.error_m < 4 * fix.uncertainty_m < 0.2


def test_the_snr_of_a_recording_is_that_of_a_simulated_frame(tmp_path):
    nr_slots(np.random.default_rng(0), tmp_path / "nr.npz", 30e3, [2], 0, slots=1)
    written = ofdmloc.record(tmp_path, tmp_path / "nr.npz", HALL, 1, path_m=PLACE_M)
    (frame,) = ofdmloc.demodulate(written.recordings, tmp_path / "nr.npz", written.scenario)
    simulated = ofdmloc.simulate(HALL, ue_position_m=PLACE_M)
    powers = [
        np.mean(np.abs(f.data_observations[..., 3:]) ** 2, axis=(1, 2)) / f.noise_variance
        for f in (frame, simulated)
    ]
    np.testing.assert_allclose(*powers, rtol=0.3)
    assert ofdmloc.locate(frame, "mml_fast").error_m < 0.5


def test_a_walk_is_recorded_without_its_silences_and_is_valid_sigmf(tmp_path):
    site = HALL.replace(snr_db=30, origin_deg=(52.2, 21.0))
    written = ofdmloc.record(tmp_path, "wifi", site, 3, path_m=[[10, 10], [30, 10]], interval_s=2)
    theirs = sigmf.fromfile(str(written.recordings[0]))
    theirs.validate()
    assert theirs.sample_count < 20_000
    fixes = fixes_of(written)
    assert [fix.time_s for fix in fixes] == pytest.approx([0, 2, 4], abs=1e-4)
    np.testing.assert_allclose(
        [f.position_m for f in fixes], [[10, 10], [20, 10], [30, 10]], atol=0.1
    )
    by_geolocation = ofdmloc.locate(next(ofdmloc.demodulate(tmp_path)), "pilot")
    assert by_geolocation.position_deg == pytest.approx(fixes[0].position_deg, abs=1e-7)


def test_clock_errors_are_recorded_and_known_delays_take_them_out(tmp_path):
    delays_s = [0, 30e-6, -40e-9, 15e-9, 900e-9]
    late = HALL.replace(snr_db=30, clock_offsets_s=delays_s, carrier_offset_std_hz=1e4)
    (wrong,) = fixes_of(ofdmloc.record(tmp_path, "wifi", late, 1, path_m=PLACE_M))
    known = late.replace(node_delays_s=delays_s)
    (right,) = fixes_of(ofdmloc.record(tmp_path, "wifi", known, 1, path_m=PLACE_M))
    assert right.error_m < 0.1 < 3 < wrong.error_m


@pytest.mark.parametrize(
    "keys",
    [
        {"rician_k_db": 10},
        {"phase_noise_rad": 0.05},
        {"tone_db": 10},
        {"second_transmitter_db": -20},
        {"pilot_boost_db": 3},
        {"sent_constellation_order": 4},
        {"carrier_offset_hz": 5e4},
        {"clock_drifts_ppb": [1e6, 0, 0, 0, 0]},
        {"survey_errors_m": [[1, 0]] * 5},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_each_fault_changes_the_samples_and_the_frame_is_still_found(tmp_path, keys):
    def samples(scenario):
        written = ofdmloc.record(tmp_path, "wifi", scenario, 1, path_m=PLACE_M)
        assert len(list(ofdmloc.demodulate(tmp_path, "wifi", written.scenario))) == 1
        return b"".join(path.read_bytes() for path in sorted(tmp_path.glob("*.sigmf-data")))

    assert samples(HALL.replace(**keys)) != samples(HALL)


def test_a_beacons_frame_comes_before_each(tmp_path):
    site = HALL.replace(beacon_position_m=(30, 20), snr_db=30)
    fixes = fixes_of(ofdmloc.record(tmp_path, "wifi", site, 2, path_m=PLACE_M))
    np.testing.assert_allclose([fix.position_m for fix in fixes], [[30, 20], PLACE_M] * 2, atol=0.1)


def test_record_replaces_its_own_files_and_no_others(tmp_path):
    ofdmloc.record(tmp_path, frames=1)
    ofdmloc.record(tmp_path, scenario=ofdmloc.Scenario(nodes=4), frames=1)
    assert len(list(tmp_path.glob("*.sigmf-meta"))) == 4
    (tmp_path / "node1.sigmf-meta").write_text("{}")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ofdmloc.InputError, match="another origin"):
        ofdmloc.record(tmp_path, frames=1)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
