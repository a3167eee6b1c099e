"""Each node's channel on every subcarrier, from the pilots and the data together.

Rounds of expectation-maximization: smooth each channel by keeping the delays that hold energy,
estimate the symbols from all nodes through those channels, and use the symbols as more pilots.
Nothing here assumes one path.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ofdmloc._fuse.arrivals.spans import Span
from ofdmloc._fuse.estimate import Problem
from ofdmloc._model.constellation import Constellation
from ofdmloc._model.layout import Layout
from ofdmloc._model.range_profile import correlation_table, table_bins
from ofdmloc._model.types import BoolArray, ComplexArray, RealArray
from ofdmloc._report.evidence import Samples
from ofdmloc._report.transports import shipped_orders

_ROUNDS = 4
_MOST_TAPS = 384  # The table of methods counts the work of solving for this many.
# Noise passes this power, in units of its variance, at one delay in 400.
_TAP_NATS = 6.0
# Half the distance between symbols, squared, over the noise: about one wrong decision in a hundred.
_SURE_DECISION = 4.0
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Channel:
    """One node's estimate, in units of its noise amplitude.

    Attributes:
        values: (Q,) not smoothed.
        weights: (Q,) the inverse of their own noise variance, averaged over fading; 0 if unknown.
        inflation: their whole error variance over that. Symbols that are only estimated add an
            error that all nodes share.
    """

    values: ComplexArray
    weights: RealArray
    inflation: float


@dataclass(frozen=True, eq=False)
class Channels:
    """The channels, and the variance of the range error that estimated symbols add to all."""

    by_node: list[Channel]
    common_variance_m2: float


def hann(weights: RealArray, layout: Layout) -> RealArray:
    """(Q,) a Hann window over the band that has weight, and not zero at its ends."""
    known = layout.index_offsets[weights > 0]
    across = (layout.index_offsets - known.min() + 1) / (np.ptp(known) + 2)
    return np.asarray(np.sin(np.pi * across) ** 2)


def sound_channels(nodes: Sequence[Samples], spans: Sequence[Span], problem: Problem) -> Channels:
    layout = problem.layout
    pilot_sums = np.array([node.pilot_sums for node in nodes], np.complex128)
    pilot_energies = np.outer([node.pilot_weight for node in nodes], layout.pilot_energies)
    used = shipped_orders(layout, problem.plan) > 0
    if not layout.constellation.known:  # Then only a pilot ties down a subcarrier's phase.
        used &= layout.pilot_energies > 0
    if not used.any():
        values = pilot_sums / (pilot_energies + _TINY)
        return Channels(
            [Channel(*pair, 1.0) for pair in zip(values, pilot_energies, strict=True)], 0.0
        )
    data = np.array([node.data[: len(used)] for node in nodes])
    margins = _decision_margins(layout.constellation)[: len(used)]
    sums, energies, weights = pilot_sums, pilot_energies, pilot_energies
    for _ in range(_ROUNDS):
        smooth = np.array(
            [_smoothed(*node, layout) for node in zip(sums, energies, weights, spans, strict=True)]
        )
        symbols, variances, sure = _symbols(data, smooth, used, margins, layout.constellation)
        sums = pilot_sums + np.einsum("dq,ndq->nq", symbols.conj(), data)
        learned = np.abs(symbols) ** 2
        energies = pilot_energies + (learned + variances).sum(axis=0)
        # Energies vary with the symbols; as weights they would give every path more sidelobes.
        weights = pilot_energies + used.sum(axis=0) * learned.sum() / used.sum()

    # Unsure symbols say nothing of a phase that is common to the nodes; only the others do.
    anchored = pilot_energies.mean(axis=1, keepdims=True) + (learned * sure).sum(axis=0)
    powers = (np.abs(smooth) ** 2).mean(axis=1) + _TINY
    excess = np.maximum(np.average(weights / anchored, axis=1, weights=weights) - 1, 0)
    inflations = 1 + excess * powers / powers.sum()
    common = np.average(excess, weights=powers) / (powers @ sharpness(weights, layout))
    by_node = zip(sums / (energies + _TINY), weights, inflations.tolist(), strict=True)
    return Channels([Channel(*node) for node in by_node], float(common))


def sharpness(weights: RealArray, layout: Layout) -> RealArray:
    """The Fisher information on the range of one path of unit gain, in 1 / m^2."""
    center = weights @ layout.wavenumbers / weights.sum(axis=-1)
    return np.asarray(2 * (weights * (layout.wavenumbers - center[..., None]) ** 2).sum(axis=-1))


def _smoothed(
    sums: ComplexArray, energies: RealArray, weights: RealArray, span: Span, layout: Layout
) -> ComplexArray:
    """(Q,) the Wiener estimate, with the windowed delay profile as the taps' prior variances."""
    window = hann(weights, layout)
    tapering = window * weights / (window @ weights)
    tapered, plain = correlation_table(
        np.array([tapering * sums / (energies + _TINY), sums]), layout, oversampling=2
    )
    size = len(plain)
    bins = span.bins(size, layout) % size
    profile = np.abs(tapered[bins].astype(complex)) ** 2
    noise = window @ tapering / (window @ weights)
    strong = profile >= min(_TAP_NATS * noise, profile.max())
    chosen = np.flatnonzero(strong | np.roll(strong, 1) | np.roll(strong, -1))
    chosen = chosen[np.argsort(-profile[chosen])[:_MOST_TAPS]]
    taps = bins[chosen]
    spectrum = np.zeros(size, complex)
    spectrum[table_bins(layout)] = energies
    gram = np.fft.ifft(spectrum, norm="forward")[taps[:, None] - taps]
    # Taps half a cell apart are nearly dependent, which a floor on the prior's pull makes safe.
    pull = np.maximum(2 / (profile[chosen] + _TINY), 1e-10 * energies.sum())
    response = np.zeros(size, complex)
    response[taps] = np.linalg.solve(gram + np.diag(pull), plain[taps])
    return np.fft.fft(response)[table_bins(layout)]


def _decision_margins(constellation: Constellation) -> RealArray:
    """(D, Q) the square of half the least distance between two symbols."""
    points = constellation.points
    if not constellation.known:
        return np.zeros(constellation.orders.shape)
    if points is None:
        return np.asarray(1.5 / np.maximum(constellation.orders - 1, 1))
    least = min(np.abs(points[:index] - points[index]).min() for index in range(1, len(points)))
    return np.full(constellation.orders.shape, least**2 / 4)


def _symbols(
    data: ComplexArray,
    channels: ComplexArray,
    used: BoolArray,
    margins: RealArray,
    constellation: Constellation,
) -> tuple[ComplexArray, RealArray, BoolArray]:
    """(D, Q) estimates, their variances, and which are decisions; the rest are linear (LMMSE)."""
    power = (np.abs(channels) ** 2).sum(axis=0)
    combined = np.einsum("nq,ndq->dq", channels.conj(), data) * used
    variance = 1 / (power + 1 / constellation.mean_energy)
    linear = combined * variance
    sure = used & (margins * power > _SURE_DECISION)
    if not sure.any():
        return linear, variance * used, sure
    unbiased = np.zeros(constellation.orders.shape, complex)
    unbiased[: len(used)] = combined / (power + _TINY)
    decided = constellation.nearest(unbiased)[: len(used)]
    # Where the channel is off, symbols fall anywhere between the points: 2/3 of a margin away.
    misfit = (np.abs(unbiased[: len(used)] - decided) ** 2 * sure).sum(axis=0)
    sure &= misfit < (margins * sure).sum(axis=0) / 3
    return np.where(sure, decided, linear), variance * (used & ~sure), sure
