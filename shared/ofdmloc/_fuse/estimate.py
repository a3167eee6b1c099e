"""What an estimator is given, and what it gives back."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ofdmloc._model.bounds import ranges_and_slopes
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._model.types import ComplexArray, IntArray, RealArray
from ofdmloc._report.evidence import Evidence

# (K, N) ranges of K candidates to their (K,) scores; higher is likelier.
Score = Callable[[RealArray], RealArray]


@dataclass(frozen=True, eq=False)
class Problem:
    """A layout, a plan, and the nodes that answered, in the order of their evidence.

    Attributes:
        clock_covariance_m2: (N, N) of the range errors that a calibration leaves, for those nodes.
    """

    layout: Layout
    plan: Plan
    nodes: tuple[int, ...]
    clock_covariance_m2: RealArray | None = None

    @property
    def node_offsets_m(self) -> RealArray:
        """(N, dimensions) of the nodes that answered, from the scene's center."""
        offsets = self.layout.node_offsets_m
        return offsets if len(self.nodes) == len(offsets) else offsets[list(self.nodes)]

    @property
    def node_sites_m(self) -> RealArray:
        """(N, dimensions + 1) the same with each one's height over the plane, for the kernels."""
        sites = self.layout.node_sites_m
        return sites if len(self.nodes) == len(sites) else sites[list(self.nodes)]

    def among(self, kept: IntArray) -> "Problem":
        """The same with only these of its nodes, given by their places in `nodes`."""
        covariance = self.clock_covariance_m2
        if covariance is not None:
            covariance = covariance[np.ix_(kept, kept)]
        return Problem(self.layout, self.plan, tuple(self.nodes[at] for at in kept), covariance)

    def with_clock_errors(
        self, covariance: RealArray, point: RealArray, weights: RealArray | None
    ) -> RealArray:
        """Add what the calibration leaves, through a fit that gives the ranges these weights."""
        if self.clock_covariance_m2 is None:
            return covariance
        slopes = ranges_and_slopes(self.layout, point[: self.layout.dimensions])[1][
            list(self.nodes)
        ]
        weighted = slopes.T * (1.0 if weights is None else weights)
        response = np.linalg.pinv(weighted @ slopes) @ weighted
        return np.asarray(covariance + response @ self.clock_covariance_m2 @ response.T)

    def ranges_at(self, point: RealArray) -> RealArray:
        """(N,) of one point; quicker than `ranges_m`."""
        dimensions, coordinates = self.layout.dimensions, point.tolist()
        place, delay_m = (*coordinates[:dimensions], 0.0), sum(coordinates[dimensions:])
        return np.array([math.dist(place, site) + delay_m for site in self.node_sites_m.tolist()])

    def ranges_m(self, points: RealArray) -> RealArray:
        """(K, unknowns) candidates to (K, N) ranges, the common delay included."""
        dimensions = self.layout.dimensions
        ranges = np.linalg.norm(points[:, None, :dimensions] - self.node_offsets_m, axis=2)
        ranges = np.hypot(ranges, self.node_sites_m[:, -1])
        return np.asarray(ranges + points[:, dimensions:].sum(axis=1, keepdims=True))


def split_covariance(covariance: RealArray | None) -> tuple[RealArray | float, float]:
    """An (N, N) covariance, roughly, as each one's own variance and one that all share."""
    if covariance is None:
        return 0.0, 0.0
    own, count = covariance.diagonal(), len(covariance)
    shared = float(np.clip((covariance.sum() - own.sum()) / max(count**2 - count, 1), 0, own.min()))
    return own - shared, shared


class Caution(NamedTuple):
    """A warning: its stable word, and a sentence with the cause and the way out."""

    code: str
    sentence: str


class Estimate(NamedTuple):
    """An estimator's answer.

    Attributes:
        point: (unknowns,) meters from the scene's center, then the common delay in meters.
        covariance: (unknowns, unknowns) of its error.
        strength: log-likelihood of a signal at that point against noise alone.
        score: the objective that was maximized, for drawing.
        decisions: the (D, Q) symbols that the CPU took as sent: once, or once for each node.
        self_checked: the method has tested its own model, and its covariance counts the outcome.
        rejected: nodes that it left out, numbered as in the layout.
        residuals_m: (N,) each of the problem's nodes' own range less the point's.
        residual_variances_m2: (N,) of those, apart from an error that they share, if noise alone
            sets them. The check then tests them.
        likelihood: of the frame against noise alone, if it rests on the stated constellation.
        peak_covariance: what `covariance` was before any doubt widened it.
        alternatives: other points that fit as well.
        ranges_m: (N,) the point's, if they are at hand.
    """

    point: RealArray
    covariance: RealArray
    strength: float
    score: Score
    decisions: tuple[ComplexArray, ...] = ()
    cautions: tuple[Caution, ...] = ()
    self_checked: bool = False
    rejected: tuple[int, ...] = ()
    residuals_m: RealArray | None = None
    residual_variances_m2: RealArray | None = None
    alternatives: tuple[RealArray, ...] = ()
    likelihood: float | None = None
    peak_covariance: RealArray | None = None
    ranges_m: RealArray | None = None


Estimator = Callable[[Sequence[Evidence], Problem], Estimate]
