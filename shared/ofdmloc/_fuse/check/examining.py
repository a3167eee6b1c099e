"""The quick tests that every fix gets, at its own position."""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ofdmloc._fuse.arrivals.one_path import (
    OnePath,
    fit_one_path,
    fit_pilots,
    from_pilots,
    noise_ceiling,
)
from ofdmloc._fuse.check import causes
from ofdmloc._fuse.check.causes import Cause
from ofdmloc._fuse.estimate import Estimate, Problem, split_covariance
from ofdmloc._fuse.kernels.consistency import disagreement
from ofdmloc._fuse.kernels.significance import sigmas
from ofdmloc._fuse.search.stack import Stack, stack_of
from ofdmloc._model.layout import Layout
from ofdmloc._model.sharing import shared
from ofdmloc._model.types import RealArray
from ofdmloc._report.evidence import Evidence, Samples
from ofdmloc._report.sounding import unpack_soundings

# Ranges that disagree this much give a warning, by chance once in 2,000 frames. From once in 10,
# the uncertainty grows with their scatter, since a fault may hide just under the warning.
_RANGE_SIGMAS = 3.3
_STRETCH_SIGMAS = 1.28
_FAR_SIGMAS = 4.0
# A node is faint under this many nats, and deaf if free space promises it far more than that.
_FAINT_NATS = 9.0
_LACKING_NATS = 12.0
_NOISIER_THAN_STATED = 2.0
_SCALE_DB = 1.5
_CONSTELLATION_NATS = 20.0
_CONSTELLATION_NATS_PER_SLOT = 0.02
_VALUE_BLUR = 1e-5
# An SNR, over the order of a QAM, at which noise moves a symbol half way to its neighbor.
_BLURRED = 1 / 3


class Findings(NamedTuple):
    """Attributes:
    suspect: some test failed.
    scatter: the variance of the ranges' disagreement over that of noise, if it is unusual; else 1.
    disagreement_m: its RMS, if it failed its test; else 0.
    symbols: what is wrong with the data's constellation or scale.
    """

    residuals_m: RealArray
    suspect: bool = False
    scatter: float = 1.0
    disagreement_m: float = 0.0
    symbols: Cause | None = None
    fit: OnePath | None = None


def examine(estimate: Estimate, evidence: Sequence[Evidence], problem: Problem) -> Findings:
    layout, symbols, sharp = problem.layout, None, False
    ranges_m = estimate.ranges_m
    if ranges_m is None:
        ranges_m = problem.ranges_at(estimate.point)
    tests: list[tuple[RealArray, RealArray, float]] = []
    residuals_m: RealArray
    fit: OnePath | None
    if estimate.residuals_m is not None and estimate.residual_variances_m2 is not None:
        tests.append((estimate.residuals_m, 1 / estimate.residual_variances_m2, math.inf))
    if isinstance(evidence[0], Samples):
        stack = stack_of(cast(Sequence[Samples], evidence), problem)
        fit = fit_one_path(stack, ranges_m)
        residuals_m, weights, faint_nats = fit.ranges_m - ranges_m, fit.weights, _FAINT_NATS
        symbols = _misdescribed(estimate, fit, stack)
        sharp = fit.data is not None and not stack.is_reduced
    elif (fit := _summarized(evidence, problem)) is not None:
        faint_nats = noise_ceiling(layout)
        sure = fit.pilots.strengths > faint_nats
        residuals_m = layout.wrapped_m(fit.ranges_m - ranges_m) * sure
        weights = fit.weights * sure
    else:
        residuals_m = np.zeros(len(ranges_m))

    suspect = symbols is not None
    if fit is not None:
        common_m2 = fit.common_variance_m2 if layout.transmit_time_known else math.inf
        tests.append((residuals_m, weights, common_m2))
        pilots, data = fit.pilots, fit.data
        suspect |= pilots.unlike or pilots.broken or (pilots.bent and layout.transmit_time_known)
        suspect |= _any_faint(pilots.strengths, faint_nats, estimate.point, ranges_m, problem)
        if data is not None:
            suspect |= data.unlike or data.drifting or data.noise > _NOISIER_THAN_STATED
    results = [_scatter(estimate, problem, *test) for test in tests]
    # The first ranges are the finer, so a near miss of the others' says nothing more.
    scatter, size_m = max([(1.0, 0.0), *results[:1], *[one for one in results[1:] if one[1]]])
    if sharp and not size_m:
        scatter = 1.0  # The data is sharp enough that a fault which matters fails outright.
    own_m = residuals_m if estimate.residuals_m is None else estimate.residuals_m
    # With no range to spare, an unknown transmit time can leave two places that fit exactly.
    suspect |= size_m > 0 or (not layout.transmit_time_known and len(ranges_m) <= layout.unknowns)
    return Findings(own_m, suspect, scatter, size_m, symbols, fit)


def _summarized(evidence: Sequence[Evidence], problem: Problem) -> OnePath | None:
    """None if a node, as those of release 0.1 do, shipped no sounding."""
    parts = [item.sounding for item in evidence if not isinstance(item, Samples) and item.sounding]
    return _sounded(tuple(parts), problem.layout) if len(parts) == len(evidence) else None


@shared
def _sounded(parts: tuple[bytes, ...], layout: Layout) -> OnePath:
    soundings = unpack_soundings(parts)
    sure = np.abs(soundings.terms[:, 0]) ** 2 > noise_ceiling(layout)
    return from_pilots(fit_pilots(soundings, layout, sure))


def _scatter(
    estimate: Estimate,
    problem: Problem,
    residuals_m: RealArray,
    weights: RealArray,
    common_m2: float,
) -> tuple[float, float]:
    """`Findings.scatter` and `disagreement_m` for one set of ranges. Receivers call it RAIM."""
    dimensions = problem.layout.dimensions
    if problem.clock_covariance_m2 is not None:
        own_m2, shared_m2 = split_covariance(problem.clock_covariance_m2)
        weights, common_m2 = weights / (1 + weights * own_m2), common_m2 + shared_m2
    squares, move_m2, move_variance_m2 = disagreement(
        estimate.point, problem.node_sites_m, residuals_m, weights, 1 / (common_m2 + 1e-30)
    )
    freedom = len(weights) - weights.tolist().count(0) - dimensions - (common_m2 == math.inf)
    if freedom < 0:
        return 1.0, 0.0
    claimed_m2 = sum([estimate.covariance.item(axis, axis) for axis in range(dimensions)])
    if move_m2 > (_FAR_SIGMAS + 1) ** 2 * (claimed_m2 + move_variance_m2):
        return move_m2 / claimed_m2, math.sqrt(move_m2)
    unusual = sigmas(squares, freedom)
    if not unusual > _STRETCH_SIGMAS:
        return 1.0, 0.0
    if unusual < _RANGE_SIGMAS:
        belief = min(unusual - _STRETCH_SIGMAS, 1.0)
        return 1 + belief * (squares / freedom - 1), 0.0
    return squares / freedom, math.sqrt(squares / freedom * len(weights) / weights.sum())


def _any_faint(
    strengths: RealArray, faint_nats: float, point: RealArray, ranges_m: RealArray, problem: Problem
) -> bool:
    """Whether a node hears next to nothing, where free space promises it much from the others."""
    if min(strengths.tolist()) > faint_nats:
        return False
    squares_m2 = (ranges_m - point[problem.layout.dimensions :].sum()) ** 2 + 1e-30
    faint = strengths <= faint_nats
    if faint.all():
        return False
    promised = np.median((strengths * squares_m2)[~faint]) / squares_m2[faint]
    lacking = np.maximum(np.sqrt(promised) - np.sqrt(strengths[faint]), 0)
    return bool(lacking @ lacking > _LACKING_NATS + 2 * len(lacking))


def _misdescribed(estimate: Estimate, fit: OnePath, stack: Stack) -> Cause | None:
    """For a method that leans on the constellation: is Gaussian data or another level likelier?"""
    if estimate.likelihood is None or fit.data is None:
        return None
    constellation = stack.problem.layout.constellation
    slots, heard = stack.slots.count, fit.data.heard
    strengths = fit.pilots.strengths.tolist()
    strength = sum(strengths)
    snr = sum(map(operator.truediv, strengths, stack.energies.tolist())) * constellation.mean_energy
    found = max(heard / slots - 1, 1e-30)
    doubt = math.sqrt(2 / strength + (1 + 1 / snr) ** 2 / slots) + len(stack.energies) / strength
    ratio_db = 10 * math.log10(found / snr)
    gaussian = strength + heard * snr / (1 + snr) - slots * math.log1p(snr)
    allowed = _CONSTELLATION_NATS + _CONSTELLATION_NATS_PER_SLOT * slots + _VALUE_BLUR * heard
    off_scale = abs(ratio_db) > _SCALE_DB and abs(found / snr - 1) > (_FAR_SIGMAS + 1) * doubt
    # Points too dense to tell apart lead no fix astray, whatever was really sent.
    blurred = constellation.is_square_qam and snr < _BLURRED * min(constellation.distinct_orders)
    if not off_scale and (blurred or estimate.likelihood > gaussian - allowed):
        return None
    return causes.scale(ratio_db) if off_scale else causes.CONSTELLATION
