"""What a combined sample says about the symbol in it.

With the channel H known, the nodes' samples of one slot combine to t = sum_n conj(H) y / h, where
h = sum_n |H|^2. The slot adds log sum_s exp(h (2 Re(conj(s) t) - |s|^2)) to the objective. That
overflows at high SNR as it stands, so every sum is taken relative to its largest term.

Both functions return, lane by lane: the largest exponent over h, the relative sum, the posterior
mean of s (real, imaginary), its variance, and the variance of Im(conj(s) t).
"""

import math
from typing import Any

from ofdmloc._fuse.kernels.compile import inlined
from ofdmloc._fuse.kernels.simd import exp2, filled, floor, keep_if_at_most, maximum, minimum
from ofdmloc._model.types import RealArray

_LOG2_E = 1 / math.log(2)


@inlined
def level_weights(sharpness: float, side: int, weights: RealArray) -> int:
    """Fill weights[j] = exp(-4 a j (j - 1)) for the levels that matter; return how many do."""
    negligible = 14.0 if weights.itemsize == 4 else 36.0
    shrink = math.exp(-8 * sharpness)
    weight, ratio, steps = 1.0, 1.0, 1
    weights[0], weights[1] = 0.0, 1.0
    while steps < side - 1 and 4 * sharpness * steps * (steps + 1) < negligible:
        steps += 1
        ratio *= shrink
        weight *= ratio
        weights[steps] = weight
    return steps


@inlined
def _one_side(ratio: Any, room: Any, weights: RealArray, steps: int) -> Any:
    """Sums of 1, j and j^2 times weights[j] ratio^j, over the j <= room levels on one side."""
    value = keep_if_at_most(weights[steps], steps, room)
    slope = bend = filled(weights, 0.0)
    for step in range(steps - 1, 0, -1):
        bend = bend * ratio + slope
        slope = slope * ratio + value
        value = value * ratio + keep_if_at_most(weights[step], step, room)
    # So far the polynomial lacks a factor of ratio.
    bend = bend * ratio + slope
    first = (slope * ratio + value) * ratio
    return value * ratio, first, first + 2.0 * ratio * ratio * bend


@inlined
def _axis(x: Any, sharpness: float, side: int, weights: RealArray, steps: int) -> Any:
    """One axis of square QAM, in units of its odd levels k: the terms are exp(-a (k - x)^2).

    From the nearest level outward they are ratio^j weights[j], with one ratio for each side.
    """
    top = side - 1.0
    nearest = minimum(maximum(2.0 * floor(0.5 * x) + 1.0, -top), top)
    rate = 4 * sharpness * _LOG2_E
    past = x - nearest
    above = exp2(minimum(rate * (past - 1.0), 0.0))
    below = exp2(minimum(-rate * (past + 1.0), 0.0))
    up, up_first, up_second = _one_side(above, 0.5 * (top - nearest), weights, steps)
    down, down_first, down_second = _one_side(below, 0.5 * (top + nearest), weights, steps)
    total = 1.0 + up + down
    share = 2.0 / total
    shift = share * (up_first - down_first)
    variance = 2.0 * share * (up_second + down_second) - shift * shift
    return nearest * (x + past), total, nearest + shift, variance


@inlined
def qam_posterior(
    real: Any, imaginary: Any, power: float, side: int, weights: RealArray, steps: int
) -> Any:
    """MMLfast: the sum over square QAM is a product of two sums over sqrt(M) levels."""
    unit_energy = 1.5 / (side * side - 1)
    unit = math.sqrt(unit_energy)
    sharpness = power * unit_energy
    peak_i, sum_i, mean_i, spread_i = _axis(real * (1 / unit), sharpness, side, weights, steps)
    peak_q, sum_q, mean_q, spread_q = _axis(imaginary * (1 / unit), sharpness, side, weights, steps)
    return (
        unit_energy * (peak_i + peak_q),
        sum_i * sum_q,
        unit * mean_i,
        unit * mean_q,
        unit_energy * (spread_i + spread_q),
        unit_energy * (spread_i * imaginary * imaginary + spread_q * real * real),
    )


@inlined
def listed_posterior(real: Any, imaginary: Any, power: float, points: RealArray) -> Any:
    """MMLa: one term for each of the (M, 2) points."""
    zero = filled(points, 0.0)
    least = filled(points, math.inf)
    near_i = near_q = zero
    for index in range(len(points)):
        off_i, off_q = points[index, 0] - real, points[index, 1] - imaginary
        distance = off_i * off_i + off_q * off_q
        closer = keep_if_at_most(1.0, distance, least)
        near_i = closer * points[index, 0] + (1.0 - closer) * near_i
        near_q = closer * points[index, 1] + (1.0 - closer) * near_q
        least = minimum(least, distance)
    # Offsets from the nearest point keep the exponents and the variances free of cancellation.
    pull_i, pull_q = 2.0 * (real - near_i), 2.0 * (imaginary - near_q)
    total = shift_i = shift_q = square = turned_square = zero
    for index in range(len(points)):
        off_i, off_q = points[index, 0] - near_i, points[index, 1] - near_q
        distance = off_i * off_i + off_q * off_q
        term = exp2(minimum(power * _LOG2_E * (off_i * pull_i + off_q * pull_q - distance), 0.0))
        turned = off_i * imaginary - off_q * real
        total += term
        shift_i += term * off_i
        shift_q += term * off_q
        square += term * distance
        turned_square += term * turned * turned
    shift_i, shift_q = shift_i / total, shift_q / total
    turned = shift_i * imaginary - shift_q * real
    return (
        near_i * (2.0 * real - near_i) + near_q * (2.0 * imaginary - near_q),
        total,
        near_i + shift_i,
        near_q + shift_q,
        square / total - shift_i * shift_i - shift_q * shift_q,
        turned_square / total - turned * turned,
    )
