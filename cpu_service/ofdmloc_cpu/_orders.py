"""From a request to an order: settled, within every limit, and not yet begun."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

from ofdmloc import InputError, Scenario
from ofdmloc._exchange import check_work, make_plan, plan_work, surface_work
from ofdmloc._methods import METHODS
from ofdmloc._model import Layout, Plan, RealArray, layout_of
from ofdmloc._observe import place_transmitter
from ofdmloc._report import payload_bytes
from ofdmloc_cpu._places import Place, Places
from ofdmloc_cpu._requests import CompareRequest, Emulation, FixRequest
from ofdmloc_serving.node_request import MAX_OVERHEAD_BYTES, check_pacing, scenario_with

# Short enough to retype, and exact in JavaScript.
_DRAWN_SEED_BITS = 31
_LARGE_VALUES = 2**19
_LARGE_WORK = 10**9


@dataclass(frozen=True, eq=False)
class Order:
    """One frame, and the fixes wanted from it. `true_position_m` is for scoring them."""

    request: Emulation
    scenario: Scenario
    layout: Layout
    places: list[Place]
    seed: int
    true_position_m: RealArray
    plans: list[Plan]
    work: int
    skipped: list[dict[str, str | None]]

    @property
    def values(self) -> int:
        """The samples and the grid points, of all nodes together."""
        scenario = self.scenario
        symbols = scenario.pilot_symbols + scenario.data_symbols
        return scenario.nodes * (scenario.subcarriers * symbols + self.layout.grid_points)

    @property
    def is_large(self) -> bool:
        return self.values > _LARGE_VALUES or self.work > _LARGE_WORK

    def link_s(self, plan: Plan) -> float:
        """The longest that the emulated link may hold one node's request and reply."""
        link = self.request.link
        if link is None:
            return 0.0
        uplink_s = link.seconds_for(payload_bytes(self.layout, plan) + MAX_OVERHEAD_BYTES)
        return uplink_s + link.downlink_s(MAX_OVERHEAD_BYTES)


def fix_order(request: FixRequest, places: Places) -> Order:
    scenario = _scenario(request, places)
    plan = _plan(request, scenario, request.method, request.transport)
    return _order(request, scenario, places, [plan], [])


def compare_order(request: CompareRequest, places: Places) -> Order:
    scenario = _scenario(request, places)
    methods = dict.fromkeys(request.methods or METHODS)
    transports: Iterable[str | None] = dict.fromkeys(request.transports or ()) or (None,)
    plans, skipped = [], []
    for method, transport in product(methods, transports):
        try:
            plans.append(_plan(request, scenario, method, transport))
        except InputError as error:
            skipped.append({"method": method, "transport": transport, "detail": str(error)})
    if not plans:
        raise InputError(skipped[0]["detail"])
    return _order(request, scenario, places, plans, skipped)


def _scenario(request: Emulation, places: Places) -> Scenario:
    keys = places.overrides(request.scenario or {})
    if request.snr_db is not None:
        keys = keys | {"snr_db": request.snr_db}
    return scenario_with(places.scenario, keys) if keys else places.scenario


def _plan(
    request: Emulation, scenario: Scenario, method: str | None, transport: str | None
) -> Plan:
    layout, snr = layout_of(scenario), 10 ** (scenario.snr_db / 10)
    return make_plan(
        layout, snr, method, transport, request.max_bytes, request.equalizer, request.search
    )


def _order(
    request: Emulation,
    scenario: Scenario,
    places: Places,
    plans: list[Plan],
    skipped: list[dict[str, str | None]],
) -> Order:
    layout = layout_of(scenario)
    seed = secrets.randbits(_DRAWN_SEED_BITS) if request.seed is None else request.seed
    truth = place_transmitter(scenario, seed, request.ue_position_m)
    work = sum(plan_work(plan, layout) + surface_work(request.view, plan, layout) for plan in plans)
    check_work(work)
    chosen = places.first(layout.nodes)
    order = Order(request, scenario, layout, chosen, seed, truth, plans, work, skipped)
    check_pacing(sum(map(order.link_s, plans)))
    return order
