"""Frames are found where they were sent, in their shape, and nowhere else."""

import numpy as np
import pytest
import scipy.signal

import ofdmloc
from benchmarks import recordings as benchmark
from benchmarks.recordings import HALL, HALL_M, LIGHT_M_S, WIFI_HZ, heard, write_nodes, write_sigmf
from ofdmloc._files import load_waveform, open_receivers
from ofdmloc._observe import Matcher, Shape
from recordings.radios import (
    PLACE_M,
    in_a_row,
    noise,
    nr_slots,
    places_m,
    wifi_frame,
    wifi_traffic,
)

FIRST_ARRIVAL_S = np.linalg.norm(HALL_M - PLACE_M, axis=1).min() / LIGHT_M_S
SHAPES = [("legacy", 1), ("ht", 12), ("legacy", 70), ("ht_short_gi", 3), ("ht_short_gi", 60)]


def sightings(tmp_path, samples, waveform="wifi", rate_hz=WIFI_HZ):
    path = write_sigmf(tmp_path / "one", samples, rate_hz)
    (receiver,), after_s, found = open_receivers(path, load_waveform(waveform)), -1.0, []
    while after_s is not None:
        listing = receiver.listing(after_s)
        found, after_s = [*found, *listing.sightings], listing.next_s
    return found


def with_echoes(samples, rng):
    return np.convolve(samples, [1, 0, 0.6j, -0.5, 0, 0.3])[: len(samples)]


SPOILS = {
    "clean": lambda samples, rng: samples,
    "echoes": with_echoes,
    "clipping": lambda samples, rng: np.clip(samples.view(float), -0.4, 0.4).view(complex),
    "dc": lambda samples, rng: samples + (3 - 2j),
    "tone": lambda samples, rng: samples + 0.4 * np.exp(0.8j * np.arange(len(samples))),
    "colored noise": lambda samples, rng: (
        samples + 0.1 * np.convolve(noise(rng, len(samples)), np.ones(8), "same")
    ),
}


@pytest.mark.parametrize("spoil", SPOILS)
def test_wifi_frames_are_found_with_their_kind_length_and_offset(tmp_path, spoil):
    rng = np.random.default_rng(1)
    sent, starts = in_a_row([wifi_frame(rng, count, kind) for kind, count in SHAPES], gap=30)
    sent = np.pad(sent, (0, 400)) * np.exp(
        2j * np.pi * 180e3 / WIFI_HZ * np.arange(len(sent) + 400)
    )
    found = sightings(tmp_path, SPOILS[spoil](sent + 0.15 * noise(rng, len(sent)), rng))
    assert [one.shape for one in found] == [Shape(*shape) for shape in SHAPES]
    assert [one.start_s * WIFI_HZ for one in found] == pytest.approx(starts, abs=0.5)
    assert [one.carrier_offset_hz for one in found] == pytest.approx([180e3] * 5, abs=12e3)


def test_a_weak_transmitter_is_found_between_the_frames_of_a_strong_one(tmp_path):
    rng = np.random.default_rng(2)
    frames = [wifi_frame(rng, count) * gain for count, gain in [(60, 100), (2, 1)] * 4]
    sent, starts = in_a_row(frames, gap=200)
    found = sightings(tmp_path, np.pad(sent, (0, 300)) + 0.2 * noise(rng, len(sent) + 300))
    assert [one.start_s * WIFI_HZ for one in found] == pytest.approx(starts, abs=0.5)
    assert [one.shape.symbols for one in found] == [60, 2] * 4


@pytest.mark.parametrize("before", [700, 300, 100, 1, 0])
def test_a_frame_at_the_seam_of_two_pieces_is_found_once(tmp_path, before):
    rng = np.random.default_rng(3)
    samples = 0.1 * noise(rng, 2**17 + 2000)
    samples[2**17 - before :][:720] += wifi_frame(rng, 4)
    (found,) = sightings(tmp_path, samples)
    assert (round(found.start_s * WIFI_HZ), found.shape) == (2**17 - before, Shape("legacy", 4))


COUNT = 200_000
BURSTS = np.arange(COUNT) % 3000 < 1000
NO_FRAMES = {
    "white": lambda rng: noise(rng, COUNT),
    "colored": lambda rng: np.convolve(noise(rng, COUNT), np.ones(12), "same"),
    "bursts of a tone": lambda rng: (
        noise(rng, COUNT) + 5 * np.exp(0.3j * np.arange(COUNT)) * BURSTS
    ),
    "bursts that repeat": lambda rng: np.resize(noise(rng, 16), COUNT) * BURSTS,
    "clicks": lambda rng: noise(rng, COUNT) * (1 + 100 * (rng.random(COUNT) < 0.003)),
    "zeros": lambda rng: np.zeros(COUNT),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", NO_FRAMES)
def test_no_frame_is_found_in_noise(tmp_path, kind):
    rng = np.random.default_rng(4)
    *_, rate_hz = nr_slots(rng, tmp_path / "nr.npz", 60e3, [2], 0, slots=1)
    samples = NO_FRAMES[kind](rng)
    assert sightings(tmp_path, samples) == []
    assert sightings(tmp_path, samples, tmp_path / "nr.npz", rate_hz) == []


def test_a_frames_time_is_its_arrival_at_the_earliest_node(tmp_path):
    recordings, starts = wifi_traffic()
    frames = ofdmloc.demodulate(write_nodes(tmp_path, recordings, WIFI_HZ), "wifi", HALL)
    expected_s = starts / WIFI_HZ + FIRST_ARRIVAL_S
    assert [frame.time_s for frame in frames] == pytest.approx(expected_s, abs=10e-9)


def test_two_transmitters_keep_their_places_and_their_offsets(tmp_path):
    rng, parts = np.random.default_rng(5), []
    senders = [(PLACE_M, -60e3), (np.array([50.0, 30.0]), 45e3)] * 2
    for place_m, offset_hz in senders:
        sent = np.pad(wifi_frame(rng, 10), (100, 0))
        sent *= np.exp(2j * np.pi * offset_hz / WIFI_HZ * np.arange(len(sent)))
        parts.append(heard(sent, WIFI_HZ, place_m, 0.003, rng, offset_hz=0))
    frames = ofdmloc.demodulate(write_nodes(tmp_path, np.hstack(parts), WIFI_HZ), "wifi", HALL)
    for frame, (place_m, offset_hz) in zip(frames, senders, strict=True):
        assert ofdmloc.locate(frame, "pilot").position_m == pytest.approx(place_m, abs=0.2)
        assert frame.carrier_offset_hz == pytest.approx(offset_hz, abs=1e3)


def test_frames_that_are_cut_off_or_heard_by_too_few_are_skipped_and_counted(tmp_path):
    recordings, starts = wifi_traffic(frames=5)
    recordings[2:, starts[2] - 50 : starts[3] - 50] = 0
    cut = recordings[:, starts[0] + 40 : starts[4] + 700]
    frames = ofdmloc.demodulate(write_nodes(tmp_path, cut, WIFI_HZ), "wifi", HALL)
    assert (len(list(frames)), frames.found, frames.cut_off, frames.too_few) == (2, 2, 2, 1)


def test_a_node_far_beyond_the_prefix_keeps_its_timing(tmp_path):
    rng, nodes_m = np.random.default_rng(6), 9 * HALL_M
    sent, _ = in_a_row([wifi_frame(rng, 6, "ht_short_gi")])
    paths = write_nodes(tmp_path, heard(sent, WIFI_HZ, [70, 50], 1e-3, rng, nodes_m), WIFI_HZ)
    found_m = places_m(paths, scenario=ofdmloc.Scenario(node_positions_m=nodes_m))
    np.testing.assert_allclose(found_m, [[70, 50]], atol=0.15)


def test_each_nodes_noise_is_the_unit_of_its_observations(tmp_path):
    recordings, _ = wifi_traffic(snr_db=10)
    paths = write_nodes(tmp_path, recordings * np.logspace(-6, 6, 5)[:, None], WIFI_HZ)
    pilots = np.array([f.pilot_observations for f in ofdmloc.demodulate(paths, "wifi", HALL)])
    halves = np.abs(pilots[..., 0] - pilots[..., 1]) ** 2 / 2
    assert halves.mean(axis=(0, 2)) == pytest.approx(np.ones(5), abs=0.2)


def test_a_search_from_any_time_calls_the_frames_of_a_search_from_the_start(tmp_path):
    paths, wifi = write_nodes(tmp_path, wifi_traffic(frames=11)[0], WIFI_HZ), load_waveform("wifi")
    receivers = [open_receivers(path, wifi)[0] for path in paths]

    def first_after(after_s):
        matcher = Matcher([receiver.about for receiver in receivers], wifi, HALL, after_s)
        while (call := matcher.take()) is None and matcher.wanted:
            for node, own_s in matcher.wanted.items():
                matcher.hear(node, receivers[node].listing(own_s))
        return call

    after_s = 0.0
    for frame in ofdmloc.demodulate(paths, "wifi", HALL):
        call = first_after(after_s)
        assert call.time_s == first_after(call.time_s).time_s == frame.time_s
        seen = receivers[3].observe(call.cues[3])
        np.testing.assert_array_equal(seen.data_observations, frame.data_observations[3])
        after_s = call.time_s + 1e-9
    assert first_after(after_s) is None


@pytest.mark.parametrize(
    ("spacing_hz", "pilot_symbols", "stated_hz", "gap", "method"),
    [
        (30e3, [2], 3.5123e9, 200, "mml_fast"),
        (15e3, [2, 11], 3.5123e9, 0, "mml_fast"),
        (60e3, [2, 7, 11], None, 200, "pilot"),
    ],
)
def test_nr_slots_give_their_place_though_the_carrier_turns_each_symbol(
    tmp_path, spacing_hz, pilot_symbols, stated_hz, gap, method
):
    rng, waveform = np.random.default_rng(7), tmp_path / "nr.npz"
    sent, starts, rate_hz = nr_slots(rng, waveform, spacing_hz, pilot_symbols, 3.5123e9, gap=gap)
    recordings = heard(sent, rate_hz, PLACE_M, 0.01, rng)
    paths = write_nodes(tmp_path, recordings, rate_hz, "ci16_le", [{"frequency": stated_hz}])
    frames = list(ofdmloc.demodulate(paths, waveform, HALL))
    times_s = [frame.time_s - FIRST_ARRIVAL_S for frame in frames]
    assert times_s == pytest.approx(starts / rate_hz, abs=0.3 / rate_hz)
    # At 20 dB the bound is about 0.002 of c / B with the data, and 0.003 with three pilot symbols.
    for frame in frames:
        error_m = np.linalg.norm(ofdmloc.locate(frame, method).position_m - PLACE_M)
        assert error_m < 0.005 * LIGHT_M_S / (144 * spacing_hz)


@pytest.mark.filterwarnings("error")
def test_samples_without_noise_at_a_rate_that_is_no_multiple_of_the_spacing(tmp_path):
    rng, waveform = np.random.default_rng(8), tmp_path / "nr.npz"
    sent, _, rate_hz = nr_slots(rng, waveform, 30e3, [2], 0, slots=2)
    recordings = heard(np.pad(sent, (0, -(len(sent) + 512) % 96)), rate_hz, PLACE_M, 0, rng)
    faster = scipy.signal.resample(recordings, recordings.shape[1] // 96 * 125, axis=1)
    found_m = places_m(write_nodes(tmp_path, faster, 10e6), waveform, method="robust")
    np.testing.assert_allclose(found_m, [PLACE_M] * 2, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("snr_db", [10, 20])
def test_a_real_transmitters_frames_are_found_and_robust_is_near_the_bound(outside_data, snr_db):
    rng, data = np.random.default_rng(snr_db), outside_data / "recordings"
    names = sorted(path.name for path in (data / "captures").glob("*.ci16"))
    rows, listed = zip(
        *(benchmark.heard_capture(data, name, snr_db, rng, "robust") for name in names), strict=True
    )
    symbols, over_bound, pilot, over_uncertainty, _ = np.concatenate(rows).T
    assert len(symbols) >= 0.9 * sum(listed) > 100
    assert benchmark.rms(over_bound) < 1.5
    assert benchmark.rms(over_bound[symbols >= 6]) < benchmark.rms(pilot[symbols >= 6]) / 2
    assert np.mean(over_uncertainty < 4) >= 0.9


@pytest.mark.slow
def test_the_given_recordings_are_within_half_as_much_again_as_their_bound(outside_data):
    for _, rows, listed in benchmark.given_rows(outside_data / "recordings", "robust"):
        assert len(rows) == listed
        assert benchmark.rms(rows[:, 1]) < 1.5
