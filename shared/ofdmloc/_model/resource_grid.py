"""A whole resource grid, with pilots anywhere, as the pilots and the data that estimators take."""

from dataclasses import dataclass

import numpy as np

from ofdmloc._model.constellation import Constellation
from ofdmloc._model.types import ComplexArray, IntArray


@dataclass(frozen=True, eq=False)
class GridSplit:
    """The P symbols that hold any pilot and the D that hold any data. A symbol may be in both.

    Attributes:
        pilots: (Q, P), zero where there is none.
        symbol_times: (P,) and (D,) their places among the grid's L symbols.
    """

    pilots: ComplexArray
    constellation: Constellation
    symbol_times: tuple[IntArray, IntArray]

    def observations(self, grid: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """(..., Q, L) samples as (..., Q, P) and (..., Q, D), each zero in the other's slots."""
        pilot_times, data_times = self.symbol_times
        pilots = np.where(self.pilots != 0, grid[..., pilot_times], 0)
        return pilots, np.where(self.constellation.used.T, grid[..., data_times], 0)


def split_grid(
    pilot_grid: ComplexArray, orders: IntArray | None = None, points: ComplexArray | None = None
) -> GridSplit:
    """Args:
    pilot_grid: (Q, L), zero where the symbol is not known.
    orders, points: the data's alphabets, `orders` broadcast to (Q, L). Unknown if both are None.
    """
    sizes = orders if orders is not None else 1 if points is None else len(points)
    slots = np.where(pilot_grid == 0, sizes, 0)
    times = np.flatnonzero(pilot_grid.any(axis=0)), np.flatnonzero(slots.any(axis=0))
    known = orders is not None or points is not None
    constellation = Constellation(np.ascontiguousarray(slots[:, times[1]].T), points, known)
    return GridSplit(pilot_grid[:, times[0]].astype(np.complex128), constellation, times)
