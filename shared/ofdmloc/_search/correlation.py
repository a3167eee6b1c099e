"""Maximize sum_n |c_n(r_n)|^2: the estimator behind the pilot, genie and decided methods."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ofdmloc._estimate import Estimate, Problem
from ofdmloc._evidence import Evidence, Phi, Sums
from ofdmloc._kernels import grid
from ofdmloc._search.climb import Spot, Terms, covariance_at, spot_at, summits
from ofdmloc._search.paper import paper_search
from ofdmloc._search.profiles import PhiProfiles, Profiles, SumProfiles
from ofdmloc._types import RealArray

# No node counts for more than this many nats in the balanced score.
_BALANCE_NATS = 30.0
# The grid can miss a peak by this much of its height, and by more when a delay is searched too.
_GRID_SHARE = 0.75
_ANCHORED_GRID_SHARE = 0.55
_MOST_LOBES = 5


def estimate_by_correlation(evidence: Sequence[Evidence], problem: Problem) -> Estimate:
    profiles: Profiles
    if isinstance(evidence[0], Phi):
        profiles = PhiProfiles(cast(Sequence[Phi], evidence), problem)
    else:
        sums = cast(Sequence[Sums], evidence)
        values = np.array([node.values for node in sums], np.complex128)
        profiles = SumProfiles(values, np.array([node.noise for node in sums]), problem)
    if problem.plan.search == "paper":
        point = paper_search(profiles.score, problem, profiles.anchors[0])
        best = spot_at(profiles.terms, point, problem)
    else:
        best = summits(profiles.terms, starting_spots(profiles, problem)[0], problem)[0]
    # Nodes are summed with equal weights, though wrong decisions make some noisier than others.
    value, gradient, curvature, _ = best.terms
    excess = curvature.diagonal() * (profiles.noises * profiles.scale - 1)
    best = best._replace(terms=Terms(value, gradient, curvature, excess))
    strength = profiles.strength(best.variables)
    return Estimate(best.point, covariance_at(best, problem), strength, profiles.score)


def starting_spots(
    profiles: Profiles, problem: Problem, margin_nats: float = 0.0
) -> tuple[list[Spot], bool]:
    """The lobes that may hold the maximum, and whether there is just one, which all nodes back.

    Near one node, that node's ring dwarfs what the others add, and the grid's best point is merely
    the one closest to the ring. So lobes are first ranked with each node's weight capped.
    """
    layout = problem.layout
    share = _GRID_SHARE if layout.transmit_time_known else _ANCHORED_GRID_SHARE
    balanced = 1 / (profiles.noises + profiles.peaks / _BALANCE_NATS)

    def lobes(weights: RealArray, margin: float) -> list[tuple[RealArray, RealArray]]:
        return [
            grid.lobes(
                profiles.on_grid(weights, anchor),
                share,
                margin,
                _MOST_LOBES,
                problem.node_offsets_m,
                layout.axis_m,
                *anchor,
            )
            for anchor in profiles.anchors
        ]

    found = lobes(balanced, margin_nats)
    heights = found[0][1]
    decisive = len(found) == len(heights) == 1 and heights[0] >= share * (balanced @ profiles.peaks)
    if not decisive:
        found += lobes(np.full(len(balanced), profiles.scale), 0.0)
    distinct = {point.tobytes(): point for points, _ in found for point in points}
    return [spot_at(profiles.terms, point, problem) for point in distinct.values()], bool(decisive)
