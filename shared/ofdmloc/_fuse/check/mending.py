"""A fix with the fewest premises, and what had to be given up to make it fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ofdmloc._fuse.arrivals.listening import Hearing, listen
from ofdmloc._fuse.check import causes
from ofdmloc._fuse.check.causes import Cause
from ofdmloc._fuse.check.slips import slips
from ofdmloc._fuse.estimate import Caution, Estimate, Problem
from ofdmloc._fuse.multilateration import RangeFit, fit_ranges
from ofdmloc._fuse.search.stack import stack_of
from ofdmloc._model.types import RealArray
from ofdmloc._report.evidence import Samples


@dataclass(frozen=True, eq=False)
class Mended:
    """Attributes:
    ranges_m: (N,) each node's own.
    """

    estimate: Estimate
    causes: list[Cause]
    slips: list[Caution]
    ranges_m: RealArray

    def cautions(self, *, mended: bool) -> tuple[Caution, ...]:
        said = (cause for cause in self.causes if not (mended and cause.routine))
        return (*self.slips, *(cause.caution(mended=mended) for cause in said))


def mend(nodes: Sequence[Samples], problem: Problem) -> Mended:
    memo = stack_of(nodes, problem).memo
    if "mended" not in memo:
        memo["mended"] = mend_ranges(listen(nodes, problem), problem)
    mended: Mended = memo["mended"]
    return mended


def mend_ranges(hearing: Hearing, problem: Problem) -> Mended:
    layout, anyone = problem.layout, hearing.heard.any()
    kept = np.flatnonzero(hearing.heard | (not anyone))
    hearers = problem.among(kept)
    arrivals = [hearing.arrivals[index] for index in kept]
    fit = fit_ranges(arrivals, hearing.common_variance_m2, hearers, faults=True)
    found, suspects = _explained(hearing, fit, problem, hearers) if anyone else ([], [])

    def score(candidates: RealArray) -> RealArray:
        return fit.estimate.score(candidates[:, kept])

    own_m = np.array([arrival.range_m for arrival in hearing.arrivals])
    # Each node chose the highest of its own peaks, which noise alone would raise this much.
    strength = float(hearing.fit.pilots.strengths.sum()) - len(own_m) * math.log(
        2 * layout.index_span
    )
    # Where no range can be believed, none is worse than the others.
    left_out = fit.outliers & (anyone and not fit.outliers.all())
    estimate = fit.estimate._replace(
        strength=max(strength, 0.0) if anyone else 0.0,
        score=score,
        self_checked=True,
        rejected=tuple(
            sorted(set(problem.nodes) - set(np.compress(~left_out, hearers.nodes).tolist()))
        ),
        residuals_m=layout.wrapped_m(own_m - problem.ranges_at(fit.estimate.point) - fit.offset_m),
    )
    return Mended(estimate, found, suspects, own_m)


def _explained(
    hearing: Hearing, fit: RangeFit, problem: Problem, hearers: Problem
) -> tuple[list[Cause], list[Caution]]:
    """The causes, and the slips. A slip that explains everything stands for its symptoms."""
    doubtful = hearing.echoes or hearing.fit.pilots.bent
    suspects = slips(hearing, hearers) if doubtful or not fit.is_plain else []
    found = causes.of_signal(hearing, problem)
    if suspects:
        found = [cause for cause in found if cause.code != "echoes"]
        # One fault alone is as good a reason, and the slip may fit by chance.
        if doubtful or fit.unseen_m or fit.outliers.sum() + bool(fit.offset_m) > 1:
            return found, suspects
    elif hearing.echoes and hearing.samples is None:  # A summary's ranges then blame no one.
        return found, suspects
    return found + causes.of_ranges(fit, hearers, hearing.echoes), suspects
