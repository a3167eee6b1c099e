"""Sums of squared correlations, and their derivatives in the nodes' ranges."""

import math

import numpy as np

from ofdmloc._fuse.kernels.basics import empty, greater, lesser, squared, zeros
from ofdmloc._fuse.kernels.compile import helper, vectorized
from ofdmloc._model.types import ComplexArray, IntArray, RealArray

# Each subcarrier's offset from the lowest, its wavenumber, and the wavenumber of one offset.
Band = tuple[IntArray, RealArray, float]
_FINE = 16
# Off a peak the true curvature turns negative; a share of a peak's keeps steps finite.
_LEAST_CURVATURE = 0.1
# Row j holds the polynomial, rising powers, by which a uniform quintic B-spline weighs knot j.
_QUINTIC = (
    np.array(
        [
            [1, -5, 10, -10, 5, -1],
            [26, -50, 20, 20, -20, 5],
            [66, 0, -60, 0, 30, -10],
            [26, 50, 20, -20, -20, 10],
            [1, 5, 10, 10, 5, -5],
            [0, 0, 0, 0, 0, 1],
        ]
    )
    / 120
)


@helper
def _phasor(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@helper
@vectorized
def correlate(
    sums: ComplexArray, ranges: RealArray, band: Band
) -> tuple[ComplexArray, ComplexArray]:
    """The (N, Q) steering exp(+1j k r), and (N, 3) each node's c(r), c'(r) and c''(r).

    Wavenumbers are evenly spaced, so two short tables of powers replace a sine and cosine for each.
    """
    offsets, wavenumbers, step = band
    nodes, subcarriers = sums.shape
    lowest = wavenumbers[0] - step * offsets[0]
    highest_offset = 0
    for offset in offsets:
        highest_offset = greater(highest_offset, offset)
    fine = empty(_FINE, np.complex128)
    coarse = empty(highest_offset // _FINE + 1, np.complex128)
    steering = empty((nodes, subcarriers), np.complex128)
    correlations = empty((nodes, 3), np.complex128)
    for node in range(nodes):
        turn, stride = _phasor(step * ranges[node]), 1 + 0j
        for index in range(_FINE):
            fine[index] = stride
            stride *= turn
        phase = _phasor(lowest * ranges[node])
        for index in range(len(coarse)):
            coarse[index] = phase
            phase *= stride
        for q in range(subcarriers):
            offset = np.uintp(offsets[q])
            steering[node, q] = coarse[offset // np.uintp(_FINE)] * fine[offset % np.uintp(_FINE)]
        level = slope_i = slope_q = bend_i = bend_q = level_q = 0.0
        for q in range(subcarriers):
            term, wavenumber = sums[node, q] * steering[node, q], wavenumbers[q]
            level += term.real
            level_q += term.imag
            slope_i += wavenumber * term.real
            slope_q += wavenumber * term.imag
            bend_i += wavenumber * wavenumber * term.real
            bend_q += wavenumber * wavenumber * term.imag
        correlations[node, 0] = complex(level, level_q)
        correlations[node, 1] = complex(-slope_q, slope_i)
        correlations[node, 2] = complex(-bend_i, -bend_q)
    return steering, correlations


@helper
def correlation_powers(correlations: ComplexArray, scale: float) -> RealArray:
    """(N, 3) scale |c|^2 and its two derivatives in range, from those of c."""
    powers = empty((len(correlations), 3))
    for node in range(len(correlations)):
        level, slope = correlations[node, 0].conjugate(), correlations[node, 1]
        powers[node, 0] = scale * squared(level)
        powers[node, 1] = 2 * scale * (level * slope).real
        powers[node, 2] = (
            2 * scale * (slope * slope.conjugate() + level * correlations[node, 2]).real
        )
    return powers


@helper
def summed(
    powers: RealArray, sharpness: float, noisiness: RealArray
) -> tuple[float, RealArray, RealArray, RealArray, float]:
    """The terms of an objective that is the sum of (N, 3) powers with their two derivatives.

    Args:
        sharpness: the mean square wavenumber.
        noisiness: (N,) each power's noise over their mean. Wrong decisions make some noisier.
    """
    nodes = len(powers)
    gradient, curvature, excess = empty(nodes), zeros((nodes, nodes)), empty(nodes)
    value = strength = 0.0
    for node in range(nodes):
        value += powers[node, 0]
        strength += powers[node, 0] / noisiness[node]
        gradient[node] = powers[node, 1]
        least = _LEAST_CURVATURE * 2 * sharpness * abs(powers[node, 0])
        curvature[node, node] = greater(-powers[node, 2], least)
        excess[node] = curvature[node, node] * (noisiness[node] - 1)
    return value, gradient, curvature, excess, strength


@helper
def spline_powers(coefficients: RealArray, knots: RealArray, ranges: RealArray) -> RealArray:
    """(N, 3) each node's quintic spline and its two derivatives; constant past its ends.

    Args:
        knots: (N, 3) the first knot's range, the spacing, and the number of intervals.
    """
    powers = zeros((len(ranges), 3))
    for node in range(len(ranges)):
        spacing, intervals = knots[node, 1], knots[node, 2]
        place = (ranges[node] - knots[node, 0]) / spacing
        inside = 0 <= place <= intervals
        place = place if inside else (intervals if place > 0 else 0.0)
        interval = int(lesser(place, intervals - 1))
        x = place - interval
        level = slope = bend = 0.0
        for degree in range(5, -1, -1):
            term = 0.0
            for knot in range(6):
                term += coefficients[node, interval + knot] * _QUINTIC[knot, degree]
            bend = bend * x + slope
            slope = slope * x + level
            level = level * x + term
        powers[node, 0] = level
        if inside:
            powers[node, 1] = slope / spacing
            powers[node, 2] = 2 * bend / squared(spacing)
    return powers
