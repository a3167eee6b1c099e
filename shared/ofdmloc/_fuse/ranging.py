"""Each node's range from one frame, with no position and no constellation: for measuring clocks.

Node n hears y_n[l, q] = g_n exp(-1j k_q r_n) s[l, q] + noise. The pilots give r_n. The data gives
only differences, but far more finely: each node correlates with the symbols as the others see them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ofdmloc._model.layout import Layout
from ofdmloc._model.range_profile import strongest_path
from ofdmloc._model.types import ComplexArray, RealArray
from ofdmloc._report.evidence import Samples, Sums

_FALSE_ALARM_RATE = 1e-5
_SWEEPS = 3


@dataclass(frozen=True, eq=False)
class Excess:
    """By how much N ranges are longer than expected, modulo the period.

    Attributes:
        ranges_m: (N,).
        variances_m2: (N,) of each node's own error; infinite where it heard nothing.
        common_variance_m2: of a further error that all share; infinite if no pilots were heard.
    """

    ranges_m: RealArray
    variances_m2: RealArray
    common_variance_m2: float = 0.0


@lru_cache(maxsize=8)
def any_range(layout: Layout) -> Layout:
    """The layout in which a peak may lie anywhere, as it does before the clocks are known."""
    return replace(layout, transmit_time_known=False)


def wrapped(values: RealArray, period: float) -> RealArray:
    """The same modulo the period, nearest to zero."""
    return np.asarray(values - period * np.round(values / period))


def measure_excess(
    evidence: Sequence[Samples | Sums], expected_m: RealArray, layout: Layout
) -> Excess:
    """Measure the ranges of a transmitter whose (N,) true ones are `expected_m`."""
    undo = np.exp(1j * np.outer(expected_m, layout.wavenumbers))
    samples = [node for node in evidence if isinstance(node, Samples)]
    if samples and any(node.data.any() for node in samples):
        return _from_samples(samples, undo, any_range(layout))
    sums = [
        node if isinstance(node, Sums) else Sums(node.pilot_sums, _pilot_noise(node, layout))
        for node in evidence
    ]
    return _from_sums(sums, undo, any_range(layout))


def _pilot_noise(node: Samples, layout: Layout) -> float:
    return node.pilot_weight * layout.pilot_energy


def _threshold(layout: Layout) -> float:
    """Noise alone gives about two independent unit exponentials for each resolution cell."""
    return math.log(2 * layout.index_span / _FALSE_ALARM_RATE)


def _peaks(sums: ComplexArray, layout: Layout) -> tuple[RealArray, ComplexArray]:
    """(N, Q) sums to their (N,) best ranges, of all aliases the one nearest the strongest's."""
    ranges_m = np.array([strongest_path(row, layout, 0)[0] for row in sums])
    heights = np.abs((sums * np.exp(1j * np.outer(ranges_m, layout.wavenumbers))).sum(axis=1))
    anchor_m = wrapped(ranges_m[heights.argmax()], layout.unambiguous_range_m)
    ranges_m = anchor_m + wrapped(ranges_m - anchor_m, layout.unambiguous_range_m)
    return ranges_m, (sums * np.exp(1j * np.outer(ranges_m, layout.wavenumbers))).sum(axis=1)


def _from_sums(nodes: Sequence[Sums], undo: ComplexArray, layout: Layout) -> Excess:
    """A peak of SNR rho has the variance 1 / (2 rho <k^2>)."""
    ranges_m, peaks = _peaks(undo * [node.values for node in nodes], layout)
    snrs = np.abs(peaks) ** 2 / [node.noise for node in nodes]
    information = 2 * snrs * layout.mean_square_wavenumber * (snrs > _threshold(layout))
    return Excess(ranges_m, _inverse(information))


def _from_samples(nodes: Sequence[Samples], undo: ComplexArray, layout: Layout) -> Excess:
    """Let the nodes join, the clearest first, then fit each again against all the others.

    With h_n = g_n exp(-1j k r_n), the others see the symbols as the Gaussian posterior mean
    s = sum_m conj(h_m) y_m / (1 + sum_m |g_m|^2), and node n uses those as further pilots.
    """
    k, threshold = layout.wavenumbers, _threshold(layout)
    pilots = undo * [node.pilot_sums for node in nodes]
    energies = np.array([_pilot_noise(node, layout) for node in nodes])
    data = [node.data * turn for node, turn in zip(nodes, undo, strict=True)]
    levels = [max(1.0, np.vdot(y, y).real / max(np.count_nonzero(y), 1)) for y in data]
    ranges_m, peaks = _peaks(pilots, layout)
    clarity = np.abs(peaks) ** 2 / energies
    order = np.argsort(-clarity).tolist()
    channels = np.zeros(pilots.shape, np.complex128)
    combined = np.zeros(data[0].shape, np.complex128)
    powers = np.zeros(len(nodes))
    pilots_heard = False
    for _ in range(_SWEEPS):
        for n in order:
            combined -= channels[n].conj() * data[n]
            others = powers.sum() - powers[n]
            symbols = combined / (1 + others)
            energy = np.vdot(symbols, symbols).real
            sums = pilots[n] + (symbols.conj() * data[n]).sum(axis=0)
            ranges_m[n], peak = strongest_path(sums, layout, 0)
            # Whatever else the node hears is noise to this correlation.
            noise = energies[n] + energy * levels[n]
            heard = clarity[n] > threshold or abs(peak) ** 2 > threshold * noise
            gain = heard * peak / (energies[n] + energy)
            powers[n], channels[n] = abs(gain) ** 2, gain * np.exp(-1j * k * ranges_m[n])
            combined += channels[n].conj() * data[n]
        # The data holds the nodes together, and only the pilots say where they all are.
        (shift_m,), (peak,) = _peaks((channels.conj() * pilots).sum(axis=0, keepdims=True), layout)
        pilots_heard = abs(peak) ** 2 > threshold * (powers @ energies)
        turn = np.exp(1j * (np.angle(peak) - k * shift_m))
        ranges_m, channels, combined = ranges_m + shift_m, channels * turn, combined * turn.conj()

    anchor_m = ranges_m[order[0]]
    ranges_m = wrapped(ranges_m - anchor_m, layout.period_m)
    ranges_m += wrapped(anchor_m, layout.unambiguous_range_m)
    by_pilots = 2 * powers * energies * layout.mean_square_wavenumber
    if np.count_nonzero(powers) < 2:
        return Excess(ranges_m, _inverse(by_pilots))
    spectrum = (np.abs(combined) ** 2).sum(axis=0)
    spread = spectrum @ (k - np.average(k, weights=spectrum)) ** 2 / (1 + powers.sum()) ** 2
    information = by_pilots + 2 * powers * spread
    misfit = _misfit([data[n] for n in np.flatnonzero(powers)], spectrum.sum() / powers.sum())
    common = 1 / by_pilots.sum() - 1 / information.sum() if pilots_heard else math.inf
    return Excess(ranges_m, misfit * _inverse(information), misfit * common)


def _misfit(data: Sequence[ComplexArray], explained: float) -> float:
    """What one path a link leaves over, in units of the stated noise, and at least 1."""
    total = sum(float(np.vdot(node, node).real) for node in data)
    return max(1.0, (total - explained) / ((len(data) - 1) * max(map(np.count_nonzero, data))))


def _inverse(information: RealArray) -> RealArray:
    with np.errstate(divide="ignore"):
        return 1 / information
