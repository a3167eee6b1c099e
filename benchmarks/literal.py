"""The paper's estimators as it states them, in NumPy: the speed baseline and the tests' oracle.

Nothing here comes from the library but the frame's arrays. Each candidate position is one
vectorized evaluation; the search is the 40 x 40 grid, then Nelder-Mead.
"""

import math

import numpy as np
from scipy.optimize import minimize

SPEED_OF_LIGHT_M_S = 299_792_458.0


class Literal:
    def __init__(self, frame):
        self.frame = frame
        self.nodes = frame.node_positions_m
        self.frequencies = frame.subcarrier_indices * frame.subcarrier_spacing_hz
        self.noise = float(frame.noise_variance[0])
        self.data = np.ascontiguousarray(frame.data_observations, complex)
        self.data_conjugate = self.data.conj()
        self.pilot_sums = np.einsum("qp,nqp->nq", frame.pilots.conj(), frame.pilot_observations)
        self.pilot_energy = np.sum(np.abs(frame.pilots) ** 2)
        self.order = int(frame.constellation_order.max(initial=4))

    def steering(self, position):
        ranges = np.linalg.norm(self.nodes - position, axis=1)
        return np.exp(-2j * np.pi * np.outer(ranges, self.frequencies) / SPEED_OF_LIGHT_M_S)

    def pilot(self, position):
        return np.sum(np.abs(np.sum(self.pilot_sums.conj() * self.steering(position), axis=1)) ** 2)

    def _common(self, position):
        """The pilot term, sum_n conj(y) H / noise for each slot, and sum_n |H|^2 / noise."""
        steering = self.steering(position)
        correlations = np.sum(steering.conj() * self.pilot_sums, axis=1)
        precision = self.pilot_energy / self.noise + 1 / self.frame.channel_variance
        gains = correlations / self.pilot_energy
        combined = np.einsum("nqd,nq->qd", self.data_conjugate, gains[:, None] * steering)
        return (
            np.sum(np.abs(correlations / self.noise) ** 2) / precision,
            combined / self.noise,
            np.sum(np.abs(gains) ** 2) / self.noise,
        )

    def mml_fast(self, position):
        pilot_term, combined, power = self._common(position)
        energy = 2 * (self.order - 1) / 3
        levels = np.arange(1, math.isqrt(self.order), 2)[:, None, None, None]
        # 2 cosh(x) exp(-w) = exp(x - w) + exp(-x - w), over the largest lest it overflow.
        swing = 2 * levels * np.abs([combined.real, combined.imag]) / math.sqrt(energy)
        weight = levels**2 * power / energy
        largest = (swing - weight).max(axis=0)
        terms = np.exp(swing - weight - largest) + np.exp(-swing - weight - largest)
        return pilot_term + np.sum(largest + np.log(terms.sum(axis=0)))

    def mml_a(self, position, alphabet_of):
        """`alphabet_of(order)` lists a constellation's points."""
        total, combined, power = self._common(position)
        orders = self.frame.constellation_order
        for order in np.unique(orders[orders > 0]):
            points = alphabet_of(order)[:, None]
            exponents = 2 * (points * combined[orders == order]).real - np.abs(points) ** 2 * power
            total += np.logaddexp.reduce(exponents, axis=0).sum()
        return total

    def locate(self, objective):
        axis = np.linspace(-self.frame.scene_radius_m, self.frame.scene_radius_m, 40)
        grid = self.frame.scene_center_m + np.array([(x, y) for x in axis for y in axis])
        start = max(grid, key=objective)
        return minimize(lambda position: -objective(position), start, method="Nelder-Mead").x
