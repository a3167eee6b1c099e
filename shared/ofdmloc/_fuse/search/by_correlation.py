"""Maximize sum_n |c_n(r_n)|^2: the estimator behind the pilot, genie and decided methods."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._fuse.kernels import grid
from ofdmloc._fuse.search.climb import Start, climb, estimate_from, score_of, summits
from ofdmloc._fuse.search.node_powers import NodePowers, PhiPowers, SumPowers
from ofdmloc._fuse.search.paper import paper_search
from ofdmloc._model.types import RealArray
from ofdmloc._report.evidence import Evidence, Phi, Sums

# No node counts for more than this many nats in the balanced score.
_BALANCE_NATS = 30.0
# The grid can miss a peak by this much of its height, and by more when a delay is searched too.
_GRID_SHARE = 0.75
_ANCHORED_GRID_SHARE = 0.55
_MOST_LOBES = 5


def estimate_by_correlation(
    evidence: Sequence[Evidence], problem: Problem, *, exact: bool = False
) -> Estimate:
    """exact: the sums are over known symbols, not decided ones, so their noise is as stated."""
    powers: NodePowers
    if isinstance(evidence[0], Phi):
        powers = PhiPowers(cast(Sequence[Phi], evidence), problem)
    else:
        sums = cast(Sequence[Sums], evidence)
        values = np.array([node.values for node in sums], np.complex128)
        powers = SumPowers(values, np.array([node.noise for node in sums]), problem)
    objective = powers.objective
    score = score_of(objective)
    if problem.plan.search == "paper":
        start = Start(paper_search(score, problem, powers.anchors[0]))
        found = [climb(objective, start, problem, stay=True)]
    else:
        found = summits(objective, starting_points(powers, problem)[0], problem)
    best = found[0]
    if not exact:
        return estimate_from(found, best.strength, score)
    bends = best.curvature.diagonal() + 1e-300
    residuals_m, variances_m2 = best.gradient / bends, powers.noises * powers.scale / bends
    return estimate_from(
        found, best.strength, score, residuals_m=residuals_m, residual_variances_m2=variances_m2
    )


def starting_points(
    powers: NodePowers, problem: Problem, margin_nats: float = 0.0
) -> tuple[list[Start], bool]:
    """The lobes that may hold the maximum, and whether there is just one, which all nodes back.

    Near one node, that node's ring dwarfs what the others add, and the grid's best point is merely
    the one closest to the ring. So lobes are first ranked with each node's weight capped.
    """
    layout = problem.layout
    share = _GRID_SHARE if layout.transmit_time_known else _ANCHORED_GRID_SHARE
    nodes = [*zip(powers.noises.tolist(), powers.peaks.tolist(), strict=True)]
    balanced = np.array([1 / (noise + peak / _BALANCE_NATS) for noise, peak in nodes])
    highest = sum([peak / (noise + peak / _BALANCE_NATS) for noise, peak in nodes])

    def lobes(weights: RealArray, margin: float) -> list[tuple[RealArray, RealArray]]:
        return [
            grid.lobes(
                powers.on_grid(weights, anchor),
                share,
                margin,
                _MOST_LOBES,
                problem.node_sites_m,
                layout.axis_m,
                *anchor,
            )
            for anchor in powers.anchors
        ]

    found = lobes(balanced, margin_nats)
    heights = found[0][1]
    if len(found) == len(heights) == 1 and heights.item() >= share * highest:
        return [Start(found[0][0][0])], True
    found += lobes(np.full(len(balanced), powers.scale), 0.0)
    distinct = {point.tobytes(): Start(point) for points, _ in found for point in points}
    return list(distinct.values()), False
