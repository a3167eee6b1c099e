"""A testbed in which node 2 still runs the first release."""

import pytest

from services.cpus import assert_counts_equal_the_relays, relayed_cpu

OLD_METHODS = "pilot genie hdd_distr sdd_distr hdd_centr sdd_centr mml_fast mml_joint first_path"


@pytest.fixture(scope="module")
def mixed(testbed, old_node):
    with relayed_cpu([*testbed.node_urls[:2], old_node, *testbed.node_urls[3:]]) as cpu:
        yield cpu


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
    assert fix["position_m"] == pytest.approx(testbed.fix(seed=4, **fields)["position_m"], abs=1e-6)
