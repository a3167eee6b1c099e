"""The usual slips in describing a frame: each is undone on trial, to see whether all fits."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ofdmloc._fuse.arrivals.aligning import at_pilot_peaks
from ofdmloc._fuse.arrivals.listening import Hearing
from ofdmloc._fuse.arrivals.one_path import noise_ceiling
from ofdmloc._fuse.check import causes
from ofdmloc._fuse.estimate import Caution, Problem
from ofdmloc._fuse.kernels.ranges import descend
from ofdmloc._fuse.kernels.significance import sigmas
from ofdmloc._fuse.search.stack import stack_of
from ofdmloc._model.errors import InputError
from ofdmloc._model.layout import Layout
from ofdmloc._model.types import ComplexArray, IntArray, RealArray
from ofdmloc._report.evidence import Samples

_FITS_SIGMAS = 3.0
_STEPS = 25
_FARTHEST_RADII = 100
_MOST_NODES_TO_SWAP = 12
_MOST_SHOWN = 2
_GAPS = (1, 3)
_TURNS_DEG = (90, 180, -90)
_UNITS_M = {"feet": 0.3048, "centimeters": 0.01, "millimeters": 0.001, "kilometers": 1000}
# A spacing in kHz and positions in kilometers fit alike. Only a plausible outcome is offered.
_WIDEST_SPACING_HZ = 2e7
_LARGEST_RADIUS_M = 1e4
_EXCHANGED = "I and Q are exchanged", "Take the complex conjugate of every observation."


@dataclass(frozen=True, eq=False)
class _Trial:
    """Ranges and the nodes' sites, from the scene's center, as they would be without a slip."""

    kind: str
    slip: str
    remedy: str
    sites_m: RealArray
    ranges_m: RealArray
    variances_m2: RealArray
    common_m2: float
    turn_m: float
    radius_m: float
    unit_m: float = 1.0
    reach: float = 1.5


class _Band(NamedTuple):
    """Another reading of the band: its indices, and what its pilot sums are multiplied by."""

    kind: str
    slip: str
    remedy: str
    indices: IntArray
    factors: ComplexArray | float = 1.0


def slips(hearing: Hearing, problem: Problem) -> list[Caution]:
    """Each slip that would explain the frame. `problem` has the nodes that heard it."""
    layout, heard, fit = problem.layout, hearing.heard, hearing.fit
    as_given = _Trial(
        *("", "", "", problem.node_sites_m, fit.ranges_m[heard], 1 / fit.weights[heard]),
        *(fit.common_variance_m2, layout.unambiguous_range_m, layout.scene_radius_m),
    )
    trials = [] if hearing.echoes else list(_of_geometry(as_given, problem))
    if hearing.samples is not None:
        nodes, cleaned = hearing.samples
        kept = np.flatnonzero(heard)
        trials += _of_the_band(
            as_given, [nodes[at] for at in kept.tolist()], cleaned.among(kept), fit.pilots.bent
        )
    fitting = [(found, trial) for trial in trials if (found := _fit(trial, layout)) is not None]
    fitting.sort(key=lambda pair: pair[0][0])
    return [_caution(trial, point, layout) for (_, point), trial in fitting[:_MOST_SHOWN]]


def _of_geometry(given: _Trial, problem: Problem) -> Iterator[_Trial]:
    layout, sites_m = problem.layout, given.sites_m

    def trial(kind: str, slip: str, remedy: str, **changes: object) -> _Trial:
        return replace(given, kind=kind, slip=slip, remedy=remedy, **changes)  # type: ignore[arg-type]

    if _fit(given, layout) is not None:
        return
    yield trial("outside", *causes.OUTSIDE, reach=_FARTHEST_RADII)
    yield trial("iq", *_EXCHANGED, ranges_m=-given.ranges_m)
    for unit, factor in (("kHz", 1e3), ("MHz", 1e6)):
        if layout.subcarrier_spacing_hz * factor > _WIDEST_SPACING_HZ:
            continue
        yield trial(
            "spacing",
            f"subcarrier_spacing_hz is in {unit}",
            f"Give it in Hz: {layout.subcarrier_spacing_hz * factor:g}.",
            ranges_m=given.ranges_m / factor,
            variances_m2=given.variances_m2 / factor**2,
            common_m2=given.common_m2 / factor**2,
            turn_m=given.turn_m / factor,
        )
    for unit, unit_m in _UNITS_M.items():
        if given.radius_m * unit_m > max(_LARGEST_RADIUS_M, given.radius_m):
            continue
        yield trial(
            "units",
            f"the positions are in {unit}",
            f"Multiply them by {unit_m:g}.",
            sites_m=sites_m * unit_m,
            radius_m=given.radius_m * unit_m,
            unit_m=unit_m,
        )
    if layout.unknowns + 1 < len(sites_m) <= _MOST_NODES_TO_SWAP:
        for pair in itertools.combinations(range(len(sites_m)), 2):
            swapped = sites_m.copy()
            swapped[list(pair)] = sites_m[list(pair[::-1])]
            first, second = (problem.nodes[index] for index in pair)
            slip = f"nodes {first} and {second} are swapped"
            yield trial("swap", slip, "Check their cables and their order.", sites_m=swapped)


def _of_the_band(
    given: _Trial, nodes: Sequence[Samples], problem: Problem, bent: bool
) -> Iterator[_Trial]:
    layout, plan = problem.layout, problem.plan
    if plan.data_subcarriers < layout.subcarriers:  # Which were shipped depends on the indices.
        plan = replace(plan, data_symbols=0)
    for band in _bands(layout, bent):
        try:
            reread = replace(layout, subcarrier_indices=band.indices)
        except InputError:
            continue
        undo = np.conj if band.kind == "iq" else np.asarray
        undone = [
            replace(
                one,
                pilot_sums=undo(one.pilot_sums) * band.factors,
                data=undo(one.data[: plan.data_symbols]),
            )
            for one in nodes
        ]
        fit = at_pilot_peaks(stack_of(undone, Problem(reread, plan, problem.nodes)))
        pilots = fit.pilots
        if pilots.unlike or pilots.bent or (fit.data is not None and fit.data.unlike):
            continue
        if pilots.strengths.max() > noise_ceiling(reread):
            yield _Trial(
                *(*band[:3], given.sites_m, fit.ranges_m, 1 / fit.weights),
                *(fit.common_variance_m2, reread.unambiguous_range_m, given.radius_m),
            )


def _bands(layout: Layout, bent: bool) -> Iterator[_Band]:
    """bent: the nodes' pilots have a shape in common, as a turn of part of the band gives them."""
    indices, span, rank = layout.subcarrier_indices, layout.index_span, layout.index_offsets
    squares = (layout.pilots.conj() ** 2).sum(axis=1) / layout.pilot_norms**2
    if np.abs(squares - 1)[layout.pilot_energies > 0].max() > 1e-3:
        yield _Band("iq", *_EXCHANGED, indices, squares)
    if indices.min() >= 0:
        # Null subcarriers may have been dropped at the ends, so the size is not certain.
        for size in {int(indices.max()) + 1, 1 << int(indices.max()).bit_length()}:
            signed = (indices + size // 2) % size - size // 2
            remedy = f"Give subcarrier_indices with signs: from {(size + 1) // 2} on, less {size}."
            yield _Band("fft_order", "the subcarriers are in the FFT's order", remedy, signed)
    upper = 2 * rank >= span
    for gap in _GAPS if span == layout.subcarriers else ():
        slip = f"the band has a gap of {gap} at its center"
        remedy = "Give subcarrier_indices, without those of the gap."
        yield _Band("dc_gap", slip, remedy, indices + gap * upper)
    for part, where in ((upper, "upper half"), (4 * rank < span - 1, "lowest quarter")):
        for degrees in _TURNS_DEG if bent else ():
            slip = f"the {where} of the band is turned by {degrees} degrees, as Wi-Fi chips give it"
            back = np.exp(-1j * math.radians(degrees) * part)
            yield _Band("band_phase", slip, "Turn the pilots there by as much.", indices, back)


def _fit(trial: _Trial, layout: Layout) -> tuple[float, RealArray] | None:
    """The chi-squared and the point of plain least squares, if that fits with ranges to spare."""
    count, dimensions = len(trial.sites_m), trial.sites_m.shape[1] - 1
    freedom = count - dimensions - (not layout.transmit_time_known)
    if freedom < 1:
        return None
    corners = np.array(list(itertools.product((-0.6, 0.1, 0.7), repeat=dimensions)))
    points = np.column_stack([trial.radius_m * corners, np.zeros(len(corners))])

    def late_m() -> RealArray:
        offsets = points[:, None, :-1] - trial.sites_m[:, :-1]
        ranges_m = np.hypot(np.linalg.norm(offsets, axis=2), trial.sites_m[:, -1]) + points[:, -1:]
        return np.asarray(
            (trial.ranges_m - ranges_m + trial.turn_m / 2) % trial.turn_m - trial.turn_m / 2
        )

    offset_m2 = max(trial.common_m2, 1e-18)
    if not layout.transmit_time_known:
        points[:, -1], offset_m2 = late_m()[:, 0], np.inf
    reach_m = trial.reach * trial.radius_m
    variances = np.append(trial.variances_m2, offset_m2)
    rows = np.tile(variances, (len(points), 1))
    damping, odds = np.full(dimensions + 1, 1e-9 / reach_m**2), np.zeros((count + 1, 2, 4))
    descend(
        points, rows, trial.ranges_m, odds, trial.sites_m, damping, trial.turn_m, reach_m, _STEPS
    )
    squares = np.column_stack([late_m(), points[:, -1]]) ** 2 @ (1 / variances)
    # Ranges so vague that any place fits prove nothing.
    sharp = np.median(trial.variances_m2) < (trial.radius_m / 20) ** 2
    best = squares.argmin()
    fits = sharp and sigmas(squares[best], freedom) < _FITS_SIGMAS
    return (sigmas(squares[best], freedom), points[best, :-1]) if fits else None


def _caution(trial: _Trial, point: RealArray, layout: Layout) -> Caution:
    position_m = layout.position_at(point / trial.unit_m) * trial.unit_m
    return causes.slip(trial.kind, trial.slip, trial.remedy, position_m)
