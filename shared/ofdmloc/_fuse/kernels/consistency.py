"""Whether the nodes' pilots look like one path each, and whether their ranges meet in a point."""

import math

import numpy as np

from ofdmloc._fuse.kernels.basics import empty, squared, zeros
from ofdmloc._fuse.kernels.compile import kernel
from ofdmloc._fuse.kernels.powers import Band, correlate
from ofdmloc._fuse.kernels.step import eliminate, place, substitute
from ofdmloc._model.types import BoolArray, ComplexArray, RealArray


@kernel
def sound_at(
    sums: ComplexArray,
    ranges: RealArray,
    band: Band,
    basis: RealArray,
    precisions: RealArray,
    energies: RealArray,
) -> tuple[ComplexArray, ComplexArray, RealArray, ComplexArray]:
    """The (N, Q) steering; the terms and leftovers of `Soundings` there; and the (N,) gains."""
    steering = correlate(sums, ranges, band)[0]
    nodes, count = len(sums), len(basis)
    terms, leftovers = empty((nodes, count), np.complex128), empty(nodes)
    aligned, gains = empty((2, len(precisions))), empty(nodes, np.complex128)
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
    return steering, terms, leftovers, gains


@kernel
def shapes_of(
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


@kernel
def joined(
    ranges: RealArray,
    errors: RealArray,
    weights: RealArray,
    differences: RealArray,
    sharper: RealArray,
) -> tuple[RealArray, RealArray, float]:
    """Correct (N,) ranges by the pilots' errors and by the data's, which lack a common part.

    Returns:
        The ranges, the information on each, and the variance of a further error that all share.
    """
    better, information = empty(len(ranges)), empty(len(ranges))
    shared = anchored = everything = 0.0
    for node in range(len(ranges)):
        shared += weights[node] * errors[node]
        anchored += weights[node]
    for node in range(len(ranges)):
        information[node] = weights[node] + sharper[node]
        everything += information[node]
        pull = weights[node] * errors[node] + sharper[node] * (
            differences[node] + shared / anchored
        )
        better[node] = ranges[node] + pull / information[node]
    return better, information, max(1 / anchored - 1 / everything, 0.0)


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
