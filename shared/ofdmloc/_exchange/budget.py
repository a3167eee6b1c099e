"""Spending a byte budget: list the plans that fit, and take the one of least expected error."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial

from ofdmloc._exchange.candidates import frugal_methods, stand_ins, transports_for
from ofdmloc._exchange.forecast import Forecast
from ofdmloc._exchange.sketching import least_strength
from ofdmloc._exchange.traffic import most_traffic
from ofdmloc._methods import Method, method_named
from ofdmloc._model.errors import InputError
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import PILOTS_AS_PEAK, Plan
from ofdmloc._report.transports import transport_named
from ofdmloc._report.transports.sketch import MOST_SKETCH_BITS

DEFAULT_SKETCH_BYTES = 640

_SKETCH_SHAPES = 4
_PILOT_BITS = (16, 8, 6, 4, 3, 2)
# Of plans whose expected errors are this close, the one with the fewest bytes is taken.
_NEGLIGIBLE_GAIN = 1.001
# How far the expected peak should pass the least that `sketch` accepts, since noise moves it.
_PEAK_MARGIN = 3.2


def plan_within(
    layout: Layout, snr: float, max_bytes: int, wanted: Plan, max_rounds: int, recorded: bool
) -> Plan:
    """Complete `wanted`, whose method and transport may be empty, within `max_bytes` of payload."""
    # Rounded, so that a scenario and a frame saved from it never choose differently.
    return _best_plan(layout, float(f"{snr:.4g}"), max_bytes, wanted, max_rounds, recorded)


@lru_cache(maxsize=16)
def _best_plan(
    layout: Layout, snr: float, max_bytes: int, wanted: Plan, max_rounds: int, recorded: bool
) -> Plan:
    forecast = Forecast(layout, snr)
    can_sketch = layout.constellation.used.any() and (
        forecast.least_peak > _PEAK_MARGIN * least_strength(layout)
    )
    named = [method_named(wanted.method)] if wanted.method else []
    falls_back = bool(named) and named[0].rounds > 1 and not can_sketch
    if falls_back:
        methods, open_plan = stand_ins(layout, wanted), replace(wanted, transport="")
    else:
        methods = named or frugal_methods(layout, wanted, max_rounds if can_sketch else 1, recorded)
        open_plan = wanted
    kinds = list(_kinds(methods, open_plan))
    plans = [plan for kind in kinds for plan in _fill(kind, layout, max_bytes, forecast)]
    if not plans:
        if not kinds:
            raise InputError(f"Transport {wanted.transport!r} serves no method here. Leave it out.")
        smallest = min(_size(_least(kind, layout), layout) for kind in kinds)
        both = " with ".join(name for name in (wanted.method, wanted.transport) if name)
        raise InputError(
            f"Nothing fits max_bytes {max_bytes}{f' for {both}' if both else ''}. "
            f"The smallest budget that does is {smallest} B."
        )
    errors = [forecast.error_m(plan) for plan in plans]
    enough = _NEGLIGIBLE_GAIN * min(errors)
    good = [plan for plan, error in zip(plans, errors, strict=True) if error <= enough]
    best = min(good, key=lambda plan: _size(plan, layout))
    return replace(best, method=wanted.method) if falls_back else best


def _kinds(methods: Iterable[Method], wanted: Plan) -> Iterator[Plan]:
    """Every method, transport and coding of the pilots that the request leaves possible."""
    for method in methods:
        # `phi` gives the fix of `equalized`, and is worth its bytes only on a tiny grid.
        usual = [name for name in transports_for(method.name) if name != "phi"]
        for transport in map(transport_named, [wanted.transport] if wanted.transport else usual):
            if not method.accepts(transport):
                continue
            kind = replace(wanted, method=method.name, transport=transport.name)
            if method.rounds > 1:
                yield from (replace(kind, pilot_bits=bits + 1) for bits in range(MOST_SKETCH_BITS))
            elif not transport.quantizes_pilots:
                yield kind
            else:
                yield from (replace(kind, pilot_bits=bits) for bits in _PILOT_BITS)
                if method.single_path:
                    yield replace(kind, pilot_bits=PILOTS_AS_PEAK)


def _size(plan: Plan, layout: Layout) -> int:
    return most_traffic(layout, plan).uplink_bytes


def _least(kind: Plan, layout: Layout) -> Plan:
    """The least that is still this method: some data, if it uses data and the frame has any."""
    method = method_named(kind.method)
    if method.rounds > 1:
        width = min(max(layout.subcarriers // 16, 4), layout.subcarriers)
        has_data = layout.constellation.used[:, layout.outermost_first[:width]].any(axis=1)
        return replace(kind, data_symbols=1 + int(has_data.argmax()), data_subcarriers=width)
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
    if method_named(kind.method).rounds > 1:
        yield from _sketches(least, layout, max_bytes, forecast)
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
    def size(samples: int) -> int:
        return _size(replace(kind, data_symbols=samples, data_subcarriers=1), layout)

    return bisect_right(range(1, layout.subcarriers * layout.data_symbols + 1), max_bytes, key=size)


def _sketches(least: Plan, layout: Layout, max_bytes: int, forecast: Forecast) -> Iterator[Plan]:
    """All the symbols on the band's edges, or fewer of them on more of it."""

    def size(symbols: int, width: int) -> int:
        return _size(replace(least, data_symbols=symbols, data_subcarriers=width), layout)

    narrowest, half = least.data_subcarriers, layout.subcarriers // 2
    # The edges alone leave many lobes, among which the pilots must choose.
    if not forecast.pilots_find_the_lobe and size(least.data_symbols, half) <= max_bytes:
        narrowest = max(narrowest, half)
    counts, widths = range(1, layout.data_symbols + 1), range(1, layout.subcarriers + 1)
    symbols = bisect_right(counts, max_bytes, key=lambda count: size(count, narrowest))
    for _ in range(_SKETCH_SHAPES):
        width = bisect_right(widths, max_bytes, key=partial(size, symbols))
        yield replace(least, data_symbols=symbols, data_subcarriers=width)
        symbols = max(min(7 * symbols // 8, symbols - 1), least.data_symbols)
