"""A testbed in which node 2 still runs the first release."""

import pytest

import ofdmloc
from services.cpus import assert_counts_equal_the_relays, relayed_cpu

OLD_METHODS = "pilot genie hdd_distr sdd_distr hdd_centr sdd_centr mml_fast mml_joint first_path"


@pytest.fixture(scope="module")
def _mixed(testbed, old_node):
    with relayed_cpu([*testbed.node_urls[:2], old_node, *testbed.node_urls[3:]]) as cpu:
        yield cpu


@pytest.fixture
def mixed(_mixed):
    for relay in _mixed.relays:
        relay.take_counts()
    return _mixed


@pytest.mark.parametrize(
    "fields",
    [
        *({"method": method} for method in OLD_METHODS.split()),
        *({"transport": name} for name in ("phi", "equalized", "peak", "iq2", "iq8", "bfp9")),
        *({"max_bytes": budget} for budget in (16, 128, 1024, 40_000)),
        {"link": {"rate_bps": 1e9, "downlink_rate_bps": 1e8}},
        {"scenario": {"transmit_time_known": False, "clock_offset_std_s": 1e-9}},
        {"scenario": {"rician_k_db": 3}, "ue_position_m": [3, 4], "snr_db": 20},
    ],
    ids=str,
)
def test_an_old_node_serves_what_it_could_then_as_a_new_one_does(testbed, mixed, fields):
    fix = mixed.fix(seed=4, **fields)
    assert_counts_equal_the_relays(fix, mixed.relays)
    assert fix["nodes_missing"] == []
    assert fix["position_m"] == pytest.approx(testbed.fix(seed=4, **fields)["position_m"], abs=1e-4)


@pytest.mark.parametrize(
    "fields",
    [
        {"method": "robust", "transport": "iq4"},
        {"time_s": 5, "max_rounds": 3},
        {"scenario": {"origin_deg": [48, 11]}},
        {"scenario": {"node_delays_s": [1e-9, 1e-9, 0, 1e-9, 1e-9]}},
    ],
    ids=str,
)
def test_an_old_node_is_not_told_what_only_the_cpu_needs(mixed, fields):
    assert mixed.fix(seed=4, **fields)["nodes_missing"] == []


@pytest.mark.parametrize(
    ("fields", "lacks"),
    [
        ({"method": "sketch", "max_bytes": 640}, "method 'sketch'"),
        ({"scenario": {"node_delays_s": [1e-9] * 5}}, "key 'delay_s'"),
        ({"scenario": {"beacon_position_m": [0, 0]}}, "key 'beacon'"),
        ({"scenario": {"clock_offsets_s": [0] * 5}}, "scenario key 'clock_offsets_s'"),
    ],
    ids=str,
)
def test_an_old_node_is_named_and_left_out_of_what_it_cannot_do(mixed, fields, lacks):
    fix = mixed.fix(seed=4, **fields)
    assert_counts_equal_the_relays(fix, mixed.relays)
    assert fix["nodes_used"] == [0, 1, 3, 4]
    assert (
        fix["warnings"][0] == f"Node 2 is missing: it runs an older release, which has no {lacks}."
    )
    assert fix["error_m"] < 4 * fix["uncertainty_m"]


def test_the_list_of_nodes_gives_each_ones_release(mixed):
    releases = [node["release"] for node in mixed.http.get("/v1/nodes").json()["nodes"]]
    assert releases == [*[ofdmloc.__version__] * 2, "0.1.0", *[ofdmloc.__version__] * 2]
