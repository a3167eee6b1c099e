"""The data's share of the marginal likelihood, with what its derivatives need.

Data is held as tiles of shape (blocks, N, D, 2, LANES): LANES subcarriers at a time, real and
imaginary parts apart. One block of the default frame fits the first-level cache.
"""

import math
from typing import Any

import numpy as np

from ofdmloc._fuse.kernels.basics import empty, greater, lesser, squared, zeros
from ofdmloc._fuse.kernels.compile import helper, inlined, kernel
from ofdmloc._fuse.kernels.posterior import level_weights, listed_posterior, qam_posterior
from ofdmloc._fuse.kernels.simd import (
    LANES,
    even_lanes,
    exponent,
    filled,
    load,
    mantissa,
    odd_lanes,
    store,
)
from ofdmloc._model.types import ComplexArray, IntArray, RealArray

# Rows of the per-subcarrier sums over the data symbols.
PEAK, LOG2, MANTISSA, KNOWN, UNKNOWN, ALIGNED, TURNED = range(7)
_ROWS = 7
_MOST_LEVELS = 64


@kernel
def aligned_like(like: RealArray, count: int) -> RealArray:
    """That many numbers of its precision, not yet set, from the start of a cache line."""
    return empty(count, like.dtype)


@kernel
def fill_tiles(tiles: RealArray, node: int, samples: RealArray, used: RealArray) -> None:
    """Copy in one node's (D, blocks * 2 * LANES) interleaved samples, without the unused slots."""
    blocks, nodes, symbols = tiles.shape[:3]
    for block in range(blocks):
        for symbol in range(symbols):
            source = 2 * (symbol * blocks + block)
            low, high = load(samples, source), load(samples, source + 1)
            weight = load(used, block * symbols + symbol)
            target = 2 * ((block * nodes + node) * symbols + symbol)
            store(tiles, target, weight * even_lanes(low, high))
            store(tiles, target + 1, weight * odd_lanes(low, high))


@inlined
def _correlate(left: RealArray, left_row: int, right: RealArray, right_row: int, count: int) -> Any:
    """Sum of left * conj(right) over `count` symbols."""
    real = imaginary = real_rest = imaginary_rest = filled(left, 0.0)
    for row in range(0, 2 * count, 2):
        left_i, left_q = load(left, left_row + row), load(left, left_row + row + 1)
        right_i, right_q = load(right, right_row + row), load(right, right_row + row + 1)
        real += left_i * right_i
        real_rest += left_q * right_q
        imaginary += left_q * right_i
        imaginary_rest += left_i * right_q
    return real + real_rest, imaginary - imaginary_rest


@kernel
def cross_products(tiles: RealArray, pairs: IntArray) -> RealArray:
    """(pairs, blocks, 2, LANES) sum over the symbols of y[n] conj(y[m]), for each pair (n, m)."""
    blocks, nodes, symbols = tiles.shape[:3]
    products = empty((len(pairs), blocks, 2, LANES), tiles.dtype)
    for block in range(blocks):
        for pair in range(len(pairs)):
            left = 2 * (block * nodes + pairs[pair, 0]) * symbols
            right = 2 * (block * nodes + pairs[pair, 1]) * symbols
            real, imaginary = _correlate(tiles, left, tiles, right, symbols)
            store(products, 2 * (pair * blocks + block), real)
            store(products, 2 * (pair * blocks + block) + 1, imaginary)
    return products


@inlined
def fill_combiner(
    combiner: RealArray, steering: ComplexArray, gains: ComplexArray, scale: float, first: int
) -> None:
    """Two rows for each node: scale conj(H) on the LANES subcarriers from `first`, or else 0."""
    for node in range(len(gains)):
        store(combiner, 2 * node, filled(combiner, 0.0))
        store(combiner, 2 * node + 1, filled(combiner, 0.0))
        gain = gains[node].conjugate() * scale
        for lane in range(lesser(LANES, steering.shape[1] - first)):
            weight = gain * steering[node, first + lane]
            combiner[2 * node * LANES + lane] = weight.real
            combiner[(2 * node + 1) * LANES + lane] = weight.imag


@inlined
def combine(tiles: RealArray, block: int, combiner: RealArray, combined: RealArray) -> None:
    """Two rows for each symbol: the sum over the nodes of combiner times sample."""
    nodes, symbols = tiles.shape[1:3]
    for symbol in range(symbols):
        real = imaginary = real_rest = imaginary_rest = filled(tiles, 0.0)
        for node in range(nodes):
            row = 2 * ((block * nodes + node) * symbols + symbol)
            y_i, y_q = load(tiles, row), load(tiles, row + 1)
            w_i, w_q = load(combiner, 2 * node), load(combiner, 2 * node + 1)
            real += w_i * y_i
            real_rest += w_q * y_q
            imaginary += w_i * y_q
            imaginary_rest += w_q * y_i
        store(combined, 2 * symbol, real - real_rest)
        store(combined, 2 * symbol + 1, imaginary + imaginary_rest)


@inlined
def add_to(array: RealArray, row: int, value: Any) -> None:
    store(array, row, load(array, row) + value)


@inlined
def _accumulate(
    posterior: Any, weight: Any, symbol: int, combined: RealArray, means: RealArray, sums: RealArray
) -> None:
    peak, total, mean_i, mean_q, variance, turned = posterior
    mean_i, mean_q = weight * mean_i, weight * mean_q
    add_to(means, 2 * symbol, mean_i)
    add_to(means, 2 * symbol + 1, mean_q)
    # Multiply the sums and take one logarithm at the end.
    product = load(sums, MANTISSA) * (1.0 + weight * (total - 1.0))
    store(sums, MANTISSA, mantissa(product))
    add_to(sums, LOG2, exponent(product))
    add_to(sums, PEAK, weight * peak)
    add_to(sums, KNOWN, mean_i * mean_i + mean_q * mean_q)
    add_to(sums, UNKNOWN, weight * variance)
    aligned = mean_i * load(combined, 2 * symbol) + mean_q * load(combined, 2 * symbol + 1)
    add_to(sums, ALIGNED, aligned)
    add_to(sums, TURNED, weight * turned)


@helper
def data_term(
    tiles: RealArray,
    slots: RealArray,
    sides: IntArray,
    points: RealArray,
    steering: ComplexArray,
    gains: ComplexArray,
    wavenumbers: RealArray,
) -> tuple[float, ComplexArray, RealArray]:
    """Marginalize the data, given the channel H[n, q] = gains[n] conj(steering[n, q]).

    Args:
        slots: (alphabets, blocks, D, LANES) 1 where a slot holds a symbol of that alphabet.
        sides: (alphabets,) levels on an axis for square QAM, or minus the number of its points.
        points: (listed points, 2) of the listed alphabets, one after the other.

    Returns:
        The log-likelihood. Then (N, 2): the genie's correlation on the posterior means s, and its
        derivative in range. Then (5,): sum |s|^2 k^j for j = 0, 1, 2; the expected energy of the
        symbols; the information that remains on a phase common to all nodes.
    """
    blocks, nodes, symbols = tiles.shape[:3]
    subcarriers = len(wavenumbers)
    power = 1e-20
    for gain in gains:
        power += squared(gain)
    combiner, combined = (
        empty(2 * nodes * LANES, tiles.dtype),
        empty(2 * symbols * LANES, tiles.dtype),
    )
    means, sums = empty(2 * symbols * LANES, tiles.dtype), empty(_ROWS * LANES, tiles.dtype)
    weights = empty((len(sides), _MOST_LEVELS), tiles.dtype)
    steps = empty(len(sides), np.intp)
    for alphabet in range(len(sides)):
        side = greater(sides[alphabet], 2)
        steps[alphabet] = level_weights(power * 1.5 / (side * side - 1), side, weights[alphabet])
    value, correlations, moments = 0.0, zeros((nodes, 2), np.complex128), zeros(5)
    zero = filled(tiles, 0.0)

    for block in range(blocks):
        first = block * LANES
        width = lesser(LANES, subcarriers - first)
        fill_combiner(combiner, steering, gains, 1 / power, first)
        combine(tiles, block, combiner, combined)

        for row in range(2 * symbols):
            store(means, row, zero)
        for row in range(_ROWS):
            store(sums, row, zero)
        store(sums, MANTISSA, zero + 1.0)
        listed = 0
        for alphabet in range(len(sides)):
            side, levels = sides[alphabet], weights[alphabet]
            alphabet_points = points[listed : listed + greater(-side, 0)]
            listed += len(alphabet_points)
            for symbol in range(symbols):
                real, imaginary = load(combined, 2 * symbol), load(combined, 2 * symbol + 1)
                if side > 0:
                    posterior = qam_posterior(real, imaginary, power, side, levels, steps[alphabet])
                else:
                    posterior = listed_posterior(real, imaginary, power, alphabet_points)
                held = load(slots, (alphabet * blocks + block) * symbols + symbol)
                _accumulate(posterior, held, symbol, combined, means, sums)

        for node in range(nodes):
            row = 2 * (block * nodes + node) * symbols
            real, imaginary = _correlate(tiles, row, means, 0, symbols)
            store(combiner, 0, real)
            store(combiner, 1, imaginary)
            level = slope = 0j
            for lane in range(width):
                term = (
                    complex(combiner[lane], combiner[LANES + lane]) * steering[node, first + lane]
                )
                level += term
                slope += term * wavenumbers[first + lane]
            correlations[node, 0] += level
            correlations[node, 1] += 1j * slope

        product = 1.0
        for lane in range(width):
            known, wavenumber = sums[KNOWN * LANES + lane], wavenumbers[first + lane]
            product *= sums[MANTISSA * LANES + lane]
            value += power * sums[PEAK * LANES + lane] + math.log(2.0) * sums[LOG2 * LANES + lane]
            moments[0] += known
            moments[1] += known * wavenumber
            moments[2] += known * squared(wavenumber)
            moments[3] += known + sums[UNKNOWN * LANES + lane]
            moments[4] += 2 * power * sums[ALIGNED * LANES + lane]
            moments[4] -= 4 * squared(power) * sums[TURNED * LANES + lane]
        value += math.log(product)
    return value, correlations, moments
