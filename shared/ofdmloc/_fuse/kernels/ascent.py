"""Quasi-Newton ascent of any objective, from a point of the scene to the summit of its lobe."""

import math

import numpy as np

from ofdmloc._fuse.kernels.basics import empty, greater, lesser, squared
from ofdmloc._fuse.kernels.compile import helper, kernel
from ofdmloc._fuse.kernels.objectives import Objective
from ofdmloc._fuse.kernels.step import covariance, place, propose
from ofdmloc._model.types import RealArray

SETTLED, UNSETTLED, BEATEN = range(3)
_REMEMBERED_STEPS = 6
_STRIDE_CELLS = 0.25
_SAME_LOBE_CELLS = 0.05
# The last step is taken unchecked, and leaves an error of about a tenth of its length.
_LAST_STEP_M = 1e-3
_LAST_STEP_CELLS = 2.5e-5
# In the ranges alone, a step this much shorter than the one before leaves far less than a tenth.
_FAST_SHRINKING = 0.02
_LAST_FAST_STEPS = 5
_LAST_GAIN_NATS = 0.01
_ROUGH_GAIN_NATS = 0.3
# Single precision blurs values by this much, so a smaller loss does not refute a step.
_VALUE_BLUR = 3e-7


@helper
def _is_beaten(
    point: RealArray, value: float, promise: float, rivals: RealArray, cell: float
) -> bool:
    """Whether the climb cannot reach the best of the rivals, or has come to one of them."""
    for rival in range(len(rivals)):
        square = 0.0
        for axis in range(len(point)):
            square += squared(point[axis] - rivals[rival, 1 + axis])
        near = math.sqrt(square) < _SAME_LOBE_CELLS * cell
        if value + (0.0 if near else 3 * promise + 3) <= rivals[rival, 0]:
            return True
    return False


@kernel
def ascend(
    objective: Objective,
    point: RealArray,
    others: RealArray,
    rivals: RealArray,
    nodes: RealArray,
    cell: float,
    radius: float,
    steps: int,
    roughly: bool,
) -> tuple[int, RealArray, RealArray, float, float, RealArray, RealArray, RealArray]:
    """Args:
        others: the variables that are not ranges, at the start.
        rivals: a row for each summit found before: its value, then its point.
        cell: the resolution in range. radius: of the scene.
        roughly: stop well within the summit's own uncertainty, not within a millimeter.

    Returns:
        How it ended; the point and its variables; the value, the strength, the gradient and the
        curvature; and the point's covariance.
    """
    count, size = len(nodes), len(nodes) + len(others)
    variables: RealArray = empty(size)
    history: RealArray = empty((2 * _REMEMBERED_STEPS, size))
    place(point, nodes, variables, empty((count, len(point))))
    for index in range(len(others)):
        variables[count + index] = others[index]
    last_step = np.inf if roughly else lesser(_LAST_STEP_M, _LAST_STEP_CELLS * cell)
    last_gain = _ROUGH_GAIN_NATS if roughly else _LAST_GAIN_NATS
    trial, tried, reach, moved, outcome = point, variables, 1.0, 0.0, SETTLED
    value, gradient, curvature, excess, strength = -np.inf, variables, history, variables, 0.0
    for done in range(steps + 1):
        terms = objective.terms_at(tried)
        row = 2 * ((done - 1) % _REMEMBERED_STEPS)
        for index in range(size):
            history[row, index] = tried[index] - variables[index]
            history[row + 1, index] = gradient[index] - terms[1][index]
        if done == 0 or terms[0] >= value - _VALUE_BLUR * abs(value):
            point, variables, reach = trial, tried, lesser(1.0, 2 * reach)
            value, gradient, curvature, excess, strength = terms
        else:
            reach /= 3
        fast = 0.0 if len(others) or reach < 1 else _FAST_SHRINKING * moved
        short = greater(last_step, lesser(fast, _LAST_FAST_STEPS * last_step))
        trial, tried, moved, promise = propose(
            point,
            variables,
            gradient,
            curvature,
            history,
            done,
            nodes,
            reach,
            _STRIDE_CELLS * cell,
            radius,
        )
        blur = _VALUE_BLUR * abs(value)
        if done == steps:
            outcome = UNSETTLED if steps and promise > _ROUGH_GAIN_NATS + blur else SETTLED
        elif _is_beaten(point, value, promise, rivals, cell):
            outcome = BEATEN
            break
        elif moved < short and promise * reach < last_gain + blur:
            point, variables = trial, tried
            break
    spread = covariance(point, curvature, excess, nodes, radius)
    return outcome, point, variables, value, strength, gradient, curvature, spread
