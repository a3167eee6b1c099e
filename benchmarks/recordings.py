"""The figures of docs/guide/recordings.md.

python benchmarks/recordings.py {search,scaling}
OFDMLOC_DATA=FOLDER python benchmarks/recordings.py {given,captures} [--seed S] [--method M]

The nodes that hear a capture, and the bound, are computed here and not by the library.
"""

import argparse
import json
import os
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import ofdmloc
from ofdmloc._files import load_waveform, open_receivers

LIGHT_M_S = 299_792_458
WIFI_HZ = 20e6
HALL_M = np.array([[0, 0], [60, 0], [60, 40], [0, 40], [28, -6]], float)
HALL = ofdmloc.Scenario(node_positions_m=HALL_M)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def delayed(samples, delay):
    """By any number of samples, with room for the end."""
    spectrum = np.fft.fft(samples, len(samples) + 512)
    return np.fft.ifft(spectrum * np.exp(-2j * np.pi * np.fft.fftfreq(len(spectrum)) * delay))


def heard(samples, rate_hz, place_m, noise_variance, rng, nodes_m=HALL_M, offset_hz=20e3):
    """Each node has its own delay, phase, carrier offset and noise."""
    recordings = []
    for range_m in np.linalg.norm(nodes_m - place_m, axis=1):
        arrived = delayed(samples, range_m / LIGHT_M_S * rate_hz)
        cycles = rng.random() + rng.uniform(-1, 1) * offset_hz / rate_hz * np.arange(len(arrived))
        noise = np.sqrt(noise_variance / 2) * rng.standard_normal(2 * len(arrived)).view(complex)
        recordings.append(arrived * np.exp(2j * np.pi * cycles) + noise)
    return np.array(recordings)


def write_sigmf(stem, samples, rate_hz, datatype="cf32_le", captures=({},), **whole):
    """(samples,) or (channels, samples), scaled to fill an integer type."""
    samples = np.atleast_2d(samples)
    parts = np.ascontiguousarray(samples.T, complex).view(float)
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    if kind != "f":
        half = 2 ** (bits - 1)
        parts = np.rint(parts / np.abs(parts).max() * 0.99 * half) + half * (kind == "u")
    order = ">" if datatype.endswith("_be") else "<"
    parts.astype(f"{order}{kind}{bits // 8}").tofile(f"{stem}.sigmf-data")
    whole |= {"datatype": datatype, "sample_rate": rate_hz, "num_channels": len(samples)}

    def core(keys):
        return {f"core:{key}": value for key, value in keys.items()}

    meta = {
        "global": core(whole | {"version": "1.2.0"}),
        "captures": [core({"sample_start": 0} | capture) for capture in captures],
        "annotations": [],
    }
    path = Path(f"{stem}.sigmf-meta")
    path.write_text(json.dumps(meta))
    return path


def write_nodes(folder, recordings, rate_hz, *arguments, **keys):
    return [
        write_sigmf(Path(folder, f"node{node}"), samples, rate_hz, *arguments, **keys)
        for node, samples in enumerate(recordings)
    ]


def bound_m(windows, rate_hz, noise_variance, place_m, nodes_m=HALL_M):
    """For a receiver that knows the (symbols, size) samples in the FFT windows, but not when."""
    energies = (np.abs(np.fft.fft(windows, norm="ortho")) ** 2).sum(axis=0)
    wavenumbers = 2 * np.pi * np.fft.fftfreq(len(energies), 1 / rate_hz) / LIGHT_M_S
    spread = energies @ (wavenumbers - np.average(wavenumbers, weights=energies)) ** 2
    toward = (place_m - nodes_m) / np.linalg.norm(place_m - nodes_m, axis=1, keepdims=True)
    toward -= toward.mean(axis=0)
    return np.sqrt(np.trace(np.linalg.inv(2 * spread / noise_variance * toward.T @ toward)))


def scored(frames, starts_s, bounds_m, place_m, method):
    """For each listed frame that was found: its index, errors over bound and uncertainty."""
    rows = []
    for frame in frames:
        index = np.abs(np.asarray(starts_s) - frame.time_s).argmin()
        if abs(starts_s[index] - frame.time_s) < 2e-6:
            fixes = [ofdmloc.locate(frame, name) for name in (method, "pilot")]
            own_m, pilot_m = (np.linalg.norm(np.subtract(f.position_m, place_m)) for f in fixes)
            ratios = (own_m / bounds_m[index], pilot_m / bounds_m[index])
            rows.append((index, *ratios, own_m / fixes[0].uncertainty_m, bool(fixes[0].warnings)))
    return np.array(rows).reshape(-1, 5)


def heard_capture(data, name, snr_db, rng, method, spoil=lambda samples: samples):
    """The rows of `scored`, with the data symbols in place of the index, and the frames listed."""
    listed = json.loads((data / "captures" / "frames.json").read_text())[name]
    samples = spoil(np.fromfile(data / "captures" / name, "<i2").astype(float).view(complex))
    windows = []
    for frame in listed:
        steps = frame["symbol_samples"] * np.arange(frame["symbols"])
        # Training, SIGNAL, for HT its signal and training symbols, and the data.
        header = [0, 64, 144, *([224, 304, 464] if frame["ht"] else [])]
        opens = np.r_[frame["ltf_start"] + np.array(header), frame["first_data_fft"] + steps]
        windows.append(samples[np.minimum(opens[:, None] + np.arange(64), len(samples) - 1)])
    noise_variance = np.mean(np.abs(np.concatenate(windows)) ** 2) / 10 ** (snr_db / 10)
    place_m = rng.uniform([5, 5], [55, 35])
    bounds_m = [bound_m(one, WIFI_HZ, noise_variance, place_m) for one in windows]
    starts_s = [(frame["ltf_start"] - 192) / WIFI_HZ for frame in listed]
    with tempfile.TemporaryDirectory() as folder:
        recordings = heard(samples, WIFI_HZ, place_m, noise_variance, rng)
        frames = ofdmloc.demodulate(write_nodes(folder, recordings, WIFI_HZ), "wifi", HALL)
        rows = scored(frames, starts_s, bounds_m, place_m, method)
    rows[:, 0] = [listed[int(index)]["symbols"] for index in rows[:, 0]]
    return rows, len(listed)


def report(title, rows, listed):
    long = rows[rows[:, 0] >= 6]
    gain = rms(long[:, 1]) / rms(long[:, 2]) if len(long) else np.nan
    print(
        f"{title:28}{len(rows):4} of {listed:3} found, {rms(rows[:, 1]):5.2f} of the bound, "
        f"{gain:5.2f} of pilot's, {np.mean(rows[:, 3] < 4):4.0%} "
        f"within 4 uncertainties, {np.mean(rows[:, 4]):4.0%} warned"
    )


def given_rows(data, method):
    for name, waveform, rate_hz in (
        ("wifi-hall", "wifi", WIFI_HZ),
        ("nr-yard", data / "nr-yard" / "waveform.npz", 15.36e6),
    ):
        truth = json.loads((data / name / "expected.json").read_text())
        frames = list(ofdmloc.demodulate(data / name, waveform, data / name / "nodes.csv"))
        starts_s = np.array(truth["start_samples"]) / rate_hz
        rows = scored(frames, starts_s, truth["bound_m"], truth["true_position_m"], method)
        # Three symbols of a legacy Wi-Fi frame's grid come before its data field.
        rows[:, 0] = [frame.data_observations.shape[2] - 3 for frame in frames]
        yield name, rows, len(starts_s)


def given(arguments):
    for result in given_rows(Path(os.environ["OFDMLOC_DATA"], "recordings"), arguments.method):
        report(*result)


def through_the_air(rng):
    """Echoes before the nodes' own links, a clipping amplifier, and noise on part of the band."""

    def spoil(samples):
        taps = np.append(1, 0.45 * 0.7 ** np.arange(6) * rng.standard_normal(12).view(complex))
        echoed = np.convolve(samples, taps)[: len(samples)]
        limit = 1.2 * rms(np.abs(echoed))
        noise = np.convolve(rng.standard_normal(2 * len(samples)).view(complex), np.ones(6), "same")
        return np.clip(echoed.view(float), -limit, limit).view(complex) + 0.03 * limit * noise

    return spoil


def captures(arguments):
    data = Path(os.environ["OFDMLOC_DATA"], "recordings")
    rng = np.random.default_rng(arguments.seed)
    for title, spoil in (("cable", lambda samples: samples), ("air", through_the_air(rng))):
        for snr_db in (10, 20):
            results = []
            for path in sorted((data / "captures").glob("*.ci16")):
                results.append(heard_capture(data, path.name, snr_db, rng, arguments.method, spoil))
                report(f"  {path.stem}", *results[-1])
            rows, listed = zip(*results, strict=True)
            report(f"{title}, {snr_db} dB", np.concatenate(rows), sum(listed))


def traffic(folder, seconds, frames_a_second):
    """Five recordings of ci16: a tenth of a second of frames and noise, again and again."""
    with tempfile.TemporaryDirectory() as scratch:
        count = max(1, round(frames_a_second / 10))
        written = ofdmloc.record(scratch, "wifi", HALL.replace(data_symbols=10), count)
        slots = [np.fromfile(path.with_suffix(".sigmf-data"), "<c8") for path in written.recordings]
    rng, paths = np.random.default_rng(0), []
    for node, sent in enumerate(slots):
        samples = rms(np.abs(sent[:100])) / 2**0.5 * rng.standard_normal(4_000_000).view(complex)
        samples.reshape(count, -1)[:, : len(sent) // count] = sent.reshape(count, -1)
        paths.append(write_sigmf(Path(folder, f"node{node}"), samples, WIFI_HZ, "ci16_le"))
        data = paths[-1].with_suffix(".sigmf-data")
        data.write_bytes(data.read_bytes() * round(10 * seconds))
    return paths


def best_s(work):
    def once():
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(once() for _ in range(3))


def sightings(path):
    (receiver,), after_s, count = open_receivers(path, load_waveform("wifi")), 0.0, 0
    while after_s is not None:
        listing = receiver.listing(after_s, shapes=False)
        after_s, count = listing.next_s, count + len(listing.sightings)
    return count


def search(arguments):
    """One second at 20 MS/s."""
    for frames_a_second in (10, 1000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            path = traffic(folder, 1, frames_a_second)[0]
            data = path.with_suffix(".sigmf-data")
            read_s = best_s(lambda d=data: np.fromfile(d, "<i2").astype("f4").view(np.complex64))
            search_s = best_s(lambda path=path: sightings(path))
            print(
                f"{sightings(path):6} of {frames_a_second:6} frames in {search_s:.3f} s: "
                f"{search_s / read_s:.1f} times NumPy's read, {1 / search_s:.1f} times real time"
            )


def scaling(arguments):
    """Search and demodulation of five nodes, at 100 frames a second."""
    for seconds in (0.2, 2):
        with tempfile.TemporaryDirectory() as folder:
            paths = traffic(folder, seconds, 100)

            def count(paths=paths):
                return sum(1 for _ in ofdmloc.demodulate(paths, "wifi", HALL))

            took_s = best_s(count)
            tracemalloc.start()
            frames, peak = count(), tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(
                f"{seconds:4} s, {frames:4} frames: {took_s:.3f} s, {peak / 2**20:.1f} MiB at most"
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (given, captures, search, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--method", default="robust")
    chosen = parser.parse_args()
    parts[chosen.part](chosen)
