"""Signals made here from their standards, so that the library's own modulator proves nothing."""

import numpy as np

import ofdmloc
from benchmarks.recordings import HALL, WIFI_HZ, heard

PLACE_M = np.array([22.0, 13.0])
# IEEE 802.11, 17.3.3: subcarriers -26 to 26, and every fourth of -24 to 24.
LONG = [1, 1, -1, -1, 1, 1, -1, 1, -1, 1, 1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1, 1, 1, 1, 0]
LONG += [1, -1, -1, 1, 1, -1, 1, -1, 1, -1, -1, -1, -1, -1, 1, 1, -1, -1, 1, -1, 1, -1, 1, 1, 1, 1]
SHORT = np.array([1, -1, 1, -1, -1, 1, 0, -1, -1, 1, 1, 1, 1]) * (1 + 1j) * np.sqrt(13 / 6)


def noise(rng, count):
    return rng.standard_normal(2 * count).view(complex) / np.sqrt(2)


def qam16(rng, shape):
    return (2 * rng.integers(4, size=(*shape, 2)) - 3) @ [1, 1j] / np.sqrt(10)


def symbol(values, indices, size, prefix, repeats=1):
    bins = np.zeros(size, complex)
    bins[indices] = values
    return np.fft.ifft(bins, norm="ortho")[np.arange(-prefix, repeats * size) % size]


def wifi_frame(rng, symbols, kind="legacy"):
    def random(edge, prefix, values):
        indices = np.arange(-edge, edge + 1)
        values = np.where(np.isin(np.abs(indices), (7, 21)), rng.choice([-1, 1]), values)
        return symbol(values * (indices != 0), indices, 64, prefix)

    short, narrow = np.arange(-24, 25, 4), np.arange(-26, 27)
    parts = [symbol(SHORT, short, 64, 32, 2), symbol(LONG, narrow, 64, 32, 2)]
    parts.append(random(26, 16, rng.choice([-1, 1], 53)))
    if kind != "legacy":
        parts += [random(26, 16, rng.choice([-1j, 1j], 53)) for _ in range(2)]
        parts += [
            symbol(SHORT, short, 64, 16),
            symbol([1, 1, *LONG, -1, -1], np.r_[-28:29], 64, 16),
        ]
    edge, prefix = 26 if kind == "legacy" else 28, 8 if kind == "ht_short_gi" else 16
    parts += [random(edge, prefix, qam16(rng, (2 * edge + 1,))) for _ in range(symbols)]
    return np.concatenate(parts)


def in_a_row(frames, gap=300):
    """The samples, and each frame's first."""
    parts = [part for frame in frames for part in (np.zeros(gap), frame)]
    return np.concatenate(parts), np.cumsum([len(part) for part in parts])[::2]


def wifi_traffic(seed=0, frames=4, snr_db=20):
    """(5, samples) as the hall's nodes hear them, and each frame's first sample as sent."""
    rng = np.random.default_rng(seed)
    sent, starts = in_a_row([wifi_frame(rng, 8) for _ in range(frames)])
    return heard(sent, WIFI_HZ, PLACE_M, 10 ** (-snr_db / 10), rng), starts


def nr_slots(rng, path, spacing_hz, pilot_symbols, carrier_hz, slots=3, gap=200, known=True):
    """TS 38.211, 5.3.1 and 5.4, on 12 resource blocks. Writes the waveform file."""
    indices, size = np.arange(-72, 72), 256
    prefixes = np.full(14, 18)
    prefixes[[0, 7] if spacing_hz == 15e3 else 0] += round(2 * spacing_hz / 15e3)
    rate_hz, pilot_grid = size * spacing_hz, np.zeros((144, 14), complex)
    pilot_grid[::2, pilot_symbols] = rng.choice([-1, 1], (72, len(pilot_symbols), 2)) @ [1, 1j]
    turns = np.exp(
        -2j * np.pi * carrier_hz * (np.cumsum(prefixes) + size * np.arange(14)) / rate_hz
    )
    frames = []
    for _ in range(slots):
        grid = np.where(pilot_grid != 0, pilot_grid, qam16(rng, (144, 14))) * turns
        parts = [symbol(grid[:, at], indices, size, prefixes[at]) for at in range(14)]
        frames.append(np.concatenate(parts))
    np.savez(
        path,
        subcarrier_spacing_hz=spacing_hz,
        subcarrier_indices=indices,
        pilot_grid=pilot_grid,
        cyclic_prefix_s=prefixes / rate_hz,
        **({"constellation_order": 16} if known else {}),
    )
    return *in_a_row(frames, gap), rate_hz


def places_m(recordings, waveform="wifi", scenario=HALL, method="pilot", **reading):
    frames = ofdmloc.demodulate(recordings, waveform, scenario, **reading)
    return np.array([ofdmloc.locate(frame, method).position_m for frame in frames])
