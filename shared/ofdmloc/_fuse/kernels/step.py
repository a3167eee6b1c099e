"""Newton steps for an objective that sees the position through the nodes' ranges alone.

Its *variables* are the N ranges, then any others, such as gains. A *point* is the coordinates, then
the common delay if that is unknown. Curvatures are negated second derivatives.
"""

import math

from ofdmloc._fuse.kernels.basics import copied, empty, greater, lesser, squared, zeros
from ofdmloc._fuse.kernels.compile import helper
from ofdmloc._model.types import RealArray

_INNER_STEPS = 30
_RIDGE = 1e-13


@helper
def eliminate(matrix: RealArray, vector: RealArray, keep: int) -> None:
    """Maximize a quadratic over its variables from `keep` on, by Gaussian elimination in place."""
    for last in range(len(vector) - 1, keep - 1, -1):
        matrix[last, last] = pivot = greater(matrix[last, last], 1e-300)
        for row in range(last):
            factor = matrix[last, row] / pivot
            vector[row] -= factor * vector[last]
            for column in range(last):
                matrix[row, column] -= factor * matrix[last, column]


@helper
def substitute(matrix: RealArray, vector: RealArray, solution: RealArray, keep: int) -> None:
    """Complete `solution` with the variables that `eliminate` removed."""
    for row in range(keep, len(vector)):
        rest = vector[row]
        for column in range(row):
            rest -= matrix[row, column] * solution[column]
        solution[row] = rest / matrix[row, row]


@helper
def place(point: RealArray, nodes: RealArray, ranges: RealArray, slopes: RealArray) -> None:
    """Fill in the ranges at a point, and their (N, unknowns) derivatives."""
    dimensions = nodes.shape[1] - 1
    for node in range(len(nodes)):
        square = 1e-24 + squared(nodes[node, dimensions])
        for axis in range(dimensions):
            square += squared(point[axis] - nodes[node, axis])
        ranges[node] = distance = math.sqrt(square)
        for axis in range(dimensions):
            slopes[node, axis] = (point[axis] - nodes[node, axis]) / distance
        if len(point) > dimensions:
            ranges[node] += point[dimensions]
            slopes[node, dimensions] = 1.0


@helper
def _project(curvature: RealArray, slopes: RealArray, prior: float) -> RealArray:
    """slopes^T curvature slopes, kept invertible where the geometry is singular."""
    nodes, unknowns = slopes.shape
    projected = zeros((unknowns, unknowns))
    trace = 0.0
    for node in range(nodes):
        trace += abs(curvature[node, node])
        for column in range(unknowns):
            total = 0.0
            for other in range(nodes):
                total += curvature[node, other] * slopes[other, column]
            for row in range(unknowns):
                projected[row, column] += slopes[node, row] * total
    for axis in range(unknowns):
        projected[axis, axis] += prior + _RIDGE * trace
    return projected


@helper
def _learn(curvature: RealArray, move: RealArray, drop: RealArray) -> None:
    """A BFGS update for a move and the gradient's drop over it, damped to stay positive."""
    size = len(move)
    expected = empty(size)
    modeled = observed = 0.0
    for row in range(size):
        total = 0.0
        for column in range(size):
            total += curvature[row, column] * move[column]
        expected[row] = total
        modeled += move[row] * total
        observed += move[row] * drop[row]
    if modeled <= 1e-200:
        return
    trust = 1.0 if observed >= 0.2 * modeled else 0.8 * modeled / (modeled - observed)
    observed = trust * observed + (1 - trust) * modeled
    for row in range(size):
        seen = (trust * drop[row] + (1 - trust) * expected[row]) / observed
        assumed = expected[row] / modeled
        for column in range(size):
            blended = trust * drop[column] + (1 - trust) * expected[column]
            curvature[row, column] += seen * blended - assumed * expected[column]


@helper
def _model(
    start: RealArray, ranges: RealArray, gradient: RealArray, curvature: RealArray, pull: RealArray
) -> float:
    """The quadratic model's gain at `ranges`; `pull` becomes its gradient there."""
    gain = 0.0
    for node in range(len(ranges)):
        total = gradient[node]
        for other in range(len(ranges)):
            total -= curvature[node, other] * (ranges[other] - start[other])
        pull[node] = total
        gain += 0.5 * (gradient[node] + total) * (ranges[node] - start[node])
    return gain


@helper
def _newton(
    point: RealArray,
    nodes: RealArray,
    pull: RealArray,
    curvature: RealArray,
    radius: float,
    move: RealArray,
) -> float:
    """Fill in the Newton `move` of the point; return the most that it changes a range."""
    count, dimensions, unknowns = len(nodes), nodes.shape[1] - 1, len(point)
    ranges, slopes = empty(count), empty((count, unknowns))
    place(point, nodes, ranges, slopes)
    matrix, vector = _project(curvature, slopes, 1e-3 / squared(radius)), zeros(unknowns)
    delay = point[dimensions] if unknowns > dimensions else 0.0
    for node in range(count):
        # A node that wants a shorter range also resists moves across its line of sight.
        bend = greater(-pull[node], 0.0) / greater(ranges[node] - delay, 1e-9)
        for row in range(unknowns):
            vector[row] += pull[node] * slopes[node, row]
        for row in range(dimensions):
            matrix[row, row] += bend
            for column in range(dimensions):
                matrix[row, column] -= bend * slopes[node, row] * slopes[node, column]
    eliminate(matrix, vector, 0)
    substitute(matrix, vector, move, 0)
    largest = 0.0
    for node in range(count):
        change = 0.0
        for axis in range(unknowns):
            change += slopes[node, axis] * move[axis]
        largest = greater(largest, abs(change))
    return largest


@helper
def propose(
    point: RealArray,
    variables: RealArray,
    gradient: RealArray,
    curvature: RealArray,
    history: RealArray,
    steps: int,
    nodes: RealArray,
    reach: float,
    stride: float,
    radius: float,
) -> tuple[RealArray, RealArray, float, float]:
    """The point that maximizes gradient . d - d . curvature . d / 2 over a change d of variables.

    Recent steps correct the curvature. The variables that are not ranges are eliminated, Newton
    steps of the point maximize what remains, and the others follow by substitution.
    The ranges stay exact functions of the point, so a step follows the ring around a strong node.

    Args:
        history: a ring of the last of `steps` moves, each followed by the gradient's drop over it.
        reach: the share of the way to go. stride: the most that a range should change.
        radius: of the scene; the point stays within three times that.

    Returns:
        The point, its variables, how far it moved, and the gain that the whole way promises.
    """
    count, unknowns = len(nodes), len(point)
    matrix, vector = copied(curvature), copied(gradient)
    for past in range(greater(steps - len(history) // 2, 0), steps):
        row = 2 * past % len(history)
        _learn(matrix, history[row], history[row + 1])
    eliminate(matrix, vector, count)
    move = empty(unknowns)
    largest = _newton(point, nodes, vector, matrix, radius, move)
    share = reach * lesser(1.0, stride / (largest + 1e-300))
    promise = 0.0
    for index in range(len(vector)):
        promise += 0.5 * squared(vector[index]) / matrix[index, index] if index >= count else 0.0
        vector[index] *= share

    best, trial, pull = copied(point), copied(point), copied(vector[:count])
    ranges, slopes = empty(count), empty((count, unknowns))
    gain, length = 0.0, share
    for _ in range(_INNER_STEPS):
        for axis in range(unknowns):
            trial[axis] = best[axis] + length * move[axis]
            if axis < nodes.shape[1] - 1:
                trial[axis] = lesser(greater(trial[axis], -3 * radius), 3 * radius)
        place(trial, nodes, ranges, slopes)
        trial_gain = _model(variables, ranges, vector, matrix, pull)
        if not trial_gain >= gain:
            length /= 3
            continue
        settled = trial_gain - gain <= 1e-5 * trial_gain
        best, trial, gain, length = trial, best, trial_gain, 1.0
        if settled:
            break
        _newton(best, nodes, pull, matrix, radius, move)

    moved = empty(len(variables))
    place(best, nodes, ranges, slopes)
    for node in range(count):
        moved[node] = ranges[node] - variables[node]
    substitute(matrix, vector, moved, count)
    for index in range(len(variables)):
        moved[index] = ranges[index] if index < count else moved[index] + variables[index]
    distance = 0.0
    for axis in range(unknowns):
        distance += squared(best[axis] - point[axis])
    return best, moved, math.sqrt(distance), promise + gain / (share * share + 1e-300)


@helper
def covariance(
    point: RealArray, curvature: RealArray, excess: RealArray, nodes: RealArray, radius: float
) -> RealArray:
    """Of a maximum, when the gradient's covariance is the curvature plus diag(excess).

    What the geometry cannot see is left as uncertain as the scene is large.
    """
    count, unknowns = len(nodes), len(point)
    ranges, slopes = empty(count), empty((count, unknowns))
    place(point, nodes, ranges, slopes)
    matrix = copied(curvature)
    eliminate(matrix, zeros(len(matrix)), count)
    information = _project(matrix, slopes, 1 / squared(radius))
    inverse = empty((unknowns, unknowns))
    for axis in range(unknowns):
        factored, unit = copied(information), zeros(unknowns)
        unit[axis] = 1.0
        eliminate(factored, unit, 0)
        substitute(factored, unit, inverse[axis], 0)
    result, response = copied(inverse), empty(unknowns)
    for node in range(count):
        for row in range(unknowns):
            response[row] = 0.0
            for column in range(unknowns):
                response[row] += inverse[row, column] * slopes[node, column]
        for row in range(unknowns):
            for column in range(unknowns):
                result[row, column] += excess[node] * response[row] * response[column]
    return result
