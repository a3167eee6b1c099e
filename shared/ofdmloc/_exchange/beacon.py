"""The beacon's round: a frame from a known place tells the CPU its nodes' delays."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from ofdmloc._exchange.sketching import beacon_ranges
from ofdmloc._fuse.estimate import Problem
from ofdmloc._fuse.ranging import Excess, any_range, measure_excess, wrapped
from ofdmloc._methods import method_named
from ofdmloc._model.clocks import Clocks
from ofdmloc._model.layout import SPEED_OF_LIGHT_M_S, Layout
from ofdmloc._model.plan import Plan, Question
from ofdmloc._report.evidence import Samples, Sums
from ofdmloc._report.transports import TRANSPORTS
from ofdmloc._report.wire import Report, Rounds

_AGREEING_SIGMAS = 4.0

# A beacon's report is packed and unpacked in this layout: its peak may lie outside the scene.
beacon_layout = any_range


def beacon_plan(plan: Plan) -> Plan:
    """What the nodes ship of the beacon's frame: the same as of the transmitter's, if they can."""
    # phi holds only the grid's ranges, and one peak says all that is asked here.
    return replace(plan, transport="peak") if plan.transport == "phi" else plan


def beacon_rounds(layout: Layout, plan: Plan, clocks: Clocks | None) -> Rounds[Clocks]:
    """Measure the delays that are left after `clocks`, and give the sum of both."""
    if plan.transport in TRANSPORTS:
        question = Question(beacon_plan(plan), beacon=True)
        reports, shared_m2 = (yield dict.fromkeys(range(layout.nodes), question)), 0.0
    else:
        reports, shared_m2 = yield from beacon_ranges(beacon_layout(layout), plan)
    measured = _clocks_from(reports, shared_m2, Problem(layout, plan, tuple(sorted(reports))))
    if clocks is None:
        return measured
    return replace(measured, delays_s=measured.delays_s + clocks.delays_s)


def _clocks_from(reports: Mapping[int, Report], shared_m2: float, problem: Problem) -> Clocks:
    layout, nodes = problem.layout, list(problem.nodes)
    assert layout.beacon_position_m is not None
    evidence = cast(list[Samples] | list[Sums], [reports[node].evidence for node in nodes])
    excess = measure_excess(evidence, layout.beacon_position_m, problem)
    if layout.transmit_time_known and isinstance(evidence[0], Samples):
        excess = _sharpened(excess, evidence, problem)
    delays_m, variances_m2 = np.zeros(layout.nodes), np.full(layout.nodes, np.inf)
    delays_m[nodes], variances_m2[nodes] = excess.ranges_m, excess.variances_m2
    heard = np.isfinite(variances_m2)
    anywhere_m2 = layout.period_m**2 / 12
    covariance_m2 = np.diag(np.minimum(variances_m2, anywhere_m2))
    if layout.transmit_time_known:
        covariance_m2 += min(excess.common_variance_m2 + shared_m2, anywhere_m2)
    elif heard.any():
        # The beacon's transmit time is in them all, and is not the nodes' delay.
        delays_m -= math.fsum(delays_m[heard]) / heard.sum()
    # If too few heard it, all stay in with their best guess, and the fix's uncertainty says so.
    deaf = np.flatnonzero(~heard).tolist() if heard.sum() > layout.unknowns else []
    return Clocks(delays_m / SPEED_OF_LIGHT_M_S, covariance_m2 / SPEED_OF_LIGHT_M_S**2, tuple(deaf))


def _sharpened(excess: Excess, nodes: list[Samples], problem: Problem) -> Excess:
    """A method that knows the constellation reads the delay that all share from the data too.

    So it fixes the beacon with the measured delays taken out, and with a free transmit time. Given
    the beacon's place, that time is what the pilots got wrong.
    """
    layout, method = beacon_layout(problem.layout), method_named(problem.plan.method)
    assert layout.beacon_position_m is not None
    able = method.single_path and problem.plan.search == "fast" and len(nodes) >= layout.unknowns
    if not (able and np.isfinite(excess.variances_m2).all()):
        return excess
    turns = np.exp(1j * np.outer(excess.ranges_m, layout.wavenumbers))
    aligned = [
        replace(node, pilot_sums=node.pilot_sums * turn, data=node.data * turn.astype(np.complex64))
        for node, turn in zip(nodes, turns, strict=True)
    ]
    estimate = method.estimate(aligned, replace(problem, layout=layout))
    information = np.linalg.pinv(estimate.covariance)[-1]
    off_m = estimate.point[:-1] - layout.point_at(layout.beacon_position_m)
    if not information[-1] * excess.common_variance_m2 > 2:
        return excess
    late_m = wrapped(
        estimate.point[-1] + information[:-1] @ off_m / information[-1], layout.period_m
    )
    if late_m**2 > _AGREEING_SIGMAS**2 * excess.common_variance_m2:
        return excess
    common_m2 = max(1 / information[-1] - 1 / np.sum(1 / excess.variances_m2), 0.0)
    return Excess(excess.ranges_m + late_m, excess.variances_m2, float(common_m2))
