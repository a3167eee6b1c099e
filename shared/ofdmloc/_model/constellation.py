"""The alphabets that data symbols come from."""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np

from ofdmloc._model.errors import InputError
from ofdmloc._model.types import BoolArray, ComplexArray, IntArray, RealArray

QAM_ORDERS = (4, 16, 64, 256, 1024, 4096)
_DISTANCES_AT_ONCE = 2**20


def qam_level_scale(order: int | IntArray) -> RealArray:
    """What turns a unit-energy symbol into odd integers: sqrt(2 (M - 1) / 3)."""
    return np.asarray(np.sqrt(2 * (order - 1) / 3))


def qam_points(order: int) -> ComplexArray:
    side = isqrt(order)
    levels = np.arange(1 - side, side, 2) / qam_level_scale(order)
    return np.asarray(levels[:, None] + 1j * levels).ravel()


def psk_points(order: int) -> ComplexArray:
    return np.exp(2j * np.pi * np.arange(order) / order)


@dataclass(frozen=True, eq=False)
class Constellation:
    """What each data slot of a frame may hold.

    Attributes:
        orders: (D, Q) the size of each slot's alphabet, 0 where nothing is sent.
        points: (M,) the alphabet of every slot, or None for square QAM of unit mean energy.
        known: if not, `orders` is 1 where anything is sent, at about the pilots' unit of energy.
    """

    orders: IntArray
    points: ComplexArray | None = None
    known: bool = True

    def __post_init__(self) -> None:
        impossible = [order for order in self.distinct_orders if order not in QAM_ORDERS]
        if self.points is None and impossible:
            raise InputError(
                f"constellation_order holds {impossible[0]}, which is no square QAM. Use one of "
                f"{', '.join(map(str, QAM_ORDERS))}, or list the alphabet as constellation_points."
            )

    @cached_property
    def distinct_orders(self) -> tuple[int, ...]:
        if not self.known:
            return ()
        if self.orders.size and self.orders.min() == self.orders.max() != 0:
            return (int(self.orders.flat[0]),)
        return tuple(int(order) for order in np.unique(self.orders) if order)

    @property
    def is_square_qam(self) -> bool:
        return self.known and self.points is None

    @cached_property
    def used(self) -> BoolArray:
        """(D, Q) the slots that carry a symbol."""
        return self.orders > 0

    @cached_property
    def mean_energy(self) -> float:
        return 1.0 if self.points is None else float(np.mean(np.abs(self.points) ** 2))

    def alphabet(self, order: int) -> ComplexArray:
        return qam_points(order) if self.points is None else self.points

    def draw(self, rng: np.random.Generator) -> ComplexArray:
        """(D, Q) equiprobable symbols. A longer frame begins with those of a shorter one."""
        symbols, firsts, counts = self._all_alphabets
        picks = rng.random(self.orders.shape)
        picks *= counts
        return symbols.take(picks.astype(np.intp) + firsts)

    @cached_property
    def _all_alphabets(self) -> tuple[ComplexArray, IntArray, RealArray]:
        """0 and every alphabet in a row, and where each slot's begins there, and its size."""
        orders = self.distinct_orders
        symbols = np.concatenate([[0], *map(self.alphabet, orders)]).astype(np.complex64)
        counts = self._distinct_slots * self.known
        firsts = np.cumsum([0, 1, *orders])[np.searchsorted([0, *orders], counts)]
        return symbols, firsts, counts.astype(float)

    @cached_property
    def _distinct_slots(self) -> IntArray:
        """`orders`, as one row or one slot where that broadcasts to the same."""
        if self.orders.size and self.orders.min() == self.orders.max():
            return self.orders[:1, :1]
        return self.orders if self.orders.strides[0] else self.orders[:1]

    def nearest(self, estimates: ComplexArray) -> ComplexArray:
        """Hard decisions on estimates of the first data symbols; 0 where nothing is sent."""
        symbols = len(estimates)
        if self.points is not None:
            return _nearest_listed(estimates, self.points) * self.used[:symbols]
        scale, top_level = (axes[:symbols] for axes in self._qam_axes)
        axes = np.ascontiguousarray(estimates, np.complex64).view(np.float32) * scale
        np.floor(axes, out=axes)
        axes += 0.5
        axes.clip(-top_level, top_level, out=axes)
        axes /= scale
        return axes.view(np.complex64)

    @cached_property
    def _qam_axes(self) -> tuple[RealArray, RealArray]:
        """What puts the levels one apart, and the top level then: for each slot, or for all."""
        slots = self._distinct_slots
        orders = slots if slots.size == 1 else np.repeat(slots, 2, axis=1)
        scale = (qam_level_scale(np.maximum(orders, 4)) / 2).astype(np.float32)
        return scale, np.sqrt(np.maximum(orders, 1), dtype=np.float32) / 2 - 0.5


def _nearest_listed(estimates: ComplexArray, points: ComplexArray) -> ComplexArray:
    flat = estimates.ravel()
    chunks = np.array_split(flat, 1 + flat.size * points.size // _DISTANCES_AT_ONCE)
    nearest = [np.abs(chunk[:, None] - points).argmin(axis=1) for chunk in chunks]
    return np.take(points.astype(np.complex64), np.concatenate(nearest).reshape(estimates.shape))
