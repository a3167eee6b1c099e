import math
import signal
import struct
import time

import pytest

from services import relay

NAN = struct.pack("<f", math.nan)
INFINITY = struct.pack("<f", math.inf)

FAULTS = {
    "trickling": (relay.trickle, "timed out, with only"),
    "cut off": (relay.cut_off, "mid-reply"),
    "endless": (relay.flood, "longer"),
    "not HTTP": (relay.sending(b"SSH-2.0-OpenSSH\r\n"), "not HTTP"),
    "not msgpack": (relay.answering(b"<html>"), "msgpack"),
    "crashing": (relay.answering(b"Internal Server Error", 500), "HTTP 500"),
    "another token": (relay.answering(b"{}", 401), "OFDMLOC_TOKEN"),
    "wrong version": (relay.rewriting("version", lambda version: version + 1), "version 2"),
    "wrong node": (relay.rewriting("node", lambda node: 0), "node 0"),
    "wrong shape": (relay.rewriting("payload", lambda payload: payload[8:]), "shape"),
    "NaN": (relay.rewriting("payload", lambda payload: NAN + payload[4:]), "finite"),
    "infinity": (relay.rewriting("payload", lambda payload: payload[4:] + INFINITY), "finite"),
}


def assert_only_node_2_is_lost(fix, whole, cause):
    assert (fix["nodes_used"], fix["nodes_missing"]) == ([0, 1, 3, 4], [2])
    assert "Node 2" in fix["warnings"][0]
    assert cause in fix["warnings"][0]
    assert whole["uncertainty_m"] < fix["uncertainty_m"]
    assert fix["error_m"] < 4 * fix["uncertainty_m"] < 10


@pytest.mark.parametrize("method", ["pilot", "mml_fast"])
@pytest.mark.parametrize("name", FAULTS)
def test_a_bad_reply_costs_that_node_alone_and_only_once(relayed, name, method):
    request = {"method": method, "seed": 1, "ue_position_m": [10, 20]}
    whole = relayed.fix(**request)
    relayed.relays[2].fault, cause = FAULTS[name]
    assert_only_node_2_is_lost(relayed.fix(**request), whole, cause)
    relayed.relays[2].fault = None
    assert relayed.fix(**request)["position_m"] == whole["position_m"]


def test_a_dead_node_is_missing_and_is_used_again_when_it_returns(testbed):
    whole = testbed.fix(seed=1)
    with testbed.without_node(2):
        assert_only_node_2_is_lost(testbed.fix(seed=1), whole, "connection refused")
        listed = testbed.http.get("/v1/nodes").json()["nodes"]
        assert [node["healthy"] for node in listed] == [True, True, False, True, True]
        assert testbed.http.get("/readyz").status_code == 200
    assert testbed.fix(seed=1)["position_m"] == whole["position_m"]


def test_a_frozen_node_delays_a_whole_comparison_by_one_timeout(testbed, relayed):
    request = {"seed": 1, "methods": ["mml_fast", "pilot", "genie"]}
    whole = relayed.fix(seed=1)
    frozen = testbed.nodes[2].process
    frozen.send_signal(signal.SIGSTOP)
    try:
        started = time.monotonic()
        fixes = relayed.http.post("/v1/compare", json=request).json()["fixes"]
        assert 1 <= time.monotonic() - started < 1 + 1
    finally:
        frozen.send_signal(signal.SIGCONT)
    assert_only_node_2_is_lost(fixes[0], whole, "timed out")
    assert [fix["nodes_missing"] for fix in fixes] == [[2]] * 3
    # The thawed node's late reply must not pass for the next one.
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
