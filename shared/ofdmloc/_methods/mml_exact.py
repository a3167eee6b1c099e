"""`mml_exact`: the gains integrated out, and every data sequence enumerated."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from ofdmloc._fuse.estimate import Estimate, Problem, Score
from ofdmloc._fuse.search.node_powers import SumPowers
from ofdmloc._fuse.search.paper import paper_search
from ofdmloc._model.types import RealArray
from ofdmloc._report.evidence import Samples
from ofdmloc._report.transports import shipped_orders

_TERMS_AT_ONCE = 2**21
_DIFFERENCE_CELLS = 1e-3


def enumerated_score(nodes: Sequence[Samples], problem: Problem) -> Score:
    """log mean_S prod_n exp(|U_n|^2 / V_n) / (snr_n V_n), in units of each node's noise.

    U_n is the genie's correlation if the data were S, and V_n = E_P + |S|^2 + 1 / snr_n.
    """
    layout = problem.layout
    data = np.array([node.data for node in nodes])
    sums = np.array([node.pilot_sums for node in nodes], np.complex128)[:, :, None]
    energies = np.zeros(1)
    orders = shipped_orders(layout, problem.plan)
    for symbol, subcarrier in zip(*np.nonzero(orders), strict=True):
        points = layout.constellation.alphabet(int(orders[symbol, subcarrier]))
        sums = np.repeat(sums, len(points), axis=2)
        guesses = np.tile(points, len(energies))
        sums[:, subcarrier] += data[:, symbol, subcarrier, None] * guesses.conj()
        energies = np.repeat(energies, len(points)) + np.abs(guesses) ** 2
    snr = np.array([[node.snr] for node in nodes])
    weights = np.array([[node.pilot_weight] for node in nodes])
    precisions = weights * layout.pilot_energy + energies + 1 / snr
    log_priors = -np.log(snr * precisions).sum(axis=0) - np.log(len(energies))
    sums /= np.sqrt(precisions)[:, None, :]

    def score(candidates: RealArray) -> RealArray:
        terms = candidates.size * max(len(energies), layout.subcarriers)
        values = []
        for ranges in np.array_split(candidates, min(len(candidates), 1 + terms // _TERMS_AT_ONCE)):
            correlations = np.exp(1j * ranges.T[:, :, None] * layout.wavenumbers) @ sums
            powers = (correlations.real**2 + correlations.imag**2).sum(axis=0)
            values.append(logsumexp(powers + log_priors, axis=1))
        return np.concatenate(values)

    return score


def estimate(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    score = enumerated_score(nodes, problem)
    energies = np.array([problem.layout.pilot_energy * node.pilot_weight for node in nodes])
    sums = np.array([node.pilot_sums for node in nodes], np.complex128)
    pilots = SumPowers(sums, energies, problem)
    point = paper_search(score, problem, pilots.anchors[0])
    strength = float(
        np.abs(pilots.correlate(problem.ranges_at(point))[1][:, 0]) ** 2 @ (1 / energies)
    )
    return Estimate(point, _covariance(score, point, problem), strength, score)


def _covariance(score: Score, point: RealArray, problem: Problem) -> RealArray:
    """The inverse curvature, by central differences, and at most as wide as the scene."""
    layout, unknowns = problem.layout, len(point)
    step_m = _DIFFERENCE_CELLS * min(layout.resolution_m, layout.scene_radius_m)
    moves = step_m * np.eye(unknowns)

    def at(first: int, second: int) -> RealArray:
        points = point + first * moves[:, None] + second * moves[None, :]
        return score(problem.ranges_m(points.reshape(-1, unknowns))).reshape(unknowns, unknowns)

    curvature = (at(1, -1) + at(-1, 1) - at(1, 1) - at(-1, -1)) / (2 * step_m) ** 2
    values, vectors = np.linalg.eigh(curvature)
    return np.asarray(vectors / (values.clip(0) + layout.scene_radius_m**-2) @ vectors.T)
