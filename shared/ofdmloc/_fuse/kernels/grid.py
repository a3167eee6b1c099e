"""Cheap scores for every grid point, read from tables in range, and their local maxima.

A grid is flat, with its last coordinate varying fastest. Tables cover one period in a power of two
of entries. If `anchor` names a node, the common delay at each point is whatever puts that node's
range at `anchor_m`; -1 means no delay.
"""

import math
from typing import Any

import numpy as np

from ofdmloc._fuse.kernels.basics import empty, greater, lesser, squared, zeros
from ofdmloc._fuse.kernels.compile import helper, inlined, kernel, vectorized
from ofdmloc._fuse.kernels.simd import LANES, filled, greatest, load, maximum, store
from ofdmloc._model.types import ComplexArray, IntArray, RealArray


@helper
@vectorized
def _row_ranges(
    row: int, nodes: RealArray, axis: RealArray, anchor: int, anchor_m: float, ranges: RealArray
) -> None:
    """Fill in the (N, len(axis)) ranges to one row of the grid."""
    count, dimensions = len(nodes), nodes.shape[1] - 1
    for node in range(count):
        square = squared(axis[row % len(axis)] - nodes[node, dimensions - 2])
        square += squared(nodes[node, dimensions])
        if dimensions == 3:
            square += squared(axis[row // len(axis)] - nodes[node, 0])
        last = nodes[node, dimensions - 1]
        for column in range(len(axis)):
            ranges[node, column] = math.sqrt(np.float32(square + squared(axis[column] - last)))
    if anchor >= 0:
        for column in range(len(axis)):
            delay = anchor_m - ranges[anchor, column]
            for node in range(count):
                ranges[node, column] += delay


@inlined
def _entries(place: float, size: int) -> tuple[np.uintp, np.uintp, np.float32]:
    below = np.floor(place)
    entry = int(below)
    return (
        np.uintp(entry & (size - 1)),
        np.uintp((entry + 1) & (size - 1)),
        np.float32(place - below),
    )


@kernel
@vectorized
def power_scores(
    tables: RealArray,
    weights: RealArray,
    period_m: float,
    nodes: RealArray,
    axis: RealArray,
    anchor: int,
    anchor_m: float,
) -> RealArray:
    """(grid points,) sum over the nodes of weights[n] * tables[n](range)."""
    count, dimensions, size = len(nodes), nodes.shape[1] - 1, tables.shape[1]
    rows = len(axis) if dimensions == 2 else squared(len(axis))
    scores, ranges = zeros(rows * len(axis), np.float32), empty((count, len(axis)))
    belows, pasts = empty(len(axis), np.intp), empty(len(axis), np.float32)
    per_meter, last = size / period_m, np.uintp(size - 1)
    for row in range(rows):
        _row_ranges(row, nodes, axis, anchor, anchor_m, ranges)
        line = scores[row * len(axis) :]
        for node in range(count):
            weight, table = np.float32(weights[node]), tables[node]
            for column in range(len(axis)):  # Apart from the lookups, so that it is vectorized.
                place = ranges[node, column] * per_meter
                whole = np.floor(place)
                belows[column], pasts[column] = np.int32(whole), place - whole
            for column in range(len(axis)):
                low = table[np.uintp(belows[column]) & last]
                high = table[np.uintp(belows[column] + 1) & last]
                line[column] += weight * (low + pasts[column] * (high - low))
    return scores


@inlined
def _read(tables: ComplexArray, row: int, place: float) -> complex:
    below, above, past = _entries(place, tables.shape[1])
    low, high = tables[row, below], tables[row, above]
    return complex(
        low.real + past * (high.real - low.real), low.imag + past * (high.imag - low.imag)
    )


@kernel
@vectorized
def gaussian_fit(
    ranges: RealArray,
    tables: ComplexArray,
    pairs: IntArray,
    surplus: RealArray,
    energies: RealArray,
    slots: float,
    period_m: float,
    rounds: int,
) -> tuple[RealArray, ComplexArray]:
    """The likelihood of K candidates if the data symbols were Gaussian, and their (K, N) gains.

    With R the nodes' delay-aligned sample matrix and h = |g|^2, the data add
    g^H R g / (1 + h) - slots log(1 + h), at a cost that grows with neither D nor M.

    Args:
        ranges: (N, K).
        tables: the N pilot correlations, then R[n, m] against r[n] - r[m] for each of the pairs.
        surplus: (N,) the diagonal of R, less what noise gives.
        rounds: 0 takes the gains from the pilots. More turn them toward R's leading eigenvector.
    """
    count, candidates = ranges.shape
    per_meter = tables.shape[1] / period_m
    scores, fitted = empty(candidates), empty((candidates, count), np.complex128)
    pilots, crosses = empty(count, np.complex128), empty(len(pairs), np.complex128)
    gains, image = empty(count, np.complex128), empty(count, np.complex128)
    # Noise leaves eigenvalues down to about minus this; the shift keeps them from leading.
    shift = math.sqrt(slots * count)
    for candidate in range(candidates):
        for node in range(count):
            pilots[node] = _read(tables, node, ranges[node, candidate] * per_meter)
            gains[node] = pilots[node] * (1 / energies[node])
        for pair in range(len(pairs)):
            lag = ranges[pairs[pair, 0], candidate] - ranges[pairs[pair, 1], candidate]
            crosses[pair] = _read(tables, count + pair, lag * per_meter)
        power = explained = cost = 0.0
        match = 0j
        for done in range(rounds + 1):
            for node in range(count):
                image[node] = surplus[node] * gains[node]
            for pair in range(len(pairs)):
                first, second = np.uintp(pairs[pair, 0]), np.uintp(pairs[pair, 1])
                image[first] += crosses[pair] * gains[second]
                image[second] += crosses[pair].conjugate() * gains[first]
            power, explained, cost, match = 1e-30, 0.0, 0.0, 0j
            for node in range(count):
                own = squared(gains[node])
                power += own
                cost += energies[node] * own
                explained += (gains[node].conjugate() * image[node]).real
                match += gains[node].conjugate() * pilots[node]
            if not rounds:
                break
            # The data's power and the pilots' each say how large the gains are; the pilots alone
            # give their common phase.
            size = math.sqrt(squared(match)) + 1e-30
            from_data = greater(explained / (power * slots + 1e-30), 0.0)
            from_pilots = power * squared(size / (cost + 1e-30))
            data_weight = 4 * slots * squared(from_data / (1 + from_data))
            pilot_weight = 2 * cost / power * from_pilots + 1e-30
            wanted = (data_weight * from_data + pilot_weight * from_pilots) / (
                data_weight + pilot_weight
            )
            stretch = math.sqrt(wanted / power)
            turn = match * (stretch / size)
            for node in range(count):
                if done == rounds:
                    gains[node] *= turn
                else:
                    pushed = (image[node] + shift * gains[node]) * turn
                    gains[node] = (pilots[node] * (1 + wanted) + pushed) * (1 / (slots + 1))
            power, match = wanted, complex(size * stretch)
            explained, cost = explained * squared(stretch), cost * squared(stretch)
        data = (explained + slots * power) / (1 + power) - slots * math.log1p(power)
        scores[candidate] = 2 * match.real - cost + data
        for node in range(count):
            fitted[candidate, node] = gains[node]
    return scores, fitted


@kernel
def gaussian_scores(
    tables: ComplexArray,
    pairs: IntArray,
    surplus: RealArray,
    energies: RealArray,
    slots: float,
    period_m: float,
    rounds: int,
    nodes: RealArray,
    axis: RealArray,
    anchor: int,
    anchor_m: float,
) -> RealArray:
    """(grid points,) `gaussian_fit` on the grid."""
    count, dimensions = len(nodes), nodes.shape[1] - 1
    rows = len(axis) if dimensions == 2 else squared(len(axis))
    scores, ranges = empty(rows * len(axis), np.float32), empty((count, len(axis)))
    for row in range(rows):
        _row_ranges(row, nodes, axis, anchor, anchor_m, ranges)
        fit = gaussian_fit(ranges, tables, pairs, surplus, energies, slots, period_m, rounds)[0]
        for column in range(len(axis)):
            scores[row * len(axis) + column] = fit[column]
    return scores


@inlined
def _is_summit(scores: RealArray, index: int, side: int, layers: int) -> bool:
    x, y, z = index // (side * side), index // side % side, index % side
    for near_x in range(greater(x - 1, 0), lesser(x + 2, layers)):
        for near_y in range(greater(y - 1, 0), lesser(y + 2, side)):
            for near_z in range(greater(z - 1, 0), lesser(z + 2, side)):
                near = (near_x * side + near_y) * side + near_z
                if scores[near] > scores[index] or (scores[near] == scores[index] and near < index):
                    return False
    return True


@kernel
def lobes(
    scores: RealArray,
    share: float,
    margin: float,
    most: int,
    nodes: RealArray,
    axis: RealArray,
    anchor: int,
    anchor_m: float,
) -> tuple[RealArray, RealArray]:
    """The points and scores of the best local maxima, best first.

    They reach `share` of the way from the mean score to the best, less `margin`.
    """
    side, dimensions = len(axis), nodes.shape[1] - 1
    top, highest, total = 0, scores[0], 0.0
    for index in range(len(scores)):
        total += scores[index]
        if scores[index] > highest:
            top, highest = index, scores[index]
    mean = total / len(scores)
    floor = mean + share * (highest - mean) - margin
    best, found = empty(most + 1, np.intp), 1
    best[0] = top
    for index in range(len(scores)):
        if index == top or not scores[index] >= floor:
            continue
        if _is_summit(scores, index, side, len(scores) // (side * side)):
            rank = found
            while scores[best[rank - 1]] < scores[index] and rank > 1:
                best[rank] = best[rank - 1]
                rank -= 1
            best[rank] = index
            found = lesser(found + 1, most)
    points, heights = empty((found, dimensions + (anchor >= 0))), empty(found)
    for rank in range(found):
        heights[rank] = scores[best[rank]]
        rest, square = best[rank], squared(nodes[greater(anchor, 0), dimensions])
        for dimension in range(dimensions - 1, -1, -1):
            points[rank, dimension] = axis[rest % side]
            square += squared(axis[rest % side] - nodes[greater(anchor, 0), dimension])
            rest //= side
        if anchor >= 0:
            points[rank, dimensions] = anchor_m - math.sqrt(square)
    return points, heights


@kernel
def scene_powers(
    sums: ComplexArray,
    offsets: IntArray,
    roots: RealArray,
    period_m: float,
    nodes: RealArray,
    radius: float,
) -> tuple[RealArray, RealArray]:
    """(N, size) tables of |sum_q sums[n, q] z^offsets[q]|^2, and each one's greatest.

    Only the ranges of the scene are filled in. They are so few that Horner's rule beats an FFT.

    Args:
        roots: (2, size) the real and imaginary parts of z = exp(2j pi entry / size).
    """
    size, span = roots.shape[1], 0
    rows, per_meter = size // LANES, size / period_m
    for offset in offsets:
        span = greater(span, offset + 1)
    powers, peaks = zeros((len(sums), size), np.float32), empty(len(sums))
    terms = zeros(span + 1, np.complex64)
    for node in range(len(sums)):
        for q in range(len(offsets)):
            terms[offsets[q]] = sums[node, q]
        nearest = farthest = squared(nodes[node, nodes.shape[1] - 1])
        for axis in range(nodes.shape[1] - 1):
            nearest += squared(greater(abs(nodes[node, axis]) - radius, 0.0))
            farthest += squared(abs(nodes[node, axis]) + radius)
        first = int(math.sqrt(nearest) * per_meter) // LANES
        past = int(math.sqrt(farthest) * per_meter + 1) // LANES + 1
        highest = filled(roots, 0.0)
        for row in range(first, lesser(past, first + rows)):
            power = _horner(terms, load(roots, row % rows), load(roots, rows + row % rows))
            store(powers, node * rows + row % rows, power)
            highest = maximum(highest, power)
        peaks[node] = greatest(highest)
    return powers, peaks


@inlined
def _horner(terms: ComplexArray, z_i: Any, z_q: Any) -> Any:
    """|sum_j terms[j] z^j|^2 over the whole pairs of terms. Even and odd j run side by side."""
    w_i, w_q = z_i * z_i - z_q * z_q, 2.0 * z_i * z_q
    even_i = even_q = odd_i = odd_q = 0.0 * z_i
    for pair in range(len(terms) // 2 - 1, -1, -1):
        even, odd = terms[np.uintp(2 * pair)], terms[np.uintp(2 * pair + 1)]
        even_i, even_q = (
            even_i * w_i + (even.real - even_q * w_q),
            even_i * w_q + (even.imag + even_q * w_i),
        )
        odd_i, odd_q = (
            odd_i * w_i + (odd.real - odd_q * w_q),
            odd_i * w_q + (odd.imag + odd_q * w_i),
        )
    real, imaginary = even_i + odd_i * z_i - odd_q * z_q, even_q + odd_i * z_q + odd_q * z_i
    return real * real + imaginary * imaginary
