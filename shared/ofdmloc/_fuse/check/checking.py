"""The check of a method that keeps its position: test it and, if a test fails, find out why."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ofdmloc._fuse.arrivals.listening import listen_to_summaries
from ofdmloc._fuse.check import causes
from ofdmloc._fuse.check.examining import Findings, examine
from ofdmloc._fuse.check.mending import Mended, mend, mend_ranges
from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._report.evidence import Evidence, Samples

_FAR_SIGMAS = 4.0


def checked(estimate: Estimate, evidence: Sequence[Evidence], problem: Problem) -> Estimate:
    """The same point, with the warnings and the wider covariance that the evidence calls for."""
    findings = examine(estimate, evidence, problem)
    estimate = with_findings(estimate, findings, problem)
    if not findings.suspect:
        return estimate
    told, mended = len(estimate.cautions), None
    if isinstance(evidence[0], Samples):
        mended = mend(cast(Sequence[Samples], evidence), problem)
    elif findings.fit is not None:
        hearing = listen_to_summaries(findings.fit.pilots.soundings, problem.layout)
        mended = mend_ranges(hearing, problem)
    if mended is not None:
        estimate = _against(with_symbols(mended, findings, estimate, problem), estimate, problem)
    if not findings.disagreement_m or len(estimate.cautions) > told:
        return estimate
    caution = causes.disagreement(findings.disagreement_m).caution(mended=False)
    return estimate._replace(cautions=(*estimate.cautions, caution))


def with_symbols(mended: Mended, findings: Findings, tested: Estimate, problem: Problem) -> Mended:
    """Blame the constellation if nothing else is wrong. On a wrong peak, any would seem so."""
    axes = slice(problem.layout.dimensions)
    near = math.dist(tested.point[axes], mended.estimate.point[axes]) < problem.layout.resolution_m
    if findings.symbols is None or mended.causes or mended.slips or not near:
        return mended
    return replace(mended, causes=[findings.symbols])


def with_findings(estimate: Estimate, findings: Findings, problem: Problem) -> Estimate:
    """With its residuals, and a covariance that counts their scatter and the clocks' error."""
    weights = None if findings.fit is None else findings.fit.weights
    covariance = problem.with_clock_errors(estimate.covariance, estimate.point, weights)
    return estimate._replace(
        covariance=covariance if findings.scatter == 1 else covariance * findings.scatter,
        peak_covariance=estimate.covariance,
        residuals_m=findings.residuals_m,
        self_checked=True,
    )


def _apart(estimate: Estimate, mended: Estimate, problem: Problem) -> bool:
    """Whether noise cannot explain the distance between them."""
    axes = slice(problem.layout.dimensions)
    own = estimate.covariance if estimate.peak_covariance is None else estimate.peak_covariance
    offset = (mended.point - estimate.point)[axes]
    return bool(offset @ offset > _FAR_SIGMAS**2 * np.trace((own + mended.covariance)[axes, axes]))


def _against(mended: Mended, estimate: Estimate, problem: Problem) -> Estimate:
    """The mended fix names the causes, and says how far off this one may be."""
    better, axes = mended.estimate, slice(problem.layout.dimensions)
    offset = np.zeros(len(estimate.point))
    offset[axes] = (better.point - estimate.point)[axes]
    cautions, alternatives = mended.cautions(mended=False), estimate.alternatives
    if better.alternatives and all(caution.code == "deaf_node" for caution in cautions):
        alternatives = (*alternatives, *better.alternatives, better.point)
    elif better.strength and not cautions and _apart(estimate, better, problem):
        cautions = (causes.elsewhere(better.point, problem.layout),)
    if not cautions:
        return estimate._replace(alternatives=alternatives)
    own = estimate.covariance if estimate.peak_covariance is None else estimate.peak_covariance
    return estimate._replace(
        covariance=max(
            own,
            better.covariance + np.outer(offset, offset),
            key=lambda one: np.trace(one[axes, axes]),
        ),
        cautions=(*estimate.cautions, *cautions),
        residuals_m=problem.layout.wrapped_m(mended.ranges_m - problem.ranges_at(estimate.point)),
        alternatives=alternatives,
    )
