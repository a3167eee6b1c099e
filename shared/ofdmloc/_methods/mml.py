"""`mml_a` and `mml_fast`: the data marginalized, each node's gain taken from its pilots."""

from collections.abc import Sequence

import numpy as np

from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._fuse.kernels.data_term import data_term
from ofdmloc._fuse.kernels.likelihood import pilot_gain_terms
from ofdmloc._fuse.search.climb import Terms, estimate_from, spot_at, summits
from ofdmloc._fuse.search.gaussian import gaussian_lobes
from ofdmloc._fuse.search.paper import paper_search
from ofdmloc._fuse.search.stack import stack_of
from ofdmloc._fuse.search.tiles import Precision, alphabets_of, tiles_of
from ofdmloc._model.types import ComplexArray, RealArray
from ofdmloc._report.evidence import Samples


class Marginal:
    """The paper's objective, in units of each node's noise:

        sum_n |c_n|^2 / (E_P + 1 / snr) + sum_{q,d} log sum_s exp(2 Re(s z) - |s|^2 h)

    with c_n the pilots' correlation, H[n, q] = (c_n / E_P) exp(-1j k_q r_n), z = sum_n conj(y) H
    and h = sum_n |H|^2.
    """

    def __init__(
        self, nodes: Sequence[Samples], problem: Problem, *, by_axis: bool, precision: Precision
    ) -> None:
        self.problem = problem
        self._stack = stack = stack_of(nodes, problem)
        self.pilots, self.energies, self.slots = stack.pilots, stack.energies, stack.slots.count
        self.priors = np.array([1 / node.snr for node in nodes])
        self.alphabets = alphabets_of(problem.layout, problem.plan, by_axis, precision)
        exact = precision is np.float64
        self._tiles = tiles_of(stack.data, stack.slots.used.astype(float)) if exact else stack.tiles

    def data_term(
        self, steering: ComplexArray, gains: ComplexArray
    ) -> tuple[float, ComplexArray, RealArray]:
        alphabets, wavenumbers = self.alphabets, self.problem.layout.wavenumbers
        return data_term(
            self._tiles,
            alphabets.slots,
            alphabets.sides,
            alphabets.points,
            steering,
            gains,
            wavenumbers,
        )

    def terms(self, ranges: RealArray) -> Terms:
        steering, pilots = self.pilots.correlate(ranges)
        data_value, data, moments = self.data_term(steering, pilots[:, 0] / self.energies)
        sharpness = self.problem.layout.mean_square_wavenumber
        pilot_value, gradient, curvature, excess = pilot_gain_terms(
            pilots, data, moments, self.energies, self.priors, sharpness
        )
        return Terms(pilot_value + data_value, gradient, curvature, excess)

    def score(self, candidates: RealArray) -> RealArray:
        return np.array([self.terms(ranges).value for ranges in candidates])

    def starts(self, rounds: int) -> list[tuple[RealArray, ComplexArray | None]]:
        """Points to climb from, with the gains that the data suggest there, if they were asked.

        At high SNR the objective ripples, as a wrong range turns symbols onto their neighbors. The
        pilots' own maxima lie inside the central ripple, which grid points need not.
        """
        peaks, decisive = self._stack.pilot_peaks
        starts: list[tuple[RealArray, ComplexArray | None]] = [(peak, None) for peak in peaks]
        if decisive or not self.slots:
            return starts
        return [
            *starts,
            *gaussian_lobes(self.pilots, self._tiles, self.slots, self.problem, rounds),
        ]


def square_qam(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    return _estimate(nodes, problem, by_axis=True)


def any_constellation(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    return _estimate(nodes, problem, by_axis=False)


def _estimate(nodes: Sequence[Samples], problem: Problem, *, by_axis: bool) -> Estimate:
    if problem.plan.search == "paper":
        marginal = Marginal(nodes, problem, by_axis=by_axis, precision=np.float64)
        point = paper_search(marginal.score, problem, marginal.pilots.anchors[0])
        found = [spot_at(marginal.terms, point, problem)]
    else:
        marginal = Marginal(nodes, problem, by_axis=by_axis, precision=np.float32)
        starts = [spot_at(marginal.terms, point, problem) for point, _ in marginal.starts(rounds=0)]
        found = summits(marginal.terms, starts, problem)
    strength = marginal.pilots.strength(found[0].variables)
    likelihood = found[0].terms.value - marginal.alphabets.silence
    return estimate_from(found, problem, strength, marginal.score, likelihood=likelihood)
