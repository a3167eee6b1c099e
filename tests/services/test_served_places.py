"""Channel sets, heights and degrees, over HTTP."""

import pytest

import ofdmloc
from services.cpus import relayed_cpu
from services.places import write_channel_set


@pytest.fixture(scope="module")
def traced(testbed, tmp_path_factory):
    path = write_channel_set(tmp_path_factory.mktemp("traced"))
    scenario = ofdmloc.load_scenario(path)
    with relayed_cpu(testbed.node_urls, scenario) as cpu:
        cpu.scenario, cpu.folder = scenario, path.parent
        yield cpu


@pytest.mark.parametrize("place", [None, [10, 10]])
def test_each_node_gets_its_own_paths_and_the_fix_is_the_librarys(traced, place):
    local = ofdmloc.locate(ofdmloc.simulate(traced.scenario, seed=7, ue_position_m=place))
    fix = traced.fix(seed=7, ue_position_m=place)
    assert fix["position_m"] == pytest.approx(local.position_m, abs=1e-9)
    assert fix["true_position_m"] == list(local.true_position_m)
    assert fix["position_m"][2] == 1.5
    assert fix["position_deg"] == pytest.approx(local.position_deg)
    whole_set = len(traced.scenario.channel_set)
    assert all(node["downlink"] < whole_set / 10 for node in fix["bytes"]["per_node"])


def test_the_list_of_nodes_holds_neither_the_set_nor_its_path(traced):
    response = traced.http.get("/v1/nodes")
    assert response.json()["traced"]
    assert len(response.text) < 4000
    assert str(traced.folder) not in response.text


def test_no_request_can_name_a_channel_set(testbed, traced):
    named = {"channels_file": str(traced.folder / "set.npz")}
    to_node = {"version": 1, "seed": 1, "plan": {"method": "pilot", "transport": "phi"}}
    for url, fields in [
        ("/v1/fix", {"scenario": named}),
        ("/v1/compare", {"scenario": {"channel_set": traced.scenario.channel_set}}),
        (f"{testbed.node_urls[0]}/v1/report/0", to_node | {"scenario": named}),
    ]:
        response = testbed.http.post(url, json=fields)
        assert response.status_code == 422
        assert "scenario file" in response.json()["detail"]
