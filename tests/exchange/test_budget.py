"""`max_bytes`: what is chosen, and what it buys."""

import math

import numpy as np
import pytest

import ofdmloc
from ofdmloc import Scenario

FRAME = ofdmloc.simulate(seed=1)


@pytest.mark.parametrize(
    "named", [{}, {"method": "mml_fast"}, {"method": "sdd_centr"}, {"transport": "bfp9"}]
)
def test_no_payload_exceeds_its_budget(named):
    served = 0
    for budget in np.geomspace(16, 65_536, 25).astype(int).tolist():
        try:
            fix = ofdmloc.locate(FRAME, max_bytes=budget, **named)
        except ofdmloc.InputError:
            assert named
            assert not served
            continue
        served += 1
        assert fix.payload_bytes_per_node <= budget
        assert all(getattr(fix, key) == value for key, value in named.items())
    assert served >= 15


@pytest.mark.parametrize(
    ("named", "smallest"),
    [
        ({}, 16),
        ({"transport": "phi"}, 6400),
        # The pilots' peak, a quantizer's header, and two samples of 4 bits.
        ({"method": "mml_fast"}, 16 + 8 + 1),
        ({"method": "hdd_centr", "transport": "raw"}, 2 * 1024),
    ],
)
def test_a_budget_that_nothing_fits_is_refused_with_the_smallest_that_would_do(named, smallest):
    with pytest.raises(ofdmloc.InputError, match=f"smallest budget that does is {smallest} B"):
        ofdmloc.locate(FRAME, max_bytes=smallest - 1, **named)
    assert ofdmloc.locate(FRAME, max_bytes=smallest, **named).payload_bytes_per_node == smallest


@pytest.mark.parametrize("budget", [-1, 1.5, True, "1k"])
def test_a_budget_is_a_whole_number_of_bytes(budget):
    with pytest.raises(ofdmloc.InputError, match="max_bytes"):
        ofdmloc.locate(FRAME, max_bytes=budget)


@pytest.mark.parametrize(("snr_db", "share_of_pilot"), [(0, 0.45), (10, 0.45), (20, 0.6)])
def test_a_kilobyte_beats_phi_and_its_bytes_come_near_raw(snr_db, share_of_pilot):
    frames = [ofdmloc.simulate(snr_db=snr_db, seed=seed) for seed in range(60)]

    def error(*names, **options):
        return math.hypot(*(ofdmloc.locate(frame, *names, **options).error_m for frame in frames))

    assert error(max_bytes=1024) < share_of_pilot * error("pilot")
    assert error(max_bytes=6400) < 1.15 * error("mml_fast")


def test_the_node_decides_where_it_can_do_so_without_error():
    frame = ofdmloc.simulate(Scenario(constellation_order=4, snr_db=30))
    fix = ofdmloc.locate(frame, max_bytes=64)
    assert (fix.method, fix.transport) == ("hdd_distr", "peak")


@pytest.mark.parametrize(
    "keys", [{"data_symbols": 0}, {"constellation": "bpsk"}, {"subcarriers": 3}]
)
@pytest.mark.parametrize("budget", [16, 100, 10**9])
def test_a_budget_serves_any_frame(keys, budget):
    fix = ofdmloc.locate(ofdmloc.simulate(Scenario(snr_db=70, **keys)), max_bytes=budget)
    assert fix.error_m < 1
