"""Which methods a request may come to, as the table of methods says."""

from dataclasses import replace

from ofdmloc._methods import BY_PREFERENCE, METHODS, Method, method_named
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._report.transports import TRANSPORTS, transport_named


def transports_for(method: str) -> list[str]:
    """The names of the transports that can serve a method."""
    chosen = method_named(method)
    if chosen.rounds > 1:
        return [method]
    return [name for name, transport in TRANSPORTS.items() if chosen.accepts(transport)]


def default_method(layout: Layout, wanted: Plan, *, recorded: bool = False) -> Method:
    """The most preferred that can serve. A real signal is not held to its stated constellation."""
    if wanted.transport in METHODS:
        return METHODS[wanted.transport]
    carrier = transport_named(wanted.transport or "raw")
    able = (
        method
        for method in BY_PREFERENCE
        if method.accepts(carrier)
        and method.serves(layout, wanted)
        and not (recorded and method.constellation)
    )
    return next(able, BY_PREFERENCE[-1])


def frugal_methods(
    layout: Layout, wanted: Plan, max_rounds: int, recorded: bool = False
) -> list[Method]:
    """What a budget considers. If none of them can use shipped data, the default method does."""
    able = [
        method
        for method in METHODS.values()
        if method.frugal
        and method.rounds <= max_rounds
        and method.serves(layout, wanted)
        and not (recorded and method.constellation)
    ]
    if all(method.on_node or method.rounds > 1 for method in able):
        able.append(default_method(layout, replace(wanted, transport=""), recorded=recorded))
    return able


def stand_ins(layout: Layout, plan: Plan) -> list[Method]:
    """Of one round, for where `sketch` cannot work. There, a node's own decisions are no use."""
    return [method for method in frugal_methods(layout, plan, 1) if not method.needs_pilots]


def as_run(plan: Plan, layout: Layout) -> Plan:
    """`sketch` over a listed transport stands for the one round that this transport serves."""
    if method_named(plan.method).rounds == 1 or plan.transport not in TRANSPORTS:
        return plan
    carries_data = TRANSPORTS[plan.transport].carries_data
    methods = sorted(stand_ins(layout, plan), key=lambda method: method.on_node == carries_data)
    return replace(plan, method=methods[0].name)
