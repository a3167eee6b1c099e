"""From a request, which may leave things unnamed, to a plan that is known to work."""

from dataclasses import replace
from typing import get_args

from ofdmloc._exchange.budget import plan_within
from ofdmloc._fuse.surface import View
from ofdmloc._methods import DEFAULT_METHOD, Method, method_named
from ofdmloc._model import limits
from ofdmloc._model.errors import InputError, unknown_name
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import PILOTS_AS_PEAK, Equalizer, Plan, Search
from ofdmloc._report.transports import TRANSPORTS, Transport, transport_named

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
) -> Plan:
    """Settle what the request leaves open, or refuse it.

    Args:
        snr: channel variance over noise variance; it decides how a budget is spent.
    """
    if max_bytes is None:
        method = _default_method(layout, transport) if method is None else method
        transport = default_transport(method, layout) if transport is None else transport
        ships_data = transport_named(transport).carries_data
        shape = (layout.data_symbols, layout.subcarriers) if ships_data else (0, 0)
        plan = Plan(method, transport, *shape, equalizer=equalizer, search=search)
    else:
        named_method = None if method is None else method_named(method)
        named_transport = None if transport is None else transport_named(transport)
        if named_method and named_transport:
            check_pair(named_method, named_transport)
        wanted = Plan(method or "", transport or "", equalizer=equalizer, search=search)
        plan = plan_within(layout, snr, max_bytes, wanted)
    check_plan(plan, layout)
    return plan


def default_transport(method: str, layout: Layout | None = None) -> str:
    if not method_named(method).on_node:
        return "raw"
    return "phi" if layout is None or layout.transmit_time_known else "equalized"


def transports_for(method: str) -> list[str]:
    """The names of the transports that can serve a method."""
    chosen = method_named(method)
    return [name for name, transport in TRANSPORTS.items() if chosen.accepts(transport)]


def check_plan(plan: Plan, layout: Layout) -> None:
    """Refuse a plan that cannot work on this layout, or that is past a limit."""
    method, transport = method_named(plan.method), transport_named(plan.transport)
    check_pair(method, transport)
    if plan.equalizer not in get_args(Equalizer):
        raise unknown_name("equalizer", plan.equalizer, get_args(Equalizer))
    if plan.search not in get_args(Search):
        raise unknown_name("search", plan.search, get_args(Search))
    if not (
        0 <= plan.data_symbols <= layout.data_symbols
        and 0 <= plan.data_subcarriers <= layout.subcarriers
        and (plan.pilot_bits == PILOTS_AS_PEAK or 2 <= plan.pilot_bits <= 16)
    ):
        raise InputError(
            f"A plan ships at most the frame's {layout.data_symbols} data symbols and "
            f"{layout.subcarriers} subcarriers, with pilot_bits 0 or 2 to 16."
        )
    transport.check(layout)
    method.check(layout, plan)
    check_work(plan_work(plan, layout))


def plan_work(plan: Plan, layout: Layout) -> int:
    """Roughly the multiply-adds of one fix."""
    samples = layout.nodes * layout.subcarriers * (layout.data_symbols + len(layout.pilots.T))
    grid = _GRID_LOOKUP_WORK * layout.nodes * layout.grid_points
    return 100 * samples + grid + method_named(plan.method).work(layout, plan)


def surface_work(view: View | None, plan: Plan, layout: Layout) -> int:
    """The paper's search scores each grid point once, which gives the work of one point."""
    if view is None:
        return 0
    search = method_named(plan.method).work(layout, replace(plan, search="paper"))
    per_point = search // layout.grid_points + 20 * layout.nodes * layout.subcarriers
    return (view.points**2 + view.zoom_points**2) * max(per_point, _WORK_OF_A_JSON_NUMBER)


def check_work(work: int) -> None:
    limits.check_limit(
        "operations (the work of one request)",
        work,
        limits.MAX_WORK,
        "Ask for fewer or cheaper methods, the fast search, or a smaller frame or scene.",
    )


def _default_method(layout: Layout, transport: str | None) -> str:
    if transport is not None and not transport_named(transport).carries_data:
        return "pilot"
    return DEFAULT_METHOD if layout.constellation.points is None else "mml_a"


def check_pair(method: Method, transport: Transport) -> None:
    if not method.accepts(transport):
        reason = "needs the data at the CPU" if not method.on_node else "works on the node alone"
        raise InputError(
            f"Transport {transport.name!r} cannot serve {method.name!r}, which {reason}. "
            f"Valid choices: {', '.join(transports_for(method.name))}."
        )
