"""The shipped data and its alphabets, arranged for the vector kernels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ofdmloc._fuse.kernels.data_term import fill_tiles
from ofdmloc._fuse.kernels.simd import LANES
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._model.types import IntArray, RealArray
from ofdmloc._report.evidence import Samples
from ofdmloc._report.transports import shipped_orders

Precision = type[np.float32] | type[np.float64]
_CACHE_LINE_BYTES = 64
_MOST_CACHED_SLOTS = 2**18


@dataclass(frozen=True)
class Alphabets:
    """`slots`, `sides` and `points` as `data_term` takes them.

    Attributes:
        used: (blocks, D, LANES) 1 where any symbol was shipped. count: how many were.
    """

    slots: RealArray
    sides: IntArray
    points: RealArray
    used: RealArray
    count: int


def alphabets_of(layout: Layout, plan: Plan, by_axis: bool, precision: Precision) -> Alphabets:
    """by_axis: treat square QAM one axis at a time, rather than as a list of points."""
    small = layout.subcarriers * plan.data_symbols <= _MOST_CACHED_SLOTS
    return (_cached_alphabets if small else _alphabets)(layout, plan, by_axis, precision)


def _alphabets(layout: Layout, plan: Plan, by_axis: bool, precision: Precision) -> Alphabets:
    constellation, blocks = layout.constellation, _blocks(layout.subcarriers)
    orders = np.zeros((plan.data_symbols, blocks * LANES), np.int32)
    orders[:, : layout.subcarriers] = shipped_orders(layout, plan)
    tiled = orders.reshape(plan.data_symbols, blocks, LANES).transpose(1, 0, 2)
    distinct = constellation.distinct_orders
    slots = _aligned((len(distinct), *tiled.shape), precision)
    slots[:] = tiled == np.array(distinct, np.int32).reshape(-1, 1, 1, 1)
    if by_axis and constellation.points is None:
        sides, listed = [math.isqrt(order) for order in distinct], []
    else:
        sides, listed = [-order for order in distinct], list(map(constellation.alphabet, distinct))
    points = np.concatenate([np.zeros(0, complex), *listed]).view(np.float64).reshape(-1, 2)
    return Alphabets(
        slots,
        np.array(sides, np.int64),
        points.astype(precision),
        slots[0] if len(slots) == 1 else slots.sum(axis=0),
        int(np.count_nonzero(orders)),
    )


_cached_alphabets: Callable[..., Alphabets] = lru_cache(maxsize=8)(_alphabets)


def tiles_of(nodes: Sequence[Samples], alphabets: Alphabets) -> RealArray:
    """(blocks, N, D, 2, LANES)."""
    used = alphabets.used
    blocks, symbols, _ = used.shape
    tiles = _aligned((blocks, len(nodes), symbols, 2, LANES), used.dtype.type)
    pairs = np.promote_types(used.dtype, np.complex64)
    for index, node in enumerate(nodes):
        data = node.data
        if data.shape[1] % LANES:
            data = np.zeros((symbols, blocks * LANES), data.dtype)
            data[:, : node.data.shape[1]] = node.data
        samples = np.ascontiguousarray(data, pairs).view(used.dtype)
        # numba compiles anew for read-only arrays, and those from the wire are.
        samples.flags.writeable = False
        fill_tiles(tiles, index, samples, used)
    return tiles


def _blocks(subcarriers: int) -> int:
    return -(-subcarriers // LANES)


def _aligned(shape: tuple[int, ...], precision: type[np.floating]) -> RealArray:
    size = math.prod(shape)
    spare = np.empty(size + LANES, precision)
    skip = -spare.__array_interface__["data"][0] % _CACHE_LINE_BYTES // spare.itemsize
    return spare[skip : skip + size].reshape(shape)
