"""From correlations and the data term to the gradient and curvature of the two MML objectives.

The curvature is a model. Changes that differ between nodes are seen as well as if the posterior
means were pilots. A phase common to all nodes only turns the constellation, and keeps just the
information that `data_term` measured.
"""

from ofdmloc._fuse.kernels.basics import empty, greater, lesser, squared, zeros
from ofdmloc._fuse.kernels.compile import helper
from ofdmloc._model.types import ComplexArray, RealArray


@helper
def _total_power(gains: ComplexArray) -> float:
    total = 1e-20
    for gain in gains:
        total += squared(gain)
    return total


@helper
def _lost_share(moments: RealArray, power: float) -> float:
    """Of the information on the common phase that known symbols would give."""
    return 1 - lesser(greater(moments[4] / (2 * power * moments[0] + 1e-300), 0.0), 1.0)


@helper
def _fill_range_curvature(
    curvature: RealArray,
    gains: ComplexArray,
    energies: RealArray,
    sharpness: float,
    moments: RealArray,
) -> None:
    power = _total_power(gains)
    lost = 2 * _lost_share(moments, power) * moments[2] / power
    for node in range(len(gains)):
        own = squared(gains[node])
        for other in range(len(gains)):
            curvature[node, other] = -lost * own * squared(gains[other])
        curvature[node, node] += 2 * own * (energies[node] * sharpness + moments[2])


@helper
def pilot_gain_terms(
    pilots: ComplexArray,
    data: ComplexArray,
    moments: RealArray,
    energies: RealArray,
    priors: RealArray,
    sharpness: float,
    gains: ComplexArray,
) -> tuple[float, RealArray, RealArray, RealArray]:
    """The paper's objective, whose gains are the pilots' c(r) / energy.

    Args:
        pilots: (N, 3) from `correlate`. data, moments: from `data_term`.
        energies: (N,) of the pilots. priors: (N,) noise over channel variance.

    Returns:
        The pilot term; the whole gradient and curvature in the ranges; and the variance that the
        noise in those gains adds to each node's gradient.
    """
    nodes = len(pilots)
    value, gradient, excess = 0.0, empty(nodes), empty(nodes)
    for node in range(nodes):
        level, slope = pilots[node, 0], pilots[node, 1]
        gain = gains[node]
        scale = 1 / (energies[node] + priors[node])
        value += scale * squared(level)
        pull = data[node, 0] - gain * moments[3]
        gradient[node] = 2 * (
            scale * (level.conjugate() * slope).real
            + (gain.conjugate() * data[node, 1]).real
            + (slope.conjugate() * pull).real / energies[node]
        )
        excess[node] = 2 * squared(pull) * sharpness / energies[node]
    curvature = empty((nodes, nodes))
    _fill_range_curvature(curvature, gains, energies, sharpness, moments)
    return value, gradient, curvature, excess


@helper
def free_gain_terms(
    pilots: ComplexArray,
    data: ComplexArray,
    moments: RealArray,
    energies: RealArray,
    priors: RealArray,
    sharpness: float,
    gains: ComplexArray,
    slots: int,
    symbol_energy: float,
) -> tuple[float, RealArray, RealArray]:
    """The same with the gains free: the variables are N ranges, then each gain's two parts."""
    nodes = len(pilots)
    value, gradient, curvature = 0.0, empty(3 * nodes), zeros((3 * nodes, 3 * nodes))
    _fill_range_curvature(curvature, gains, energies, sharpness, moments)
    along, across = empty(2 * nodes), empty(2 * nodes)
    for node in range(nodes):
        gain, energy = gains[node], energies[node] + priors[node]
        value += 2 * (gain.conjugate() * pilots[node, 0]).real - energy * squared(gain)
        gradient[node] = 2 * (gain.conjugate() * (pilots[node, 1] + data[node, 1])).real
        pull = pilots[node, 0] + data[node, 0] - gain * (energy + moments[3])
        gradient[nodes + 2 * node], gradient[nodes + 2 * node + 1] = 2 * pull.real, 2 * pull.imag
        along[2 * node], along[2 * node + 1] = gain.real, gain.imag
        across[2 * node], across[2 * node + 1] = -gain.imag, gain.real

    power = _total_power(gains)
    lost = 2 * _lost_share(moments, power) / power
    # The common amplitude shows in the received power even where no symbol is resolved.
    snr = power * symbol_energy
    amplitude = lesser(
        greater(moments[4], 0.0) + 4 * slots * squared(snr / (1 + snr)), 2 * power * moments[3]
    )
    gained = (amplitude - 2 * power * moments[0]) / squared(power)
    for part in range(2 * nodes):
        node, row = part // 2, nodes + part
        for other in range(2 * nodes):
            curvature[row, nodes + other] = (
                gained * along[part] * along[other]
                - lost * moments[0] * across[part] * across[other]
            )
        curvature[row, row] += 2 * (energies[node] + priors[node] + moments[0])
        for other in range(nodes):
            coupling = lost * squared(gains[other]) - (2.0 if other == node else 0.0)
            curvature[row, other] = curvature[other, row] = coupling * moments[1] * across[part]
    return value, gradient, curvature
