"""The `wifi` waveform. A frame's end, kind and guard interval are measured, not decoded."""

import numpy as np

from ofdmloc._model.types import ComplexArray, RealArray
from ofdmloc._observe.radio import wifi_format
from ofdmloc._observe.radio.stretch import Stretch, rotation
from ofdmloc._observe.radio.waveform import Format, Found, Shape, Waveform
from ofdmloc._observe.radio.wifi_format import (
    HT_DATA_START,
    KINDS,
    LONG_TRAINING,
    LONGEST,
    RATE_HZ,
    SIGNAL_END,
    SIZE,
    TONES,
    TRAINING_START,
)
from ofdmloc._observe.radio.wifi_search import MARGIN, search
from ofdmloc._observe.received import power

_FIRST_LOOK = 4096
# A frame lasts while this share of its preamble's power is there.
_STILL_THERE = 0.4
_EARLY = 4
_HEADER_BINS = np.setdiff1d(np.flatnonzero(LONG_TRAINING), np.mod(TONES, SIZE))


class Wifi(Waveform):
    digest = "wifi"
    spacing_hz = wifi_format.SPACING_HZ
    half_band_hz = 28.5 * wifi_format.SPACING_HZ
    shortest_s = SIGNAL_END / RATE_HZ

    def working_rate_hz(self, rate_hz: float | None) -> float:
        return RATE_HZ

    def format_of(self, shape: Shape) -> Format:
        return wifi_format.format_of(shape)

    def find(self, stretch: Stretch, first: int, count: int) -> Found:
        found = search(stretch.read(first - MARGIN, count + 3 * MARGIN))
        return Found(found.starts + (first - MARGIN), found.offsets_hz, found.snrs)

    def shape_of(self, stretch: Stretch, start: float, offset_hz: float) -> Shape | None:
        first, count, end = round(start), _FIRST_LOOK // 4, None
        available = stretch.count - first
        while end is None:
            count *= 4
            samples = stretch.read(first, min(count, LONGEST + MARGIN))
            # The training fields have no mean of their own.
            samples = samples - samples[: TRAINING_START + 2 * SIZE].mean()
            steady = samples * rotation(-offset_hz / RATE_HZ, 0, len(samples))
            end = _end(samples, steady, available)
        kind = "legacy"
        if end > HT_DATA_START + SIZE // 2 and _is_ht(steady):
            kind = max(("ht", "ht_short_gi"), key=lambda kind: _prefix_fit(steady[:end], kind))
        data_start, period = KINDS[kind]
        # A symbol counts if most of it is there.
        symbols = max((end - data_start + period // 3) // period, 0)
        spare = available - data_start - symbols * period
        # Without some quiet after it, a frame is whole only if the samples end with a symbol.
        whole = spare >= -1 and (available - end > period // 3 or spare <= _EARLY)
        return Shape(kind, symbols) if whole else None


def _end(samples: ComplexArray, steady: ComplexArray, available: int) -> int | None:
    """Where the power falls for good, or the next frame starts. None if it takes more samples.

    The running sum of the power above a threshold rises during the frame, and falls after it.
    """
    training = steady[TRAINING_START - 16 : TRAINING_START + 2 * SIZE - _EARLY]
    noise = float(power(training[SIZE:] - training[:-SIZE]).mean()) / 2
    level = max(float(power(steady[TRAINING_START - 16 : SIGNAL_END]).mean()), 1.3 * noise)
    threshold = noise + _STILL_THERE * (level - noise)
    powers = np.minimum(power(samples[SIGNAL_END:available]), 4 * level)
    rising = np.cumsum(np.append(0, powers - threshold))
    # Within a frame, the sum falls back this far once in e^16 tries.
    fall = max(SIZE * (threshold - noise), 8 * level**2 / max(level - threshold, 1e-300))
    fallen = np.flatnonzero(np.maximum.accumulate(rising) - rising > fall)
    reach = fallen[0] if fallen.size else len(rising)
    others = search(np.pad(samples[: SIGNAL_END + reach + MARGIN], (0, MARGIN))).starts
    others = others[others > SIGNAL_END - _EARLY]
    if others.size:
        reach = min(reach, max(1, round(others[0]) - SIGNAL_END))
    elif not fallen.size and len(samples) < min(available, LONGEST):
        return None
    return min(SIGNAL_END + int(rising[:reach].argmax()), LONGEST)


def _is_ht(steady: ComplexArray) -> bool:
    """SIGNAL is BPSK, and the two symbols of HT-SIG are BPSK a quarter turn from it."""
    starts = np.array([TRAINING_START, TRAINING_START + SIZE, 336, 416, 496]) - _EARLY
    spectra = np.fft.fft(steady[starts[:, None] + np.arange(SIZE)].astype(complex))
    equalized = (spectra[2:] * (spectra[0] + spectra[1]).conj())[:, _HEADER_BINS]
    # Each subcarrier counts alike, whatever interferes on it.
    squares = (equalized**2 / (power(equalized).mean(axis=0) + 1e-300)).sum(axis=1)
    return bool((squares[1:].mean() * squares[0].conj()).real < -0.4 * abs(squares[0]) ** 2)


def _prefix_fit(steady: ComplexArray, kind: str) -> float:
    """The log-likelihood, but for a scale, that the data has this kind's cyclic prefixes."""
    alike: RealArray = (steady[:-SIZE].conj() * steady[SIZE:]).real
    full = alike[TRAINING_START - 16 : TRAINING_START + SIZE - _EARLY].mean()
    # The longer the frame, the more the carrier and the sampling clock drift.
    data, period = alike[HT_DATA_START:][:4096], KINDS[kind][1]
    return float((data - full / 2)[np.arange(len(data)) % period < period - SIZE].sum())


WIFI = Wifi()
