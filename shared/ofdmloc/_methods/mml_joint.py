"""`mml_joint`: the data marginalized, position and gains maximized together."""

import math
from collections.abc import Sequence

import numpy as np

from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._fuse.kernels.likelihood import free_gain_terms
from ofdmloc._fuse.search.climb import Terms, estimate_from, spot_at, summits
from ofdmloc._methods.mml import Marginal
from ofdmloc._model.types import RealArray
from ofdmloc._report.evidence import Samples

_EIGENVECTOR_ROUNDS = 3


def estimate(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    layout, count = problem.layout, len(nodes)
    marginal = Marginal(nodes, problem, by_axis=True, precision=np.float32)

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
            marginal.slots,
            layout.constellation.mean_energy,
        )
        return Terms(pilot_value + data_value, gradient, curvature)

    starts = []
    for point, gains in marginal.starts(_EIGENVECTOR_ROUNDS):
        if gains is None:
            pilots = marginal.pilots.correlate(problem.ranges_m(point[None])[0])[1]
            gains = pilots[:, 0] / marginal.energies
        starts.append(spot_at(terms, point, problem, gains.view(np.float64)))
    found = summits(terms, starts, problem)

    def score_at_these_gains(candidates: RealArray) -> RealArray:
        fitted = found[0].variables[count:]
        return np.array([terms(np.concatenate([ranges, fitted])).value for ranges in candidates])

    likelihood = found[0].terms.value - marginal.alphabets.silence
    strength = max(
        likelihood - _from_power_alone(nodes, marginal.slots),
        marginal.pilots.strength(found[0].variables[:count]),
    )
    return estimate_from(found, problem, strength, score_at_these_gains, likelihood=likelihood)


def _from_power_alone(nodes: Sequence[Samples], slots: int) -> float:
    """The nats that more noise than stated would give too. They say nothing of a position."""
    powers = [max(float(np.vdot(node.data, node.data).real) / max(slots, 1), 1.0) for node in nodes]
    return slots * sum(power - 1 - math.log(power) for power in powers)
