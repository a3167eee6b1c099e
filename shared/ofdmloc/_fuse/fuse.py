"""Step three of a fix: the CPU turns reports into a position. The truth has no way in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from ofdmloc._fuse.estimate import Estimate, Estimator, Problem
from ofdmloc._fuse.trust import assess
from ofdmloc._model.degrees import to_degrees
from ofdmloc._model.fix import Fix
from ofdmloc._model.layout import SPEED_OF_LIGHT_M_S, Layout
from ofdmloc._model.sharing import clock_s, loaded
from ofdmloc._model.types import RealArray, changed
from ofdmloc._report.evidence import Evidence
from ofdmloc._report.transports import transport_named


@dataclass(frozen=True, eq=False)
class Fused:
    """A fix, with what it takes to draw the likelihood behind it."""

    fix: Fix
    problem: Problem
    estimate: Estimate

    def scored(self, true_position_m: RealArray | None) -> Self:
        """With the fix's error, once the estimator is done."""
        if true_position_m is None:
            return self
        truth = tuple(true_position_m.tolist())
        error_m = math.dist(truth, self.fix.position_m)
        return changed(self, fix=changed(self.fix, true_position_m=truth, error_m=error_m))


def fuse(estimator: Estimator, evidence: Sequence[Evidence], problem: Problem) -> Fused:
    """Estimate the position from the problem's nodes. The ledger fills in the bytes."""
    started = clock_s()
    layout, plan = problem.layout, problem.plan
    estimate = estimator(evidence, problem)
    if not estimate.self_checked:
        estimate = loaded("ofdmloc._fuse.check.checking").checked(estimate, evidence, problem)
    verdict = assess(estimate, problem)
    position = layout.position_at(estimate.point)
    elapsed_ms = 1e3 * (clock_s() - started)
    covariance_m2 = _rows(verdict.covariance, layout)
    peak = estimate.covariance if estimate.peak_covariance is None else estimate.peak_covariance
    peak_m2 = _rows(peak, layout)
    size_m2, peak_size_m2 = _trace(covariance_m2), _trace(peak_m2)
    residuals_m = [] if estimate.residuals_m is None else estimate.residuals_m.tolist()
    by_node = zip(problem.nodes, residuals_m, strict=False)
    delay_s = None if layout.transmit_time_known else _common_delay_s(estimate, layout)
    fix = Fix(
        method=plan.method,
        transport=plan.transport,
        position_m=tuple(position.tolist()),
        uncertainty_m=math.sqrt(max(size_m2, 0.0)),
        covariance_m2=covariance_m2,
        peak_covariance_m2=() if math.isclose(peak_size_m2, size_m2, rel_tol=1e-4) else peak_m2,
        alternatives_m=tuple(tuple(layout.position_at(at).tolist()) for at in verdict.alternatives),
        nodes_used=tuple(node for node in problem.nodes if node not in estimate.rejected),
        nodes_missing=tuple(sorted(set(range(layout.nodes)).difference(problem.nodes))),
        nodes_rejected=estimate.rejected,
        node_residuals_m=tuple(late for node, late in by_node if node not in estimate.rejected),
        warnings=tuple(caution.sentence for caution in verdict.cautions),
        warning_codes=tuple(caution.code for caution in verdict.cautions),
        position_deg=layout.origin_deg and to_degrees(position, layout.origin_deg),
        payload_bytes_per_node=0,
        data_symbols=plan.data_symbols,
        data_subcarriers=plan.data_subcarriers,
        pilot_bits=plan.pilot_bits if transport_named(plan.transport).quantizes_pilots else None,
        common_delay_s=delay_s,
        estimate_ms=elapsed_ms,
        total_ms=elapsed_ms,
    )
    return Fused(fix, problem, estimate)


def _rows(covariance: RealArray, layout: Layout) -> tuple[tuple[float, ...], ...]:
    """Of the position, with a row for each coordinate. A height that was given has no error."""
    dimensions, fixed = layout.dimensions, (0.0,) * (layout.coordinates - layout.dimensions)
    rows = tuple((*row[:dimensions], *fixed) for row in covariance.tolist()[:dimensions])
    return rows + ((0.0,) * layout.coordinates,) * len(fixed)


def _trace(rows: Sequence[Sequence[float]]) -> float:
    return sum(row[at] for at, row in enumerate(rows))


def _common_delay_s(estimate: Estimate, layout: Layout) -> float:
    """The delay is known only modulo the period: give the one nearest to zero."""
    half = layout.period_m / 2
    return float((estimate.point[-1] + half) % layout.period_m - half) / SPEED_OF_LIGHT_M_S
