"""Each node's squared correlation against range, from its sums or from its Phi vector."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from ofdmloc._fuse.estimate import Problem
from ofdmloc._fuse.kernels import grid
from ofdmloc._fuse.kernels.objectives import Objective, Powers, Splines, correlate_at
from ofdmloc._fuse.kernels.simd import LANES
from ofdmloc._model.range_profile import correlation_table, table_size
from ofdmloc._model.sharing import loaded
from ofdmloc._model.types import ComplexArray, RealArray
from ofdmloc._report.evidence import Phi

NO_ANCHOR = (-1, 0.0)
# A peak this many nats high is not noise, wherever in the period it lies.
_SURE_PEAK_NATS = 25.0
_MOST_ANCHORS = 3
# A table as fine as the grid is enough to rank its lobes. An anchor needs a finer one.
_GRID_OVERSAMPLING = 4


class NodePowers(ABC):
    """The nodes' powers |c(r)|^2.

    Attributes:
        noises: (N,) the variance of each node's correlation.
        scale: what turns the sum of the powers into about nats.
        peaks: (N,) each node's highest power at a range that the scene allows.
        anchors: the nodes, each with its best range, that may pin an unknown common delay.
    """

    peaks: RealArray
    anchors: Sequence[tuple[int, float]] = (NO_ANCHOR,)

    def __init__(self, noises: RealArray, problem: Problem) -> None:
        self.noises = noises
        self.scale = len(noises) / sum(noises.tolist())
        self._problem = problem

    @property
    def _weighing(self) -> tuple[float, RealArray]:
        return self._problem.layout.mean_square_wavenumber, self.noises * self.scale

    @property
    @abstractmethod
    def objective(self) -> Objective:
        """The sum of the powers, times `scale`."""

    @abstractmethod
    def on_grid(self, weights: RealArray, anchor: tuple[int, float]) -> RealArray:
        """(grid points,) the weighted sum of the powers, float32."""


class SumPowers(NodePowers):
    def __init__(self, sums: ComplexArray, noises: RealArray, problem: Problem) -> None:
        super().__init__(noises, problem)
        layout = problem.layout
        self._sums = sums
        if layout.transmit_time_known:
            offsets, roots = layout.index_offsets, _roots(table_size(layout, _GRID_OVERSAMPLING))
            scene = (layout.period_m, problem.node_sites_m, float(layout.scene_radius_m))
            self._power_table, self.peaks = grid.scene_powers(sums, offsets, roots, *scene)
        else:
            self._power_table = np.square(np.abs(self.table))
            self.peaks = self._power_table.max(axis=1).astype(np.float64)
            self.anchors = self._anchors()

    @cached_property
    def table(self) -> ComplexArray:
        return correlation_table(self._sums, self._problem.layout)

    def _anchors(self) -> Sequence[tuple[int, float]]:
        layout = self._problem.layout
        strengths = self.peaks / self.noises
        count = 1 if strengths.max() > _SURE_PEAK_NATS else _MOST_ANCHORS
        step_m = layout.period_m / self._power_table.shape[1]
        strongest = np.argsort(-strengths)[:count].tolist()
        return [(node, step_m * int(self._power_table[node].argmax())) for node in strongest]

    def on_grid(self, weights: RealArray, anchor: tuple[int, float]) -> RealArray:
        layout, nodes = self._problem.layout, self._problem.node_sites_m
        return grid.power_scores(
            self._power_table, weights, layout.period_m, nodes, layout.axis_m, *anchor
        )

    @property
    def objective(self) -> Objective:
        return Powers(self._sums, self._problem.layout.band, self.scale, *self._weighing)

    def correlate(self, ranges: RealArray) -> tuple[ComplexArray, ComplexArray]:
        """The (N, Q) steering, and (N, 3) each correlation with its two derivatives."""
        return correlate_at(self._sums, ranges, self._problem.layout.band)


@lru_cache(maxsize=4)
def _roots(size: int) -> RealArray:
    angles = np.linspace(0, 2 * np.pi, max(size, LANES), endpoint=False)
    return np.array([np.cos(angles), np.sin(angles)], np.float32)


class PhiPowers(NodePowers):
    """A node's power depends on range alone, and the grid samples that densely: a spline through
    those samples gives it off the grid, with no more bytes."""

    def __init__(self, vectors: Sequence[Phi], problem: Problem) -> None:
        super().__init__(np.array([phi.noise for phi in vectors]), problem)
        self._vectors = np.array([phi.values for phi in vectors])
        self.peaks = np.array([phi.values.item(phi.values.argmax()) for phi in vectors])
        spline_fit = loaded("ofdmloc._fuse.search.phi_spline").spline_fit
        fits = [spline_fit(problem.layout, node) for node in problem.nodes]
        self._knots = np.array([fit.knots for fit in fits])
        self._coefficients = np.zeros((len(fits), max(fit.size for fit in fits)))
        for row, fit, values in zip(self._coefficients, fits, self._vectors, strict=True):
            row[: fit.size] = fit.coefficients(values)
        self._coefficients *= self.scale

    def on_grid(self, weights: RealArray, anchor: tuple[int, float]) -> RealArray:
        return np.asarray(weights.astype(np.float32) @ self._vectors, np.float32)

    @property
    def objective(self) -> Objective:
        return Splines(self._coefficients, self._knots, *self._weighing)
