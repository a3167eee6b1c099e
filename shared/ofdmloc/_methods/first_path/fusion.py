"""From each node's range to a position, when some ranges may be far off.

A range's error is modeled as Student's t, and on the late side also as Cauchy, since a blocked
path can only make a range longer. All ranges also share one offset: the
unknown transmit time, or the error of the estimated symbols. Errors that no node can see, such as
clock offsets, get a variance of their own, which is picked by its evidence.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._methods.first_path.arrival import Arrival
from ofdmloc._model.types import RealArray

_TAIL = 6.0
# How often a link that shows one path shows only an echo.
_BLOCKED_UNSEEN = 0.02
_STARTS_PER_AXIS = {2: 5, 3: 3}
_SEARCH_STEPS = 15
_FINAL_STEPS = 60
_LAST_STEP_M = 1e-6
_UNSEEN_LEVELS = 10
# An unseen error has to gain this many nats to be believed.
_UNSEEN_NATS = 2.0


class _Ranges:
    """Candidates are rows of (coordinates, offset); variances are (K, N), a row for each."""

    def __init__(self, arrivals: Sequence[Arrival], common_m2: float, problem: Problem) -> None:
        layout = problem.layout
        self._nodes = problem.node_offsets_m
        self._radius_m, self._turn_m = layout.scene_radius_m, layout.unambiguous_range_m
        self.measured_m = np.array([arrival.range_m for arrival in arrivals])
        self._blocked = np.array([_BLOCKED_UNSEEN if item.direct else 1.0 for item in arrivals])
        self._offset_pull = 1 / max(common_m2, 1e-18) if layout.transmit_time_known else 0.0
        # The Gaussian with the second moments of a transmitter anywhere in the disk or ball. It
        # also keeps steps finite where the ranges fix nothing, such as across a line of nodes.
        self._scene_pull = np.full(layout.dimensions, (layout.dimensions + 2) / self._radius_m**2)
        self._prior = np.diag([*self._scene_pull, self._offset_pull + self._turn_m**-2])

    def lateness(self, ranges_m: RealArray) -> RealArray:
        half_m = self._turn_m / 2
        return np.asarray((self.measured_m - ranges_m + half_m) % self._turn_m - half_m)

    def loss(self, late_m: RealArray, variances: RealArray) -> tuple[RealArray, RealArray]:
        """(K,) negative log-likelihoods, and (K, N) the weights of reweighted least squares."""
        squares = late_m**2 / variances
        blocked = self._blocked * (late_m > 0)
        usual = (1 - blocked) * (1 + squares / _TAIL) ** (-(_TAIL + 1) / 2)
        detour = blocked / (1 + squares)
        density = usual + detour
        weights = usual * (_TAIL + 1) / (_TAIL + squares) + detour * 2 / (1 + squares)
        return -np.log(density).sum(axis=-1), weights / (density * variances)

    def linearized(
        self, points: RealArray, variances: RealArray
    ) -> tuple[RealArray, RealArray, RealArray]:
        """The loss, and the normal equations of reweighted least squares."""
        offsets = points[:, None, :-1] - self._nodes
        distances = np.maximum(np.linalg.norm(offsets, axis=2, keepdims=True), 1e-12)
        late_m = self.lateness(distances[..., 0] + points[:, -1:])
        loss, weights = self.loss(late_m, variances)
        slopes = np.concatenate([offsets / distances, np.ones_like(distances)], axis=2)
        weighted = slopes.transpose(0, 2, 1) * weights[:, None]
        pull = weighted @ late_m[..., None]
        pull[:, -1, 0] -= self._offset_pull * points[:, -1]
        information = weighted @ slopes
        return loss, information * (1 + 1e-12 * np.eye(points.shape[1])) + self._prior, pull

    def descend(self, points: RealArray, variances: RealArray, steps: int) -> RealArray:
        for _ in range(steps):
            step = np.linalg.solve(*self.linearized(points, variances)[1:])[..., 0]
            length = np.linalg.norm(step[:, :-1], axis=1, keepdims=True)
            moved = points + step / np.maximum(1, 2 * length / self._radius_m)
            moved[:, :-1] = np.clip(moved[:, :-1], -self._radius_m, self._radius_m)
            points, before = moved, points
            if np.abs(points - before).max() < _LAST_STEP_M:
                break
        return points

    def misfit(self, points: RealArray, variances: RealArray) -> RealArray:
        """Negative log posterior. Of two points that fit alike, the more central one wins."""
        priors = points[:, :-1] ** 2 @ self._scene_pull + self._offset_pull * points[:, -1] ** 2
        return np.asarray(self.linearized(points, variances)[0] + priors / 2)

    def best(self, starts: RealArray, variances: RealArray) -> RealArray:
        """For each row of variances, the best point that any of the starts leads to."""
        paired = np.repeat(variances, len(starts), axis=0)
        points = self.descend(np.tile(starts, (len(variances), 1)), paired, _SEARCH_STEPS)
        winners = self.misfit(points, paired).reshape(len(variances), -1).argmin(axis=1)
        return np.asarray(points[winners + len(starts) * np.arange(len(variances))])


def fuse_arrivals(arrivals: Sequence[Arrival], common_m2: float, problem: Problem) -> Estimate:
    """The position and its covariance. The strength is left at 0."""
    layout = problem.layout
    ranges = _Ranges(arrivals, common_m2, problem)
    radius_m = layout.scene_radius_m
    spreads_m = np.clip([arrival.spread_m for arrival in arrivals], 1e-9 * radius_m, radius_m)
    unseen_m = np.geomspace(min(np.median(spreads_m), radius_m / 2), radius_m / 2, _UNSEEN_LEVELS)
    variances = spreads_m**2 + np.append(0, unseen_m)[:, None] ** 2

    # Wide errors smooth the loss; narrow ones let a subset of the nodes decide. Each starts all.
    found = ranges.best(_starts(ranges, problem), variances[::2])
    points = ranges.best(found, variances)
    information = ranges.linearized(points, variances)[1]
    volume = np.linalg.slogdet(information)[1] + np.log(variances).sum(axis=1)
    cost = ranges.misfit(points, variances) + volume / 2
    level = int((cost + _UNSEEN_NATS * (np.arange(len(cost)) > 0)).argmin())
    chosen = variances[level, None]
    point = ranges.descend(points[level, None], chosen, _FINAL_STEPS)
    covariance = np.linalg.inv(ranges.linearized(point, chosen)[1][0])

    kept = slice(layout.unknowns)
    offset_m = point[0, -1] if layout.transmit_time_known else 0.0

    def score(candidates: RealArray) -> RealArray:
        return -ranges.loss(ranges.lateness(candidates + offset_m), chosen)[0]

    return Estimate(point[0, kept], covariance[kept, kept], 0.0, score)


def _starts(ranges: _Ranges, problem: Problem) -> RealArray:
    layout = problem.layout
    count = _STARTS_PER_AXIS[layout.dimensions]
    # Off center, so that none lies on a line or plane of nodes, where the slope across is zero.
    axis = layout.scene_radius_m * ((2 * np.arange(count) + 1.1) / count - 1)
    places = np.array(list(itertools.product(axis, repeat=layout.dimensions)))
    offsets = np.zeros(len(places))
    if not layout.transmit_time_known:
        offsets = np.median(ranges.measured_m - problem.ranges_m(places), axis=1)
    return np.column_stack([places, offsets])
