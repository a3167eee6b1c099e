"""802.11a, g and n frames of 20 MHz and one stream, in samples at 20 MS/s.

    short training  long training  SIGNAL | HT-SIG  HT-STF  HT-LTF | data
    0               160            320    | 400     560     640    | 400, or 720 for HT

The two long training symbols are the grid's only pilots. Nothing is decoded, so all else is data
of an unknown alphabet, even the short training field, which counts as two symbols.
"""

from functools import lru_cache

import numpy as np

from ofdmloc._model.errors import InputError
from ofdmloc._model.types import ComplexArray, RealArray
from ofdmloc._observe.radio.waveform import Format, Shape, split_unknown

RATE_HZ = 20e6
SIZE = 64
SPACING_HZ = RATE_HZ / SIZE
TRAINING_START = 192
SIGNAL_END = 400
HT_DATA_START = 720
TONES = (-21, -7, 7, 21)
# A SIGNAL field can announce 5.484 ms at most.
LONGEST = 109_680
# Where the data starts, and a data symbol's samples.
KINDS = {"legacy": (SIGNAL_END, 80), "ht": (HT_DATA_START, 80), "ht_short_gi": (HT_DATA_START, 72)}

_LONG, _SIGNAL, _HT_STF, _HT_LTF = 2, 4, 7, 8


def _on_bins(signs: str, step: int) -> RealArray:
    """(64,) in the FFT's order, from signs centered on DC."""
    bins = np.zeros(SIZE)
    bins[step * (np.arange(len(signs)) - len(signs) // 2)] = ["-0+".index(s) - 1 for s in signs]
    return bins


LONG_TRAINING = _on_bins("++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++", 1)
_SHORT_TRAINING = np.sqrt(13 / 6) * (1 + 1j) * _on_bins("+-+--+0--++++", 4)


@lru_cache(maxsize=32)
def format_of(shape: Shape) -> Format:
    """`shape.symbols` counts the symbols of the data field."""
    if shape.kind not in KINDS or not 0 <= shape.symbols <= LONGEST // 72:
        raise InputError(
            f"No Wi-Fi frame is {shape.kind!r:.30} with {shape.symbols} data symbols. "
            f"Give one of {', '.join(KINDS)}, and at most {LONGEST // 72}."
        )
    data_start, period = KINDS[shape.kind]
    headers = np.arange(SIGNAL_END, data_start + 1, 80)
    ends = np.r_[96, 160, 256, 320, headers, data_start + period * np.arange(1, shape.symbols + 1)]
    prefixes = np.r_[16, SIZE, 32, SIZE, np.diff(ends[_SIGNAL - 1 :]) - SIZE]
    edge = 26 if shape.kind == "legacy" else 28
    indices = np.r_[-edge:0, 1 : edge + 1]
    pilot_grid = np.zeros((len(indices), len(ends)), complex)
    pilot_grid[:, _LONG:_SIGNAL] = LONG_TRAINING[indices, None]
    used = np.ones(pilot_grid.shape, bool)
    used[np.abs(indices) > 26, :_HT_LTF] = False
    used[:, _short_symbols(shape)] = _SHORT_TRAINING[indices, None] != 0
    split, tones = split_unknown(pilot_grid, used), np.searchsorted(indices, TONES).tolist()
    times_s = (ends - SIZE) / RATE_HZ, prefixes / RATE_HZ
    return Format(SPACING_HZ, indices, pilot_grid, split, *times_s, tuple(tones))


def as_sent(shape: Shape, grid: ComplexArray, rng: np.random.Generator) -> ComplexArray:
    """A (Q, L) grid of pilots and data, with the header's kinds of symbol. Its bits are random."""
    format_, grid = format_of(shape), grid.copy()
    narrow = np.abs(format_.indices) <= 26
    signs = rng.choice([-1.0, 1.0], grid.shape)
    grid[:, _SIGNAL] = signs[:, _SIGNAL] * narrow
    grid[format_.binary, _SIGNAL:] = signs[format_.binary, _SIGNAL:]
    grid[:, _short_symbols(shape)] = _SHORT_TRAINING[format_.indices, None]
    if shape.kind != "legacy":
        turned = narrow & ~np.isin(format_.indices, TONES)
        grid[turned, _SIGNAL + 1 : _HT_STF] = 1j * signs[turned, _SIGNAL + 1 : _HT_STF]
        grid[:, _HT_LTF] = np.r_[1, 1, LONG_TRAINING[format_.indices[narrow]], -1, -1]
    return grid


def _short_symbols(shape: Shape) -> list[int]:
    return [0, 1] if shape.kind == "legacy" else [0, 1, _HT_STF]
