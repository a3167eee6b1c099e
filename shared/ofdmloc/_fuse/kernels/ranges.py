"""Fitting a point to measured ranges. A point is the coordinates, then an offset that all share.

The offset is the unknown transmit time, or an error that is common to the nodes. What is known of
it counts as one more measurement, the last: that it is 0, with a variance that may be infinite.
"""

import math

import numpy as np

from ofdmloc._fuse.kernels.basics import empty, greater, lesser, squared, zeros
from ofdmloc._fuse.kernels.compile import kernel
from ofdmloc._fuse.kernels.step import eliminate, place, substitute
from ofdmloc._model.types import RealArray

_TAIL = 6.0
_LAST_STEP_M = 1e-6


@kernel
def range_loss(late: float, variance: float, odds: RealArray) -> tuple[float, float]:
    """-log of the density of one range's error, up to its scale, and its weight in least squares.

    Args:
        odds: (2, 4) for an early and for a late range, the heights at 0 of three kinds of error:
            Student's t; a gross error, as likely in each decade; and a detour, which is Cauchy.
            Last, the detour's squared scale, or 0 if that is `variance`.
    """
    side, square = int(late > 0), late * late / variance
    base, scale = 1 / (1 + square / _TAIL), odds[side, 3] or variance
    usual = odds[side, 0] * base**3 * math.sqrt(base)
    gross = odds[side, 1] / math.sqrt(1 + square)
    detour = odds[side, 2] * math.sqrt(variance / scale if odds[side, 3] else 1.0)
    detour = detour / (1 + late * late / scale) if odds[side, 2] else 0.0
    density = usual + gross + detour + 1e-300
    weight = (usual * base * (_TAIL + 1) / _TAIL + gross / (1 + square)) / variance
    weight += 2 * detour / (scale + late * late)
    return -math.log(density), weight / density


@kernel
def descend(
    points: RealArray,
    variances: RealArray,
    measured: RealArray,
    odds: RealArray,
    nodes: RealArray,
    damping: RealArray,
    turn: float,
    reach: float,
    steps: int,
) -> tuple[RealArray, RealArray]:
    """Reweighted least squares from each of the (K, dimensions + 1) points, in place.

    Args:
        variances: (K, N + 1), a row for each point.
        measured: (N,) ranges, known modulo `turn`.
        odds: (N + 1, 2, 4) for `range_loss`; all 0 for a Gaussian error.
        damping: (dimensions + 1,) information that keeps steps finite where ranges fix nothing.
        reach: the largest that a coordinate may be.

    Returns:
        (K,) the losses, and (K, dimensions + 1, dimensions + 1) the information at each point.
    """
    count, size = len(nodes), points.shape[1]
    losses, information = empty(len(points)), empty((len(points), size, size))
    ranges, slopes = zeros(count + 1), zeros((count + 1, size))
    matrix, vector, move = empty((size, size)), empty(size), empty(size)
    slopes[count, size - 1] = 1.0
    for index in range(len(points)):
        point, moved = points[index], np.inf
        for step in range(steps + 1):
            place(point, nodes, ranges, slopes)
            losses[index] = 0.0
            for row in range(size):
                vector[row] = 0.0
                for column in range(size):
                    matrix[row, column] = 0.0
            for node in range(count + 1):
                late = measured[node] - ranges[node] if node < count else -point[size - 1]
                late -= turn * math.floor(late / turn + 0.5)
                variance = variances[index, node]
                loss, weight = late * late / (2 * variance), 1 / variance
                if odds[node, 0, 0] and variance < np.inf:
                    loss, weight = range_loss(late, variance, odds[node])
                losses[index] += loss
                for row in range(size):
                    vector[row] += weight * late * slopes[node, row]
                    for column in range(size):
                        matrix[row, column] += weight * slopes[node, row] * slopes[node, column]
            for row in range(size):
                matrix[row, row] += 1e-12 * matrix[row, row] + damping[row]
                for column in range(size):
                    information[index, row, column] = matrix[row, column]
            if step == steps or moved < _LAST_STEP_M:
                break
            eliminate(matrix, vector, 0)
            substitute(matrix, vector, move, 0)
            length = moved = 0.0
            for axis in range(size - 1):
                length += squared(move[axis])
            share = 1 / greater(1.0, 2 * math.sqrt(length) / reach)
            for axis in range(size):
                to = point[axis] + share * move[axis]
                to = lesser(greater(to, -reach), reach) if axis < size - 1 else to
                moved, point[axis] = greater(moved, abs(to - point[axis])), to
    return losses, information
