"""The check of a method that keeps its position: test it and, only if a test fails, find out why."""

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
    told = len(estimate.cautions)
    if isinstance(evidence[0], Samples):
        estimate = _against(mend(cast(Sequence[Samples], evidence), problem), estimate, problem)
    elif findings.fit is not None:
        hearing = listen_to_summaries(findings.fit.pilots.soundings, problem.layout)
        estimate = _against(mend_ranges(hearing, problem), estimate, problem)
    cause = findings.symbols
    if cause is None and findings.disagreement_m:
        cause = causes.disagreement(findings.disagreement_m)
    if cause is None or len(estimate.cautions) > told:
        return estimate
    return replace(estimate, cautions=(*estimate.cautions, cause.caution(mended=False)))


def with_findings(estimate: Estimate, findings: Findings, problem: Problem) -> Estimate:
    """With its residuals, and a covariance that counts their scatter and the calibration's error."""
    weights = None if findings.fit is None else findings.fit.weights
    covariance = problem.with_clock_errors(estimate.covariance, estimate.point, weights)
    return replace(
        estimate,
        covariance=covariance if findings.scatter == 1 else covariance * findings.scatter,
        peak_covariance=estimate.covariance,
        residuals_m=findings.residuals_m,
        self_checked=True,
    )


def _against(mended: Mended, estimate: Estimate, problem: Problem) -> Estimate:
    """The mended fix names the causes, and says how far off this one may be."""
    better, axes = mended.estimate, slice(problem.layout.dimensions)
    offset = np.zeros(len(estimate.point))
    offset[axes] = (better.point - estimate.point)[axes]
    cautions, alternatives = mended.cautions(mended=False), estimate.alternatives
    if better.alternatives and all(caution.code == "deaf_node" for caution in cautions):
        alternatives = (*alternatives, *better.alternatives, better.point)
    elif better.strength and not cautions:
        spread_m2 = np.trace((estimate.covariance + better.covariance)[axes, axes])
        if offset @ offset > _FAR_SIGMAS**2 * spread_m2:
            cautions = (causes.MISFIT.caution(mended=False),)
    if not cautions:
        return replace(estimate, alternatives=alternatives)
    own = estimate.covariance if estimate.peak_covariance is None else estimate.peak_covariance
    return replace(
        estimate,
        covariance=max(
            own,
            better.covariance + np.outer(offset, offset),
            key=lambda one: np.trace(one[axes, axes]),
        ),
        cautions=(*estimate.cautions, *cautions),
        alternatives=alternatives,
    )
