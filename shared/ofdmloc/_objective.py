"""The paper's marginal likelihoods, evaluated in double precision on a frame's own samples."""

from collections.abc import Sequence

import numpy as np

from ofdmloc._exchange.choosing import make_plan
from ofdmloc._fuse.estimate import Problem
from ofdmloc._model.errors import unknown_name
from ofdmloc._model.frame import Frame, observation_of
from ofdmloc._model.layout import checked_position
from ofdmloc._model.types import RealArray
from ofdmloc._report.evidence import whiten

_MARGINAL_METHODS = ("mml_fast", "mml_a", "mml_exact")


def objective(
    frame: Frame, position_m: Sequence[float] | RealArray, method: str = "mml_fast"
) -> float:
    """The value that a method maximizes, at one position and with no common delay.

    For `mml_fast` and `mml_a` it is the paper's objective with no constant added or dropped. For
    `mml_exact` it is the log of the frame's likelihood over its likelihood under noise alone.
    """
    from ofdmloc._fuse.search.climb import score_of
    from ofdmloc._methods.mml import Marginal
    from ofdmloc._methods.mml_exact import enumerated_score

    if method not in _MARGINAL_METHODS:
        raise unknown_name("objective", method, _MARGINAL_METHODS)
    layout = frame._layout
    point = layout.point_at(checked_position("position_m", position_m, layout))
    problem = Problem(layout, make_plan(layout, 1.0, method), tuple(range(layout.nodes)))
    nodes = [
        whiten(observation_of(frame, node), layout, precision=np.complex128)
        for node in problem.nodes
    ]
    if method == "mml_exact":
        score = enumerated_score(nodes, problem)
    else:
        marginal = Marginal(nodes, problem, by_axis=method == "mml_fast", precision=np.float64)
        score = score_of(marginal.objective)
    return float(score(problem.ranges_m(point[None]))[0])
