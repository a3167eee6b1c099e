"""Whether the nodes' pilots look like one path each, and whether their ranges meet in a point."""

import math

import numpy as np

from ofdmloc._fuse.kernels.basics import empty, greater, lesser, squared, zeros
from ofdmloc._fuse.kernels.compile import helper, kernel, vectorized
from ofdmloc._fuse.kernels.powers import Band, correlate
from ofdmloc._fuse.kernels.significance import NOISE_DOUBT, ROUNDING, SIGMAS, fails
from ofdmloc._fuse.kernels.step import eliminate, place, substitute
from ofdmloc._model.types import BoolArray, ComplexArray, RealArray

PilotVerdict = tuple[RealArray, RealArray, RealArray, bool, bool, bool, float]
# The most of a path's energy that a transmitter's filter moves out of it.
_FILTER_SHARE = 0.1


@helper
def _shapes_of(
    terms: ComplexArray, among: BoolArray, sharpness: float
) -> tuple[RealArray, RealArray, float, float]:
    """Split (N, terms) soundings into a path, an error in its range, and a shape.

    Returns:
        (N,) each path's nats, and by how much it is longer than the range that was undone. Then
        the energy of the shapes of the nodes `among`, and of the one shape that fits them all.
    """
    nodes, count = terms.shape
    strengths, errors = empty(nodes), empty(nodes)
    whole = shared = 0.0
    for term in range(1, count):
        common, strength = 0j, 1e-30
        for node in range(nodes):
            path = terms[node, 0]
            strengths[node] = own = squared(path) + 1e-30
            shape = terms[node, term] * path.conjugate()
            if term == 1:
                errors[node] = -shape.imag / (own * math.sqrt(sharpness))
                shape = complex(shape.real, 0.0)
            if among[node]:
                whole += squared(shape) / own
                common, strength = common + shape, strength + own
        shared += squared(common) / strength
    return strengths, errors, whole, shared


@helper
def _median(values: RealArray, among: BoolArray, count: int) -> float:
    """The upper one, of the `count` values that are `among`; 0 if there are none."""
    median = 0.0
    for node in range(len(values)):
        below = 0
        for other in range(len(values)):
            below += among[other] and values[other] < values[node]
        if among[node] and below <= count // 2:
            median = greater(median, values[node])
    return median


@helper
def _judge_pilots(
    terms: ComplexArray,
    leftovers: RealArray,
    among: BoolArray,
    sharpness: float,
    piloted: int,
    coarseness: float,
) -> PilotVerdict:
    """The fields of a `PilotFit`, from soundings on that many `piloted` subcarriers."""
    strengths, errors, whole, shared = _shapes_of(terms, among, sharpness)
    rest, freedom = greater(piloted - terms.shape[1], 1), 2.0 * lesser(terms.shape[1], piloted) - 3
    doubt = rest * NOISE_DOUBT + (SIGMAS + 1) * math.sqrt(rest) + 8
    # As shares of a path: the most that is surely left of any, and that may be left of all.
    nodes, strength, excess, filtered = 0, 0.0, -np.inf, np.inf
    for node in range(len(among)):
        if among[node]:
            nodes, strength, left = nodes + 1, strength + strengths[node], leftovers[node] - rest
            excess = greater(excess, (left - doubt) / strengths[node] - ROUNDING)
            filtered = lesser(filtered, greater(left + doubt, 0.0) / strengths[node])
    noise = lesser(greater(_median(leftovers, among, nodes) / rest, 1.0), 2.0)
    # A quantizer's error on a smooth channel is smooth too, and can gather in a few terms.
    noise += squared(coarseness) * piloted / 8 + ROUNDING * strength
    weights = empty(len(among))
    for node in range(len(among)):
        weights[node] = 2 * sharpness / noise * strengths[node]
    unlike = fails(2 * (whole - shared) / noise, freedom * (nodes - 1)) or excess > 2 * filtered
    bent = fails(2 * shared / noise, freedom) or excess > 0
    broken = excess > _FILTER_SHARE or (bent and shared > _FILTER_SHARE * strength)
    scatter = 2 * whole / noise / greater(freedom * nodes, 1.0)
    return strengths, errors, weights, unlike, bent, broken, scatter


judge_pilots = kernel(_judge_pilots)


@kernel
@vectorized
def sound_at(
    sums: ComplexArray,
    ranges: RealArray,
    band: Band,
    basis: RealArray,
    precisions: RealArray,
    energies: RealArray,
    sharpness: float,
    piloted: int,
    coarseness: float,
) -> tuple[ComplexArray, ComplexArray, RealArray, ComplexArray, PilotVerdict]:
    """The (N, Q) steering; the terms and leftovers of `Soundings` there; the (N,) gains; and what
    `judge_pilots` makes of all nodes."""
    steering = correlate(sums, ranges, band)[0]
    nodes, count = len(sums), len(basis)
    terms, leftovers = empty((nodes, count), np.complex128), empty(nodes)
    aligned, gains = empty((2, len(precisions))), empty(nodes, np.complex128)
    everyone = empty(nodes, np.bool_)
    for node in range(nodes):
        left = 0.0
        for q in range(len(precisions)):
            value = sums[node, q] * steering[node, q]
            aligned[0, q], aligned[1, q] = value.real, value.imag
            left += precisions[q] * squared(value)
        for term in range(count):
            real = imaginary = 0.0
            for q in range(len(precisions)):
                real += basis[term, q] * aligned[0, q]
                imaginary += basis[term, q] * aligned[1, q]
            terms[node, term] = complex(real, imaginary)
            left -= squared(real) + squared(imaginary)
        leftovers[node], gains[node] = left, terms[node, 0] * (1 / math.sqrt(energies[node]))
        everyone[node] = True
    verdict = _judge_pilots(terms, leftovers, everyone, sharpness, piloted, coarseness)
    return steering, terms, leftovers, gains, verdict


@kernel
def disagreement(
    point: RealArray,
    nodes: RealArray,
    residuals: RealArray,
    weights: RealArray,
    offset_weight: float,
) -> tuple[float, float, float]:
    """Least squares on the (N,) residuals of the ranges, linear around the point.

    They may share an offset, on which `offset_weight` is the information known before.

    Returns:
        The chi-squared that no move of the point explains; the squared length of the best move; and
        the variance of that move along the direction that it takes.
    """
    count, dimensions = len(nodes), nodes.shape[1] - 1
    size = dimensions + 1
    ranges, slopes = empty(count), empty((count, size))
    place(point, nodes, ranges, slopes)
    matrix, vector, move = zeros((size, size)), zeros(size), empty(size)
    squares = ridge = 0.0
    for node in range(count):
        slopes[node, dimensions] = 1.0
        squares += weights[node] * squared(residuals[node])
        ridge += 1e-13 * weights[node]
        for row in range(size):
            vector[row] += weights[node] * residuals[node] * slopes[node, row]
            for column in range(size):
                matrix[row, column] += weights[node] * slopes[node, row] * slopes[node, column]
    for row in range(size):
        matrix[row, row] += ridge + (offset_weight if row == dimensions else 0.0)
    eliminate(matrix, vector, 0)
    substitute(matrix, vector, move, 0)
    length = gain = 0.0
    for row in range(size):
        explained = squared(vector[row]) / matrix[row, row]
        squares -= explained
        if row < dimensions:
            length += squared(move[row])
            gain += explained
    return squares, length, length / (gain + 1e-300)
