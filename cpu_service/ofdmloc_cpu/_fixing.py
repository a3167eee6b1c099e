"""An exchange over the network: each round's nodes are asked at once."""

import asyncio
from collections.abc import Mapping
from typing import Any

from ofdmloc._exchange import Exchange, Reply
from ofdmloc._fuse import drawing
from ofdmloc._model import Question, TooFewNodesError
from ofdmloc._report import payload_bytes
from ofdmloc_cpu._connection import Call, NodeFault
from ofdmloc_cpu._orders import Order
from ofdmloc_serving.node_request import MAX_OVERHEAD_BYTES, REPORT_PATH, encode_request
from ofdmloc_serving.refusal import RETRY_SOON, Refusal

# A large frame takes a healthy node longer to work through, the more so if nodes share a machine.
_ALLOWANCE_S_PER_VALUE = 1e-6


async def collect(
    order: Order,
    questions: Mapping[int, Question],
    node_timeout_s: float,
    given_up: dict[int, NodeFault],
) -> dict[int, Call]:
    """One round. A node that times out joins `given_up`, and is not waited for again."""
    request, scene = order.request, (order.scenario, order.seed, order.request.ue_position_m)
    bodies = {
        question: encode_request(*scene, question.plan, request.link)
        for question in set(questions.values())
    }

    async def ask(node: int, question: Question) -> Call:
        if node in given_up:
            return Call(0, fault=given_up[node])
        size = payload_bytes(order.layout, question.plan) + MAX_OVERHEAD_BYTES
        wait_s = node_timeout_s + _ALLOWANCE_S_PER_VALUE * order.values
        path = f"{REPORT_PATH}/{node}"
        call = await order.places[node].ask(path, bodies[question], size, wait_s, request.link)
        if call.fault is not None and call.fault.kind == "timeout":
            given_up[node] = call.fault
        return call

    calls = await asyncio.gather(*map(ask, questions, questions.values()))
    return dict(zip(questions, calls, strict=True))


def hear(exchange: Exchange, calls: Mapping[int, Call]) -> None:
    replies = {
        node: Reply(call.body, call.fault and str(call.fault), call.uplink, call.downlink, call.tag)
        for node, call in calls.items()
    }
    try:
        exchange.hear(replies)
    except TooFewNodesError as error:
        lost = sorted(exchange.ledger.lost)
        raise Refusal(503, str(error), RETRY_SOON, nodes_missing=lost) from None


def answer_of(exchange: Exchange, order: Order, collect_s: float) -> dict[str, Any]:
    fused = exchange.fused.scored(order.true_position_m)
    fix = fused.fix
    answer = {"method": fix.method, "transport": fix.transport, "seed": order.seed, **fix.to_dict()}
    answer["timing_ms"]["collect"] = 1e3 * collect_s
    return answer | drawing(fused, order.request.view)
