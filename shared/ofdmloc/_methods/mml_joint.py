"""`mml_joint`: the data marginalized, position and gains maximized together."""

import math
from collections.abc import Sequence

import numpy as np

from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._fuse.kernels.likelihood import free_gain_terms
from ofdmloc._fuse.search.climb import Terms, covariance_at, spot_at, summits
from ofdmloc._methods.mml import Marginal
from ofdmloc._model.types import RealArray
from ofdmloc._report.evidence import Samples

_EIGENVECTOR_ROUNDS = 3


def estimate(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    layout, count = problem.layout, len(nodes)
    marginal = Marginal(nodes, problem, by_axis=True, precision=np.float32)
    alphabets = marginal.alphabets

    def terms(variables: RealArray) -> Terms:
        gains = variables[count:].view(np.complex128)
        steering, pilots = marginal.pilots.correlate(variables[:count])
        data_value, data, moments = marginal.data_term(steering, gains)
        pilot_value, gradient, curvature = free_gain_terms(
            pilots,
            data,
            moments,
            marginal.energies,
            marginal.priors,
            layout.mean_square_wavenumber,
            gains,
            alphabets.count,
            layout.constellation.mean_energy,
        )
        return Terms(pilot_value + data_value, gradient, curvature)

    starts = []
    for point, gains in marginal.starts(_EIGENVECTOR_ROUNDS):
        if gains is None:
            pilots = marginal.pilots.correlate(problem.ranges_m(point[None])[0])[1]
            gains = pilots[:, 0] / marginal.energies
        starts.append(spot_at(terms, point, problem, gains.view(np.float64)))
    best = summits(terms, starts, problem)[0]

    def score_at_these_gains(candidates: RealArray) -> RealArray:
        fitted = best.variables[count:]
        return np.array([terms(np.concatenate([ranges, fitted])).value for ranges in candidates])

    # With no signal, every term of a slot's sum is 1.
    sizes = [side**2 if side > 0 else -side for side in alphabets.sides.tolist()]
    shipped = [np.count_nonzero(slots) for slots in alphabets.slots]
    silence = sum(number * math.log(size) for number, size in zip(shipped, sizes, strict=True))
    strength = best.terms.value - silence
    return Estimate(best.point, covariance_at(best, problem), strength, score_at_these_gains)
