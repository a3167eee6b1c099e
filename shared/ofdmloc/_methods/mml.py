"""`mml_a` and `mml_fast`: the data marginalized, each node's gain taken from its pilots."""

from collections.abc import Sequence

import numpy as np

from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._fuse.kernels.objectives import PilotGains
from ofdmloc._fuse.search.by_correlation import starting_points
from ofdmloc._fuse.search.climb import Start, climb, estimate_from, score_of, summits
from ofdmloc._fuse.search.gaussian import gaussian_lobes
from ofdmloc._fuse.search.paper import paper_search
from ofdmloc._fuse.search.stack import stack_of
from ofdmloc._fuse.search.tiles import Precision, alphabets_of, tiles_of
from ofdmloc._model.types import ComplexArray, RealArray
from ofdmloc._report.evidence import Samples

# A lobe of the pilots that comes this near to their best may still win once the data are counted.
_RIVAL_MARGIN_NATS = 8.0


class Marginal:
    """The paper's objective on these samples, and where to start climbing it."""

    def __init__(
        self, nodes: Sequence[Samples], problem: Problem, *, by_axis: bool, precision: Precision
    ) -> None:
        layout = problem.layout
        self._problem = problem
        self.stack = stack = stack_of(nodes, problem)
        alphabets = alphabets_of(layout, problem.plan, by_axis, precision)
        exact = precision is np.float64
        self.silence = alphabets.silence
        self.objective = PilotGains(
            stack.sums,
            layout.band,
            stack.energies,
            np.array([1 / node.snr for node in nodes]),
            layout.mean_square_wavenumber,
            tiles_of(stack.data, stack.slots.used.astype(float)) if exact else stack.tiles,
            alphabets.slots,
            alphabets.sides,
            alphabets.points,
        )

    def starts(self, rounds: int) -> list[tuple[RealArray, ComplexArray | None]]:
        """Points to climb from, with the gains that the data suggest there, if they were asked.

        At high SNR the objective ripples, as a wrong range turns symbols onto their neighbors. The
        pilots' own maxima lie inside the central ripple, which grid points need not.
        """
        stack = self.stack
        if "peaks" not in stack.memo:
            stack.memo["peaks"] = self._pilot_peaks()
        peaks, decisive = stack.memo["peaks"]
        starts: list[tuple[RealArray, ComplexArray | None]] = [(peak, None) for peak in peaks]
        if decisive or not stack.slots.count:
            return starts
        return starts + gaussian_lobes(
            stack.pilots, stack.tiles, stack.slots.count, self._problem, rounds
        )

    def _pilot_peaks(self) -> tuple[list[RealArray], bool]:
        """The pilots' distinct maxima, and whether there is just one, which all nodes back."""
        problem, without_data = (
            self._problem,
            self.objective._replace(tiles=self.objective.tiles[:0]),
        )
        lobes, decisive = starting_points(self.stack.pilots, problem, _RIVAL_MARGIN_NATS)
        peaks = [climb(without_data, lobe, problem, roughly=True).point for lobe in lobes]
        if not decisive:
            tenths = np.rint(10 * np.array(peaks) / problem.layout.resolution_m)
            peaks = [peaks[at] for at in np.unique(tenths, axis=0, return_index=True)[1]]
        return peaks, decisive


def square_qam(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    return _estimate(nodes, problem, by_axis=True)


def any_constellation(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    return _estimate(nodes, problem, by_axis=False)


def _estimate(nodes: Sequence[Samples], problem: Problem, *, by_axis: bool) -> Estimate:
    paper = problem.plan.search == "paper"
    marginal = Marginal(
        nodes, problem, by_axis=by_axis, precision=np.float64 if paper else np.float32
    )
    objective, score = marginal.objective, score_of(marginal.objective)
    if paper:
        start = Start(paper_search(score, problem, marginal.stack.pilots.anchors[0]))
        found = [climb(objective, start, problem, stay=True)]
    else:
        found = summits(
            objective, [Start(point) for point, _ in marginal.starts(rounds=0)], problem
        )
    best = found[0]
    likelihood = best.value - marginal.silence
    return estimate_from(
        found, best.strength, score, likelihood=likelihood, ranges_m=best.variables
    )
