"""How far the nodes' data agree with one path each, whatever the symbols were.

Undo each node's range, and let u be the unit vector of the gains. Then the nodes' samples of a slot
combine to x = sum_n conj(u[n]) y[n], and e[n] = y[n] - u[n] x is what one path each cannot explain.
If the model holds, e is noise that does not depend on x, so any correlation of the two is a misfit:
across the band a wrong range or an echo, and over time a drifting phase.
"""

import math
from typing import Any

import numpy as np

from ofdmloc._fuse.kernels.basics import empty, greater, lesser, squared
from ofdmloc._fuse.kernels.compile import helper, kernel, vectorized
from ofdmloc._fuse.kernels.data_term import add_to, combine, fill_combiner
from ofdmloc._fuse.kernels.significance import NOISE_DOUBT, ROUNDING, fails
from ofdmloc._fuse.kernels.simd import LANES, filled, load, store, total
from ofdmloc._model.types import ComplexArray, RealArray


@helper
def _unexplained(
    tiles: RealArray, steering: ComplexArray, direction: ComplexArray
) -> tuple[ComplexArray, RealArray, ComplexArray, RealArray]:
    """Args:
        tiles: see `data_term`. steering: (N, Q) exp(+1j k r). direction: (N,) u.

    Returns:
        (N, Q) sum over the symbols of e conj(x), and (N + 1, Q) of |e|^2, then of |x|^2.
        (N, D) sum over the subcarriers of e conj(u x), and (D,) of |x|^2.
    """
    blocks, nodes, symbols = tiles.shape[:3]
    subcarriers = steering.shape[1]
    across, energies = (
        empty((nodes, subcarriers), np.complex128),
        empty((nodes + 1, subcarriers)),
    )
    along, symbol_energies = empty((nodes, symbols), np.complex128), empty(symbols)
    combiner, combined = (
        empty(2 * nodes * LANES, tiles.dtype),
        empty(2 * symbols * LANES, tiles.dtype),
    )
    running, sums = (
        empty((2 * nodes + 1) * symbols * LANES, tiles.dtype),
        empty(4 * LANES, tiles.dtype),
    )
    zero = filled(tiles, 0.0)
    for row in range((2 * nodes + 1) * symbols):
        store(running, row, zero)

    for block in range(blocks):
        first = block * LANES
        fill_combiner(combiner, steering, direction, 1.0, first)
        combine(tiles, block, combiner, combined)
        energy = zero
        for symbol in range(symbols):
            x_i, x_q = load(combined, 2 * symbol), load(combined, 2 * symbol + 1)
            energy += x_i * x_i + x_q * x_q
            add_to(running, 2 * nodes * symbols + symbol, x_i * x_i + x_q * x_q)
        store(sums, 3, energy)
        for node in range(nodes):
            # The combiner holds conj(h), for the unit channel h = u conj(steering).
            w_i, w_q = load(combiner, 2 * node), load(combiner, 2 * node + 1)
            real = imaginary = energy = zero
            for symbol in range(symbols):
                row = 2 * ((block * nodes + node) * symbols + symbol)
                x_i, x_q = load(combined, 2 * symbol), load(combined, 2 * symbol + 1)
                e_i = load(tiles, row) - w_i * x_i - w_q * x_q
                e_q = load(tiles, row + 1) - w_i * x_q + w_q * x_i
                product_i, product_q = e_i * x_i + e_q * x_q, e_q * x_i - e_i * x_q
                real += product_i
                imaginary += product_q
                energy += e_i * e_i + e_q * e_q
                add_to(running, 2 * (node * symbols + symbol), product_i * w_i - product_q * w_q)
                add_to(
                    running, 2 * (node * symbols + symbol) + 1, product_q * w_i + product_i * w_q
                )
            store(sums, 0, real)
            store(sums, 1, imaginary)
            store(sums, 2, energy)
            for lane in range(lesser(LANES, subcarriers - first)):
                product = complex(sums[lane], sums[LANES + lane])
                across[node, first + lane] = product * steering[node, first + lane]
                energies[node, first + lane] = sums[2 * LANES + lane]
                energies[nodes, first + lane] = sums[3 * LANES + lane]

    for symbol in range(symbols):
        symbol_energies[symbol] = total(load(running, 2 * nodes * symbols + symbol))
        for node in range(nodes):
            row = 2 * (node * symbols + symbol)
            along[node, symbol] = complex(total(load(running, row)), total(load(running, row + 1)))
    return across, energies, along, symbol_energies


@helper
@vectorized
def _misfits(
    across: ComplexArray,
    energies: RealArray,
    along: ComplexArray,
    symbol_energies: RealArray,
    direction: ComplexArray,
    counts: RealArray,
    wavenumbers: RealArray,
) -> tuple[ComplexArray, RealArray, RealArray, float, float, float, float]:
    """Fit a gain and a range to each node's share of what `_unexplained` gave, and sum up the rest.

    With V the energy of x on a subcarrier, `across` has the variance V, and the mean T (a + b k) if
    u is off by a + b k, where T = V - counts is the signal's energy.

    Returns:
        (N,) a better u. (N,) each range's error, less their mean, and the information on it.
        In units of the noise variance: what is left across the band, what is left over time, the
        energy of e beyond the first, and the energy of x.
    """
    nodes, subcarriers = across.shape
    trust, inverse = empty(subcarriers), empty(subcarriers)
    weight = center = spread = heard = 1e-30
    for q in range(subcarriers):
        signal, inverse[q] = (
            greater(energies[nodes, q] - counts[q], 0.0),
            1 / (energies[nodes, q] + 1e-30),
        )
        trust[q] = signal * inverse[q]
        heard += energies[nodes, q]
        weight += trust[q] * signal
        center += trust[q] * signal * wavenumbers[q]
        spread += trust[q] * signal * squared(wavenumbers[q])
    center /= weight
    spread = greater(spread - weight * squared(center), 1e-9 * spread)

    better, errors, information = empty(nodes, np.complex128), empty(nodes), empty(nodes)
    shape = drift = noise = 0.0
    for node in range(nodes):
        level = slope = 0j
        for q in range(subcarriers):
            value = across[node, q]
            level += trust[q] * value
            slope += trust[q] * (wavenumbers[q] - center) * value
            explained = squared(value) * inverse[q]
            shape += explained
            noise += energies[node, q] - explained
        gain = direction[node] + level * (1 / weight)
        share = squared(gain) + 1e-30
        errors[node] = -(slope * gain.conjugate()).imag / (spread * share)
        information[node] = 2 * spread * share
        shape -= squared(level) / weight + squared(errors[node]) * spread * share
        better[node] = gain

        turn, squares = 0.0, 0.0
        for symbol in range(len(symbol_energies)):
            turn += along[node, symbol].imag
            squares += squared(along[node, symbol].imag) / (symbol_energies[symbol] + 1e-30)
        stated = squared(direction[node]) + 1e-30
        drift += (squares - squared(turn) / heard) / stated
    return better, errors, information, shape, drift, noise, heard


@helper
def _joined(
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
    return better, information, greater(1 / anchored - 1 / everything, 0.0)


@kernel
def fit_to_data(
    tiles: RealArray,
    steering: ComplexArray,
    gains: ComplexArray,
    counts: RealArray,
    wavenumbers: RealArray,
    slots: tuple[int, int, int],
    coarseness: float,
    pilots: tuple[RealArray, RealArray, RealArray],
) -> tuple[Any, Any, tuple[RealArray, RealArray, float]]:
    """The arrays and the other fields of a `DataFit`, and what `_joined` makes of it.

    Args:
        counts: (Q,) the symbols on each subcarrier.
        slots: how many hold data, on how many subcarriers, and in how many symbols.
        pilots: (N,) the ranges that were undone, their errors by the pilots, and their information.
    """
    direction, power = empty(len(gains), np.complex128), 1e-30
    for gain in gains:
        power += squared(gain)
    for node in range(len(gains)):
        direction[node] = gains[node] * (1 / math.sqrt(power))
    across, energies, along, symbol_energies = _unexplained(tiles, steering, direction)
    better, errors, weights, shape, drift, left, heard = _misfits(
        across, energies, along, symbol_energies, direction, counts, wavenumbers
    )
    (count, bands, symbols), others = slots, len(gains) - 1.0
    level = left / (others * (count - bands)) if count > bands else 1.0
    noise = greater(level, 1.0) + ROUNDING * heard / bands
    for node in range(len(gains)):
        weights[node] /= noise * (1 + coarseness)
    # A quantizer's error depends on the channel, so it does not average out over the symbols.
    tolerated = noise * (1 + squared(coarseness) * symbols / 4)
    freedom = others * (bands - 1.5)
    unlike = fails(shape / (tolerated * (1 + NOISE_DOUBT / 5)), freedom)
    # Echoes that weigh each symbol's energy differently are no drift.
    everything = greater((left + shape) / (others * count), noise)
    drifting = fails(2 * drift / (everything * (1 + coarseness)), others * (symbols - 1))
    scatter = greater(shape / (tolerated * greater(freedom, 1.0)), 1.0)
    misfit = greater(shape - noise * freedom, 0.0) / heard
    return (
        (across, energies, along, symbol_energies, direction, better, errors, weights),
        (noise, scatter, misfit, heard, unlike, drifting),
        _joined(pilots[0], pilots[1], pilots[2], errors, weights),
    )
