"""From a request, which may leave things unnamed, to a plan that is known to work."""

from dataclasses import replace
from numbers import Integral
from typing import Any, get_args

from ofdmloc._exchange.budget import DEFAULT_SKETCH_BYTES, plan_within
from ofdmloc._exchange.candidates import as_run, default_method, transports_for
from ofdmloc._exchange.traffic import layout_for
from ofdmloc._fuse.surface import View
from ofdmloc._methods import METHODS, Method, method_named
from ofdmloc._model import limits
from ofdmloc._model.errors import InputError, unknown_name
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import PILOTS_AS_PEAK, Equalizer, Plan, Question, Search
from ofdmloc._report.transports import TRANSPORTS, Transport, transport_named
from ofdmloc._report.transports.sketch import (
    MOST_SKETCH_BITS,
    Matched,
    sketch_bytes,
    sketched_samples,
)

_GRID_LOOKUP_WORK = 10
_WORK_OF_A_JSON_NUMBER = 10_000


def make_plan(
    layout: Layout,
    snr: float,
    method: str | None = None,
    transport: str | None = None,
    max_bytes: int | None = None,
    equalizer: Equalizer = "lmmse",
    search: Search = "fast",
    max_rounds: int = 1,
    *,
    recorded: bool = False,
) -> Plan:
    """Settle what the request leaves open, or refuse it.

    Args:
        snr: channel variance over noise variance; it decides how a budget is spent.
        recorded: the frame was demodulated from samples.
    """
    max_rounds = check_whole("max_rounds", max_rounds, least=1)
    named_method = None if method is None else method_named(method)
    named_transport = None if transport is None else transport_named(transport)
    wanted = Plan(method or "", transport or "", equalizer=equalizer, search=search)
    _check_options(wanted)
    if named_method is None and (max_bytes is None or transport in METHODS):
        named_method = default_method(layout, wanted, recorded=recorded)
        wanted = replace(wanted, method=named_method.name)
    if named_method and named_transport:
        check_pair(named_method, named_transport)
    if named_method and named_method.rounds > 1:
        named_method.require(layout, wanted)
        max_bytes = DEFAULT_SKETCH_BYTES if max_bytes is None else max_bytes
    if max_bytes is not None:
        max_bytes = check_whole("max_bytes", max_bytes, least=0)
        plan = plan_within(layout, snr, max_bytes, wanted, max_rounds, recorded)
    else:
        plan = replace(wanted, transport=transport or default_transport(wanted.method, layout))
        if transport_named(plan.transport).carries_data:
            shape = layout.data_symbols, layout.subcarriers
            plan = replace(plan, data_symbols=shape[0], data_subcarriers=shape[1])
    check_plan(plan, layout)
    return plan


def check_whole(name: str, value: Any, least: int) -> int:
    """The value as an `int`, if it is a whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(
            f"{name} is {value!r:.60}, but it should be a whole number, {least} or more."
        )
    return int(value)


def default_transport(method: str, layout: Layout | None = None) -> str:
    chosen = method_named(method)
    if not chosen.on_node:
        return "raw" if chosen.rounds == 1 else method
    return "phi" if layout is None or layout.transmit_time_known else "equalized"


def check_plan(plan: Plan, layout: Layout) -> None:
    """Refuse a plan that cannot work on this layout, or that is past a limit."""
    _check_options(plan)
    plan = as_run(plan, layout)
    method, transport = method_named(plan.method), transport_named(plan.transport)
    if method.rounds == 1:
        check_pair(method, transport)
    bits = range(1, MOST_SKETCH_BITS + 1) if method.rounds > 1 else (PILOTS_AS_PEAK, *range(2, 17))
    if not (
        0 <= plan.data_symbols <= layout.data_symbols
        and 0 <= plan.data_subcarriers <= layout.subcarriers
        and plan.pilot_bits in bits
    ):
        raise InputError(
            f"A plan ships at most the frame's {layout.data_symbols} data symbols and "
            f"{layout.subcarriers} subcarriers, with pilot_bits 0 or 2 to 16, "
            f"or 1 to {MOST_SKETCH_BITS} for a sketch."
        )
    if method.rounds > 1 and not sketched_samples(layout, plan):
        raise InputError("The sketch would hold no data. Raise data_symbols and data_subcarriers.")
    transport.check(layout)
    method.require(layout, plan)
    check_work(plan_work(plan, layout))


def check_question(question: Question, layout: Layout) -> None:
    """Refuse what a node cannot answer, before it observes anything."""
    plan = question.plan
    if question.beacon and layout.beacon_position_m is None:
        raise InputError("The question is about a beacon, but beacon_position_m is not given.")
    check_plan(plan, layout_for(question, layout))
    expected = sketch_bytes(layout, plan) if plan.transport == Matched.name else 0
    if len(question.payload) != expected:
        raise InputError(
            f"payload has {len(question.payload)} B, but this plan takes {expected} B of sketch."
        )


def _check_options(plan: Plan) -> None:
    if plan.equalizer not in get_args(Equalizer):
        raise unknown_name("equalizer", plan.equalizer, get_args(Equalizer))
    if plan.search not in get_args(Search):
        raise unknown_name("search", plan.search, get_args(Search))


def plan_work(plan: Plan, layout: Layout) -> int:
    """Roughly the multiply-adds of one fix."""
    samples = layout.nodes * layout.subcarriers * (layout.data_symbols + len(layout.pilots.T))
    grid = _GRID_LOOKUP_WORK * layout.nodes * layout.grid_points
    return 100 * samples + grid + method_named(as_run(plan, layout).method).work(layout, plan)


def surface_work(view: View | None, plan: Plan, layout: Layout) -> int:
    """The paper's search scores each grid point once, which gives the work of one point."""
    if view is None:
        return 0
    search = method_named(as_run(plan, layout).method).work(layout, replace(plan, search="paper"))
    per_point = search // layout.grid_points + 20 * layout.nodes * layout.subcarriers
    return (view.points**2 + view.zoom_points**2) * max(per_point, _WORK_OF_A_JSON_NUMBER)


def check_work(work: int) -> None:
    limits.check_limit(
        "operations (the work of one request)",
        work,
        limits.MAX_WORK,
        "Ask for fewer or cheaper methods, the fast search, or a smaller frame or scene.",
    )


def check_pair(method: Method, transport: Transport) -> None:
    if not method.accepts(transport):
        reason = "needs the data at the CPU" if not method.on_node else "works on the node alone"
        if method.rounds > 1 or transport.name not in TRANSPORTS:
            reason = "has its own" if method.rounds > 1 else "takes one round"
        raise InputError(
            f"Transport {transport.name!r} cannot serve {method.name!r}, which {reason}. "
            f"Valid choices: {', '.join(transports_for(method.name))}."
        )
