"""The keys that go by subcarrier: pilots, alphabets and what was received, apart or as one grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ofdmloc._files import values
from ofdmloc._files.keys import FRAME, Arrays, Wanted, missing, near_miss
from ofdmloc._model import limits
from ofdmloc._model.constellation import Constellation
from ofdmloc._model.errors import InputError
from ofdmloc._model.resource_grid import GridSplit, split_grid
from ofdmloc._model.types import BoolArray, ComplexArray, IntArray
from ofdmloc._observe.radio.waveform import split_unknown
from ofdmloc._observe.received import Received

# Within these, every later product fits single precision.
_SAMPLE_REACH = 1e25
_SYMBOL_REACH = 1e6


def from_parts(arrays: Arrays, nodes: int, names: Sequence[str]) -> Received:
    """From `pilots`, `pilot_observations` and `data_observations`."""
    stored, heard = arrays["pilots"], arrays["pilot_observations"]
    paired = _is_paired(heard) and values.fits(heard.shape[:-1], (nodes, *stored.shape))
    pilots = _pilots("pilots", stored, "P")
    subcarriers = len(pilots)
    heard = _like_pilots("pilot_observations", heard, "pilots", pilots, nodes)
    data = arrays.get("data_observations", np.empty((nodes, subcarriers, 0), np.complex64))
    if _is_paired(data) and (paired or data.ndim == 4):
        data = _joined("data_observations", data)
    need = f"{nodes} nodes and {subcarriers} subcarriers need ({nodes}, {subcarriers}, D)"
    shape = (nodes, subcarriers, data.size // (nodes * subcarriers))
    data = values.shaped("data_observations", data, shape, need)
    limits.check_frame_size(nodes, subcarriers, pilots.shape[1] + shape[2])
    orders, points, known = _alphabets(arrays, shape[1:], names)
    constellation = Constellation(orders.T, points, known)
    return Received(
        subcarrier_indices(arrays, subcarriers),
        pilots,
        constellation,
        _samples("pilot_observations", heard, pilots == 0),
        _samples("data_observations", data, orders == 0),
    )


def from_grid(arrays: Arrays, nodes: int, names: Sequence[str]) -> tuple[Received, GridSplit]:
    """From `pilot_grid` and `observations`."""
    pilot_grid, split = described_grid(arrays, names)
    heard = _like_pilots("observations", arrays["observations"], "pilot_grid", pilot_grid, nodes)
    limits.check_frame_size(nodes, *pilot_grid.shape)
    empty = pilot_grid == 0
    empty[:, split.symbol_times[1]] &= ~split.constellation.used.T
    parts = split.observations(_samples("observations", heard, empty))
    indices = subcarrier_indices(arrays, len(pilot_grid))
    return Received(indices, split.pilots, split.constellation, *parts), split


def described_grid(
    arrays: Arrays, names: Sequence[str], wanted: Wanted = FRAME
) -> tuple[ComplexArray, GridSplit]:
    """(Q, L) `pilot_grid`, and its split by the keys that describe the data."""
    pilot_grid = _pilots("pilot_grid", arrays["pilot_grid"], "L")
    limits.check_frame_size(1, *pilot_grid.shape)
    if np.count_nonzero(pilot_grid.any(axis=1)) < 2:
        raise InputError(
            "pilot_grid is nonzero on fewer than 2 subcarriers, which leaves no range to measure. "
            "Give the pilot values that were sent."
        )
    orders, points, known = _alphabets(arrays, pilot_grid.shape, names, wanted)
    if known:
        return pilot_grid, split_grid(pilot_grid, orders, points)
    return pilot_grid, split_unknown(pilot_grid, orders > 0)


def sent_symbols(arrays: Arrays, shape: tuple[int, ...]) -> ComplexArray | None:
    key = "data_symbols"
    if key not in arrays:
        return None
    need = f"it holds the symbols that were sent, so the observations need it to be {shape}"
    return values.complex_values(key, values.shaped(key, arrays[key], shape, need), _SYMBOL_REACH)


def subcarrier_indices(arrays: Arrays, subcarriers: int) -> IntArray:
    key = "subcarrier_indices"
    if key not in arrays:
        return np.arange(subcarriers)
    need = f"{subcarriers} subcarriers need ({subcarriers},)"
    return values.whole(key, values.shaped(key, arrays[key], (subcarriers,), need))


def _pilots(key: str, stored: NDArray[Any], symbols: str) -> ComplexArray:
    pilots = stored.squeeze()
    if pilots.ndim not in (1, 2):
        raise InputError(
            f"{key} has shape {stored.shape}, but needs (Q, {symbols}). Give each subcarrier "
            "a row, and complex values as I + jQ."
        )
    pilots = pilots.reshape(len(pilots), -1)
    pilots = np.where(np.isnan(pilots), 0, pilots)
    return values.complex_values(key, pilots, _SYMBOL_REACH).astype(np.complex128)


def _like_pilots(
    key: str, heard: NDArray[Any], pilot_key: str, pilots: ComplexArray, nodes: int
) -> NDArray[Any]:
    shape = (nodes, *pilots.shape)
    if _is_paired(heard) and values.fits(heard.shape[:-1], shape):
        heard = _joined(key, heard)
    need = f"the {nodes} nodes and {pilot_key} of shape {pilots.shape} need {shape}"
    if not values.fits(heard.shape, shape):
        way_out = None
        if heard.shape == (nodes, *pilots.T.shape):
            way_out = "Transpose whichever of the two has its symbols before its subcarriers."
        elif values.fits(heard.shape[1:], shape):
            way_out = "If its first axis counts frames, add their times_s."
        if way_out:
            raise InputError(f"{key} has shape {heard.shape}, but {need}. {way_out}")
    return values.shaped(key, heard, shape, need)


def _is_paired(array: NDArray[Any]) -> bool:
    return array.dtype.kind != "c" and array.shape[-1:] == (2,)


def _joined(key: str, pairs: NDArray[Any]) -> NDArray[Any]:
    if pairs.dtype.kind in "ub":
        raise InputError(
            f"{key} holds unsigned I and Q, whose zero is not known. Subtract their offset."
        )
    real = np.promote_types(pairs.dtype, np.float32)
    return np.ascontiguousarray(pairs, real).view(np.promote_types(real, np.complex64))[..., 0]


def _samples(key: str, array: NDArray[Any], empty: BoolArray) -> ComplexArray:
    """NaN may stand in `empty` slots, and on subcarriers where it is all that any node has."""
    blank = np.isnan(array)
    if blank.any() and not blank.all():
        array = np.where(blank & (empty | blank.all(axis=(0, 2))[:, None]), 0, array)
    samples = values.complex_values(key, array, _SAMPLE_REACH)
    if array.dtype.kind != "c" and array.any():
        raise InputError(
            f"{key} is real, so its phases are lost. Save complex samples, I + jQ, "
            "or I and Q on a last axis of length 2."
        )
    return samples


def _alphabets(
    arrays: Arrays, shape: tuple[int, ...], names: Sequence[str], wanted: Wanted = FRAME
) -> tuple[IntArray, ComplexArray | None, bool]:
    """Each slot's order, the listed points, and whether the alphabets are known."""
    key, points = "constellation_order", _points(arrays)
    subcarriers, symbols = shape
    if symbols == 0 or (points is not None and key not in arrays):
        order = 0 if points is None else len(points)
        return np.broadcast_to(order, shape), points, True
    if key not in arrays:
        if near_miss(key, names, wanted):
            raise missing(key, [name for name in names if name != key], wanted)
        return np.broadcast_to(1, shape), None, False
    given = {1: (1, 1), subcarriers: (subcarriers, 1)}.get(arrays[key].size, shape)
    need = f"it should be one number, ({subcarriers},) or {shape}"
    orders = values.whole(key, values.shaped(key, arrays[key], given, need))
    if orders.size == 1 and not orders.any():
        raise InputError(f"{key} is 0. Give the data's order, or empty data_observations.")
    if points is not None and not np.isin(orders, (0, len(points))).all():
        raise InputError(
            f"{key} disagrees with the {len(points)} constellation_points. "
            f"Leave it out, or give {len(points)}, with 0 for an empty slot."
        )
    only_marks_slots = orders.size > 1 and orders.max() == 1 and orders.min() >= 0
    return np.broadcast_to(orders, shape), points, not only_marks_slots


def _points(arrays: Arrays) -> ComplexArray | None:
    key = "constellation_points"
    if key not in arrays:
        return None
    listed = values.shaped(key, arrays[key], (arrays[key].size,), "it should be a complex vector")
    limits.check_limit(key, len(listed), limits.MAX_CONSTELLATION_POINTS, "List fewer.")
    points = values.complex_values(key, listed, _SYMBOL_REACH).astype(np.complex128)
    if np.all(points == points[0]):
        raise InputError(f"{key} has one distinct point. List the whole alphabet.")
    return points
