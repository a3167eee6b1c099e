"""What the methods maximize. Each is a tuple of its data, so that one compiled climb serves all.

`terms_at` takes the variables: the N ranges, then any others. It gives, in nats:
- the value, and its gradient;
- the curvature, a positive model of the negated second derivatives;
- (N,) the variance of each range's gradient beyond its curvature;
- the strength: the log-likelihood of known symbols arriving at those ranges, against noise alone.
"""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba import types
from numba.extending import overload_method

from ofdmloc._fuse.kernels.basics import empty, squared, zeros
from ofdmloc._fuse.kernels.compile import HELPER_OPTIONS, helper, kernel
from ofdmloc._fuse.kernels.data_term import data_term
from ofdmloc._fuse.kernels.likelihood import free_gain_terms, pilot_gain_terms
from ofdmloc._fuse.kernels.powers import Band, correlate, correlation_powers, spline_powers, summed
from ofdmloc._model.types import ComplexArray, IntArray, RealArray

Terms = tuple[float, RealArray, RealArray, RealArray, float]
_SHIFT_STEPS = 3


class Objective(Protocol):
    def terms_at(self, variables: RealArray) -> Terms: ...


@overload_method(types.BaseNamedTuple, "terms_at", jit_options=HELPER_OPTIONS, strict=False)  # type: ignore[untyped-decorator]
def _terms_at(self: Any, variables: Any) -> Any:
    """Lets kernels call the method."""
    return self.instance_class.terms_at


class Powers(NamedTuple):
    """scale sum_n |c_n(r_n)|^2, where c_n(r) = sum_q sums[n, q] exp(+1j k_q r)."""

    sums: ComplexArray
    band: Band
    scale: float
    sharpness: float
    noisiness: RealArray

    def terms_at(self, variables: RealArray) -> Terms:
        powers = correlation_powers(correlate(self.sums, variables, self.band)[1], self.scale)
        return summed(powers, self.sharpness, self.noisiness)


class Splines(NamedTuple):
    """The same sum, with each node's scaled power as a spline in range."""

    coefficients: RealArray
    knots: RealArray
    sharpness: float
    noisiness: RealArray

    def terms_at(self, variables: RealArray) -> Terms:
        powers = spline_powers(self.coefficients, self.knots, variables)
        return summed(powers, self.sharpness, self.noisiness)


class PilotGains(NamedTuple):
    """The paper's marginal likelihood, in units of each node's noise:

        sum_n |c_n|^2 / (E_n + priors[n]) + sum_{q,d} log sum_s exp(2 Re(s z) - |s|^2 h)

    with c_n the pilots' correlation and E_n their energy, H[n, q] = (c_n / E_n) exp(-1j k_q r_n),
    z = sum_n conj(y) H and h = sum_n |H|^2. See `data_term` for the last four fields.
    """

    sums: ComplexArray
    band: Band
    energies: RealArray
    priors: RealArray
    sharpness: float
    tiles: RealArray
    slots: RealArray
    sides: IntArray
    points: RealArray

    def terms_at(self, variables: RealArray) -> Terms:
        steering, pilots = correlate(self.sums, variables, self.band)
        gains = empty(len(pilots), np.complex128)
        for node in range(len(pilots)):
            gains[node] = pilots[node, 0] * (1 / self.energies[node])
        data_value, data, moments = data_term(
            self.tiles, self.slots, self.sides, self.points, steering, gains, self.band[1]
        )
        value, gradient, curvature, excess = pilot_gain_terms(
            pilots, data, moments, self.energies, self.priors, self.sharpness, gains
        )
        return value + data_value, gradient, curvature, excess, _strength(pilots, self.energies)


class FreeGains(NamedTuple):
    """The same with the gains as 2 N more variables, each a real and an imaginary part.

    Attributes:
        symbols: how many were shipped. symbol_energy: their mean.
    """

    paper: PilotGains
    symbols: int
    symbol_energy: float

    def terms_at(self, variables: RealArray) -> Terms:
        paper, count = self.paper, len(self.paper.sums)
        steering, pilots = correlate(paper.sums, variables, paper.band)
        gains = empty(count, np.complex128)
        for node in range(count):
            gains[node] = complex(variables[count + 2 * node], variables[count + 2 * node + 1])
        data_value, data, moments = data_term(
            paper.tiles, paper.slots, paper.sides, paper.points, steering, gains, paper.band[1]
        )
        value, gradient, curvature = free_gain_terms(
            pilots,
            data,
            moments,
            paper.energies,
            paper.priors,
            paper.sharpness,
            gains,
            self.symbols,
            self.symbol_energy,
        )
        strength = _strength(pilots, paper.energies)
        return value + data_value, gradient, curvature, zeros(count), strength


class RangeLobes(NamedTuple):
    """Three measured ranges for each node, of which any may have no information w:

        pilots = r + e,    shape = r + e,    matched = r + b + e,    var(e) = 1 / w

    b, the error of a sketch's own delay, is common to the nodes and is maximized out. Each range
    counts as a lobe, w exp(-m e^2) / (2 m) with m the `sharpness`: a parabola near its top, and
    nothing where a node took noise for its peak.

    Attributes:
        measured_m, information: (3, N). periods_m: (3,) modulo which each row is known.
    """

    measured_m: RealArray
    information: RealArray
    periods_m: RealArray
    sharpness: float

    def terms_at(self, variables: RealArray) -> Terms:
        errors, weights = _lobe_errors(self, variables)
        count, value, matched = len(variables), 0.0, self.sharpness
        gradient, curvature = zeros(count), empty((count, count))
        for node in range(count):
            matched += weights[2, node]
        for node in range(count):
            for other in range(count):
                curvature[node, other] = -weights[2, node] * weights[2, other] / matched
            for kind in range(3):
                depth = math.expm1(-self.sharpness * squared(errors[kind, node]))
                value += self.information[kind, node] * depth / (2 * self.sharpness)
                gradient[node] += weights[kind, node] * errors[kind, node]
                curvature[node, node] += weights[kind, node]
        return value, gradient, curvature, zeros(count), 0.0


@helper
def _lobe_errors(lobes: RangeLobes, ranges: RealArray) -> tuple[RealArray, RealArray]:
    """(3, N) each e, and its information times the height of its lobe there."""
    count = len(ranges)
    errors, weights, shift = empty((3, count)), empty((3, count)), 0.0
    for _ in range(_SHIFT_STEPS + 1):
        pull, matched = 0.0, lobes.sharpness
        for node in range(count):
            for kind in range(3):
                error, period = lobes.measured_m[kind, node] - ranges[node], lobes.periods_m[kind]
                error -= period * np.rint(error / period) + (shift if kind == 2 else 0.0)
                height = math.exp(-lobes.sharpness * squared(error))
                errors[kind, node], weights[kind, node] = (
                    error,
                    lobes.information[kind, node] * height,
                )
            pull += weights[2, node] * errors[2, node]
            matched += weights[2, node]
        shift += pull / matched
    return errors, weights


lobe_errors = kernel(_lobe_errors)
correlate_at = kernel(correlate)


@helper
def _strength(correlations: ComplexArray, energies: RealArray) -> float:
    strength = 0.0
    for node in range(len(energies)):
        level = correlations[node, 0]
        strength += squared(level) / energies[node]
    return strength


@kernel
def values_at(objective: Objective, candidates: RealArray) -> RealArray:
    """(K,) for (K, variables) candidates."""
    values = empty(len(candidates))
    for index in range(len(candidates)):
        values[index] = objective.terms_at(candidates[index])[0]
    return values
