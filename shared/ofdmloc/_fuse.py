"""Step three of a fix: the CPU turns reports into a position. The truth has no way in."""

from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from ofdmloc._errors import InputError
from ofdmloc._estimate import Estimate, Problem
from ofdmloc._fix import Fix
from ofdmloc._layout import SPEED_OF_LIGHT_M_S, Layout
from ofdmloc._methods import method_named
from ofdmloc._plan import Plan
from ofdmloc._report import Report
from ofdmloc._transports import transport_named
from ofdmloc._trust import assess
from ofdmloc._types import RealArray


@dataclass(frozen=True, eq=False)
class Fused:
    """A fix, with what it takes to draw the likelihood behind it."""

    fix: Fix
    problem: Problem
    estimate: Estimate

    def surface(self, x_m: RealArray, y_m: RealArray) -> RealArray:
        """(len(y_m), len(x_m)) the method's objective, at the fix's own height and delay."""
        center = self.problem.layout.scene_center_m
        points = np.tile(self.estimate.point, (len(x_m), 1))
        points[:, 0] = x_m - center[0]
        rows = []
        for y in y_m:
            points[:, 1] = y - center[1]
            rows.append(self.estimate.score(self.problem.ranges_m(points)))
        return np.array(rows)


def fuse(reports: Sequence[Report], layout: Layout, plan: Plan) -> Fused:
    """Estimate the position from the nodes that reported; the others count as missing."""
    started = perf_counter()
    if len(reports) < layout.unknowns:
        raise InputError(f"{len(reports)} node(s) reported, but a fix needs {layout.unknowns}.")
    reports = sorted(reports, key=lambda report: report.node)
    problem = Problem(layout, plan, tuple(report.node for report in reports))
    estimate = method_named(plan.method).estimate([report.evidence for report in reports], problem)
    uncertainty_m, warnings = assess(estimate, problem)
    position = layout.scene_center_m + estimate.point[: layout.dimensions]
    delay_s = None if layout.transmit_time_known else _common_delay_s(estimate, layout)
    elapsed_ms = 1e3 * (perf_counter() - started)
    fix = Fix(
        method=plan.method,
        transport=plan.transport,
        position_m=tuple(position.tolist()),
        uncertainty_m=uncertainty_m,
        nodes_used=problem.nodes,
        nodes_missing=tuple(sorted(set(range(layout.nodes)).difference(problem.nodes))),
        warnings=warnings,
        payload_bytes_per_node=reports[0].payload_bytes,
        data_symbols=plan.data_symbols,
        data_subcarriers=plan.data_subcarriers,
        pilot_bits=plan.pilot_bits if transport_named(plan.transport).quantizes_pilots else None,
        common_delay_s=delay_s,
        estimate_ms=elapsed_ms,
        total_ms=elapsed_ms,
    )
    return Fused(fix, problem, estimate)


def _common_delay_s(estimate: Estimate, layout: Layout) -> float:
    """The delay is known only modulo the period: give the one nearest to zero."""
    half = layout.period_m / 2
    return float((estimate.point[-1] + half) % layout.period_m - half) / SPEED_OF_LIGHT_M_S
