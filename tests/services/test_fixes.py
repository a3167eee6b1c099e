import csv
import math
import re
from pathlib import Path

import numpy as np
import pytest

import ofdmloc

REFERENCE = Path(__file__).parents[1] / "data" / "reference-rmse.csv"
SEEDS = range(300)


def reference_at_10_db():
    with REFERENCE.open() as file:
        rows = {
            (row.pop("constellation_order"), row.pop("snr_db")): row for row in csv.DictReader(file)
        }
    return {name: float(rmse) for name, rmse in rows["256", "10"].items() if "crb" not in name}


def rms(values):
    return math.sqrt(np.mean(np.square(values)))


@pytest.mark.slow
@pytest.mark.parametrize(("method", "expected_m"), reference_at_10_db().items())
def test_rmse_over_http_matches_the_separate_implementation(testbed, method, expected_m):
    fixes = [testbed.fix(method=method, snr_db=10, seed=seed) for seed in SEEDS]
    rmse_m = rms([math.dist(fix["position_m"], fix["true_position_m"]) for fix in fixes])
    uncertainty_m = rms([fix["uncertainty_m"] for fix in fixes])
    print(
        f"{method}: RMSE {rmse_m:.4f} m, reference {expected_m} m, expected {uncertainty_m:.4f} m"
    )
    assert rmse_m == pytest.approx(expected_m, rel=0.2)
    if method in ("pilot", "genie", "mml_fast"):
        assert uncertainty_m == pytest.approx(rmse_m, rel=0.3)


def test_a_request_with_no_body_gets_the_default_fix_with_every_public_field(testbed):
    fix = testbed.http.post("/v1/fix").json()
    assert (fix["method"], fix["transport"]) == ("mml_fast", "raw")
    assert (fix["nodes_used"], fix["nodes_missing"]) == ([0, 1, 2, 3, 4], [])
    assert fix["error_m"] == math.dist(fix["position_m"], fix["true_position_m"])
    timing = fix["timing_ms"]
    assert timing["total"] >= timing["collect"] + timing["estimate"] > 0


def test_json_is_read_whatever_content_type_curl_gives_it(testbed):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    assert testbed.http.post("/v1/fix", content='{"seed": 7}', headers=headers).json()["seed"] == 7


def test_a_drawn_seed_is_new_and_gives_its_fix_again(testbed):
    first, second = testbed.fix(), testbed.fix()
    assert first["seed"] != second["seed"]
    assert testbed.fix(seed=first["seed"])["position_m"] == first["position_m"]


@pytest.mark.parametrize("method", [name for name in ofdmloc.methods() if name != "mml_exact"])
def test_a_seed_gives_the_fix_of_simulate_then_locate(testbed, method):
    local = ofdmloc.locate(ofdmloc.simulate(seed=11, snr_db=5), method)
    fix = testbed.fix(method=method, seed=11, snr_db=5)
    assert fix["position_m"] == pytest.approx(local.position_m, abs=1e-9)
    assert fix["uncertainty_m"] == pytest.approx(local.uncertainty_m)


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({"nodes": 3, "constellation": "psk", "constellation_order": 8}, {}),
        ({"subcarriers": 4, "data_symbols": 1, "constellation_order": 4}, {"method": "mml_exact"}),
        ({"scene_center_m": [-1e9, 1e9], "data_symbols": 2}, {}),
        ({"transmit_time_known": False}, {"method": "pilot"}),
        ({"rician_k_db": 3, "subcarrier_indices": list(range(-32, 32))}, {"max_bytes": 700}),
        ({"data_symbols": 4}, {"method": "sdd_centr", "equalizer": "zf", "search": "paper"}),
        ({"subcarriers": 1024, "data_symbols": 140, "scene_radius_m": 30}, {"transport": "iq4"}),
        (
            {"node_positions_m": [[0, 0, 0], [90, 0, 9], [0, 90, 40], [90, 90, 0], [40, 40, 70]]},
            {},
        ),
    ],
)
def test_scenario_keys_and_options_mean_what_they_do_in_the_library(testbed, keys, options):
    local = ofdmloc.locate(ofdmloc.simulate(ofdmloc.Scenario(**keys), seed=2), **options)
    fix = testbed.fix(seed=2, scenario=keys, **options)
    assert fix["position_m"] == pytest.approx(local.position_m, abs=1e-6)


def test_the_transmitter_stands_where_the_request_puts_it(testbed):
    fix = testbed.fix(ue_position_m=[20, -35], snr_db=30, seed=1)
    assert fix["true_position_m"] == [20, -35]
    assert fix["position_m"] == pytest.approx([20, -35], abs=0.1)


@pytest.mark.parametrize("budget", [16, 300, 1024, 6400, 65536])
def test_a_budget_bounds_the_payload_and_chooses_as_the_library_does(testbed, budget):
    local = ofdmloc.locate(ofdmloc.simulate(seed=3), max_bytes=budget)
    fix = testbed.fix(seed=3, max_bytes=budget)
    assert (fix["method"], fix["transport"]) == (local.method, local.transport)
    assert fix["position_m"] == pytest.approx(local.position_m, abs=1e-9)
    assert all(node["payload"] <= budget for node in fix["bytes"]["per_node"])


def test_compare_gives_each_pair_the_same_frame_and_says_why_it_skips_one(testbed):
    request = {"methods": ["pilot", "mml_fast"], "transports": ["phi", "iq4"]}
    answer = testbed.http.post("/v1/compare", json=request).json()
    pairs = [(fix["method"], fix["transport"]) for fix in answer["fixes"]]
    assert pairs == [("pilot", "phi"), ("pilot", "iq4"), ("mml_fast", "iq4")]
    for fix in answer["fixes"]:
        seed = answer["fixes"][0]["seed"]
        alone = testbed.fix(method=fix["method"], transport=fix["transport"], seed=seed)
        assert (fix["position_m"], fix["bytes"]) == (alone["position_m"], alone["bytes"])
    (skipped,) = answer["skipped"]
    assert (skipped["method"], skipped["transport"]) == ("mml_fast", "phi")
    assert "raw" in skipped["detail"]


def test_compare_tries_every_method_by_default(testbed):
    answer = testbed.http.post("/v1/compare").json()
    assert [row["method"] for row in answer["skipped"]] == ["mml_exact"]
    assert {fix["method"] for fix in answer["fixes"]} == set(ofdmloc.methods()) - {"mml_exact"}


@pytest.mark.parametrize("method", ["pilot", "mml_fast"])
def test_both_surfaces_peak_at_the_fix(testbed, method):
    surface = {"points": 41, "zoom_points": 11}
    fix = testbed.fix(method=method, seed=1, ue_position_m=[50, -100], surface=surface)
    for name, points in (("wide", 41), ("zoom", 11)):
        grid = fix["surface"][name]
        row, column = np.unravel_index(np.argmax(grid["values"]), (points, points))
        peak = [grid["x_m"][column], grid["y_m"][row]]
        assert peak == pytest.approx(fix["position_m"], abs=grid["x_m"][1] - grid["x_m"][0])
    assert fix["scene"]["radius_m"] == pytest.approx(4800 * 299_792_458 / 7.2e9)
    assert "surface" not in testbed.fix(surface=False)


def test_nodes_lists_each_place_on_the_papers_circle(testbed):
    answer = testbed.http.get("/v1/nodes").json()
    radius_m = 5000 * 299_792_458 / 7.2e9
    assert [node["url"] for node in answer["nodes"]] == testbed.node_urls
    for index, node in enumerate(answer["nodes"]):
        angle = 2 * math.pi * index / 5
        assert node["position_m"] == pytest.approx(
            [radius_m * math.cos(angle), radius_m * math.sin(angle)]
        )
        assert node["healthy"]
    assert answer["scenario"]["subcarriers"] == 128


def test_methods_lists_what_serves_each_method(testbed):
    answer = testbed.http.get("/v1/methods").json()
    methods = {method["name"]: method for method in answer["methods"]}
    assert set(methods["genie"]["transports"]) == {"phi", "equalized", "peak"}
    assert methods["mml_fast"]["default_transport"] == "raw"
    assert [row["name"] for row in answer["transports"]] == list(ofdmloc.transports())


def test_every_example_in_the_api_description_works(testbed):
    for url, path in [
        (testbed.url, "/v1/fix"),
        (testbed.url, "/v1/compare"),
        (testbed.url, "/v1/track"),
        (testbed.node_urls[0], "/v1/report/{node}"),
    ]:
        operation = testbed.http.get(f"{url}/openapi.json").json()["paths"][path]["post"]
        examples = operation["requestBody"]["content"]["application/json"]["examples"]
        assert examples
        for example in examples.values():
            response = testbed.http.post(url + path.format(node=0), json=example["value"])
            assert response.status_code == 200, response.text


def test_the_api_description_has_every_field_of_a_fix(testbed):
    keys = {"transmit_time_known": False, "origin_deg": [48, 11], "snr_db": -5}
    fix = testbed.fix(seed=1, time_s=1, scenario=keys, method="sketch", surface=True)
    schemas = testbed.http.get("/openapi.json").json()["components"]["schemas"]
    for name, part in [
        ("FixAnswer", fix),
        ("Bytes", fix["bytes"]),
        ("NodeBytes", fix["bytes"]["per_node"][0]),
        ("Shipped", fix["shipped"]),
        ("Timing", fix["timing_ms"]),
    ]:
        assert set(schemas[name]["required"]) <= set(part) <= set(schemas[name]["properties"])


def test_the_api_page_takes_its_files_from_the_cpu(testbed):
    sources = re.findall(r'(?:src|href)="([^"]+)"', testbed.http.get("/docs").text)
    assert len(sources) >= 2
    for source in sources:
        assert source.startswith("/")
        assert testbed.http.get(source).status_code == 200
