"""The shipped data and its alphabets, arranged for the vector kernels."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np

from ofdmloc._fuse.kernels.data_term import aligned_like, fill_tiles
from ofdmloc._fuse.kernels.simd import LANES
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._model.types import ComplexArray, IntArray, RealArray
from ofdmloc._report.transports import shipped_orders

Precision = type[np.float32] | type[np.float64]
_Built = TypeVar("_Built")
_MOST_CACHED_SLOTS = 2**18


@dataclass(frozen=True)
class Slots:
    """Where the CPU has data.

    Attributes:
        orders: (blocks, D, LANES) each slot's alphabet size, 0 if nothing was shipped there.
        used: the same shape, float32, 1 where anything was.
        by_subcarrier, by_symbol: (Q,) and (D,) how many were. count: in all.
        shape: on how many subcarriers, and in how many symbols.
    """

    orders: IntArray
    used: RealArray
    by_subcarrier: RealArray
    by_symbol: RealArray
    count: int
    shape: tuple[int, int]


@dataclass(frozen=True)
class Alphabets:
    """`slots`, `sides` and `points` as `data_term` takes them, and its value with no signal."""

    slots: RealArray
    sides: IntArray
    points: RealArray
    silence: float


def _cached_if_small(build: Callable[..., _Built]) -> Callable[..., _Built]:
    cached = lru_cache(maxsize=16)(build)

    def lookup(layout: Layout, plan: Plan, *rest: Hashable) -> _Built:
        small = layout.subcarriers * plan.data_symbols <= _MOST_CACHED_SLOTS
        return (cached if small else build)(layout, plan, *rest)

    return lookup


@_cached_if_small
def slots_of(layout: Layout, plan: Plan) -> Slots:
    blocks, shipped = _blocks(layout.subcarriers), shipped_orders(layout, plan)
    orders = np.zeros((plan.data_symbols, blocks * LANES), np.int32)
    orders[:, : layout.subcarriers] = shipped
    tiled = orders.reshape(plan.data_symbols, blocks, LANES).transpose(1, 0, 2)
    used = aligned_like(np.empty((0, 0, 0), np.float32), tiled.size).reshape(tiled.shape)
    used[:] = tiled > 0
    across, along = ((shipped > 0).sum(axis=axis, dtype=float) for axis in (0, 1))
    shape = int(np.count_nonzero(across)), int(np.count_nonzero(along))
    return Slots(tiled, used, across, along, int(across.sum()), shape)


@_cached_if_small
def alphabets_of(layout: Layout, plan: Plan, by_axis: bool, precision: Precision) -> Alphabets:
    """by_axis: treat square QAM one axis at a time, rather than as a list of points."""
    constellation, orders = layout.constellation, slots_of(layout, plan).orders
    distinct = constellation.distinct_orders
    slots = aligned_like(np.empty((0, 0, 0), precision), len(distinct) * orders.size)
    slots = slots.reshape(len(distinct), *orders.shape)
    slots[:] = orders == np.array(distinct, np.int32).reshape(-1, 1, 1, 1)
    if by_axis and constellation.points is None:
        sides, listed = [math.isqrt(order) for order in distinct], []
    else:
        sides, listed = [-order for order in distinct], list(map(constellation.alphabet, distinct))
    points = np.concatenate([np.zeros(0, complex), *listed]).view(np.float64).reshape(-1, 2)
    silence = float(np.log(np.maximum(orders, 1)).sum())
    return Alphabets(slots, np.array(sides, np.int64), points.astype(precision), silence)


def tiles_of(nodes: Sequence[ComplexArray], used: RealArray) -> RealArray:
    """Each node's (D, Q) data as (blocks, N, D, 2, LANES), at the precision of `used`."""
    blocks, symbols, _ = used.shape
    precision = used.dtype.type
    tiles = aligned_like(used, 2 * len(nodes) * used.size)
    tiles = tiles.reshape(blocks, len(nodes), symbols, 2, LANES)
    pairs = np.complex64 if precision is np.float32 else np.complex128
    for index, data in enumerate(nodes):
        if data.shape[1] % LANES:
            padded = np.zeros((symbols, blocks * LANES), data.dtype)
            padded[:, : data.shape[1]] = data
            data = padded
        samples = np.ascontiguousarray(data, pairs).view(precision)
        # numba compiles anew for read-only arrays, and those from the wire are.
        samples.setflags(write=False)
        fill_tiles(tiles, index, samples, used)
    return tiles


def _blocks(subcarriers: int) -> int:
    return -(-subcarriers // LANES)
