"""Samples without a gap, read a piece at a time, at whatever center and rate a search needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np

from ofdmloc._model.types import ComplexArray

_MAX_RATIO_TERM = 4096
# The filter's ringing lasts this many periods of its transition band.
_RINGING = 8


@dataclass(frozen=True)
class Stretch:
    """Attributes:
    start_s: of its first sample, from the recording's start.
    fetch: (first, count) within the stretch, to complex64.
    """

    start_s: float
    rate_hz: float
    count: int
    center_hz: float | None
    fetch: Callable[[int, int], ComplexArray]

    @property
    def end_s(self) -> float:
        return self.start_s + self.count / self.rate_hz

    def read(self, first: int, count: int) -> ComplexArray:
        """With zeros outside the stretch."""
        low, high = max(first, 0), min(first + count, self.count)
        if high - low == count:
            return self.fetch(first, count)
        samples = np.zeros(count, np.complex64)
        if high > low:
            samples[low - first : high - first] = self.fetch(low, high - low)
        return samples


def rotation(cycles_per_sample: float, first: int, count: int) -> ComplexArray:
    """exp(2j pi cycles_per_sample n) from n = first on, as an outer product, which is quicker."""
    width = math.isqrt(count) + 1
    steps = np.arange(width) * cycles_per_sample
    coarse = np.exp(2j * np.pi * ((first * cycles_per_sample) % 1 + width * steps))
    fine = np.exp(2j * np.pi * steps)
    return np.outer(coarse.astype(np.complex64), fine.astype(np.complex64)).ravel()[:count]


def retuned(stretch: Stretch, center_hz: float | None) -> Stretch:
    if center_hz is None or stretch.center_hz in (None, center_hz):
        return replace(stretch, center_hz=center_hz)
    cycles = ((stretch.center_hz or 0) - center_hz) / stretch.rate_hz

    def fetch(first: int, count: int) -> ComplexArray:
        samples = stretch.fetch(first, count)
        return np.asarray(samples * rotation(cycles, first, count))

    return replace(stretch, center_hz=center_hz, fetch=fetch)


def resampled(stretch: Stretch, rate_hz: float, half_band_hz: float) -> Stretch:
    """At the nearest simple multiple of its rate, with no delay and flat within the band."""
    ratio = Fraction(rate_hz / stretch.rate_hz).limit_denominator(_MAX_RATIO_TERM)
    if ratio == 1:
        return stretch
    nyquist = min(float(ratio), 1.0) / 2
    passed = min(half_band_hz / stretch.rate_hz, 0.98 * nyquist)
    fetch = partial(_converted, stretch, ratio.numerator, ratio.denominator, passed, nyquist)
    rate_hz = stretch.rate_hz * ratio.numerator / ratio.denominator
    return replace(stretch, rate_hz=rate_hz, count=int(stretch.count * ratio), fetch=fetch)


def _converted(
    stretch: Stretch, up: int, down: int, passed: float, stopped: float, first: int, count: int
) -> ComplexArray:
    """Each `down` samples become `up`, through a raised cosine from `passed` to `stopped`."""
    margin = math.ceil(_RINGING / (stopped - passed) / down)
    lead = first // up - margin
    groups = _smooth_size(-(-(first + count) // up) + margin - lead)
    spectrum = np.fft.fft(stretch.read(lead * down, groups * down), norm="forward")
    kept = np.arange(-((groups * min(up, down) - 1) // 2), (groups * min(up, down) + 1) // 2)
    beyond = np.clip((np.abs(kept) / len(spectrum) - passed) / (stopped - passed), 0, 1)
    converted = np.zeros(groups * up, np.complex64)
    converted[kept] = spectrum[kept] * (1 + np.cos(np.pi * beyond.astype(np.float32))) / 2
    # An unscaled transform would run in double precision.
    converted *= len(converted)
    return np.fft.ifft(converted)[first - lead * up :][:count]


def _smooth_size(least: int) -> int:
    """A size that the FFT is quick at."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15))
