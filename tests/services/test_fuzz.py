"""Schemathesis on both services: seeded and quick, or for FUZZ_SECONDS each with new seeds."""

import random
import time

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from fuzzing import SECONDS
from ofdmloc import methods, transports

pytestmark = pytest.mark.slow

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]
# The limits allow a link of 60 s, and work of about as long.
HANG_S = 120


def fuzz(testbed, strategy, attempt, examples):
    deadline, logged = time.monotonic() + SECONDS, testbed.log()
    statuses, waits_s = [], []

    def run_round(number):
        @seed(number)
        @settings(
            max_examples=examples,
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(strategy)
        def round_(example):
            started = time.monotonic()
            statuses.append(attempt(example))
            waits_s.append(time.monotonic() - started)

        round_()

    run_round(0)
    while time.monotonic() < deadline:
        run_round(random.getrandbits(32))
    print(f"{len(statuses)} requests, {statuses.count(200)} got 200; slowest {max(waits_s):.1f} s")
    assert 200 in statuses
    assert "Traceback" not in testbed.log().removeprefix(logged)


def shorten(body):
    """A valid link only makes the fuzzer wait, and a quick run has no time for whole surfaces."""
    if not isinstance(body, dict):
        return
    if not SECONDS and (body.get("surface") is True or isinstance(body.get("surface"), dict)):
        body["surface"] = {"points": 2, "zoom_points": 2}
    if isinstance(link := body.get("link"), dict):
        latency_s, rate_bps = link.get("latency_s"), link.get("rate_bps")
        if isinstance(latency_s, int | float) and 0.01 < latency_s <= 60:
            link["latency_s"] = 0.01
        if isinstance(rate_bps, int | float) and 100 <= rate_bps < 1e7:
            link["rate_bps"] = 1e7


@pytest.mark.parametrize("service", ["cpu", "node"])
def test_schemathesis_finds_no_server_error_and_no_undocumented_answer(testbed, service):
    url = testbed.url if service == "cpu" else testbed.node_urls[0]
    schema = schemathesis.openapi.from_dict(testbed.http.get(f"{url}/openapi.json").json())
    operations = [result.ok() for result in schema.get_all_operations()]
    cases = st.one_of(
        operation.as_strategy(generation_mode=mode)
        for operation in operations
        for mode in schemathesis.GenerationMode
        if operation.method.upper() == "POST" or mode == schemathesis.GenerationMode.POSITIVE
    )

    def attempt(case):
        shorten(case.body)
        response = case.call(base_url=url, session=session, timeout=HANG_S)
        case.validate_response(response, checks=CHECKS)
        return response.status_code

    with requests.Session() as session:
        session.trust_env = False
        fuzz(testbed, cases, attempt, examples=100)


def edges(*values):
    return st.sampled_from(values)


POINTS = st.lists(edges(0, 1, -7.5, 100, 1e-300, 1e9), min_size=2, max_size=3)
# Values drawn from the schema alone seldom agree with each other, so few reach an estimator.
PLAUSIBLE_KEYS = {
    "snr_db": edges(-60, -15, 10, 100),
    "nodes": edges(2, 3, 5),
    "node_radius_m": edges(0.01, 5, 300),
    "aperture_deg": edges(1, 90, 360),
    "node_positions_m": st.lists(POINTS, min_size=2, max_size=5),
    "scene_center_m": POINTS,
    "scene_radius_m": edges(0.01, 10, 400),
    "carrier_hz": edges(1e9, 1e12),
    "subcarriers": edges(2, 3, 13, 64),
    "subcarrier_spacing_hz": edges(1, 15e3, 1e6),
    "subcarrier_indices": st.lists(st.integers(-40, 40), min_size=2, max_size=5, unique=True),
    "pilot_symbols": edges(1, 3),
    "pilots": st.lists(st.tuples(edges(0, 1, 1e-200, 1e3, [0, -1])), min_size=2, max_size=4),
    "data_symbols": edges(0, 1, 5),
    "constellation": edges("qam", "psk", "bpsk"),
    "constellation_order": edges(4, 16, 64, [0, 0], [4, 0, 16]),
    "constellation_points": st.lists(edges(0, 1, -1e3, [1e-3, 1]), min_size=2, max_size=3),
    "rician_k_db": edges(-60, 0, 100),
    "delay_spread_s": edges(0, 1e-3),
    "direct_path_loss_db": edges(0, 100),
    "clock_offset_std_s": edges(0, 1e-3),
    "transmit_time_known": st.booleans(),
    "transmitter_height_m": edges(0, 1e9),
    "origin_deg": edges([90, 0], [0, -180, 1e4]),
    "clock_offsets_s": edges([0, 1, -1, 1e-9, 0], [1e-7] * 3),
    "clock_drifts_ppb": edges([0, 1e6, -1e6, 1, 0]),
    "node_delays_s": edges([0, 1, -1, 1e-9, 0], [1e-7] * 3),
    "beacon_position_m": POINTS,
    "carrier_offset_hz": edges(1e3, -1e9),
    "phase_noise_rad": edges(0.1, 10),
    "tone_db": edges(0, 100),
    "second_transmitter_db": edges(0, 60),
}


@st.composite
def plausible_fixes(draw):
    keys = draw(st.lists(edges(*PLAUSIBLE_KEYS), max_size=5, unique=True))
    scenario = {"data_symbols": 2} | {key: draw(PLAUSIBLE_KEYS[key]) for key in keys}
    options = {
        "method": edges(*methods()),
        "transport": edges(*transports()),
        "max_bytes": edges(16, 100, 10**6),
        "max_rounds": edges(3),
        "time_s": edges(0, -1e10),
        "equalizer": edges("zf"),
        "ue_position_m": POINTS,
        "surface": st.just({"points": 3, "zoom_points": 2}),
    }
    required = {"seed": st.integers(0, 99), "scenario": st.just(scenario)}
    return draw(st.fixed_dictionaries(required, optional=options))


def test_odd_but_well_formed_scenarios_get_a_fix_from_every_node_or_a_refusal(testbed):
    def attempt(request):
        response = testbed.http.post("/v1/fix", json=request, timeout=HANG_S)
        assert response.status_code in (200, 422), (request, testbed.log()[-3000:])
        assert not response.json().get("nodes_missing"), (request, response.text)
        return response.status_code

    fuzz(testbed, plausible_fixes(), attempt, examples=150)
