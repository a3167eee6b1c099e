import asyncio
from time import perf_counter

import pytest

import ofdmloc
from ofdmloc_cpu._node_client import NodeClient, split_address
from ofdmloc_node._pacing import PacedResponse
from ofdmloc_serving.node_request import Link, Uplink
from services.cpus import assert_counts_equal_the_relays


@pytest.mark.parametrize("transport", ofdmloc.transports())
def test_counted_bytes_equal_a_relays_and_the_fix_equals_the_librarys(relayed, transport):
    fix = relayed.fix(transport=transport, seed=5)
    assert_counts_equal_the_relays(fix, relayed.relays)
    assert all(0 < node["uplink"] - node["payload"] < 200 for node in fix["bytes"]["per_node"])
    local = ofdmloc.locate(ofdmloc.simulate(seed=5), transport=transport)
    assert fix["position_m"] == pytest.approx(local.position_m, abs=1e-9)


@pytest.mark.parametrize(("method", "payload"), [("pilot", 6400), ("mml_fast", 36864)])
def test_default_payloads_are_the_papers(testbed, method, payload):
    counted = testbed.fix(method=method)["bytes"]
    assert [node["payload"] for node in counted["per_node"]] == [payload] * 5
    assert counted["payload"] == 5 * payload


def test_fixes_reuse_their_connections(relayed):
    relayed.fix()
    before = [relay.connections for relay in relayed.relays]
    for _ in range(5):
        relayed.fix()
    assert [relay.connections for relay in relayed.relays] == before


@pytest.mark.parametrize("downlink_rate_bps", [None, 20_000])
def test_a_link_slows_both_directions_and_adds_no_uplink_bytes(relayed, downlink_rate_bps):
    request = {"seed": 1, "method": "pilot", "transport": "peak"}
    unpaced = relayed.fix(**request)
    relayed.relays[0].take_counts()
    link = {"rate_bps": 40_000, "latency_s": 0.05, "downlink_rate_bps": downlink_rate_bps}
    fix = relayed.fix(**request, link=link)
    uplink, downlink = relayed.relays[0].take_counts()
    on_the_link_s = 2 * 0.05 + 8 * uplink / 40_000 + 8 * downlink / (downlink_rate_bps or 40_000)
    assert fix["timing_ms"]["collect"] >= 1e3 * on_the_link_s
    assert fix["position_m"] == unpaced["position_m"]
    assert fix["bytes"]["uplink"] == unpaced["bytes"]["uplink"]


def test_a_nodes_deadline_grows_by_the_links_time(testbed):
    """With no time of its own, a call still has what 1 MB takes at 80 kbit/s."""

    async def status(link):
        client = NodeClient(*split_address("--node", testbed.node_urls[0]), None)
        call = await client.ask("/healthz", b"", 10**6, 0, link)
        client.close()
        return call.fault.kind if call.fault else call.status

    assert asyncio.run(status(None)) == "timeout"
    assert asyncio.run(status(Link(rate_bps=80_000))) == 200


def test_a_node_sends_no_slice_of_its_reply_before_the_link_would():
    arrivals, started = [], perf_counter()

    async def send(message):
        arrivals.append((perf_counter() - started, len(message.get("body", b""))))

    response = PacedResponse(bytes(6400), None, Uplink(rate_bps=512_000), started)
    asyncio.run(response({}, asyncio.Event().wait, send))
    sent = len(b"HTTP/1.1 200 OK\r\ncontent-length: 6400\r\n\r\n")
    assert [size for _, size in arrivals] == [0, *[1280] * 5]
    for elapsed_s, size in arrivals:
        sent += size
        assert 8 * sent <= 512_000 * elapsed_s
