"""One path for each node, wherever it lies, with each node's phase followed over the frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ofdmloc._fuse.arrivals.one_path import DataFit, OnePath, fit_one_path, noise_ceiling
from ofdmloc._fuse.estimate import Problem
from ofdmloc._fuse.search.stack import Stack, stack_of
from ofdmloc._model.layout import Layout
from ofdmloc._model.range_profile import correlation_table
from ofdmloc._model.types import BoolArray, ComplexArray, RealArray
from ofdmloc._report.evidence import Samples

_MOST_ROUNDS = 8
_STRIDE_CELLS = 0.25
# A last step of this many standard deviations is left to the linear model.
_SETTLED_SIGMAS = 2.0
# A phase fitted to each symbol finds pi / 4 nats in it even in noise, and rarely twice that.
_NATS_A_PHASE = math.pi / 2
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Aligned:
    """Attributes:
    nodes: with any drift taken out.
    heard: (N,) the nodes whose path stands out of the noise.
    drift_rad: the largest RMS turn from one symbol to the next that was taken out of a node.
    """

    nodes: Sequence[Samples]
    fit: OnePath
    heard: BoolArray
    drift_rad: float


def at_pilot_peaks(stack: Stack) -> OnePath:
    return fit_one_path(stack, _peaks_m(np.abs(stack.pilots.table) ** 2, stack.problem.layout))


def align(
    nodes: Sequence[Samples], problem: Problem, fit: OnePath, drift_rad: float = 0
) -> Aligned:
    """Refine `fit` until it stands still. `drift_rad` was taken out of these nodes before."""
    layout, stack = problem.layout, stack_of(nodes, problem)
    stride_m, searched = _STRIDE_CELLS * layout.resolution_m, False
    for _ in range(_MOST_ROUNDS):
        data, undone_m = fit.data, fit.pilots.soundings.ranges_m
        steps_m = np.clip(fit.ranges_m - undone_m, -stride_m, stride_m)
        ranges_m: RealArray = undone_m + steps_m
        gains = None if data is None else data.better
        if data is not None and data.drifting:
            turns = _turns(data, stack).conj().astype(np.complex64)
            nodes = [
                replace(node, data=node.data * turn[:, None])
                for node, turn in zip(nodes, turns, strict=True)
            ]
            stack = stack_of(nodes, problem)
            gains = np.abs(data.better) * np.exp(1j * np.angle(data.direction))
            squares = (np.angle(turns[:, 1:] * turns[:, :-1].conj()) ** 2).mean(axis=1)
            sure = fit.pilots.strengths > noise_ceiling(layout)
            drift_rad = max(drift_rad, math.sqrt(squares[sure].max(initial=_TINY)))
        elif data is not None and not searched:
            (ranges_m, gains), searched = _with_data(fit, data, stack, ranges_m), True
        elif (steps_m**2 * fit.weights).max() < _SETTLED_SIGMAS**2:
            break
        fit = fit_one_path(stack, ranges_m, gains)

    nats, ceiling = fit.pilots.strengths, noise_ceiling(layout)
    if fit.data is not None and nats.max() > ceiling:
        by_chance = math.log(ceiling) + _NATS_A_PHASE * stack.slots.shape[1] * (drift_rad > 0)
        nats = nats + _against_the_others(fit.data, stack.slots.count) - by_chance
    heard = np.maximum(nats, fit.pilots.strengths) > ceiling
    return Aligned(nodes, fit, heard, drift_rad)


def _against_the_others(data: DataFit, slots: int) -> RealArray:
    """(N,) nats of each node's data y against x - conj(u) y, in which its own noise has no part."""
    gains, across = data.direction, data.across.sum(axis=1)
    shares, along = np.abs(gains) ** 2, (gains.conj() * across).real
    own = data.energies[:-1].sum(axis=1) + 2 * along + shares * data.heard
    others = data.heard - 2 * (along + shares * data.heard) + shares * own
    correlations = across + gains * (data.heard - own)
    return np.asarray(
        slots * np.abs(correlations) ** 2 / (own * others.clip(1e-9 * data.heard) + _TINY)
    )


def _peaks_m(powers: RealArray, layout: Layout) -> RealArray:
    """(N,) where each row of a table over the period is highest, between its entries."""
    rows, size = np.arange(len(powers)), powers.shape[1]
    top = powers.argmax(axis=1)
    before, at, after = (powers[rows, (top + step) % size].astype(float) for step in (-1, 0, 1))
    return np.asarray(
        (top + (after - before) / (2 * (2 * at - before - after) + _TINY)) * layout.period_m / size
    )


def _with_data(
    fit: OnePath, data: DataFit, stack: Stack, ranges_m: RealArray
) -> tuple[RealArray, ComplexArray]:
    """Look again at every delay: a node too weak for its pilots shows against the others' data."""
    layout, undone_m = stack.problem.layout, fit.pilots.soundings.ranges_m
    combined = data.energies[-1] + _TINY
    signal = np.maximum(combined - stack.slots.by_subcarrier, 0)
    trust = signal / combined
    steering = stack.pilots.correlate(undone_m)[0]
    sums = trust * (data.across + data.direction[:, None] * signal) * steering.conj()
    scale = (data.noise * (trust @ signal) + _TINY) ** -0.5
    nats = np.abs(correlation_table(scale * sums, layout)) ** 2
    peaks_m = _peaks_m(nats + np.abs(stack.pilots.table) ** 2 / stack.energies[:, None], layout)
    half_m = layout.period_m / 2
    moves_m = (peaks_m - ranges_m + half_m) % layout.period_m - half_m
    ranges_m = ranges_m + moves_m * (np.abs(moves_m) > _STRIDE_CELLS * layout.resolution_m)
    return ranges_m, (sums * stack.pilots.correlate(ranges_m)[0]).sum(axis=1)


def _turns(data: DataFit, stack: Stack) -> ComplexArray:
    """(N, D) each node's phase against the combined symbols: a steady turn, and what wanders."""
    combined = data.symbol_energies + _TINY
    signal = np.maximum(combined - stack.slots.by_symbol, 0)
    shares = np.abs(data.direction[:, None]) ** 2 + _TINY
    phasors = data.along + shares * signal
    times = stack.problem.layout.data_times[: len(signal)]
    times = times - times.min()
    spectrum = np.zeros((len(phasors), 32 * (int(times.max()) + 1)), complex)
    spectrum[:, times] = phasors
    spectrum = np.fft.fft(spectrum)
    rates = np.abs(spectrum).argmax(axis=1, keepdims=True)
    steady = (
        np.angle(np.take_along_axis(spectrum, rates, 1))
        + 2 * np.pi * rates / spectrum.shape[1] * times
    )
    wander = np.angle(phasors * np.exp(-1j * steady))
    # Wiener's share of it: the rest is noise.
    noise = (
        data.noise
        * (1 - shares)
        * combined.sum()
        * len(signal)
        / (2 * shares * signal.sum() ** 2 + _TINY)
    )
    real = np.maximum(1 - noise / ((wander**2).mean(axis=1, keepdims=True) + _TINY), 0)
    return np.asarray(np.exp(1j * (steady + real * wander)))
