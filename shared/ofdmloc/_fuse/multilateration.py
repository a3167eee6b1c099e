"""From each node's range to a position, when some ranges may be far off.

Every local best fit is a candidate, under each of several sizes of an error that no node can see,
such as its clock's. Each is weighed by its evidence: how well it fits, times how much room it has.
The answer is the candidate in the middle of that weight, and its covariance counts the others.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ofdmloc._fuse.arrivals.arrival import Arrival
from ofdmloc._fuse.estimate import Estimate, Problem, split_covariance
from ofdmloc._fuse.kernels.ranges import descend, range_loss
from ofdmloc._model.types import BoolArray, IntArray, RealArray

# The chance of a gross error: a bad clock, cable or survey.
_FAULT = 0.03
# Some detours go through a wall or just around a corner. The rest are about this long.
_SHORT_DETOURS = 0.3
_DETOUR_RADII = 0.4
_PEAK_DENSITY = 0.38  # Of Student's t, which `range_loss` scales to 1.
_STARTS_PER_AXIS = {2: 5, 3: 3}
_MOST_SUBSETS = 100
_MOST_SEEDS = 10
_SEARCH_STEPS = 15
_FINAL_STEPS = 60
_UNSEEN_LEVELS = 10
# Each size of an unseen error is about as rare as a fault.
_UNSEEN_NATS = 3.5
# The nearest candidates, with the first share of the weight, give the covariance. It then grows
# until those with the second share are within _SIGMAS of it.
_CORE_WEIGHT = 0.75
_COVERED_WEIGHT = 0.96
_RIVAL_NATS = 3.0
_SIGMAS = 4.0


@dataclass(frozen=True, eq=False)
class RangeFit:
    """Attributes:
    estimate: with `residuals_m`, and a strength of 0.
    offset_m: a delay that all ranges share, if one had to be freed; else 0.
    unseen_m: the RMS of the errors that the ranges have beyond their own.
    outliers: (N,) the ranges that the fit does without.
    """

    estimate: Estimate
    offset_m: float
    unseen_m: float
    outliers: BoolArray
    residuals_m: RealArray

    @property
    def is_plain(self) -> bool:
        return not (self.offset_m or self.unseen_m or self.outliers.any())


class _Ranges:
    """Points are rows of (coordinates, offset), and variances rows of N + 1."""

    def __init__(
        self, arrivals: Sequence[Arrival], common_m2: float, problem: Problem, faults: bool
    ) -> None:
        layout = self._layout = problem.layout
        self._problem, radius_m = problem, layout.scene_radius_m
        self._reach_m = 3 * radius_m
        self.measured_m = np.array([arrival.range_m for arrival in arrivals])
        spreads_m = np.clip([arrival.spread_m for arrival in arrivals], 1e-9 * radius_m, radius_m)
        own_m2, shared_m2 = split_covariance(problem.clock_covariance_m2)
        least_m2 = (spreads_m.min() / 10) ** 2 if faults else 1e-18
        offset_m2 = max(common_m2 + shared_m2, least_m2) if layout.transmit_time_known else np.inf
        # The fix leans on the sharpest ranges, so those say from what size an error matters.
        smallest_m = min(np.sort(spreads_m)[: layout.unknowns + 2].mean(), radius_m / 2)
        self.unseen_m = np.append(0, np.geomspace(smallest_m, radius_m / 2, _UNSEEN_LEVELS))
        variances = spreads_m**2 + own_m2 + self.unseen_m[:, None] ** 2
        self.levels = np.column_stack([variances, np.full(len(variances), offset_m2)])

        self.odds = np.zeros((len(arrivals) + 1, 2, 4))
        detours = np.array([arrival.detour for arrival in arrivals])
        if faults:
            decades = np.arcsinh(radius_m / np.sqrt(np.minimum(self.levels[0], radius_m**2)))
            self.odds[:, :, 0] = np.append(1 - detours, 1)[:, None]
            self.odds[:, :, 1] = _FAULT / 2
            self.odds[:-1, 1, 1] += detours * _SHORT_DETOURS
            self.odds[:, :, 1] /= _PEAK_DENSITY * decades[:, None]
            self.odds[:-1, 1, 2] = detours * (1 - _SHORT_DETOURS) * 2 / (np.pi * _PEAK_DENSITY)
            self.odds[:-1, 1, 3] = (_DETOUR_RADII * radius_m) ** 2
        else:
            self.odds[:-1, 0, 0], self.odds[:-1, 1, 0], self.odds[:-1, 1, 2] = (
                1,
                1 - detours,
                detours,
            )
        # The Gaussian with the second moments of a transmitter anywhere in the disk or ball.
        scene = [(layout.dimensions + 2) / radius_m**2] * layout.dimensions
        self._prior = np.array([*scene, layout.unambiguous_range_m**-2])

    def lateness(self, ranges_m: RealArray) -> RealArray:
        return self._layout.wrapped_m(self.measured_m - ranges_m)

    def settle(
        self, starts: RealArray, variances: RealArray, steps: int
    ) -> tuple[RealArray, RealArray, RealArray]:
        """The points that the starts lead to, -log of their posterior, and their information."""
        points = np.array(starts, order="C")
        rows = np.array(np.broadcast_to(variances, (len(points), variances.shape[-1])), order="C")
        where = (self._problem.node_sites_m, self._prior, self._layout.unambiguous_range_m)
        losses, information = descend(
            points, rows, self.measured_m, self.odds, *where, self._reach_m, steps
        )
        return points, losses + self.off_center(points), information

    def off_center(self, points: RealArray) -> RealArray:
        """In nats. Of two points that fit alike, the more central one wins."""
        return np.asarray(points[:, :-1] ** 2 @ self._prior[:-1] / 2)

    def grid(self) -> RealArray:
        layout = self._layout
        count = _STARTS_PER_AXIS[layout.dimensions]
        # Off center, so that none lies on a line or plane of nodes, where the slope across is zero.
        axis = layout.scene_radius_m * ((2 * np.arange(count) + 1.1) / count - 1)
        places = np.array(list(itertools.product(axis, repeat=layout.dimensions)))
        offsets = np.zeros(len(places))
        if not layout.transmit_time_known:
            offsets = np.median(self.measured_m - self._problem.ranges_m(places), axis=1)
        return np.column_stack([places, offsets])

    def crossings(self, grid: RealArray) -> RealArray:
        """Where the fewest ranges that fix a point meet, whatever the others say."""
        rng, size = np.random.default_rng(0), grid.shape[1]
        count = int(np.isfinite(self.levels[0]).sum())
        if count <= size:
            return grid[:0]
        if math.comb(count, size) <= _MOST_SUBSETS:
            subsets = np.array(list(itertools.combinations(range(count), size)))
        else:
            subsets = rng.random((_MOST_SUBSETS, count)).argsort(axis=1)[:, :size]
        variances = np.full((2 * len(subsets), len(self.odds)), np.inf)
        wide_m2 = (self._layout.scene_radius_m / 10) ** 2
        np.put_along_axis(variances, subsets.repeat(2, axis=0), wide_m2, axis=1)
        # From opposite sides, since such ranges meet in two places.
        picks = rng.integers(len(grid), size=len(subsets))
        starts = grid[np.column_stack([picks, len(grid) - 1 - picks]).ravel()]
        return self.settle(starts, variances, _SEARCH_STEPS)[0]


def fit_ranges(
    arrivals: Sequence[Arrival], common_m2: float, problem: Problem, *, faults: bool
) -> RangeFit:
    """Args:
    common_m2: the variance of an error that all ranges share.
    faults: any range, and the transmit time, may be grossly wrong.
    """
    layout, ranges = problem.layout, _Ranges(arrivals, common_m2, problem, faults)
    seeds = _seeds(ranges, problem, faults)
    levels = np.arange(len(ranges.levels)).repeat(len(seeds))
    variances = ranges.levels[levels]
    points, costs, information = ranges.settle(
        np.tile(seeds, (len(ranges.levels), 1)), variances, _FINAL_STEPS
    )
    volumes = np.linalg.slogdet(information)[1] + np.log(variances[:, :-1]).sum(axis=1)
    costs += volumes / 2 + _UNSEEN_NATS * (levels > 0)
    weights = np.exp(costs.min() - costs) / _twins(points, information, levels).sum(axis=1)
    weights /= weights.sum()
    apart_m = np.linalg.norm(
        points[:, None, : layout.dimensions] - points[:, : layout.dimensions], axis=2
    )
    covariances = np.linalg.inv(information)
    sizes_m = np.sqrt(np.einsum("kii->k", covariances[:, :-1, :-1]))

    # The heaviest candidate within reach of the one that has the least way to all the others.
    middle = (apart_m @ weights).argmin() if faults else costs.argmin()
    best = np.where(apart_m[middle] <= sizes_m[middle], costs, np.inf).argmin()
    covariance = _covering(points - points[best], covariances, weights)

    point, chosen, unknown = points[best], variances[best], slice(layout.unknowns)
    offset_m = float(point[-1]) if layout.transmit_time_known else 0.0

    def score(candidates: RealArray) -> RealArray:
        rows = ranges.lateness(candidates + offset_m).tolist()
        losses = [map(range_loss, row, chosen.tolist(), ranges.odds) for row in rows]
        return -np.array([sum(loss for loss, _ in row) for row in losses])

    elsewhere = apart_m > _SIGMAS * np.maximum(sizes_m, sizes_m[:, None])
    losses = costs - volumes / 2 - ranges.off_center(points)
    inside = np.abs(points[:, :-1]).max(axis=1) < layout.scene_radius_m
    as_good = (levels == levels[best]) & (
        np.where(inside, losses - losses[best], costs - costs[best]) < _RIVAL_NATS
    )
    rivals = [best]
    for index in np.flatnonzero(as_good):
        if elsewhere[index, rivals].all():
            rivals.append(index)
    freed = offset_m**2 > _SIGMAS**2 * chosen[-1]
    late_m = ranges.lateness(problem.ranges_m(point[None])[0])
    estimate = Estimate(
        point[unknown],
        covariance[unknown, unknown],
        0.0,
        score,
        residuals_m=late_m,
        alternatives=tuple(points[rivals[1:], unknown]),
        peak_covariance=covariances[best][unknown, unknown],
    )
    outliers = late_m**2 > _SIGMAS**2 * chosen[:-1]
    return RangeFit(
        estimate, freed * offset_m, float(ranges.unseen_m[levels[best]]), outliers, late_m
    )


def _covering(offsets: RealArray, covariances: RealArray, weights: RealArray) -> RealArray:
    """One covariance for a mixture. Its mean square would be ruled by far and unlikely parts."""
    offsets = offsets * np.append(np.ones(offsets.shape[1] - 1), 0)
    spreads = covariances + offsets[:, :, None] * offsets[:, None, :]
    squares_m2 = np.einsum("kii->k", spreads[:, :-1, :-1])
    order = np.argsort(squares_m2)
    core, covered = np.searchsorted(weights[order].cumsum(), (_CORE_WEIGHT, _COVERED_WEIGHT))
    kept, last = order[: core + 1], order[covered]
    covariance = np.average(spreads[kept], axis=0, weights=weights[kept] + 1e-300)
    lacking = 2 / _SIGMAS**2 - np.trace(covariance[:-1, :-1]) / squares_m2[last]
    return np.asarray(covariance + max(lacking, 0.0) * spreads[last])


def _seeds(ranges: _Ranges, problem: Problem, faults: bool) -> RealArray:
    """The best distinct fits. Wide errors smooth the loss; narrow ones let a few nodes decide."""
    grid = ranges.grid()
    smooth, costs, _ = ranges.settle(grid, ranges.levels[-2], _SEARCH_STEPS)
    starts = _distinct(smooth, costs, problem)
    found, costs, _ = ranges.settle(starts, ranges.levels[0], _SEARCH_STEPS)
    spare = len(ranges.measured_m) - problem.layout.unknowns
    # A range that fits costs half a nat on average.
    if spare < 2 or costs.min() > spare + 3:
        more = np.concatenate([grid, ranges.crossings(grid)]) if faults else grid
        for variances in ranges.levels[:6:2]:
            starts = np.concatenate(
                [starts, _distinct(*ranges.settle(more, variances, _SEARCH_STEPS)[:2], problem)]
            )
    return np.concatenate([starts, found[costs.argmin(), None]])


def _distinct(points: RealArray, costs: RealArray, problem: Problem) -> RealArray:
    ranked = points[np.argsort(costs)]
    cell_m = min(problem.layout.resolution_m, problem.layout.scene_radius_m) / 50
    firsts = np.unique(np.rint(ranked / cell_m), axis=0, return_index=True)[1]
    return np.asarray(ranked[np.sort(firsts)[:_MOST_SEEDS]])


def _twins(points: RealArray, information: RealArray, levels: IntArray) -> BoolArray:
    """(K, K) the candidates that are one and the same, within their own error."""
    offsets = points[None] - points[:, None]
    return np.asarray((np.vecdot(offsets @ information, offsets) < 1) & (levels[:, None] == levels))
