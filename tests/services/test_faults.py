import math
import struct

import pytest

from services import relay

NAN = struct.pack("<f", math.nan)
INFINITY = struct.pack("<f", math.inf)
CONTINUE = b"HTTP/1.1 100 Continue\r\n\r\n"
EARLY_HINTS = b"HTTP/1.1 103 Early Hints\r\nlink: </a.css>; rel=preload\r\n\r\n"


def then_closing(rewrite):
    def deliver(reply, client):
        client.sendall(rewrite(reply))
        raise ConnectionError

    return deliver


def unsized(change=bytes, head=b"HTTP/1.1 200 OK\r\n\r\n"):
    return then_closing(lambda reply: head + change(reply.partition(b"\r\n\r\n")[2]))


def in_pieces(rewrite):
    def deliver(reply, client):
        for piece in rewrite(reply):
            client.sendall(piece)

    return deliver


def chunked(reply):
    body = reply.partition(b"\r\n\r\n")[2]
    yield b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
    for chunk in (body[:100], body[100:], b""):
        yield b"%x\r\n%s\r\n" % (len(chunk), chunk)


PROXIES = {
    "100 in the same packet": in_pieces(lambda reply: [CONTINUE + reply]),
    "several 1xx": in_pieces(lambda reply: [CONTINUE, EARLY_HINTS, reply]),
    "chunked": in_pieces(chunked),
    "ended by closing": unsized(),
    "HTTP/1.0": unsized(head=b"HTTP/1.0 200 OK\r\nServer: old\r\n\r\n"),
    "100, then ended by closing": unsized(head=CONTINUE + b"HTTP/1.1 200 OK\r\n\r\n"),
}
FAULTS = {
    "trickling": (relay.trickle, "timed out"),
    "cut off": (relay.cut_off, "mid-reply"),
    "endless": (relay.flood, "longer"),
    "not HTTP": (relay.sending(b"SSH-2.0-OpenSSH\r\n"), "not HTTP"),
    "not msgpack": (relay.answering(b"<html>"), "msgpack"),
    "crashing": (relay.answering(b"Internal Server Error", 500), "HTTP 500"),
    "another token": (relay.answering(b"{}", 401), "OFDMLOC_TOKEN"),
    "wrong version": (relay.rewriting("version", lambda version: version + 1), "version 2"),
    "wrong node": (relay.rewriting("node", lambda node: 0), "node 0"),
    "another request's": (relay.rewriting("for", lambda tag: tag ^ 1), "another request"),
    "cut off, with no length": (unsized(lambda body: body[:-9]), "msgpack"),
    "a 1xx and no more": (then_closing(lambda reply: CONTINUE), "cut off"),
    "wrong shape": (relay.rewriting("payload", lambda payload: payload[8:]), "shape"),
    "NaN": (relay.rewriting("payload", lambda payload: NAN + payload[4:]), "finite"),
    "infinity": (relay.rewriting("payload", lambda payload: payload[4:] + INFINITY), "finite"),
}


def assert_only_node_2_is_lost(fix, whole, cause):
    assert (fix["nodes_used"], fix["nodes_missing"]) == ([0, 1, 3, 4], [2])
    assert "Node 2" in fix["warnings"][0]
    assert cause in fix["warnings"][0]
    assert fix["position_m"] != whole["position_m"]
    assert fix["error_m"] < 4 * fix["uncertainty_m"] < 10


@pytest.mark.parametrize("method", ["pilot", "mml_fast"])
@pytest.mark.parametrize("name", FAULTS)
def test_a_bad_reply_costs_that_node_alone_and_only_once(relayed, hurry, name, method):
    if name == "trickling":
        hurry(relayed.relays[2])
    request = {"method": method, "seed": 1, "ue_position_m": [10, 20]}
    whole = relayed.fix(**request)
    relayed.relays[2].fault, cause = FAULTS[name]
    assert_only_node_2_is_lost(relayed.fix(**request), whole, cause)
    relayed.relays[2].fault = None
    assert relayed.fix(**request)["position_m"] == whole["position_m"]


@pytest.mark.slow
def test_a_dead_node_is_missing_and_is_used_again_when_it_returns(testbed):
    whole = testbed.fix(seed=1)
    with testbed.without_node(2):
        assert_only_node_2_is_lost(fix := testbed.fix(seed=1), whole, "connection refused")
        assert whole["uncertainty_m"] < fix["uncertainty_m"]
        listed = testbed.http.get("/v1/nodes").json()["nodes"]
        assert [node["healthy"] for node in listed] == [True, True, False, True, True]
        assert testbed.http.get("/readyz").status_code == 200
    assert testbed.fix(seed=1)["position_m"] == whole["position_m"]


@pytest.mark.parametrize("name", PROXIES)
def test_any_valid_framing_of_a_reply_gives_each_fix_its_own_report(relayed, name):
    direct = [relayed.fix(seed=seed)["position_m"] for seed in range(3)]
    relayed.relays[2].fault = PROXIES[name]
    assert [relayed.fix(seed=seed)["position_m"] for seed in range(3)] == direct


def test_a_proxy_that_is_one_reply_behind_is_caught_and_its_connection_dropped(relayed):
    replies, spoiled = [], relayed.relays[2]

    def one_behind(reply, client):
        replies.append(reply)
        client.sendall(replies[0])

    whole = relayed.fix(seed=2, ue_position_m=[10, 20])
    spoiled.fault = one_behind
    assert relayed.fix(seed=1)["nodes_missing"] == []
    assert_only_node_2_is_lost(
        relayed.fix(seed=2, ue_position_m=[10, 20]), whole, "another request"
    )
    spoiled.fault, connections = None, spoiled.connections
    assert relayed.fix(seed=2)["nodes_missing"] == []
    assert spoiled.connections == connections + 1


def test_a_silent_node_is_waited_for_once_in_a_whole_comparison(testbed, relayed, hurry):
    request = {"seed": 1, "methods": ["mml_fast", "pilot", "genie"]}
    whole = relayed.fix(seed=1)
    calls = hurry(relayed.relays[2])
    relayed.relays[2].fault = relay.silence
    fixes = relayed.http.post("/v1/compare", json=request).json()["fixes"]
    relayed.relays[2].fault = None
    assert_only_node_2_is_lost(fixes[0], whole, "timed out, with no reply")
    assert [fix["nodes_missing"] for fix in fixes] == [[2]] * 3
    assert len(calls) == 1
    assert relayed.fix(seed=2)["position_m"] == testbed.fix(seed=2)["position_m"]


def test_a_kept_connection_that_turns_out_dead_is_replaced(relayed):
    def hang_up_once(reply, client):
        relayed.relays[2].fault = None
        raise ConnectionError

    relayed.fix()
    relayed.relays[2].take_counts()
    relayed.relays[2].fault = hang_up_once
    fix = relayed.fix()
    counted = fix["bytes"]["per_node"][2]
    assert fix["nodes_missing"] == []
    assert (counted["uplink"], counted["downlink"]) == relayed.relays[2].take_counts()


def test_the_bytes_of_a_reply_that_was_cut_off_are_counted(relayed):
    whole = relayed.fix(seed=1)["bytes"]["per_node"][2]
    relayed.relays[2].fault = relay.cut_off
    counted = relayed.fix(seed=1)["bytes"]["per_node"][2]
    assert counted == whole | {"payload": 0, "uplink": whole["uplink"] // 2}


def test_three_nodes_give_a_fix_and_two_a_503_that_names_the_missing(relayed):
    relayed.relays[0].fault = relayed.relays[3].fault = relay.cut_off
    assert relayed.fix()["nodes_used"] == [1, 2, 4]
    relayed.relays[4].fault = relay.answering(b"")
    response = relayed.http.post("/v1/fix")
    assert response.status_code == 503
    assert response.headers["Retry-After"] == "1"
    assert response.json()["nodes_missing"] == [0, 3, 4]
    assert all(f"Node {node} is missing" in response.json()["detail"] for node in (0, 3, 4))
    assert relayed.http.get("/readyz").status_code == 503
