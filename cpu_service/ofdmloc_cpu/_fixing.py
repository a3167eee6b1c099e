"""An exchange over the network: each round's nodes are asked at once."""

import asyncio
from collections.abc import Mapping
from time import perf_counter
from typing import Any

from ofdmloc._exchange import Exchange, Reply, reply_bytes
from ofdmloc._fuse import drawing
from ofdmloc._model import Plan, Question, TooFewNodesError
from ofdmloc_cpu._connection import Call, NodeFault
from ofdmloc_cpu._orders import Order
from ofdmloc_serving.node_request import MAX_OVERHEAD_BYTES, REPORT_PATH, encode_request
from ofdmloc_serving.refusal import RETRY_SOON, Refusal

# A large frame takes a healthy node longer to work through, the more so if nodes share a machine.
_ALLOWANCE_S_PER_VALUE = 1e-6


class Fixing:
    """One fix of an order: `collect` on the event loop, then `advance` on a thread, and again.

    Args:
        given_up: nodes that are not waited for again in this order. One that times out joins them.
    """

    def __init__(
        self, order: Order, plan: Plan, node_timeout_s: float, given_up: dict[int, NodeFault]
    ) -> None:
        self._order = order
        self._subject = subject = order.subject
        self._wait_s = node_timeout_s + _ALLOWANCE_S_PER_VALUE * order.values
        self._given_up = given_up
        self._calls: Mapping[int, Call] = {}
        self._collect_s = 0.0
        self._exchange = Exchange(subject.layout, plan, subject.clocks)
        self.ledger = self._exchange.ledger
        self._faults: dict[int, NodeFault] = {}
        for node, account in subject.finding.accounts.items() if subject.finding else ():
            self.ledger.accounts[node].update(account)

    async def collect(self) -> None:
        started_s, questions = perf_counter(), self._exchange.questions
        keys, link = self._subject.keys, self._order.request.link
        # Most often all nodes get the same request, which is then packed once.
        bodies: dict[tuple[int, Question], bytes] = {}
        for node, question in questions.items():
            if (id(keys[node]), question) not in bodies:
                bodies[id(keys[node]), question] = encode_request(keys[node], question, link)
        calls = await asyncio.gather(
            *(self._ask(node, one, bodies[id(keys[node]), one]) for node, one in questions.items())
        )
        self._calls = dict(zip(questions, calls, strict=True))
        self._collect_s += perf_counter() - started_s

    def advance(self) -> dict[str, Any] | None:
        """Read the round's replies. After the last round, give the fix."""
        replies = {node: _reply_in(call) for node, call in self._calls.items()}
        self._faults |= {node: call.fault for node, call in self._calls.items() if call.fault}
        try:
            self._exchange.hear(replies)
        except TooFewNodesError as error:
            raise Refusal(
                503, str(error), RETRY_SOON, nodes_missing=sorted(self.ledger.lost)
            ) from None
        return None if self._exchange.questions else self._answer()

    def causes(self) -> dict[int, str]:
        """One word for why each missing node is."""
        return {
            node: self._faults[node].kind
            if node in self._faults
            else ("bad_reply" if "report" in reason else "uncalibrated")
            for node, reason in self.ledger.lost.items()
        }

    async def _ask(self, node: int, question: Question, body: bytes) -> Call:
        if node in self._given_up:
            return Call(0, fault=self._given_up[node])
        size = reply_bytes(self._subject.layout, question) + MAX_OVERHEAD_BYTES
        path, link = f"{REPORT_PATH}/{node}", self._order.request.link
        call = await self._subject.places[node].ask(path, body, size, self._wait_s, link)
        if call.fault is not None and call.fault.kind == "timeout":
            self._given_up[node] = call.fault
        return call

    def _answer(self) -> dict[str, Any]:
        subject = self._subject
        fused = self._exchange.fused.scored(subject.true_position_m)
        fix = fused.fix
        answer = {
            "method": fix.method,
            "transport": fix.transport,
            **subject.labels,
            **fix.to_dict(),
        }
        timing_ms = answer["timing_ms"]
        timing_ms["collect"] = 1e3 * self._collect_s
        if subject.finding is not None:
            timing_ms["find"] = 1e3 * subject.finding.elapsed_s
            timing_ms["total"] += timing_ms["find"]
        return answer | drawing(fused, self._order.request.view)


def _reply_in(call: Call) -> Reply:
    fault = str(call.fault) if call.fault else None
    return Reply(call.body, fault, call.uplink, call.downlink, call.tag)
