"""What a receiver knows of a signal's format."""

import numpy as np

from ofdmloc._model.constellation import Constellation
from ofdmloc._model.resource_grid import GridSplit
from ofdmloc._model.types import BoolArray, ComplexArray


def split_unknown(pilot_grid: ComplexArray, used: BoolArray) -> GridSplit:
    """As `split_grid`, for data of an unknown alphabet that fills only the (Q, L) `used` slots."""
    slots = (used & (pilot_grid == 0)).astype(np.int64)
    times = np.flatnonzero(pilot_grid.any(axis=0)), np.flatnonzero(slots.any(axis=0))
    constellation = Constellation(np.ascontiguousarray(slots[:, times[1]].T), known=False)
    return GridSplit(pilot_grid[:, times[0]].astype(np.complex128), constellation, times)
