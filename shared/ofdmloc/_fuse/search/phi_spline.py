"""The least-squares quintic spline in range through one node's Phi vector."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import cholesky_banded

from ofdmloc._fuse.kernels.spline_fit import fit
from ofdmloc._model.geometry_cache import cached_for_node, grid_ranges_m
from ofdmloc._model.layout import Layout
from ofdmloc._model.types import IntArray, RealArray

_DEGREE = 5
_KNOTS_PER_CELL = 8
_FEWEST_INTERVALS = 8
_SAMPLES_PER_INTERVAL = 4
# Close to a node the grid leaves gaps in range. A light penalty on sixth differences bridges them.
_SIXTH_DIFFERENCE = (1.0, -6.0, 15.0, -20.0, 15.0, -6.0, 1.0)
_PENALTY = 1e-4


@dataclass(frozen=True)
class SplineFit:
    """The part of the fit that depends on geometry alone.

    Attributes:
        knots: the first knot's range, the spacing, and the number of intervals.
        picks: the grid points that are fitted.
        firsts, basis: at each of them, the first B-spline that is not zero, and the six that are.
        factor: (size, 7) the banded Cholesky factor of the normal equations.
    """

    knots: tuple[float, float, float]
    picks: IntArray
    firsts: IntArray
    basis: RealArray
    factor: RealArray

    @property
    def size(self) -> int:
        return len(self.factor)

    @property
    def nbytes(self) -> int:
        return sum(a.nbytes for a in (self.picks, self.firsts, self.basis, self.factor))

    def coefficients(self, phi: RealArray) -> RealArray:
        return fit(phi, self.picks, self.firsts, self.basis, self.factor)


@cached_for_node
def spline_fit(layout: Layout, node: int) -> SplineFit:
    nearest_m, farthest_m = layout.range_limits_m(node)
    cells = (farthest_m - nearest_m) / layout.resolution_m
    intervals = max(_FEWEST_INTERVALS, math.ceil(_KNOTS_PER_CELL * cells))
    spacing_m = (farthest_m - nearest_m) / intervals
    places = ((grid_ranges_m(layout, node) - nearest_m) / spacing_m).clip(0, intervals)
    # A fine grid has thousands of points at nearly one range, and one of them says as much.
    picks = np.full(_SAMPLES_PER_INTERVAL * intervals + 1, -1)
    picks[(_SAMPLES_PER_INTERVAL * places).astype(np.intp)] = np.arange(len(places))
    picks = np.sort(picks[picks >= 0])
    firsts = np.minimum(places[picks].astype(np.intp), intervals - 1)
    basis = _b_splines(places[picks] - firsts)
    size, width = intervals + _DEGREE, len(_SIXTH_DIFFERENCE)
    rough = np.tile(_SIXTH_DIFFERENCE, (size - width + 1, 1))
    bands = np.zeros((width, size))
    for starts, rows, weight in ((firsts, basis, 1), (np.arange(len(rough)), rough, _PENALTY)):
        for left, right in combinations_with_replacement(range(rows.shape[1]), 2):
            products = weight * rows[:, left] * rows[:, right]
            bands[left - right - 1] += np.bincount(starts + right, products, size)
    factor = np.ascontiguousarray(cholesky_banded(bands).T)
    knots = (nearest_m, spacing_m, float(intervals))
    return SplineFit(knots, picks.astype(np.uint32), firsts.astype(np.uint32), basis, factor)


def _b_splines(past: RealArray) -> RealArray:
    """(K, 6) the uniform B-splines at (K,) fractions of an interval, by de Boor's recurrence."""
    basis, along = np.ones((len(past), 1)), past[:, None]
    for degree in range(1, _DEGREE + 1):
        padded, j = np.pad(basis, ((0, 0), (1, 1))), np.arange(degree + 1)
        basis = ((along + degree - j) * padded[:, :-1] + (j + 1 - along) * padded[:, 1:]) / degree
    return basis
