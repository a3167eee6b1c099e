"""One fix over the network: ask every node at once, then fuse what came back."""

import asyncio
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Any

from ofdmloc._errors import WireError
from ofdmloc._fuse import fuse
from ofdmloc._plan import Plan
from ofdmloc._report import Report, decode, payload_bytes
from ofdmloc._serving.node_request import MAX_OVERHEAD_BYTES, REPORT_PATH, encode_request
from ofdmloc._serving.refusal import RETRY_SOON, Refusal
from ofdmloc_cpu._connection import Exchange, NodeFault
from ofdmloc_cpu._orders import Order
from ofdmloc_cpu._surface import drawing

# A large frame takes a healthy node longer to work through, the more so if nodes share a machine.
_ALLOWANCE_S_PER_VALUE = 1e-6


async def collect(
    order: Order, plan: Plan, node_timeout_s: float, given_up: Mapping[int, NodeFault]
) -> list[Exchange]:
    """Each node's exchange. Those `given_up` earlier in the request are not waited for again."""
    request = order.request
    body = encode_request(order.scenario, order.seed, request.ue_position_m, plan, request.link)
    reply_bytes = payload_bytes(order.layout, plan) + MAX_OVERHEAD_BYTES
    timeout_s = node_timeout_s + order.link_s(plan) + _ALLOWANCE_S_PER_VALUE * order.values

    async def ask(node: int) -> Exchange:
        if node in given_up:
            return Exchange(0, fault=given_up[node])
        return await order.places[node].ask(f"{REPORT_PATH}/{node}", body, reply_bytes, timeout_s)

    return await asyncio.gather(*map(ask, range(len(order.places))))


def estimate(
    order: Order, plan: Plan, exchanges: Sequence[Exchange], started_s: float, collect_s: float
) -> dict[str, Any]:
    """The answer. A reply that cannot be decoded becomes its exchange's fault."""
    reports = _decoded(order, plan, exchanges)
    lost = {node: exchange.fault for node, exchange in enumerate(exchanges) if exchange.fault}
    causes = [f"Node {node} is missing: {fault}." for node, fault in lost.items()]
    # Ranges from only as many nodes as unknowns fit two positions equally well.
    needed = order.layout.unknowns + 1
    if lost and len(reports) < needed:
        raise Refusal(
            503,
            f"Too few nodes for a position: {len(reports)} of {len(exchanges)} answered, "
            f"and it takes {needed}. {' '.join(causes)}",
            RETRY_SOON,
            nodes_missing=list(lost),
        )
    fused = fuse(reports, order.layout, plan)
    fix = fused.fix._scored(order.true_position_m, 1e3 * (perf_counter() - started_s))
    answer = {"method": fix.method, "transport": fix.transport, "seed": order.seed, **fix.to_dict()}
    answer["warnings"] = causes + answer["warnings"]
    answer["bytes"] = _counted(exchanges, fix.payload_bytes_per_node)
    answer["timing_ms"] = {
        "total": fix.total_ms,
        "collect": 1e3 * collect_s,
        "estimate": fix.estimate_ms,
    }
    return answer | drawing(fused, fix, order.request.surface)


def _decoded(order: Order, plan: Plan, exchanges: Sequence[Exchange]) -> list[Report]:
    reports = []
    for node, exchange in enumerate(exchanges):
        body, exchange.body = exchange.body, b""
        if exchange.fault is None:
            try:
                reports.append(decode(body, order.layout, plan, node))
            except WireError as error:
                exchange.fault = NodeFault("bad_reply", f"its report is unusable ({error})")
    return reports


def _counted(exchanges: Sequence[Exchange], payload: int) -> dict[str, Any]:
    """What a failed node sent and was sent crossed the network too, so it counts."""
    per_node = [
        {
            "node": node,
            "payload": 0 if exchange.fault else payload,
            "uplink": exchange.uplink,
            "downlink": exchange.downlink,
        }
        for node, exchange in enumerate(exchanges)
        if exchange.downlink
    ]
    totals = {key: sum(row[key] for row in per_node) for key in ("payload", "uplink", "downlink")}
    return {**totals, "per_node": per_node}
