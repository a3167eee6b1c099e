"""The range that one node can read from the shape of square QAM.

Ranges against a sketch share its unknown delay, so without this only the pilots hold that delay.
"""

import numpy as np

from ofdmloc._model.constellation import qam_level_scale
from ofdmloc._model.layout import Layout
from ofdmloc._model.types import ComplexArray, IntArray, RealArray

# If the model holds, the likelihood's curvature equals the variance of its slope.
_LEAST_AGREEMENT = 0.5
_FEWEST_SAMPLES = 64


def range_from_shape(
    symbols: ComplexArray, gain: float, orders: IntArray, layout: Layout
) -> tuple[float, float]:
    """One scoring step on sum log p(z exp(1j (phase + k r))) from r = 0, and its information.

    With z = x + 1j y and log p = f(x) + f(y), turning a sample has the slope x f'(y) - y f'(x).

    Args:
        symbols: the used slots, with the pilots' delay and phase undone. Their noise is 1.
        gain: the amplitude of the link.
        orders: (D, Q), nonzero at those slots.
    """
    if not (layout.transmit_time_known and layout.constellation.is_square_qam):
        return 0.0, 0.0
    if len(symbols) < _FEWEST_SAMPLES or not gain:
        return 0.0, 0.0
    axes = np.array([symbols.real, symbols.imag], np.float64)
    first, second = _log_density_slopes(axes, gain, orders[orders > 0])
    slopes = axes[0] * first[1] - axes[1] * first[0]
    bends = (axes * first - axes[::-1] ** 2 * second).sum(axis=0)
    wavenumbers = layout.wavenumbers[orders.nonzero()[1]]
    wavenumbers -= wavenumbers.mean()
    curvature, scatter = float(wavenumbers**2 @ bends), float(wavenumbers**2 @ slopes**2)
    if curvature <= _LEAST_AGREEMENT * scatter or not scatter:
        return 0.0, 0.0
    curvature = min(curvature, scatter) if curvature < 2 * scatter else curvature
    return float(wavenumbers @ slopes) / curvature, curvature**2 / scatter


def _log_density_slopes(
    axes: RealArray, gain: float, orders: IntArray
) -> tuple[RealArray, RealArray]:
    """f' and f'' at each of (2, K) values, for f(x) = log sum_a exp(-(x - a)^2) over the levels."""
    sides, half_step = np.sqrt(orders), gain / qam_level_scale(orders)
    nearest = np.clip(2 * np.floor(axes / (2 * half_step)) + 1, 1 - sides, sides - 1)
    least = (nearest * half_step - axes) ** 2
    total, mean, square = np.zeros((3, *axes.shape))
    widest = int(sides.max())
    for level in range(1 - widest, widest, 2):
        distance = level * half_step - axes
        weight = np.exp(np.clip(least - distance**2, -50, 0)) * (abs(level) < sides)
        total += weight
        mean += weight * distance
        square += weight * distance**2
    mean /= total
    return 2 * mean, 4 * (square / total - mean**2) - 2
