"""The payload of a question's reply, and of a whole fix, before any node is asked."""

from typing import NamedTuple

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


def reply_bytes(layout: Layout, question: Question) -> int:
    return payload_bytes(layout, question.plan)


def most_traffic(layout: Layout, plan: Plan) -> Traffic:
    if plan.transport != Sketched.name:
        return Traffic(1, payload_bytes(layout, plan), 0)
    uplink = sum(payload_bytes(layout, one) for one in plans_of_rounds(plan)[:2])
    return Traffic(3, uplink, sketch_bytes(layout, plan))
