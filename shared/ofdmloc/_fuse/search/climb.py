"""From a few starting points to the best local maximum, with derivatives."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ofdmloc._fuse.estimate import Caution, Estimate, Problem, Score
from ofdmloc._fuse.kernels import step
from ofdmloc._model.types import RealArray

_MOST_STEPS = 60
_REMEMBERED_STEPS = 6
_STRIDE_CELLS = 0.25
_SAME_LOBE_CELLS = 0.05
# The last step is taken unchecked, and leaves an error of about a tenth of its length.
_LAST_STEP_M = 1e-3
_LAST_STEP_CELLS = 2.5e-5
_LAST_GAIN_NATS = 0.01
_ROUGH_GAIN_NATS = 0.3
# Single precision blurs values by this much, so a smaller loss does not refute a step.
_VALUE_BLUR = 3e-7
# A summit this much lower is still a twentieth as likely.
_RIVAL_NATS = 3.0
_UNSETTLED = Caution(
    "unsettled",
    f"The search did not settle: it was still climbing after {_MOST_STEPS} steps, so a better "
    "position may exist. Try the method robust, or search 'paper'.",
)


class Terms(NamedTuple):
    """An objective, in nats, at its variables: the N ranges, then any others.

    Attributes:
        curvature: a positive model of the negated second derivatives.
        excess: (N,) the variance of each range's gradient beyond its curvature, if any.
    """

    value: float
    gradient: RealArray
    curvature: RealArray
    excess: RealArray | None = None


Objective = Callable[[RealArray], Terms]


class Spot(NamedTuple):
    point: RealArray
    variables: RealArray
    terms: Terms
    settled: bool = True


def spot_at(
    objective: Objective, point: RealArray, problem: Problem, others: RealArray | None = None
) -> Spot:
    nodes = problem.node_sites_m
    ranges = np.empty(len(nodes))
    step.place(point, nodes, ranges, np.empty((len(nodes), len(point))))
    variables = ranges if others is None else np.concatenate([ranges, others])
    return Spot(point, variables, objective(variables))


def summits(objective: Objective, starts: Iterable[Spot], problem: Problem) -> list[Spot]:
    """Climb from each start that can still win. The distinct maxima come back, best first."""
    found: list[Spot] = []
    for start in sorted(starts, key=_depth):
        summit = climb(objective, start, problem, found)
        if summit is not None:
            found = sorted([*found, summit], key=_depth)
    return found


def climb(
    objective: Objective, spot: Spot, problem: Problem, rivals: list[Spot], *, roughly: bool = False
) -> Spot | None:
    """Quasi-Newton ascent. None once it leads to a rival, or cannot beat the first of them.

    Args:
        roughly: stop well within the maximum's own uncertainty, not within a millimeter.
    """
    layout = problem.layout
    cell_m, radius_m = layout.resolution_m, layout.scene_radius_m
    last_step_m = min(_LAST_STEP_M, _LAST_STEP_CELLS * cell_m)
    last_gain = _ROUGH_GAIN_NATS if roughly else _LAST_GAIN_NATS
    history = np.empty((_MOST_STEPS, 2, len(spot.variables)))
    reach = 1.0
    for steps in range(_MOST_STEPS):
        value, gradient, curvature, _ = spot.terms
        point, variables, moved_m, promise = step.propose(
            spot.point,
            spot.variables,
            gradient,
            curvature,
            history[max(steps - _REMEMBERED_STEPS, 0) : steps],
            problem.node_sites_m,
            reach,
            _STRIDE_CELLS * cell_m,
            radius_m,
        )
        if rivals and _is_beaten(spot, promise, rivals, cell_m):
            return None
        blur = _VALUE_BLUR * abs(value)
        if (roughly or moved_m < last_step_m) and promise * reach < last_gain + blur:
            return Spot(point, variables, spot.terms)
        terms = objective(variables)
        np.subtract(variables, spot.variables, out=history[steps, 0])
        np.subtract(gradient, terms.gradient, out=history[steps, 1])
        if terms.value >= value - blur:
            spot, reach = Spot(point, variables, terms), min(1.0, 2 * reach)
        else:
            reach /= 3
    return spot._replace(settled=promise < _ROUGH_GAIN_NATS + blur)


def estimate_from(
    found: list[Spot], problem: Problem, strength: float, score: Score, **fields: Any
) -> Estimate:
    """The best of the summits, with those that are nearly as high as its alternatives."""
    best = found[0]
    rivals = [spot.point for spot in found[1:] if best.terms.value - spot.terms.value < _RIVAL_NATS]
    return Estimate(
        best.point,
        covariance_at(best, problem),
        strength,
        score,
        cautions=() if best.settled else (_UNSETTLED,),
        alternatives=tuple(rivals),
        **fields,
    )


def covariance_at(spot: Spot, problem: Problem) -> RealArray:
    nodes, terms = problem.node_sites_m, spot.terms
    excess = np.zeros(len(nodes)) if terms.excess is None else terms.excess
    return step.covariance(
        spot.point, terms.curvature, excess, nodes, problem.layout.scene_radius_m
    )


def _depth(spot: Spot) -> float:
    return -spot.terms.value


def _is_beaten(spot: Spot, promise: float, rivals: list[Spot], cell_m: float) -> bool:
    value = spot.terms.value
    if value + 3 * promise + 3 < rivals[0].terms.value:
        return True
    point = spot.point.tolist()
    return any(
        value <= rival.terms.value
        and math.dist(point, rival.point.tolist()) < _SAME_LOBE_CELLS * cell_m
        for rival in rivals
    )
