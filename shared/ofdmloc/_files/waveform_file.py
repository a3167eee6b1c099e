"""Waveform files: the format of any OFDM signal, as an .npz or a .mat."""

import os

import numpy as np

from ofdmloc._files import grids, values
from ofdmloc._files.assemble import present
from ofdmloc._files.containers import read_arrays
from ofdmloc._files.keys import MAX_FRAME_BYTES, Arrays, Wanted, missing
from ofdmloc._files.storage import FilePath, blaming, read_bytes
from ofdmloc._model import limits
from ofdmloc._model.errors import InputError
from ofdmloc._model.types import IntArray, RealArray
from ofdmloc._observe.radio.described import Described
from ofdmloc._observe.radio.waveform import Format, Waveform
from ofdmloc._observe.radio.wifi import WIFI

FORMAT_VERSION = 1
_REQUIRED = ("subcarrier_spacing_hz", "subcarrier_indices", "pilot_grid", "cyclic_prefix_s")
WAVEFORM = Wanted(
    (*_REQUIRED, "constellation_order", "constellation_points", "format_version"), ("pilot_grid",)
)
_MAX_FRAME_SAMPLES = 2**21
# Of a symbol. Broadcasts have the shortest, at ten times this.
_LEAST_PREFIX = 5e-4


def load_waveform(name: FilePath | Waveform) -> Waveform:
    """`wifi`, or the path of a waveform file."""
    if isinstance(name, Waveform):
        return name
    if os.fspath(name).lower().replace("-", "") == "wifi":
        return WIFI
    with blaming(name):
        if not os.path.exists(name):
            raise InputError("There is no such waveform. Give wifi, or a waveform file.")
        stored, names = read_arrays(read_bytes(name, MAX_FRAME_BYTES), WAVEFORM)
        return Described(_format(present(stored, FORMAT_VERSION), names))


def _format(arrays: Arrays, names: list[str]) -> Format:
    for key in _REQUIRED:
        if key not in arrays:
            raise missing(key, names, WAVEFORM)
    spacing_hz = values.scalar("subcarrier_spacing_hz", arrays["subcarrier_spacing_hz"], 1, 1e10)
    subcarriers, shape = arrays["subcarrier_indices"].size, arrays["pilot_grid"].squeeze().shape
    if len(shape) == 2 and shape[0] != subcarriers == shape[1]:
        raise InputError(f"pilot_grid has shape {shape}, but needs (Q, L). Transpose it.")
    pilot_grid, split = grids.described_grid(arrays, names, WAVEFORM)
    indices, symbols = _indices(arrays, len(pilot_grid)), pilot_grid.shape[1]
    limits.check_limit(
        "samples in a frame (symbols x twice the farthest of subcarrier_indices)",
        2 * symbols * int(np.abs(indices).max()),
        _MAX_FRAME_SAMPLES,
        "Describe a shorter frame.",
    )
    prefixes_s = _prefixes_s(arrays, symbols, spacing_hz)
    starts_s = np.cumsum(prefixes_s) + np.arange(symbols) / spacing_hz
    return Format(spacing_hz, indices, pilot_grid, split, starts_s, prefixes_s)


def _indices(arrays: Arrays, subcarriers: int) -> IntArray:
    indices = grids.subcarrier_indices(arrays, subcarriers)
    if len(np.unique(indices)) < subcarriers:
        raise InputError("subcarrier_indices repeats an index. Give each subcarrier its own.")
    return indices


def _prefixes_s(arrays: Arrays, symbols: int, spacing_hz: float) -> RealArray:
    key = "cyclic_prefix_s"
    shape = () if arrays[key].size == 1 else (symbols,)
    given = values.shaped(key, arrays[key], shape, f"it should be one number or ({symbols},)")
    prefixes_s = np.full(symbols, values.real(key, given, 0, 1e9))
    if prefixes_s.max() * spacing_hz > 1:
        raise InputError(
            f"{key} is {prefixes_s.max():g}, longer than a symbol's {1 / spacing_hz:g} s. "
            "Give seconds: samples divided by the sample rate."
        )
    if 0 < prefixes_s.max() * spacing_hz < _LEAST_PREFIX:
        raise InputError(
            f"{key} is {prefixes_s.max():g}, next to nothing of a symbol's {1 / spacing_hz:g} s. "
            f"Is subcarrier_spacing_hz, {spacing_hz:g}, in kHz? Give it in Hz."
        )
    return prefixes_s
