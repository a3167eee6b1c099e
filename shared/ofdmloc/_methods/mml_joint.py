"""`mml_joint`: the data marginalized, position and gains maximized together."""

import math
from collections.abc import Sequence

import numpy as np

from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._fuse.kernels.objectives import FreeGains
from ofdmloc._fuse.search.climb import Start, estimate_from, score_of, summits
from ofdmloc._methods.mml import Marginal
from ofdmloc._report.evidence import Samples

_EIGENVECTOR_ROUNDS = 3


def estimate(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    marginal = Marginal(nodes, problem, by_axis=True, precision=np.float32)
    stack, symbols = marginal.stack, marginal.stack.slots.count
    objective = FreeGains(marginal.objective, symbols, problem.layout.constellation.mean_energy)
    starts = []
    for point, gains in marginal.starts(_EIGENVECTOR_ROUNDS):
        if gains is None:
            gains = stack.pilots.correlate(problem.ranges_at(point))[1][:, 0] / stack.energies
        starts.append(Start(point, gains.view(np.float64)))
    found = summits(objective, starts, problem)
    likelihood = found[0].value - marginal.silence
    strength = max(likelihood - _from_power_alone(nodes, symbols), found[0].strength)
    at_these_gains = score_of(objective, found[0].variables[len(nodes) :])
    return estimate_from(found, strength, at_these_gains, likelihood=likelihood)


def _from_power_alone(nodes: Sequence[Samples], slots: int) -> float:
    """The nats that more noise than stated would give too. They say nothing of a position."""
    powers = [max(float(np.vdot(node.data, node.data).real) / max(slots, 1), 1.0) for node in nodes]
    return slots * sum(power - 1 - math.log(power) for power in powers)
