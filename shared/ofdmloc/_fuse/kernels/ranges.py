"""Fitting a point to measured ranges. Here a point is the coordinates, then an offset that all share.

The offset is the unknown transmit time, or an error that is common to the nodes. What is known of it
counts as one more measurement, the last: that it is 0, with some variance, which may be infinite.
"""

import math

import numpy as np

from ofdmloc._fuse.kernels.compile import kernel
from ofdmloc._fuse.kernels.step import eliminate, place, substitute
from ofdmloc._model.types import RealArray

_TAIL = 6.0
_LAST_STEP_M = 1e-6


@kernel
def range_loss(late: float, variance: float, blocked: float, stray: float) -> tuple[float, float]:
    """-log of the density of one range's error, up to its scale, and its weight in least squares.

    The error is Student's t. A late one is Cauchy with the chance `blocked`, as a detour can only
    lengthen a path. `stray` weighs a gross error of either sign, as likely in each decade.
    """
    square = late * late / variance
    blocked = blocked if late > 0 else 0.0
    base = 1 / (1 + square / _TAIL)
    usual, detour = (1 - blocked) * base**3 * math.sqrt(base), blocked / (1 + square)
    gross = stray / math.sqrt(1 + square)
    density = usual + detour + gross + 1e-300
    weight = usual * base * (_TAIL + 1) / _TAIL + (2 * detour + gross) / (1 + square)
    return -math.log(density), weight / (density * variance)


@kernel
def descend(
    points: RealArray,
    variances: RealArray,
    measured: RealArray,
    chances: RealArray,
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
        chances: (N + 1, 3) `blocked`, then `stray` for an early and for a late range.
        damping: (dimensions + 1,) information that keeps steps finite where ranges fix nothing.
        reach: the largest that a coordinate may be.

    Returns:
        (K,) the losses, and (K, dimensions + 1, dimensions + 1) the information at each point.
    """
    count, size = len(nodes), points.shape[1]
    losses, information = np.empty(len(points)), np.empty((len(points), size, size))
    ranges, slopes = np.zeros(count + 1), np.zeros((count + 1, size))
    matrix, vector, move = np.empty((size, size)), np.empty(size), np.empty(size)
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
                variance, stray = variances[index, node], chances[node, 2 if late > 0 else 1]
                loss, weight = range_loss(late, variance, chances[node, 0], stray)
                if node == count and stray == 0:
                    loss, weight = late * late / (2 * variance), 1 / variance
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
                length += move[axis] ** 2
            share = 1 / max(1.0, 2 * math.sqrt(length) / reach)
            for axis in range(size):
                to = point[axis] + share * move[axis]
                to = min(max(to, -reach), reach) if axis < size - 1 else to
                moved, point[axis] = max(moved, abs(to - point[axis])), to
    return losses, information
