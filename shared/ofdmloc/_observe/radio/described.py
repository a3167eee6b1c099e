"""Any OFDM signal that a waveform file describes. Its frames are found by their pilots.

Each pilot symbol has a matched filter for each of several carrier offsets. The symbols' powers
add up, not their amplitudes, since a transmitter may turn each symbol by a phase of its own.
"""

import hashlib
import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ofdmloc._model.errors import InputError
from ofdmloc._model.types import ComplexArray, IntArray, RealArray
from ofdmloc._observe.radio.demodulator import prefix_fit, symbol_turns
from ofdmloc._observe.radio.stretch import Stretch
from ofdmloc._observe.radio.waveform import Format, Found, Shape, Waveform, vertex
from ofdmloc._observe.received import power

_MAX_SYMBOLS = 16
_BLOCK_SYMBOLS = 8
# Carrier offsets are sought this far, but to at least one spacing and at most four.
_OFFSET_REACH_HZ = 50e3
# Noise passes once in about 10^12 tries: the tail of a sum of exponentials, one a symbol.
_FIRST_NATS, _NATS_A_SYMBOL = 27.0, 3.2
_KINDS = ("steady", "free")


class Described(Waveform):
    def __init__(self, format_: Format) -> None:
        self._format = format_
        self.spacing_hz, self.shortest_s = format_.spacing_hz, format_.duration_s
        self.half_band_hz = (float(np.abs(format_.indices).max()) + 0.5) * self.spacing_hz
        orders = format_.split.constellation.orders
        parts = (self.spacing_hz, format_.indices, format_.pilot_grid, format_.starts_s, orders)
        content = b"".join(np.asarray(part, "<c8").tobytes() for part in parts)
        self.digest = hashlib.sha256(content).hexdigest()[:12]
        counts = np.count_nonzero(format_.pilot_grid, axis=0)
        best = np.argsort(-counts, kind="stable")[:_MAX_SYMBOLS]
        self._symbols = best[4 * counts[best] >= counts.max()]
        piloted = format_.indices[format_.pilot_grid[:, self._symbols].any(axis=1)]
        self._band = int(piloted.min()), int(piloted.max())
        self._threshold = self._threshold_for(float(counts[self._symbols].mean()))
        steps = round(2 * min(max(_OFFSET_REACH_HZ / self.spacing_hz, 1), 4))
        self._offsets = np.arange(-steps, steps + 1) / 2

    def _threshold_for(self, pilots: float) -> float:
        """On the share of a symbol's energy that its pilots explain."""
        format_, symbols = self._format, self._symbols
        within = (self._band[0] <= format_.indices) & (format_.indices <= self._band[1])
        constellation, data = format_.split.constellation, np.zeros(len(format_.starts_s))
        data[format_.split.symbol_times[1]] = constellation.used[:, within].sum(axis=1)
        energies = power(format_.pilot_grid[:, symbols]).sum(axis=0)
        share = float(np.mean(energies / (energies + constellation.mean_energy * data[symbols])))
        nats = (_FIRST_NATS + _NATS_A_SYMBOL * (len(symbols) - 1)) / len(symbols)
        in_noise = -math.expm1(-nats / np.count_nonzero(within))
        if in_noise > 0.9 * share:
            raise InputError(
                f"pilot_grid has too few pilots to tell a frame from noise: {pilots:.0f} in each "
                f"of {len(symbols)} symbol(s). Add every symbol that is known, such as a preamble."
            )
        # Other frames' pilots on the same comb have fewer degrees of freedom than noise has.
        return min(-math.expm1(-nats / pilots), max(in_noise, 0.4 * share))

    def working_rate_hz(self, rate_hz: float | None) -> float:
        least = 2 * self.half_band_hz / self.spacing_hz
        size = (rate_hz or 0) / self.spacing_hz
        if rate_hz and abs(size - round(size)) < 1e-6 and size <= 4 * least:
            return rate_hz
        return self.spacing_hz * (1 << math.ceil(math.log2(1.2 * least)))

    def format_of(self, shape: Shape) -> Format:
        if shape.kind not in _KINDS:
            raise InputError(f"This waveform has no {shape.kind!r:.30} frames. Give all the same.")
        return self._format

    def shape_of(self, stretch: Stretch, start: float, offset_hz: float) -> Shape | None:
        if start + self.shortest_s * stretch.rate_hz > stretch.count + 1:
            return None
        return symbol_turns(stretch, self._format, start, offset_hz)

    def find(self, stretch: Stretch, first: int, count: int) -> Found:
        length = math.ceil(self.shortest_s * stretch.rate_hz)
        # A neighbor just outside must be seen, or its sidelobes would pass for frames.
        first, count = first - length, count + 2 * length
        score, offsets = self._scores(stretch, first, count, length)
        lead = max(1, round(float(self._format.prefixes_s.min()) * stretch.rate_hz / 2))
        peaks = _apart(score, self._threshold, length - 4 * lead)
        starts, offsets_hz, snrs = np.empty((3, len(peaks)))
        filled = len(self._format.indices) * self.spacing_hz / stretch.rate_hz
        for index, peak in enumerate(peaks):
            starts[index] = first + _first_path(score, peak, lead, self._threshold)
            rough_hz = self._offsets[offsets[peak]] * self.spacing_hz
            fit = prefix_fit(stretch, self._format, starts[index], rough_hz)
            offsets_hz[index], snrs[index] = fit.offset_hz, fit.snr / filled
        return Found(starts, offsets_hz, snrs)

    def _scores(
        self, stretch: Stretch, first: int, count: int, length: int
    ) -> tuple[RealArray, IntArray]:
        """For each start, the share that the pilots explain at the best offset, and its index."""
        size = round(stretch.rate_hz / self.spacing_hz)
        block, hop = _BLOCK_SYMBOLS * size, (_BLOCK_SYMBOLS - 1) * size
        samples = stretch.read(first, -(-(count + length) // hop) * hop + size)
        samples = samples - samples.mean()
        samples /= max(float(np.abs(samples).max()), 1e-36)
        spectra = np.fft.fft(sliding_window_view(samples, block)[::hop], norm="ortho")
        filters, band = _filters(self, size)
        # Fresh arrays of this size cost as much as the transforms, so two are used throughout.
        work, explained = np.empty_like(spectra), np.empty((len(spectra), hop), np.float32)

        def filtered(response: ComplexArray | RealArray) -> ComplexArray:
            return np.fft.ifft(np.multiply(spectra, response, out=work), out=work)

        in_band = np.cumsum(np.square(np.abs(filtered(band))), axis=1, dtype=float)
        energies = (in_band[:, size:] - in_band[:, :hop]).astype(np.float32)
        weights = 1 / (energies + (1e-7 * energies.max() + 1e-30))
        places = np.rint(self._format.starts_s[self._symbols] * stretch.rate_hz).astype(int)
        (best, score), offsets = np.zeros((2, count), np.float32), np.zeros(count, np.int8)
        for index, offset in enumerate(self._offsets):
            score[:] = 0
            for matched, place in zip(filters, places, strict=True):
                shifted = np.roll(matched, round(offset * _BLOCK_SYMBOLS))
                np.square(np.abs(filtered(shifted)[:, :hop], out=explained), out=explained)
                explained *= weights
                score += explained.ravel()[place : place + count]
            np.maximum(offsets, (score > best) * np.int8(index), out=offsets)
            np.maximum(best, score, out=best)
        return best / len(places), offsets


@lru_cache(maxsize=4)
def _filters(waveform: Described, size: int) -> tuple[ComplexArray, RealArray]:
    """Over a block's bins: each pilot symbol's matched filter of unit energy, and their band."""
    format_, block = waveform._format, _BLOCK_SYMBOLS * size
    bins = np.zeros((len(waveform._symbols), size), complex)
    bins[:, format_.indices] = format_.pilot_grid[:, waveform._symbols].T
    symbols = np.fft.ifft(bins / np.linalg.norm(bins, axis=1, keepdims=True), norm="ortho")
    indices, (low, high) = np.fft.fftfreq(block, 1 / size), waveform._band
    reach = waveform._offsets[-1] + 1
    band = (low - reach <= indices) & (indices <= high + reach)
    return np.fft.fft(symbols, block).conj().astype(np.complex64), band.astype(np.float32)


def _apart(score: RealArray, threshold: float, distance: int) -> list[int]:
    """Peaks in order of place. From the highest down, each hides those within the distance."""
    inner = score[1:-1]
    tops = np.flatnonzero((inner > threshold) & (inner >= score[:-2]) & (inner > score[2:])) + 1
    hidden, peaks = np.zeros(len(score), bool), []
    for top in tops[np.argsort(-score[tops], kind="stable")].tolist():
        if not hidden[top]:
            peaks.append(top)
            hidden[max(top - distance, 0) : top + distance] = True
    return sorted(peaks)


def _first_path(score: RealArray, peak: int, lead: int, threshold: float) -> float:
    """The earliest peak within `lead` samples that has a third of the strongest's power."""
    lags = np.arange(max(peak - lead, 1), peak + 1)
    strong = score[lags] >= max(score[peak] / 3, threshold / 2)
    lag = lags[(strong & (score[lags] >= score[lags + 1])).argmax()]
    return float(lag + vertex(*np.sqrt(score[lag - 1 : lag + 2])))
