"""Bad input and stated limits, on a CPU and on a node whose memory is capped at 2 GB."""

import json
import socket
import sys
from urllib.parse import urlsplit

import msgpack
import psutil
import pytest

from testbeds import PATIENCE_S

PLAN = {"method": "pilot", "transport": "phi"}
SCENARIO_LIMITS = [
    ({"nodes": 257}, "256"),
    ({"nodes": 10**30}, "256"),
    ({"subcarriers": 4097}, "4,096"),
    ({"data_symbols": 10**9}, "symbols"),
    ({"pilot_symbols": 10**9}, "symbols"),
    ({"subcarriers": 4096, "data_symbols": 4000}, "samples"),
    ({"scene_radius_m": 1e7}, "grid points"),
    ({"subcarrier_indices": [0, 2**30]}, "16,384"),
    ({"constellation_order": 4**7}, "4096"),
    ({"constellation_points": [1] * 5000}, "4096"),
    ({"constellation_order": [[4] * 100] * 2700}, "values"),
    ({"constellation_order": [["x"] * 100] * 2500}, "constellation_order"),
    ({"pilots": [[[[[[[[[1]]]]]]]]]}, "nesting"),
]


@pytest.fixture(scope="module")
def capped(testbed):
    if sys.platform == "linux":
        for service in (testbed.cpu, testbed.nodes[0]):
            psutil.Process(service.process.pid).rlimit(psutil.RLIMIT_DATA, (2 * 10**9,) * 2)
    return testbed


def refusal(testbed, url, content, status=422, **keys):
    response = testbed.http.post(url, content=content, **keys)
    assert response.status_code == status, response.text
    return response.json()["detail"]


def report_url(testbed, node=0):
    return f"{testbed.node_urls[0]}/v1/report/{node}"


def node_request(**fields):
    return {"version": 1, "seed": 1, "plan": PLAN} | fields


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('{"method": "mml_fst"}', ["mml_fst", "Did you mean 'mml_fast'", "hdd_centr"]),
        ('{"transport": "iq9"}', ["iq9", "bfp9"]),
        ('{"method": "mml_fast", "transport": "phi"}', ["phi", "raw"]),
        ('{"method": "genie", "transport": "raw"}', ["genie", "phi"]),
        ('{"method": "mml_exact"}', ["enumerate"]),
        ('{"snr": 3}', ["'snr'", "snr_db"]),
        ('{"link": {"rate": 3}}', ["'rate'", "rate_bps"]),
        ('{"scenario": {"subcarier": 64}}', ["subcarier", "subcarriers"]),
        ('{"scenario": "/some/file.toml"}', ["scenario", "object"]),
        ('{"scenario": {"nodes": 6}}', ["6 nodes", "has 5"]),
        ('{"scenario": {"nodes": 1}}', ["nodes"]),
        ('{"snr_db": NaN}', ["snr_db", "finite"]),
        ('{"snr_db": 1e999}', ["snr_db", "finite"]),
        ('{"snr_db": 400}', ["snr_db", "100"]),
        ('{"snr_db": "10"}', ["snr_db", "number"]),
        ('{"seed": -1}', ["seed", "0 to"]),
        ('{"seed": true}', ["seed", "number"]),
        ('{"seed": 1.5}', ["seed", "integer"]),
        ('{"seed": 99999999999999999999}', ["seed", "0 to"]),
        ('{"ue_position_m": [1, Infinity]}', ["ue_position_m[1]", "finite"]),
        ('{"ue_position_m": [1, 2, 3]}', ["ue_position_m", "2 finite"]),
        ('{"after_s": 0}', ["after_s", "--recording"]),
        ('{"time_s": 1e99}', ["time_s"]),
        ('{"max_rounds": 0}', ["max_rounds", "1"]),
        ('{"method": "sketch", "link": {"latency_s": 11}}', ["link", "60 s"]),
        ('{"max_bytes": 3}', ["3", "smallest"]),
        ('{"equalizer": "mmse"}', ["equalizer", "lmmse", "zf"]),
        ('{"link": {"rate_bps": 0}}', ["link.rate_bps", "1"]),
        ('{"link": {"rate_bps": 100}}', ["link", "60 s"]),
        ('{"link": {"latency_s": 1e300}}', ["link", "60 s"]),
        ('{"surface": {"points": 257}}', ["surface.points", "256"]),
        ('{"method": "mml_a", "surface": {"points": 256}}', ["work"]),
        ('{"method": "mml_a", "search": "paper", "scenario": {"data_symbols": 900}}', ["work"]),
        ('{"\\ud800": 1}', ["Unknown key"]),
        ('{"scenario": {"\\ud800": 1}}', ["scenario"]),
        ("[1]", ["object"]),
        ("{seed: 1}", ["not JSON"]),
        (b"\xff\xfe\xfd", ["not JSON"]),
        pytest.param("[" * 100_000, ["nesting"], id="deep"),
        pytest.param("[" + "[]," * 10**6 + "1]", ["values"], id="wide"),
        pytest.param('{"seed": ' + "9" * 10**6 + "}", ["JSON"], id="digits"),
    ],
)
def test_a_bad_fix_is_refused_with_its_cause_and_the_way_out(capped, body, words):
    detail = refusal(capped, "/v1/fix", body)
    assert all(word in detail for word in words), detail


@pytest.mark.parametrize(
    ("fields", "word"),
    [
        ({"methods": ["pilot", "nope"]}, "nope"),
        ({"method": "pilot"}, "methods"),
        ({"methods": ["mml_fast"], "transports": ["phi"]}, "cannot serve"),
        ({"link": {"latency_s": 10}}, "60 s"),
        (
            {
                "methods": ["mml_a"],
                "transports": ["raw", "iq2", "iq3", "iq4"],
                "surface": {"points": 80},
            },
            "work",
        ),
    ],
)
def test_a_comparison_is_checked_and_limited_as_a_whole(capped, fields, word):
    assert word in refusal(capped, "/v1/compare", json.dumps(fields))


@pytest.mark.parametrize(("keys", "word"), SCENARIO_LIMITS)
def test_both_services_name_the_limit_that_a_scenario_is_past(capped, keys, word):
    assert word in refusal(capped, "/v1/fix", json.dumps({"scenario": keys}))
    body = json.dumps(node_request(scenario=keys))
    as_json = {"Content-Type": "application/json"}
    assert word in refusal(capped, report_url(capped), body, headers=as_json)


@pytest.mark.parametrize(
    ("body", "word"),
    [
        (node_request(version=2), "version 2"),
        (node_request(plan=PLAN | {"data_symbols": 36}), "35 data symbols"),
        (node_request(plan=PLAN | {"path": "x"}), "path"),
        (node_request(plan={"method": "mml_fast", "transport": "phi"}), "cannot serve"),
        (node_request(link={"rate_bps": 1}), "60 s"),
        (node_request(scenario={b"nodes": 3}), "scenario"),
        (node_request(scenario={"snr_db": msgpack.ExtType(1, b"")}), "snr_db"),
        ({"version": 1, "plan": PLAN}, "seed is missing"),
        (b"\xc1", "msgpack"),
        (b"\xdd\xff\xff\xff\xff", "msgpack"),
        pytest.param(b"\x91" * 5000, "nesting", id="deep"),
        pytest.param(b"\xdd\x00\x30\x00\x00" + b"\x90" * 0x300000, "values", id="wide"),
    ],
)
def test_a_node_checks_what_a_cpu_would_have_checked(capped, body, word):
    packed = body if isinstance(body, bytes) else msgpack.packb(body)
    assert word in refusal(capped, report_url(capped), packed)


@pytest.mark.parametrize("node", [5, -1, "x", "9" * 5000], ids=lambda node: str(node)[:4])
def test_a_node_refuses_a_place_that_the_scenario_lacks(capped, node):
    assert "0 to 4" in refusal(capped, report_url(capped, node), msgpack.packb(node_request()))


@pytest.mark.parametrize("chunked", [False, True])
def test_a_large_body_gets_413_whether_or_not_it_declares_its_length(capped, chunked):
    for url in ("/v1/fix", report_url(capped)):
        chunks = [bytes(2**20)] * 5
        content = iter(chunks) if chunked else b"".join(chunks)
        assert "4,194,304" in refusal(capped, url, content, 413)


def test_the_cpu_refuses_a_scenario_that_only_its_nodes_would_find_too_long(capped):
    response = capped.http.post("/v1/fix", json={"scenario": {"pilots": [[1] * 700] * 128}})
    assert response.status_code == 422
    assert "262,144" in response.json()["detail"]


def raw_answer(url, request):
    address = urlsplit(url)
    with socket.create_connection(
        (address.hostname, address.port), timeout=PATIENCE_S
    ) as connection:
        connection.sendall(request)
        answer = b""
        while not answer.endswith((b"}", b".")):
            answer += connection.recv(4096) or b"."
        return answer


def test_a_large_upload_is_refused_before_it_is_sent(capped):
    head = b"POST /v1/locate HTTP/1.1\r\nhost: cpu\r\ncontent-length: 10000000000\r\n\r\n"
    answer = raw_answer(capped.url, head)
    assert answer.startswith(b"HTTP/1.1 413")
    assert b"134,217,728" in answer


def test_endless_headers_are_cut_short(capped):
    head = b"GET /healthz HTTP/1.1\r\nfiller: "
    assert b"65,536" in raw_answer(capped.url, head + b"x" * (2**16 + 1 - len(head)))
