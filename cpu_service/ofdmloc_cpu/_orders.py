"""From a request to an order: settled, within every limit, and not yet begun."""

from dataclasses import dataclass
from functools import lru_cache

from ofdmloc import InputError
from ofdmloc._exchange import check_work, make_plan, most_traffic, plan_work, surface_work
from ofdmloc._methods import method_named
from ofdmloc._model import Layout, Plan
from ofdmloc_cpu._requests import NodesRequest
from ofdmloc_cpu._subjects import Subject
from ofdmloc_serving.node_request import MAX_OVERHEAD_BYTES, Link, check_pacing

_LARGE_VALUES = 2**19
_LARGE_WORK = 10**9
_make_plan = lru_cache(maxsize=16)(make_plan)


@dataclass(frozen=True, eq=False)
class Order:
    """One frame, and the fixes wanted from it."""

    request: NodesRequest
    subject: Subject
    plans: list[Plan]
    work: int
    skipped: list[dict[str, str | None]]

    @property
    def values(self) -> int:
        """The samples and the grid points, of all nodes together."""
        layout = self.subject.layout
        symbols = layout.pilots.shape[1] + layout.data_symbols
        return int(layout.nodes * (layout.subcarriers * symbols + layout.grid_points))

    @property
    def is_large(self) -> bool:
        return self.values > _LARGE_VALUES or self.work > _LARGE_WORK


def make_order(request: NodesRequest, subject: Subject) -> Order:
    """A pair that cannot work is skipped, unless none can."""
    layout, plans, skipped = subject.layout, [], []
    choices = (request.max_bytes, request.equalizer, request.search, request.max_rounds)
    recorded = subject.finding is not None
    for method, transport in request.pairs():
        try:
            if recorded and method and method_named(method).knows_symbols:
                raise InputError(
                    f"{method} needs data_symbols, which a recording lacks. Use another method."
                )
            plans.append(
                _make_plan(layout, subject.snr, method, transport, *choices, recorded=recorded)
            )
        except InputError as error:
            skipped.append({"method": method, "transport": transport, "detail": str(error)})
    if not plans:
        raise InputError(skipped[0]["detail"])
    work = sum(plan_work(plan, layout) + surface_work(request.view, plan, layout) for plan in plans)
    check_work(work)
    if request.link is not None:
        check_pacing(sum(_link_s(request.link, layout, plan) for plan in plans))
    return Order(request, subject, plans, work, skipped)


def _link_s(link: Link, layout: Layout, plan: Plan) -> float:
    """The longest that the emulated link may hold one fix."""
    rounds, uplink, downlink = most_traffic(layout, plan)
    up, down = (size // rounds + MAX_OVERHEAD_BYTES for size in (uplink, downlink))
    return rounds * (link.seconds_for(up) + link.downlink_s(down))
