"""The payload of a question's reply, and of a whole fix, before any node is asked."""

from functools import lru_cache
from typing import NamedTuple

from ofdmloc._exchange.beacon import beacon_layout, beacon_plan
from ofdmloc._exchange.sketching import plans_of_rounds
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan, Question
from ofdmloc._report.transports.sketch import Sketched, sketch_bytes
from ofdmloc._report.wire import payload_bytes


class Traffic(NamedTuple):
    """The rounds of a fix that loses no node, and the most payload that any one node moves."""

    rounds: int
    uplink_bytes: int
    downlink_bytes: int


def layout_for(question: Question, layout: Layout) -> Layout:
    """In which the reply is made and read."""
    return beacon_layout(layout) if question.beacon else layout


def reply_bytes(layout: Layout, question: Question) -> int:
    return payload_bytes(layout, question.plan)


def most_traffic(layout: Layout, plan: Plan) -> Traffic:
    frames = [plan] if layout.beacon_position_m is None else [plan, beacon_plan(plan)]
    return Traffic(*map(sum, zip(*(_of_one_frame(layout, one) for one in frames), strict=True)))


def _of_one_frame(layout: Layout, plan: Plan) -> Traffic:
    if plan.transport != Sketched.name:
        return Traffic(1, payload_bytes(layout, plan), 0)
    uplink = sum(payload_bytes(layout, one) for one in plans_of_rounds(plan)[:2])
    return Traffic(3, uplink, sketch_bytes(layout, plan))


@lru_cache(maxsize=256)
def as_shipped(plan: Plan) -> Plan:
    """Only what settles a report's format, so that methods that ship the same can share one."""
    return _one_of_each(
        "", plan.transport, plan.data_symbols, plan.data_subcarriers, plan.pilot_bits
    )


_one_of_each = lru_cache(maxsize=256)(Plan)
