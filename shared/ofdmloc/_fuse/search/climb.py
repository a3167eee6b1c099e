"""From a few starting points to the best local maximum."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ofdmloc._fuse.estimate import Caution, Estimate, Problem, Score
from ofdmloc._fuse.kernels import ascent
from ofdmloc._fuse.kernels.objectives import Objective, values_at
from ofdmloc._model.types import RealArray

_MOST_STEPS = 60
# A summit this much lower is still a twentieth as likely.
_RIVAL_NATS = 3.0
_NO_OTHERS, _NO_RIVALS = np.zeros(0), np.zeros((0, 1))
_UNSETTLED = Caution(
    "unsettled",
    "The search did not settle: it ran out of steps while still climbing, so a better position "
    "may exist. Try the method robust, or search 'paper'.",
)


class Start(NamedTuple):
    """A point, and the objective's variables there that are not ranges."""

    point: RealArray
    others: RealArray = _NO_OTHERS


class Summit(NamedTuple):
    """See `kernels.ascent`."""

    outcome: int
    point: RealArray
    variables: RealArray
    value: float
    strength: float
    gradient: RealArray
    curvature: RealArray
    covariance: RealArray


def climb(
    objective: Objective,
    start: Start,
    problem: Problem,
    rivals: RealArray = _NO_RIVALS,
    *,
    roughly: bool = False,
    stay: bool = False,
) -> Summit:
    """stay: only describe the start, which another search found."""
    layout, steps = problem.layout, 0 if stay else _MOST_STEPS
    scene = (problem.node_sites_m, layout.resolution_m, float(layout.scene_radius_m))
    return Summit(
        *ascent.ascend(objective, start.point, start.others, rivals, *scene, steps, roughly)
    )


def summits(objective: Objective, starts: Sequence[Start], problem: Problem) -> list[Summit]:
    """Climb from each start that can still win. The distinct maxima come back, best first."""
    if len(starts) == 1:
        return [climb(objective, starts[0], problem)]
    found: list[Summit] = []
    for start in sorted(starts, key=lambda one: -climb(objective, one, problem, stay=True).value):
        rivals = np.array([[one.value, *one.point] for one in found]) if found else _NO_RIVALS
        summit = climb(objective, start, problem, rivals)
        if summit.outcome != ascent.BEATEN:
            found.append(summit)
    return sorted(found, key=lambda one: -one.value)


def score_of(objective: Objective, others: RealArray = _NO_OTHERS) -> Score:
    """The objective at any ranges, with its other variables held."""
    return partial(_values, objective, others)


def _values(objective: Objective, others: RealArray, ranges_m: RealArray) -> RealArray:
    return values_at(objective, np.hstack([ranges_m, np.tile(others, (len(ranges_m), 1))]))


def estimate_from(found: list[Summit], strength: float, score: Score, **fields: Any) -> Estimate:
    """The best of the summits, with those that are nearly as high as its alternatives."""
    best = found[0]
    return Estimate(
        best.point,
        best.covariance,
        strength,
        score,
        cautions=(_UNSETTLED,) if best.outcome == ascent.UNSETTLED else (),
        alternatives=tuple(
            [one.point for one in found[1:] if best.value - one.value < _RIVAL_NATS]
        ),
        **fields,
    )
