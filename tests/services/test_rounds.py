"""Fixes of several rounds: `sketch`, and a beacon."""

import msgpack
import pytest

import ofdmloc
from services import relay
from services.cpus import assert_counts_equal_the_relays

SKETCH = {"method": "sketch", "max_bytes": 640}
CLOCKS = {
    "clock_offsets_s": [0, 4e-7, -3e-7, 6e-8, -5e-7],
    "clock_drifts_ppb": [3, -2, 0, 5, 1],
    "beacon_position_m": [0, 0],
}


@pytest.mark.parametrize(
    ("keys", "options", "rounds"),
    [
        ({}, SKETCH, 3),
        ({"snr_db": 25, "transmit_time_known": False}, SKETCH | {"max_bytes": 2400}, 3),
        ({}, {"max_bytes": 640, "max_rounds": 3}, 3),
        ({}, {"max_bytes": 640}, 1),
        (CLOCKS, {"method": "mml_joint"}, 2),
        (CLOCKS, {"method": "pilot"}, 2),
        (CLOCKS, {"max_bytes": 3000}, 2),
        ({"node_delays_s": [0, 4e-8, 0, 0, -2e-8]}, SKETCH, 3),
    ],
    ids=str,
)
def test_all_rounds_give_the_librarys_fix_and_a_relays_counts(relayed, keys, options, rounds):
    frame = ofdmloc.simulate(ofdmloc.Scenario(**keys), seed=6, time_s=12.5)
    local = ofdmloc.locate(frame, **options)
    fix = relayed.fix(seed=6, time_s=12.5, scenario=keys, **options)
    assert_counts_equal_the_relays(fix, relayed.relays)
    assert fix["position_m"] == pytest.approx(local.position_m, abs=1e-9)
    assert fix["uncertainty_m"] == pytest.approx(local.uncertainty_m)
    assert (fix["rounds"], fix["time_s"]) == (rounds, 12.5)
    assert fix["bytes"]["payload"] == local.payload_bytes
    assert fix["bytes"].get("downlink_payload", 0) == local.downlink_payload_bytes


@pytest.mark.parametrize("snr_db", [0, 10, 25])
def test_five_nodes_ship_a_sketch_in_2500_bytes_with_all_framing(relayed, snr_db):
    fix = relayed.fix(seed=8, snr_db=snr_db, **SKETCH)
    assert fix["rounds"] == 3
    assert fix["bytes"]["payload"] <= 900
    assert sum(one.uplink for one in relayed.relays) <= 2500


def test_three_rounds_pay_a_links_latency_six_times(relayed):
    assert relayed.fix(seed=8, link={"latency_s": 0.03}, **SKETCH)["timing_ms"]["collect"] >= 180


def failing_from(nth):
    """A fault that lets a node's first replies through."""
    replies = []

    def fault(reply, client):
        replies.append(reply)
        if len(replies) < nth:
            client.sendall(reply)
        else:
            relay.cut_off(reply, client)

    return fault


@pytest.mark.parametrize(("sketcher", "nth"), [(False, 1), (False, 2), (True, 1), (True, 2)])
def test_a_node_lost_in_any_round_costs_that_node_alone(relayed, sketcher, nth):
    request = {"seed": 8, "ue_position_m": [60, 5], **SKETCH}
    rows = sorted(relayed.fix(**request)["bytes"]["per_node"], key=lambda row: -row["payload"])
    lost = rows[0 if sketcher else 3]["node"]
    relayed.relays[lost].fault = failing_from(nth)
    fix = relayed.fix(**request)
    assert (fix["nodes_missing"], len(fix["nodes_used"])) == ([lost], 4)
    assert f"Node {lost} is missing" in fix["warnings"][0]
    assert fix["bytes"]["downlink_payload"] > 0
    pilots = relayed.fix(seed=8, ue_position_m=[60, 5], method="pilot")
    assert fix["error_m"] < 4 * fix["uncertainty_m"] < 4 * 0.6 * pilots["uncertainty_m"]


@pytest.mark.parametrize("nth", [1, 2])
def test_a_node_lost_at_the_beacon_or_after_it_costs_that_node_alone(relayed, nth):
    relayed.relays[1].fault = failing_from(nth)
    fix = relayed.fix(seed=8, scenario=CLOCKS, ue_position_m=[30, -20])
    assert fix["nodes_used"] == [0, 2, 3, 4]
    assert fix["error_m"] < 4 * fix["uncertainty_m"] < 8


def test_a_comparison_over_named_transports_runs_sketch_once_over_its_own(testbed):
    request = {"methods": ["sketch", "pilot"], "transports": ["peak", "iq2"]}
    answer = testbed.http.post("/v1/compare", json=request).json()
    assert [fix["method"] for fix in answer["fixes"]] == ["sketch", "pilot", "pilot"]
    assert answer["skipped"] == []


@pytest.mark.parametrize(
    "keys", [{"payload": b"abc"}, {"beacon": True}, {"delay_s": 1e300}, {"payload": 7}], ids=str
)
def test_a_node_refuses_a_question_that_does_not_fit_its_plan(testbed, keys):
    request = {"version": 1, "seed": 1, "plan": {"method": "pilot", "transport": "phi"}} | keys
    url = f"{testbed.node_urls[0]}/v1/report/0"
    response = testbed.http.post(url, content=msgpack.packb(request))
    assert response.status_code == 422
    assert next(iter(keys)) in response.json()["detail"]
