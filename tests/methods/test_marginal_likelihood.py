"""The MML objectives against their defining equations."""

import itertools
import math

import numpy as np
import pytest
from scipy.special import logsumexp

import ofdmloc
from benchmarks.literal import Literal
from ofdmloc import Scenario

ORDERS = [4, 16, 64, 256, 1024, 4096]
MIXED = np.random.default_rng(1).choice([0, *ORDERS], (21, 5))
TINY = Scenario(
    nodes=3, subcarriers=2, subcarrier_spacing_hz=500e3, data_symbols=1, constellation_order=4
)


def qam(order):
    levels = np.arange(1 - math.isqrt(order), math.isqrt(order), 2)
    points = np.array([complex(i, q) for i in levels for q in levels])
    return points / np.sqrt(np.mean(np.abs(points) ** 2))


def candidates(frame):
    return frame.true_position_m + np.array([[0, 0], [0.4, -0.3], [-90, 35]])


@pytest.mark.parametrize("snr_db", range(-20, 81, 10))
def test_mml_fast_equals_mml_a_on_mixed_constellations(snr_db):
    scenario = Scenario(subcarriers=21, data_symbols=5, constellation_order=MIXED, snr_db=snr_db)
    frame = ofdmloc.simulate(scenario, seed=3)
    for position in candidates(frame):
        expected = Literal(frame).mml_a(position, qam)
        for method in ("mml_fast", "mml_a"):
            assert ofdmloc.objective(frame, position, method) == pytest.approx(expected, rel=1e-11)
    fast, listed = (ofdmloc.locate(frame, method).position_m for method in ("mml_fast", "mml_a"))
    assert math.dist(fast, listed) < 1e-3


@pytest.mark.parametrize("order", ORDERS)
def test_mml_fast_equals_the_papers_cosh_form(order):
    frame = ofdmloc.simulate(Scenario(constellation_order=order, pilot_symbols=2), seed=order)
    for position in candidates(frame):
        expected = Literal(frame).mml_fast(position)
        assert ofdmloc.objective(frame, position) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("keys", "points"),
    [
        ({"constellation": "bpsk"}, np.array([1, -1])),
        ({"constellation": "psk", "constellation_order": 8}, np.exp(0.25j * np.pi * np.arange(8))),
        ({"constellation_points": [2, [0, 1], [-1, -1]]}, np.array([2, 1j, -1 - 1j])),
    ],
)
def test_every_method_but_mml_fast_takes_any_constellation(keys, points):
    frame = ofdmloc.simulate(Scenario(**keys), seed=2)
    for position in candidates(frame):
        expected = Literal(frame).mml_a(position, lambda order: points)
        assert ofdmloc.objective(frame, position, "mml_a") == pytest.approx(expected, rel=1e-11)
    for method in set(ofdmloc.methods()) - {"mml_fast", "mml_exact"}:
        assert ofdmloc.locate(frame, method).error_m < 2
    assert ofdmloc.locate(frame).method == "mml_a"
    with pytest.raises(ofdmloc.InputError, match="Use mml_a"):
        ofdmloc.locate(frame, "mml_fast")


@pytest.mark.parametrize("snr_db", [-60, 100])
@pytest.mark.parametrize("place", [None, "on a node"])
def test_every_method_is_finite_at_any_snr(snr_db, place):
    position = place and ofdmloc.simulate().node_positions_m[1]
    frame = ofdmloc.simulate(snr_db=snr_db, seed=4, ue_position_m=position)
    for method in set(ofdmloc.methods()) - {"mml_exact"}:
        fix = ofdmloc.locate(frame, method)
        assert np.isfinite([*fix.position_m, fix.uncertainty_m]).all()
        assert snr_db < 0 or fix.error_m < 0.05


def test_mml_exact_agrees_with_numerical_integration_over_the_channel():
    frame = ofdmloc.simulate(TINY, snr_db=3, seed=5)
    noise, prior = frame.noise_variance[0], frame.channel_variance
    axis = np.linspace(-7, 7, 281) * math.sqrt(prior)
    gains = (axis[:, None] + 1j * axis).ravel()
    log_weights = -(np.abs(gains) ** 2) / prior + math.log((axis[1] - axis[0]) ** 2 / np.pi / prior)
    received = np.concatenate([frame.pilot_observations, frame.data_observations], axis=2)
    for position in candidates(frame):
        sequences = []
        for data in itertools.product(qam(4), repeat=2):
            sent = np.column_stack([frame.pilots, data])
            total = 0.0
            for samples, steering in zip(received, Literal(frame).steering(position), strict=True):
                misfit = samples - gains[:, None, None] * steering[:, None] * sent
                total += logsumexp(log_weights - np.sum(np.abs(misfit) ** 2, axis=(1, 2)) / noise)
            sequences.append(total)
        expected = logsumexp(sequences) - math.log(16) + np.sum(np.abs(received) ** 2) / noise
        assert ofdmloc.objective(frame, position, "mml_exact") == pytest.approx(expected, rel=1e-6)


def test_mml_exact_locates_a_tiny_frame_within_its_uncertainty():
    frame = ofdmloc.simulate(TINY.replace(data_symbols=2), snr_db=40, seed=1)
    fix = ofdmloc.locate(frame, "mml_exact")
    bound_m = ofdmloc.cramer_rao_bounds(
        TINY.replace(data_symbols=2, snr_db=40), frame.true_position_m
    ).genie_m
    assert fix.uncertainty_m == pytest.approx(bound_m, rel=0.1)
    assert fix.error_m < 3 * bound_m


def test_mml_exact_refuses_a_large_frame_with_the_count():
    # 4,480 slots of 256-QAM: 4480 * log10(256) = 10788.9 digits.
    with pytest.raises(ofdmloc.LimitError, match=r"about 10\^10789 data sequences"):
        ofdmloc.locate(ofdmloc.simulate(), "mml_exact")
