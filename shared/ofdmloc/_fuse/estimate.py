"""What an estimator is given, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._model.types import ComplexArray, RealArray
from ofdmloc._report.evidence import Evidence

# (K, N) ranges of K candidates to their (K,) scores; higher is likelier.
Score = Callable[[RealArray], RealArray]


@dataclass(frozen=True, eq=False)
class Problem:
    """A layout, a plan, and the nodes that answered, in the order of their evidence."""

    layout: Layout
    plan: Plan
    nodes: tuple[int, ...]

    @cached_property
    def node_offsets_m(self) -> RealArray:
        """(N, dimensions) of the nodes that answered, from the scene's center."""
        offsets = self.layout.node_offsets_m
        return offsets if len(self.nodes) == len(offsets) else offsets[list(self.nodes)]

    def ranges_m(self, points: RealArray) -> RealArray:
        """(K, unknowns) candidates to (K, N) ranges, the common delay included."""
        dimensions = self.layout.dimensions
        ranges = np.linalg.norm(points[:, None, :dimensions] - self.node_offsets_m, axis=2)
        return np.asarray(ranges + points[:, dimensions:].sum(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimator's answer.

    Attributes:
        point: (unknowns,) meters from the scene's center, then the common delay in meters.
        covariance: (unknowns, unknowns) of its error.
        strength: log-likelihood of a signal at that point against noise alone.
        score: the objective that was maximized, for drawing.
        decisions: the (D, Q) symbols that the CPU took as sent: once, or once for each node.
    """

    point: RealArray
    covariance: RealArray
    strength: float
    score: Score
    decisions: tuple[ComplexArray, ...] = ()


Estimator = Callable[[Sequence[Evidence], Problem], Estimate]
