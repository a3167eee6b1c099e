"""`sketch`: what its bytes buy, and what becomes of it when things go wrong."""

import math
import struct

import msgpack
import numpy as np
import pytest

import ofdmloc
from ofdmloc import InputError, Scenario
from ofdmloc._exchange import Exchange, Reply, answer, plan_for
from ofdmloc._model import TooFewNodesError
from ofdmloc._model.frame import observation_of

# Node 0 is the nearest, and node 1 the next.
NEAR_NODE_0 = ofdmloc.simulate(seed=3, ue_position_m=(150, 40))


def rms(values):
    return math.sqrt(np.mean(np.square(list(values))))


def against_the_bound(scenario, frames, **options):
    """RMSE over the genie's bound, RMSE over the stated uncertainty, and the fixes."""
    made = [ofdmloc.simulate(scenario, seed=seed) for seed in range(frames)]
    fixes = [ofdmloc.locate(frame, "sketch", **options) for frame in made]
    bound_m = rms(ofdmloc.cramer_rao_bounds(scenario, fix.true_position_m).genie_m for fix in fixes)
    rmse_m = rms(fix.error_m for fix in fixes)
    return rmse_m / bound_m, rmse_m / rms(fix.uncertainty_m for fix in fixes), fixes


def exchanged(frame, spoil=lambda node, question, body: Reply(body)):
    """The fix, and each round's questions by node."""
    exchange, asked = Exchange(frame._layout, plan_for(frame, "sketch")), []
    while questions := exchange.questions:
        asked.append(questions)
        exchange.hear(
            {
                node: spoil(
                    node, one, answer(observation_of(frame, node), frame._layout, one, node)
                )
                for node, one in questions.items()
            }
        )
    return exchange.fused.scored(frame.true_position_m).fix, asked


def losing(*lost):
    """Each is a node and the transport of the round in which it fails."""
    return lambda node, question, body: (
        Reply(fault="gone") if (node, question.plan.transport) in lost else Reply(body)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("max_bytes", "snr_db", "most"),
    [(640, 0, 1.7), (640, 10, 1.5), (640, 25, 1.5), (2400, 10, 1.25), (2400, 25, 1.25)],
)
def test_it_comes_near_the_genies_bound_and_knows_its_error(max_bytes, snr_db, most):
    ratio, honesty, fixes = against_the_bound(Scenario(snr_db=snr_db), 300, max_bytes=max_bytes)
    assert ratio <= most
    assert honesty == pytest.approx(1, abs=0.2)
    assert sum(bool(fix.warnings) for fix in fixes) <= 3


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"transmit_time_known": False},
        {"constellation": "psk", "constellation_order": 8},
        {"constellation_order": [16, 0, 64, 4] * 32},
        {"pilots": [[1], [0], [0], [0]] * 32, "snr_db": 20},
        {"carrier_offset_hz": 1800, "carrier_offset_std_hz": 1500, "phase_noise_rad": 0.05},
        {"sent_constellation_order": 16, "snr_db": 25},
        {"snr_db": 70},
    ],
)
def test_the_data_counts_whatever_the_frame(keys):
    """Pilots alone have six times the bound, or more."""
    ratio, honesty, _ = against_the_bound(Scenario(**keys), 12)
    assert ratio < 3
    assert honesty < 2


def test_the_constellation_sharpens_what_the_sketch_leaves_common():
    """At 30 dB the strongest node resolves 16-QAM. Outside the nodes, the common delay matters."""
    scenario = Scenario(snr_db=30, constellation_order=16, aperture_deg=120)
    errors_m = []
    for seed in range(12):
        told = ofdmloc.simulate(scenario, seed=seed)
        keys = ("node_positions_m", "subcarrier_spacing_hz", "pilots", "pilot_observations")
        keys += ("data_observations", "noise_variance", "true_position_m", "scene_center_m")
        untold = ofdmloc.make_frame(
            **{key: getattr(told, key) for key in (*keys, "scene_radius_m")}
        )
        errors_m.append([ofdmloc.locate(frame, "sketch").error_m for frame in (told, untold)])
    with_it, without = map(rms, zip(*errors_m, strict=True))
    assert with_it < 0.8 * without < 0.5


def test_the_strongest_sketches_and_the_others_are_sent_its_bytes():
    fix, (first, second, third) = exchanged(NEAR_NODE_0)
    assert (list(first), list(second), list(third)) == ([0, 1, 2, 3, 4], [0], [1, 2, 3, 4])
    # A header, and one bit for each real number.
    size = 8 + math.ceil(2 * fix.data_symbols * fix.data_subcarriers / 8)
    assert {len(question.payload) for question in third.values()} == {size}
    payloads = [node["payload"] for node in fix.to_dict()["bytes"]["per_node"]]
    assert payloads == [16 + 24 + size, 28, 28, 28, 28]
    assert 620 < fix.payload_bytes_per_node <= 640
    assert (fix.rounds, fix.downlink_payload_bytes) == (3, 4 * size)
    assert len(fix.node_residuals_m) == 5
    assert fix.position_m == ofdmloc.locate(NEAR_NODE_0, "sketch", max_bytes=640).position_m


def test_each_further_node_adds_28_bytes():
    five, twenty = (ofdmloc.locate(ofdmloc.simulate(Scenario(nodes=n)), "sketch") for n in (5, 20))
    assert twenty.payload_bytes - five.payload_bytes == 15 * 28


@pytest.mark.parametrize(
    "keys", [{}, {"beacon_position_m": (0, 0)}, {"subcarriers": 3}, {"snr_db": -15}]
)
def test_no_node_ships_more_than_the_budget_in_all_rounds(keys):
    frame, served = ofdmloc.simulate(Scenario(**keys)), 0
    for budget in (16, 49, 50, 51, 100, 101, 333, 3000, 10**6):
        try:
            fix = ofdmloc.locate(frame, "sketch", max_bytes=budget)
        except InputError as error:
            assert not served
            assert int(str(error).split()[-2]) > budget  # noqa: PT017
            continue
        served += 1
        assert fix.payload_bytes_per_node <= budget
    assert served >= 5


def test_a_wide_frame_fits_the_default_budget():
    scenario = Scenario(subcarriers=4096, data_symbols=3, subcarrier_spacing_hz=2e3)
    assert ofdmloc.locate(ofdmloc.simulate(scenario), "sketch").rounds == 3


def test_a_budget_chooses_it_only_with_three_rounds():
    chosen = [ofdmloc.locate(NEAR_NODE_0, max_bytes=640, max_rounds=n).method for n in (1, 2, 3)]
    assert chosen == ["mml_joint", "mml_joint", "sketch"]
    weak = ofdmloc.locate(ofdmloc.simulate(snr_db=-12), max_bytes=640, max_rounds=3)
    assert (weak.rounds, "one_round" in weak.warning_codes) == (1, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sketch", "transport": "raw"}, "has its own"),
        ({"method": "sketch", "transport": "match"}, "cannot serve"),
        ({"method": "pilot", "transport": "sketch"}, "takes one round"),
        ({"transport": "match"}, "cannot serve"),
        ({"transport": "match", "max_bytes": 99}, "serves no method"),
        ({"method": "sketch", "search": "paper"}, "its own search"),
        ({"max_rounds": 0}, "max_rounds is 0"),
        ({"max_rounds": 2.5}, "whole number"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        ofdmloc.locate(NEAR_NODE_0, **options)


@pytest.mark.parametrize("keys", [{"snr_db": -12}, {"data_symbols": 0}])
def test_where_it_cannot_work_it_is_the_budgets_one_round_and_says_so(keys):
    frame = ofdmloc.simulate(Scenario(**keys))
    fix, usual = ofdmloc.locate(frame, "sketch"), ofdmloc.locate(frame, max_bytes=640)
    assert (fix.method, fix.rounds, fix.warning_codes[0]) == ("sketch", 1, "one_round")
    assert usual.method in fix.warnings[0]
    assert (fix.position_m, fix.payload_bytes) == (usual.position_m, usual.payload_bytes)


def test_it_stops_after_one_round_if_no_node_found_a_peak():
    fix = ofdmloc.locate(ofdmloc.simulate(Scenario(direct_path_loss_db=60)), "sketch")
    assert (fix.rounds, fix.payload_bytes) == (1, 5 * 16)
    assert {"one_round", "no_signal"} <= set(fix.warning_codes)


@pytest.mark.parametrize(
    ("node", "transport", "sketchers"),
    [(0, "peak", [1]), (0, "sketch", [0, 1]), (3, "peak", [0]), (3, "match", [0])],
)
def test_a_lost_node_costs_itself_alone(node, transport, sketchers):
    fix, asked = exchanged(NEAR_NODE_0, losing((node, transport)))
    assert [next(iter(questions)) for questions in asked[1:-1]] == sketchers
    assert (fix.nodes_missing, fix.warning_codes) == ((node,), ("node_missing",))
    assert (
        fix.error_m < 3 * fix.uncertainty_m < 3 * ofdmloc.locate(NEAR_NODE_0, "pilot").uncertainty_m
    )


def test_too_few_nodes_end_it():
    with pytest.raises(TooFewNodesError):
        exchanged(NEAR_NODE_0, losing((0, "sketch"), (1, "sketch"), (2, "match")))


@pytest.mark.parametrize("offset", [0, 8, 12, 20, 24, 28])
def test_a_sketch_with_a_bad_number_is_never_sent_down(offset):
    def spoil(node, question, body):
        if (node, question.plan.transport) == (0, "sketch"):
            envelope = msgpack.unpackb(body)
            payload = bytearray(envelope["payload"])
            struct.pack_into("<d" if offset in (0, 12) else "<f", payload, offset, math.nan)
            body = msgpack.packb(envelope | {"payload": bytes(payload)})
        return Reply(body)

    fix, _ = exchanged(NEAR_NODE_0, spoil)
    assert fix.nodes_missing == (0,)
    assert fix.error_m < 3 * fix.uncertainty_m


def test_a_clock_error_that_the_pilots_cannot_see_is_reported():
    """7 ns at a far node is 2.1 m: about one deviation of its pilots' range."""
    scenario = Scenario(clock_offsets_s=[0, 0, 0, 0, 7e-9], snr_db=6)
    frames = [ofdmloc.simulate(scenario, seed=seed, ue_position_m=(0, 60)) for seed in range(10)]
    by_pilots, by_sketch = (
        sum(bool(ofdmloc.locate(frame, method).warnings) for frame in frames)
        for method in ("pilot", "sketch")
    )
    assert by_pilots <= 2
    assert by_sketch >= 8


def test_on_wifi_recordings_it_has_three_quarters_of_the_pilots_error(outside_data):
    hall = outside_data / "recordings" / "wifi-hall"
    frames = list(ofdmloc.demodulate(hall, "wifi", hall / "nodes.csv"))
    pilot_m, sketch_m = (
        rms(math.dist(ofdmloc.locate(frame, method).position_m, (22, 13)) for frame in frames)
        for method in ("pilot", "sketch")
    )
    assert sketch_m <= 0.75 * pilot_m


def test_no_numbers_that_a_report_may_hold_break_the_fix():
    rng = np.random.default_rng(0)

    def spoil(node, question, body):
        envelope = msgpack.unpackb(body)
        if question.plan.transport != "peak" and rng.random() < 0.7:
            pair = rng.choice([0, 200, -1e12, 1e12]), rng.choice([0, 1e-30, 1, 1e27])
            numbers = struct.pack("<df", *pair) * (1 if question.payload else 2)
            envelope["payload"] = numbers + envelope["payload"][len(numbers) :]
        return Reply(msgpack.packb(envelope))

    for _ in range(25):
        fix, _ = exchanged(NEAR_NODE_0, spoil)
        assert np.isfinite([*fix.position_m, fix.uncertainty_m, *fix.node_residuals_m]).all()
