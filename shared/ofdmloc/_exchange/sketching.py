"""The three rounds of `sketch`: all ship a peak, the strongest a sketch, the rest a range."""

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

import numpy as np

from ofdmloc._model.fix import Fix
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan, Question
from ofdmloc._report.evidence import Sums
from ofdmloc._report.transports.sketch import Match
from ofdmloc._report.wire import Report, Rounds

# Nats by which the strongest peak must pass what noise reaches somewhere in the ranges searched.
_MARGIN_NATS = 3.0


def plans_of_rounds(plan: Plan) -> tuple[Plan, Plan, Plan]:
    """Every round names the method, so that a node that lacks it is found out in the first."""
    return Plan(plan.method, "peak"), plan, replace(plan, transport="match")


def sketch_rounds(
    layout: Layout, plan: Plan, nodes: Iterable[int], *, beacon: bool = False
) -> Rounds[tuple[dict[int, Report], dict[int, Report]]]:
    """By node, the pilots' peaks and the ranges against the sketch, if a node could draw one."""
    first, second, third = (Question(one, beacon=beacon) for one in plans_of_rounds(plan))
    peaks = yield dict.fromkeys(nodes, first)
    strengths = {node: _strength(report, layout) for node, report in peaks.items()}
    for sketcher in sorted(strengths, key=strengths.__getitem__, reverse=True):
        if strengths[sketcher] < least_strength(layout):
            break
        if matches := (yield {sketcher: second}):
            sketch = cast(Match, matches[sketcher].evidence).sketch
            matches |= yield dict.fromkeys(
                (node for node in peaks if node != sketcher), replace(third, payload=sketch)
            )
            return {node: peaks[node] for node in matches}, matches
        del peaks[sketcher]
    return peaks, {}


def beacon_ranges(layout: Layout, plan: Plan) -> Rounds[tuple[dict[int, Report], float]]:
    """The beacon's reports, each as of one peak, and the variance of an error that they share."""
    peaks, matches = yield from sketch_rounds(layout, plan, range(layout.nodes), beacon=True)
    if not matches:
        return peaks, 0.0
    from ofdmloc._methods.sketch.fusion import anchored

    ranges, variance_m2 = anchored(
        {node: cast(Sums, report.evidence) for node, report in peaks.items()},
        {node: cast(Match, report.evidence) for node, report in matches.items()},
        layout,
    )
    return {node: replace(matches[node], evidence=ranges[node]) for node in matches}, variance_m2


def fallen_back(fix: Fix, asked: Plan, layout: Layout) -> Fix:
    """The fix of one round, under the name of the method that was asked for."""
    cause, way_out = "the frame has no data to sketch", ""
    if layout.constellation.used.any():
        cause = "the pilots are too weak for nodes to find their own peaks"
        way_out = " Raise the SNR, or send more pilots."
    sentence = f"One round: {cause}, so this is {fix.method} over {fix.transport}.{way_out}"
    return replace(
        fix,
        method=asked.method,
        warnings=(sentence, *fix.warnings),
        warning_codes=("one_round", *fix.warning_codes),
    )


def least_strength(layout: Layout) -> float:
    """Of a peak that is a node's own: pilot energy over noise, in nats."""
    span_m = 3 * layout.scene_radius_m if layout.transmit_time_known else layout.period_m
    return float(np.log(1 + 2 * span_m / layout.resolution_m)) + _MARGIN_NATS


def _strength(report: Report, layout: Layout) -> float:
    peak = cast(Sums, report.evidence)
    return float(np.abs(peak.values).sum()) ** 2 / peak.noise
