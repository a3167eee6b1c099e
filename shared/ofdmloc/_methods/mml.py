"""`mml_a` and `mml_fast`: the data marginalized, each node's gain taken from its pilots."""

from collections.abc import Sequence

import numpy as np

from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._fuse.kernels.data_term import data_term
from ofdmloc._fuse.kernels.likelihood import pilot_gain_terms
from ofdmloc._fuse.search.by_correlation import starting_spots
from ofdmloc._fuse.search.climb import Terms, climb, covariance_at, spot_at, summits
from ofdmloc._fuse.search.gaussian import gaussian_lobes
from ofdmloc._fuse.search.node_powers import SumPowers
from ofdmloc._fuse.search.paper import paper_search
from ofdmloc._fuse.search.tiles import Precision, alphabets_of, tiles_of
from ofdmloc._model.types import ComplexArray, RealArray
from ofdmloc._report.evidence import Samples

# A lobe of the pilots that comes this near to their best may still win once the data are counted.
_RIVAL_MARGIN_NATS = 8.0


class Marginal:
    """The paper's objective, in units of each node's noise:

        sum_n |c_n|^2 / (E_P + 1 / snr) + sum_{q,d} log sum_s exp(2 Re(s z) - |s|^2 h)

    with c_n the pilots' correlation, H[n, q] = (c_n / E_P) exp(-1j k_q r_n), z = sum_n conj(y) H
    and h = sum_n |H|^2.
    """

    def __init__(
        self, nodes: Sequence[Samples], problem: Problem, *, by_axis: bool, precision: Precision
    ) -> None:
        layout = problem.layout
        self.problem = problem
        self.energies = np.array([layout.pilot_energy * node.pilot_weight for node in nodes])
        self.priors = np.array([1 / node.snr for node in nodes])
        sums = np.array([node.pilot_sums for node in nodes], np.complex128)
        self.pilots = SumPowers(sums, self.energies, problem)
        self.alphabets = alphabets_of(layout, problem.plan, by_axis, precision)
        self._tiles = tiles_of(nodes, self.alphabets)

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
        pilots, problem = self.pilots, self.problem
        lobes, decisive = starting_spots(pilots, problem, _RIVAL_MARGIN_NATS)
        peaks = [climb(pilots.terms, lobe, problem, [], roughly=True) for lobe in lobes]
        starts: dict[tuple[int, ...], tuple[RealArray, ComplexArray | None]] = {}
        for peak in filter(None, peaks):
            place = tuple(round(10 * x / problem.layout.resolution_m) for x in peak.point.tolist())
            starts.setdefault(place, (peak.point, None))
        if decisive or not self.alphabets.count:
            return list(starts.values())
        more = gaussian_lobes(pilots, self._tiles, self.alphabets.count, problem, rounds)
        return [*starts.values(), *more]


def square_qam(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    return _estimate(nodes, problem, by_axis=True)


def any_constellation(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    return _estimate(nodes, problem, by_axis=False)


def _estimate(nodes: Sequence[Samples], problem: Problem, *, by_axis: bool) -> Estimate:
    if problem.plan.search == "paper":
        marginal = Marginal(nodes, problem, by_axis=by_axis, precision=np.float64)
        point = paper_search(marginal.score, problem, marginal.pilots.anchors[0])
        best = spot_at(marginal.terms, point, problem)
    else:
        marginal = Marginal(nodes, problem, by_axis=by_axis, precision=np.float32)
        starts = [spot_at(marginal.terms, point, problem) for point, _ in marginal.starts(rounds=0)]
        best = summits(marginal.terms, starts, problem)[0]
    strength = marginal.pilots.strength(best.variables)
    return Estimate(best.point, covariance_at(best, problem), strength, marginal.score)
