"""Finds Wi-Fi frames in two steps, each on all of a piece's samples or candidates at once.

1. The short training field repeats every 16 samples. This costs three sums a sample.
2. Both long training symbols must show the same few paths, whatever the color of the noise.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ofdmloc._model.types import ComplexArray, IntArray, RealArray
from ofdmloc._observe.radio.waveform import NOTHING, Found, vertex
from ofdmloc._observe.radio.wifi_format import LONG_TRAINING, RATE_HZ, SIZE, TRAINING_START

MARGIN = 640

_PERIOD = 16
_PAIRS = 9
# White noise repeats this well once in e^13 tries, and a frame 3 dB under it on average.
_REPEATS = 0.3
# Noise puts this share in four paths about once in e^20 tries; a frame at 0 dB puts 0.4 there.
_PATHS, _IN_PATHS = 4, 0.28
# Any other sequence that repeats is spread over all 64 delays.
_DELAYS, _IN_DELAYS = 20, 0.6
# The long training symbols are sought in these samples after a candidate's start.
_FROM, _SPAN, _LAGS = 136, 256, 128
_BEFORE, _ECHO_LEAD = 4, 8
_USED = np.flatnonzero(LONG_TRAINING)
_SIGNS = LONG_TRAINING.astype(np.float32)
_MATCHED = np.fft.fft(np.fft.ifft(LONG_TRAINING), _SPAN).conj().astype(np.complex64)


def search(samples: ComplexArray) -> Found:
    """The frames that start at least MARGIN before the end, counted from the first sample."""
    blocks = samples[: len(samples) // _PERIOD * _PERIOD].reshape(-1, _PERIOD)
    places, cycles = _candidates(blocks)
    inside = places <= len(samples) - MARGIN
    if not inside.any():
        return NOTHING
    return _confirmed(samples, places[inside], cycles[inside])


def _candidates(blocks: ComplexArray) -> tuple[IntArray, RealArray]:
    """Where a short training field may start, and its carrier offset in cycles a sample."""
    # The field has no mean over a period, so this takes out DC and nothing else.
    means = blocks @ np.full(_PERIOD, _PERIOD**-0.5, np.complex64)
    products = np.vecdot(blocks[:-1], blocks[1:]) - means[:-1].conj() * means[1:]
    parts = blocks.view(np.float32)
    raw = np.vecdot(parts, parts)
    # Rounding leaves a little of a constant, which must not count as repeating.
    energies = raw * np.float32(1.0001) - (means.real**2 + means.imag**2)
    pairs = (energies[:-1] + energies[1:]) / 2
    # Tones and colored noise repeat all the time, so also in the quietest moments.
    step = 1 + len(pairs) // 512
    quiet = np.argsort(pairs[::step])[: 1 + len(pairs) // step // 8]
    repeats = _nine_sums(products - products[::step][quiet].mean())
    strength = np.abs(repeats)
    share = strength / (np.maximum(_nine_sums(pairs), strength) + np.float32(1e-36))
    above = np.flatnonzero(share > _REPEATS)
    score = np.zeros(len(share) + 2 * _PAIRS, np.float32)
    score[above + _PAIRS] = strength[above] * share[above]
    around = sliding_window_view(score, 2 * _PAIRS + 1)
    beside = np.maximum(score[above + _PAIRS - 1], score[above + _PAIRS + 1])
    tops = above[score[above + _PAIRS] >= beside]
    peaks = tops[around[tops].argmax(axis=1) == _PAIRS]
    return _PERIOD * peaks, np.angle(repeats[peaks]) / np.float32(2 * np.pi * _PERIOD)


def _nine_sums(values: NDArray[Any]) -> NDArray[Any]:
    threes = values[:-2] + values[1:-1] + values[2:]
    return np.asarray(threes[:-6] + threes[3:-3] + threes[6:])


def _confirmed(samples: ComplexArray, places: IntArray, cycles: RealArray) -> Found:
    pieces = sliding_window_view(samples, _SPAN)[places + _FROM]
    pieces -= pieces.mean(axis=1, keepdims=True)
    pieces *= _turns(-cycles, _SPAN) * (1 / (np.abs(pieces).max(axis=1, keepdims=True) + 1e-36))
    matched = np.abs(np.fft.ifft(np.fft.fft(pieces, norm="ortho") * _MATCHED))
    profile = matched[:, : _LAGS + 1] * matched[:, SIZE : SIZE + _LAGS + 1]
    lags, fractions = _first_paths(profile)
    rows = np.arange(len(places))
    symbols = sliding_window_view(pieces, 2 * SIZE, axis=1)[rows, lags - _BEFORE]
    spectra = np.fft.fft(symbols.reshape(-1, 2, SIZE), norm="ortho") * _SIGNS
    first, second = spectra[:, 0], spectra[:, 1]
    turn = np.vecdot(first, second)
    powers = spectra.real**2 + spectra.imag**2
    power = (powers[:, 0] + powers[:, 1]) / 2
    # Each subcarrier counts alike, so that no tone or band of noise can pose as a path.
    taps = np.fft.ifft(spectra * (1 / np.sqrt(power + 1e-20))[:, None])
    unturned = np.exp(-1j * np.angle(turn))[:, None] * np.float32(SIZE / len(_USED))
    shared = (taps[:, 0].conj() * taps[:, 1] * unturned).real
    early = shared[:, :_DELAYS]
    real = np.sort(early, axis=1)[:, -_PATHS:].sum(axis=1) > _IN_PATHS
    real &= early.sum(axis=1) > _IN_DELAYS * shared.sum(axis=1)
    signal, total = np.abs(turn[real]), power[real].sum(axis=1)
    return Found(
        (places + _FROM - TRAINING_START + lags + fractions.astype(float))[real],
        RATE_HZ * (cycles + np.angle(turn) / (2 * np.pi * SIZE)).astype(float)[real],
        (signal / np.maximum(total - signal, 1e-6 * total)).astype(float),
    )


def _first_paths(profile: RealArray) -> tuple[IntArray, RealArray]:
    """Of each row, the earliest peak that is near the strongest and has a third of its power."""
    rows = np.arange(len(profile))
    strongest = profile[:, _ECHO_LEAD + _BEFORE : -1].argmax(axis=1) + _ECHO_LEAD + _BEFORE
    near = sliding_window_view(profile, _ECHO_LEAD + 2, axis=1)[rows, strongest - _ECHO_LEAD]
    peaks = (near[:, :-1] >= near[:, 1:]) & (3 * near[:, :-1] >= near[:, -2:-1])
    lags = strongest - _ECHO_LEAD + peaks.argmax(axis=1)
    return lags, vertex(*(np.sqrt(profile[rows, lags + step]) for step in (-1, 0, 1)))


def _turns(cycles: RealArray, count: int) -> ComplexArray:
    """(len(cycles), count) exp(2j pi cycles n). Single-precision cosines are vectorized."""
    angles = np.outer(np.float32(2 * np.pi) * cycles, np.arange(count, dtype=np.float32))
    turns = np.empty(angles.shape, np.complex64)
    turns.real, turns.imag = np.cos(angles), np.sin(angles)
    return turns
