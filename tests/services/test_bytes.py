import socket
import time
from urllib.parse import urlsplit

import msgpack
import pytest

import ofdmloc


@pytest.mark.parametrize("transport", ofdmloc.transports())
def test_counted_bytes_equal_a_relays_and_the_fix_equals_the_librarys(relayed, transport):
    fix = relayed.fix(transport=transport, seed=5)
    counts = [relay.take_counts() for relay in relayed.relays]
    per_node = fix["bytes"]["per_node"]
    assert [(node["uplink"], node["downlink"]) for node in per_node] == counts
    assert [fix["bytes"]["uplink"], fix["bytes"]["downlink"]] == [
        *map(sum, zip(*counts, strict=True))
    ]
    assert all(0 < node["uplink"] - node["payload"] < 400 for node in per_node)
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


def test_a_link_slower_than_the_timeout_is_waited_for_and_adds_no_bytes(relayed):
    unpaced = relayed.fix(seed=1)
    relayed.relays[0].take_counts()
    fix = relayed.fix(seed=1, link={"rate_bps": 300_000, "latency_s": 0.2})
    uplink = fix["bytes"]["per_node"][0]["uplink"]
    assert fix["timing_ms"]["collect"] >= 1e3 * (0.2 + 8 * uplink / 300_000) > 1000
    assert uplink == relayed.relays[0].uplink
    assert (fix["position_m"], fix["bytes"]["uplink"]) == (
        unpaced["position_m"],
        unpaced["bytes"]["uplink"],
    )


def test_a_node_spreads_its_reply_over_the_links_time(testbed):
    plan = {"method": "pilot", "transport": "phi"}
    body = msgpack.packb({"version": 1, "seed": 1, "plan": plan, "link": {"rate_bps": 128_000}})
    head = b"POST /v1/report/0 HTTP/1.1\r\nconnection: close\r\ncontent-length: %d\r\n\r\n"
    node = urlsplit(testbed.node_urls[0])
    received, arrivals = 0, []
    with socket.create_connection((node.hostname, node.port), timeout=10) as connection:
        started = time.perf_counter()
        connection.sendall(head % len(body) + body)
        while data := connection.recv(2**16):
            received += len(data)
            arrivals.append((time.perf_counter() - started, received))
    closing = len(b"connection: close\r\n")
    assert received > 6400
    assert len(arrivals) > 2
    assert all(8 * (size - closing) <= 128_000 * elapsed for elapsed, size in arrivals)
