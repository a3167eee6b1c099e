"""Errors over many seeds, against bounds and against a separate implementation's RMSE."""

import csv
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ofdmloc
from benchmarks.accuracy import OCTAHEDRON
from benchmarks.literal import Literal
from benchmarks.search_agreement import verdict
from ofdmloc import Scenario

with (Path(__file__).parents[1] / "data" / "reference-rmse.csv").open() as table:
    REFERENCE = {
        (int(row["constellation_order"]), int(row["snr_db"])): row for row in csv.DictReader(table)
    }


def rms(values):
    return math.sqrt(np.mean(np.square(list(values))))


def frames(scenario, seeds):
    return [ofdmloc.simulate(scenario, seed=seed) for seed in range(seeds)]


def rmse(batch, *names, **options):
    return rms(ofdmloc.locate(frame, *names, **options).error_m for frame in batch)


def test_the_bounds_are_those_of_the_reference():
    bounds = [
        ofdmloc.cramer_rao_bounds(Scenario(), frame.true_position_m)
        for frame in frames(Scenario(), 200)
    ]
    row = REFERENCE[256, 10]
    assert rms(b.pilot_m for b in bounds) == pytest.approx(float(row["crb_pilot"]), rel=0.03)
    assert rms(b.genie_m for b in bounds) == pytest.approx(float(row["crb_genie"]), rel=0.03)


def test_the_bound_at_the_center_has_its_closed_form():
    scenario = Scenario(nodes=4, node_radius_m=100, scene_radius_m=100, snr_db=0)
    step = 2 * math.pi * 60e3 / 299_792_458
    # Each node has an SNR of 1/2, and two nodes serve each axis.
    information = 2 * 2 * 0.5 * step**2 * 128 * (128**2 - 1) / 12
    bounds = ofdmloc.cramer_rao_bounds(scenario, [0, 0])
    assert bounds.pilot_m == pytest.approx(math.sqrt(2 / information))
    assert bounds.genie_m == pytest.approx(bounds.pilot_m / 6)


def test_the_bound_counts_an_unknown_transmit_time():
    # Opposite nodes give x and the delay, each at half a range's variance. The third gives y, and
    # inherits the delay's: 1/2 + 1 becomes 1/2 + 3/2.
    nodes = Scenario(node_positions_m=[[-100, 0], [100, 0], [0, 100]])
    known, unknown = (
        ofdmloc.cramer_rao_bounds(nodes.replace(transmit_time_known=flag), [0, 0]).genie_m
        for flag in (True, False)
    )
    assert unknown / known == pytest.approx(math.sqrt(2 / 1.5))


@pytest.mark.parametrize(
    "keys",
    [
        {"node_positions_m": OCTAHEDRON, "scene_radius_m": 199.86},
        {"transmit_time_known": False},
    ],
    ids=["3-D", "unknown transmit time"],
)
def test_mml_fast_is_near_the_genies_bound_and_knows_it(keys):
    scenario = Scenario(snr_db=15, **keys)
    batch = frames(scenario, 150)
    fixes = [ofdmloc.locate(frame) for frame in batch]
    bound = rms(ofdmloc.cramer_rao_bounds(scenario, f.true_position_m).genie_m for f in batch)
    assert 0.8 < rms(fix.error_m for fix in fixes) / bound < 1.3
    assert rms(fix.uncertainty_m for fix in fixes) == pytest.approx(bound, rel=0.25)


@pytest.mark.parametrize("method", sorted(set(ofdmloc.methods()) - {"mml_exact"}))
def test_every_method_finds_a_delay_added_to_the_frame(method):
    frame = ofdmloc.simulate(snr_db=20, seed=6)
    turn = np.exp(-2j * np.pi * 60e3 * np.arange(128) * 2.5e-6)[:, None]
    late = ofdmloc.make_frame(
        node_positions_m=frame.node_positions_m,
        subcarrier_spacing_hz=60e3,
        pilots=frame.pilots,
        pilot_observations=frame.pilot_observations * turn,
        data_observations=frame.data_observations * turn,
        data_symbols=frame.data_symbols,
        constellation_order=256,
        transmit_time_known=False,
    )
    fix = ofdmloc.locate(late, method)
    assert fix.common_delay_s == pytest.approx(2.5e-6, abs=3e-9)
    assert math.dist(fix.position_m, frame.true_position_m) < 1


@pytest.mark.parametrize(("snr_db", "ratio"), [(-10, 0.5), (-5, 0.68), (0, 0.8), (20, 1.02)])
def test_mml_joint_beats_mml_fast(snr_db, ratio):
    batch = frames(Scenario(snr_db=snr_db), 150)
    joint = rmse(batch, "mml_joint")
    assert joint == pytest.approx(float(REFERENCE[256, snr_db]["mml_joint"]), rel=0.2)
    assert joint < ratio * rmse(batch, "mml_fast")


def test_mml_joint_finds_the_lobe_where_the_pilots_cannot():
    batch = frames(Scenario(snr_db=-15), 60)
    lost = {
        method: sum(ofdmloc.locate(frame, method).error_m > 20 for frame in batch)
        for method in ("pilot", "mml_joint")
    }
    assert lost["mml_joint"] <= 6 < lost["pilot"]


@pytest.mark.parametrize("seed", range(13))
def test_the_fast_search_is_as_good_as_the_papers(seed):
    assert verdict(seed) != "lower"


def test_the_pilot_fix_is_that_of_the_literal_estimator():
    frame = ofdmloc.simulate(seed=8)
    literal = Literal(frame)
    assert (
        math.dist(ofdmloc.locate(frame, "pilot").position_m, literal.locate(literal.pilot)) < 1e-3
    )


@pytest.mark.parametrize("method", ["pilot", "hdd_distr", "mml_fast", "mml_joint"])
def test_a_transmitter_beside_a_node_is_not_lost_on_that_nodes_ring(method):
    for angle in np.linspace(1.7, 4.6, 12):
        place = [208.19 + 14 * math.cos(angle), 14 * math.sin(angle)]
        frame = ofdmloc.simulate(snr_db=20, seed=1, ue_position_m=place)
        assert ofdmloc.locate(frame, method).error_m < 1.5


def test_zero_forcing_decides_as_its_equations_say():
    frame = ofdmloc.simulate(Scenario(constellation_order=16), snr_db=3, seed=9)
    literal = Literal(frame)
    channel = literal.pilot_sums[:, :, None]
    symbols = np.sum(channel.conj() * literal.data, axis=0) / np.sum(np.abs(channel) ** 2, axis=0)
    literal.pilot_sums = literal.pilot_sums + np.sum(symbols.conj() * literal.data, axis=2)
    expected = literal.locate(literal.pilot)
    forced, lmmse = (ofdmloc.locate(frame, "sdd_centr", equalizer=name) for name in ("zf", "lmmse"))
    assert math.dist(forced.position_m, expected) < 1e-3 < math.dist(lmmse.position_m, expected)


def test_a_fix_does_not_depend_on_the_recorded_truth():
    frame = ofdmloc.simulate(seed=2)
    misled = replace(frame, true_position_m=np.zeros(2), data_symbols=0 * frame.data_symbols)
    for method in set(ofdmloc.methods()) - {"mml_exact", "genie"}:
        assert ofdmloc.locate(misled, method).position_m == ofdmloc.locate(frame, method).position_m
