"""From the nodes' evidence to their ranges, with as few premises as the evidence allows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ofdmloc._fuse.arrivals import spoiled
from ofdmloc._fuse.arrivals.aligning import Aligned, align, at_pilot_peaks
from ofdmloc._fuse.arrivals.arrival import Arrival
from ofdmloc._fuse.arrivals.channels import sound_channels
from ofdmloc._fuse.arrivals.one_path import (
    OnePath,
    fit_one_path,
    fit_pilots,
    from_pilots,
    noise_ceiling,
)
from ofdmloc._fuse.arrivals.onset import onset
from ofdmloc._fuse.arrivals.spans import delay_spans
from ofdmloc._fuse.estimate import Problem
from ofdmloc._fuse.search.stack import Stack, stack_of
from ofdmloc._model.layout import Layout
from ofdmloc._model.types import BoolArray
from ofdmloc._report.evidence import Samples
from ofdmloc._report.sounding import TERMS, Soundings

# An echo within a cell moves a peak by up to this many cells for each unit of its amplitude.
_CELLS_PER_ECHO = 0.5
# John's statistic over that of white noise, from which one direction holds a third of the rest.
_SECOND_DIRECTION = 0.15
_ENOUGH_SUBCARRIERS = 64
_OVERSTATED = 0.5
_QUIETEST = 1e-6
_FEWEST_FOR_NOISE = 24
# A misfit 40 dB under the signal is as likely the receivers' own as an echo.
_DISTORTION = 1e-4
# Fading takes up to the first loss from a link in sight. A corner or a wall takes the second.
_LOSSES_DB = (8.0, 20.0)
_DETOURS = (0.1, 0.95)


@dataclass(frozen=True, eq=False)
class Hearing:
    """Attributes:
    arrivals: for each node. heard: (N,) false where that is only a peak of noise.
    common_variance_m2: of an error that all the ranges share.
    fit: of one path for each node, which `arrivals` come from unless there are `echoes`.
    spoiled: the indices of the subcarriers that were left out.
    samples: without those and any drift, and their problem, for trying slips. None for summaries.
    """

    arrivals: list[Arrival]
    heard: BoolArray
    common_variance_m2: float
    fit: OnePath
    echoes: bool = False
    drift_rad: float = 0.0
    second_transmitter: bool = False
    spoiled: tuple[int, ...] = ()
    samples: tuple[Sequence[Samples], Problem] | None = None


def listen(nodes: Sequence[Samples], problem: Problem) -> Hearing:
    stack = stack_of(nodes, problem)
    junk = spoiled.loud(stack)
    nodes, problem, stack = _dropping(junk, nodes, problem, stack)
    fit = at_pilot_peaks(stack)
    if (more := spoiled.unexplained(stack, fit)).any():
        nodes, problem, stack = _dropping(more, nodes, problem, stack)
        junk, fit = junk | more, at_pilot_peaks(stack)
    aligned = align(nodes, problem, fit)
    if aligned.drift_rad or junk.any():
        aligned = _rewhitened(aligned, problem)
    fit, layout = aligned.fit, problem.layout
    unlike = (fit.data or fit.pilots).unlike
    unlike |= fit.pilots.unlike and stack.is_reduced
    if fit.data is not None and fit.data.misfit < _DISTORTION and not fit.pilots.unlike:
        unlike = False
    suspect = unlike or fit.pilots.unlike or (fit.data is not None and fit.data.noise > 1.5)
    second = suspect and fit.data is not None and _has_second_source(aligned.nodes, stack)
    hearing = replace(
        _along_one_path(fit, aligned.heard),
        drift_rad=0.0 if second else aligned.drift_rad,
        second_transmitter=second,
        spoiled=tuple(sorted(layout.subcarrier_indices[junk].tolist())),
        samples=(aligned.nodes, problem),
    )
    if second or not unlike or not aligned.heard.any():
        return hearing
    if aligned.drift_rad:  # Then the symbols may turn too, and none can be decided.
        unknown = replace(layout.constellation, known=False)
        problem = replace(problem, layout=replace(layout, constellation=unknown))
    return _among_echoes(hearing, aligned.nodes, problem)


def listen_to_summaries(soundings: Soundings, layout: Layout) -> Hearing:
    """A summary has only its strongest path, and how much that leaves unexplained."""
    heard = np.abs(soundings.terms[:, 0]) ** 2 > noise_ceiling(layout)
    fit = from_pilots(fit_pilots(soundings, layout, among=heard))
    hearing = _along_one_path(fit, heard)
    if not (fit.pilots.unlike or fit.pilots.broken):
        return hearing
    others = (np.abs(soundings.terms[:, 1:]) ** 2).sum(axis=1)
    others += np.maximum(soundings.leftovers - layout.piloted_subcarriers, 0)
    spreads_m = _CELLS_PER_ECHO * layout.resolution_m * np.sqrt(others / fit.pilots.strengths)
    arrivals = [
        Arrival(arrival.range_m, math.hypot(arrival.spread_m, spread_m))
        for arrival, spread_m in zip(hearing.arrivals, spreads_m.tolist(), strict=True)
    ]
    return _with_detours(replace(hearing, arrivals=arrivals), layout)


def _dropping(
    junk: BoolArray, nodes: Sequence[Samples], problem: Problem, stack: Stack
) -> tuple[Sequence[Samples], Problem, Stack]:
    if not junk.any():
        return nodes, problem, stack
    nodes, problem = spoiled.without(junk, nodes, problem)
    return nodes, problem, stack_of(nodes, problem)


def _rewhitened(aligned: Aligned, problem: Problem) -> Aligned:
    """An estimated noise has counted the drift or junk that is now out. The pilots know better."""
    freedom = problem.layout.piloted_subcarriers - TERMS
    levels = aligned.fit.pilots.soundings.leftovers / max(freedom, 1)
    quiet = (levels < _OVERSTATED) & (levels > _QUIETEST)
    if freedom < _FEWEST_FOR_NOISE or not quiet.any():
        return aligned
    nodes = [
        replace(
            node, pilot_sums=node.pilot_sums * gain, data=node.data * gain, snr=node.snr * gain**2
        )
        for node, gain in zip(
            aligned.nodes, (np.where(quiet, levels, 1) ** -0.5).tolist(), strict=True
        )
    ]
    fit = fit_one_path(stack_of(nodes, problem), aligned.fit.ranges_m)
    return align(nodes, problem, fit, aligned.drift_rad)


def _along_one_path(fit: OnePath, heard: BoolArray) -> Hearing:
    """What is left of a misfit counts as more noise."""
    scatter = fit.data.scatter if fit.data is not None and fit.data.unlike else 1.0
    spreads_m = np.sqrt(scatter / fit.weights)
    arrivals = [
        Arrival(*pair) for pair in zip(fit.ranges_m.tolist(), spreads_m.tolist(), strict=True)
    ]
    common_m2 = fit.common_variance_m2
    if fit.pilots.bent or fit.pilots.unlike:
        common_m2 += fit.pilots.scatter * len(heard) / float(fit.pilots.weights.sum())
    return Hearing(arrivals, heard, common_m2, fit)


def _has_second_source(nodes: Sequence[Samples], stack: Stack) -> bool:
    """However many its echoes, one transmitter gives each subcarrier's samples rank one.

    What is left beside the largest eigenvalue is then as strong in every direction (John, 1971).
    """
    counts = stack.slots.by_subcarrier
    full = np.flatnonzero(counts == counts.max())
    full = full[:: 1 + len(full) // _ENOUGH_SUBCARRIERS]
    samples = np.array([node.data[:, full] for node in nodes], complex).transpose(2, 0, 1)
    if samples.shape[1] > samples.shape[2]:
        samples = samples.transpose(0, 2, 1)
    sides, draws = samples.shape[1] - 1, samples.shape[2] - 1
    if sides < 2:
        return False
    rest = np.linalg.eigvalsh(samples @ samples.conj().transpose(0, 2, 1))[:, :-1]
    uneven = (rest**2).sum(axis=1) / (rest.sum(axis=1) ** 2 + 1e-30)
    excess = uneven * (sides * draws + 1) / (sides + draws) - 1
    if (
        rest[:, -1].mean() < (math.sqrt(sides) + math.sqrt(draws)) ** 2
    ):  # The most that noise gives.
        return False
    return bool(excess.mean() > _SECOND_DIRECTION + 3 * excess.std() / math.sqrt(len(full)))


def _among_echoes(hearing: Hearing, nodes: Sequence[Samples], problem: Problem) -> Hearing:
    spans = delay_spans(nodes, problem)
    channels = sound_channels(nodes, spans, problem)
    by_node = zip(hearing.arrivals, hearing.heard, channels.by_node, spans, strict=True)
    arrivals = [
        onset(channel, span, problem.layout) if heard else peak
        for peak, heard, channel, span in by_node
    ]
    common_m2 = channels.common_variance_m2
    hearing = replace(hearing, arrivals=arrivals, common_variance_m2=common_m2)
    return _with_detours(hearing, problem.layout)


def _with_detours(hearing: Hearing, layout: Layout) -> Hearing:
    """Among echoes, a link that is far weaker than the best, for its length, is likely blocked."""
    gains = hearing.fit.pilots.strengths
    if layout.transmit_time_known:
        ranges_m = np.array([arrival.range_m for arrival in hearing.arrivals])
        gains = (
            gains
            * np.clip(ranges_m, layout.resolution_m, layout.scene_radius_m + layout.resolution_m)
            ** 2
        )
    loss_db = 10 * np.log10(gains[hearing.heard].max(initial=1e-30) / gains)
    detours = np.interp(loss_db, _LOSSES_DB, _DETOURS).tolist()
    arrivals = [
        replace(one, detour=detour) for one, detour in zip(hearing.arrivals, detours, strict=True)
    ]
    return replace(hearing, arrivals=arrivals, echoes=True)
