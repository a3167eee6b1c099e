"""The least-squares quintic spline in range through one node's Phi vector."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import cholesky_banded, lapack

from ofdmloc._model.geometry_cache import cached_for_node, grid_ranges_m
from ofdmloc._model.layout import Layout
from ofdmloc._model.types import IntArray, RealArray

_DEGREE = 5
_KNOTS_PER_CELL = 8
_FEWEST_INTERVALS = 8
_SAMPLES_PER_INTERVAL = 8
# Close to a node the grid leaves gaps in range. A light penalty on sixth differences bridges them.
_SIXTH_DIFFERENCE = (1.0, -6.0, 15.0, -20.0, 15.0, -6.0, 1.0)
_PENALTY = 1e-4


@dataclass(frozen=True)
class SplineFit:
    """The part of the fit that depends on geometry alone.

    Attributes:
        knots: the first knot's range, the spacing, and the number of intervals.
        picks: the grid points that are fitted.
        basis: sparse (size, picks).
        factor: the banded Cholesky factor of the normal equations.
    """

    knots: tuple[float, float, float]
    picks: IntArray
    basis: Any
    factor: RealArray

    @property
    def size(self) -> int:
        return int(self.factor.shape[1])

    @property
    def nbytes(self) -> int:
        return sum(a.nbytes for a in (self.picks, self.basis.data, self.basis.indices, self.factor))

    def coefficients(self, phi: RealArray) -> RealArray:
        samples = phi.take(self.picks).astype(np.float64)
        return np.asarray(lapack.dpbtrs(self.factor, self.basis @ samples)[0])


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
    knots = np.arange(-_DEGREE, intervals + _DEGREE + 1.0)
    basis = BSpline.design_matrix(places[picks], knots, _DEGREE).T.tocsr()
    size, width = basis.shape[0], len(_SIXTH_DIFFERENCE)
    rough = sparse.diags_array(
        _SIXTH_DIFFERENCE, offsets=range(width), shape=(size - width + 1, size)
    )
    normal = basis @ basis.T + _PENALTY * (rough.T @ rough)
    bands = np.array([np.pad(normal.diagonal(k), (k, 0)) for k in reversed(range(width))])
    factor = np.asfortranarray(cholesky_banded(bands))
    return SplineFit((nearest_m, spacing_m, float(intervals)), picks, basis, factor)
