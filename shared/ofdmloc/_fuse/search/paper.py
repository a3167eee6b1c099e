"""The paper's own search: the exact objective at every grid point, then Nelder-Mead."""

from typing import Any

import numpy as np

from ofdmloc._fuse.estimate import Problem, Score
from ofdmloc._model.sharing import loaded
from ofdmloc._model.types import RealArray

_POINTS_AT_ONCE = 4096
_TOLERANCE_M = 1e-5


def paper_search(score: Score, problem: Problem, anchor: tuple[int, float]) -> RealArray:
    """The best point.

    Args:
        anchor: a node and its range, which set the common delay at each grid point if that is
            unknown.
    """
    minimize = loaded("scipy.optimize").minimize
    layout = problem.layout
    best_value, best = -np.inf, np.zeros(layout.unknowns)
    for first in range(0, layout.grid_points, _POINTS_AT_ONCE):
        indices = np.arange(first, min(first + _POINTS_AT_ONCE, layout.grid_points))
        shape = (layout.axis_points,) * layout.dimensions
        points = layout.axis_m[np.column_stack(np.unravel_index(indices, shape))]
        if not layout.transmit_time_known:
            points = np.column_stack([points, anchor[1] - problem.ranges_m(points)[:, anchor[0]]])
        values = score(problem.ranges_m(points))
        if values.max() > best_value:
            best_value, best = values.max(), points[values.argmax()]

    half_step = (layout.axis_m[1] - layout.axis_m[0]) / 2
    simplex = best + half_step * np.eye(layout.unknowns + 1, layout.unknowns, k=-1)
    options: Any = {"initial_simplex": simplex, "xatol": _TOLERANCE_M, "fatol": np.inf}

    def depth(point: RealArray) -> float:
        return -float(score(problem.ranges_m(point[None]))[0])

    return np.asarray(minimize(depth, best, method="Nelder-Mead", options=options).x)
