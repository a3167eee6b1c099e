"""Spending a byte budget: list the plans that fit, and take the one of least expected error."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ofdmloc._exchange.forecast import Forecast
from ofdmloc._methods import method_named
from ofdmloc._model.errors import InputError
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import PILOTS_AS_PEAK, Plan
from ofdmloc._report.transports import TRANSPORTS, transport_named

_METHODS_TO_CHOOSE_FROM = ("pilot", "hdd_distr", "mml_joint")
_PILOT_BITS = (16, 8, 6, 4, 3, 2)
# Of plans whose expected errors are this close, the one with the fewest bytes is taken.
_NEGLIGIBLE_GAIN = 1.001


def plan_within(layout: Layout, snr: float, max_bytes: int, wanted: Plan) -> Plan:
    """Complete `wanted`, whose method and transport may be empty, within `max_bytes` of payload."""
    if isinstance(max_bytes, bool) or not isinstance(max_bytes, int | np.integer) or max_bytes < 0:
        raise InputError(
            f"max_bytes is {max_bytes!r:.40}, but it should be a whole number of bytes."
        )
    # Rounded, so that a scenario and a frame saved from it never choose differently.
    return _best_plan(layout, float(f"{snr:.4g}"), int(max_bytes), wanted)


@lru_cache(maxsize=16)
def _best_plan(layout: Layout, snr: float, max_bytes: int, wanted: Plan) -> Plan:
    forecast = Forecast(layout, snr)
    kinds = list(_kinds(layout, wanted))
    plans = [plan for kind in kinds for plan in _fill(kind, layout, max_bytes, forecast)]
    if not plans:
        smallest = min(_size(_least(kind, layout), layout) for kind in kinds)
        named = " with ".join(name for name in (wanted.method, wanted.transport) if name)
        raise InputError(
            f"Nothing fits max_bytes {max_bytes}{f' for {named}' if named else ''}. "
            f"The smallest budget that does is {smallest} B."
        )
    errors = [forecast.error_m(plan) for plan in plans]
    enough = _NEGLIGIBLE_GAIN * min(errors)
    best = [plan for plan, error in zip(plans, errors, strict=True) if error <= enough]
    return min(best, key=lambda plan: _size(plan, layout))


def _kinds(layout: Layout, wanted: Plan) -> Iterator[Plan]:
    """Every method, transport and coding of the pilots that the request leaves possible."""
    # `phi` gives the fix of `equalized`, and is worth its bytes only on a tiny grid.
    transports = [wanted.transport] if wanted.transport else [t for t in TRANSPORTS if t != "phi"]
    for name in [wanted.method] if wanted.method else _METHODS_TO_CHOOSE_FROM:
        if name == "mml_joint" and wanted.search != "fast" and not wanted.method:
            name = "mml_fast" if layout.constellation.points is None else "mml_a"
        method = method_named(name)
        for transport in map(transport_named, transports):
            if not method.accepts(transport):
                continue
            kind = replace(wanted, method=name, transport=transport.name)
            if not transport.quantizes_pilots:
                yield kind
                continue
            yield from (replace(kind, pilot_bits=bits) for bits in _PILOT_BITS)
            if method.single_path:
                yield replace(kind, pilot_bits=PILOTS_AS_PEAK)


def _size(plan: Plan, layout: Layout) -> int:
    return transport_named(plan.transport).size(layout, plan)


def _least(kind: Plan, layout: Layout) -> Plan:
    """The least that is still this method: some data, if it uses data and the frame has any."""
    method = method_named(kind.method)
    if not (transport_named(kind.transport).carries_data and method.uses_data):
        return kind
    subcarriers = 2 if method.single_path else layout.subcarriers
    return replace(kind, data_symbols=min(1, layout.data_symbols), data_subcarriers=subcarriers)


def _fill(kind: Plan, layout: Layout, max_bytes: int, forecast: Forecast) -> Iterator[Plan]:
    """The blocks of data, subcarriers by symbols, that use most of the budget."""
    least = _least(kind, layout)
    if _size(least, layout) > max_bytes:
        return
    if not least.data_symbols:
        yield least
        return
    samples = _most_samples(kind, layout, max_bytes)
    widths = {min(layout.subcarriers, samples)}
    if method_named(kind.method).single_path and forecast.pilots_find_the_lobe:
        pairs = samples // (2 * layout.data_symbols)
        widths |= {min(layout.subcarriers, 2 * count) for count in (max(pairs, 1), pairs + 1)}
    for width in sorted(width for width in widths if width <= samples):
        symbols = min(layout.data_symbols, samples // width)
        yield replace(kind, data_symbols=symbols, data_subcarriers=width)


def _most_samples(kind: Plan, layout: Layout, max_bytes: int) -> int:
    transport = transport_named(kind.transport)
    fits, too_many = 1, layout.subcarriers * layout.data_symbols + 1
    while too_many - fits > 1:
        middle = (fits + too_many) // 2
        trial = Plan(kind.method, kind.transport, middle, 1, kind.pilot_bits)
        if transport.size(layout, trial) <= max_bytes:
            fits = middle
        else:
            too_many = middle
    return fits
