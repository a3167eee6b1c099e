"""Work that a frame's methods share changes no fix, and no fix's time."""

import itertools
from dataclasses import replace

import pytest

import ofdmloc
from ofdmloc import Scenario
from ofdmloc._exchange import answering, plan_for
from ofdmloc._exchange.in_process import run_plans
from ofdmloc._model import sharing

METHODS = [name for name in ofdmloc.methods() if name != "mml_exact"]
REQUESTS = [
    *({"method": method} for method in METHODS),
    *({"method": method, "transport": "iq3"} for method in ("pilot", "hdd_centr", "mml_fast")),
    *({"method": method, "equalizer": "zf"} for method in ("sdd_distr", "hdd_centr")),
    {"method": "hdd_centr", "search": "paper"},
    {"max_bytes": 300},
]


def untimed(fix):
    return replace(fix, total_ms=0, estimate_ms=0).to_dict()


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"clock_offsets_s": [0, 2e-7, 0, 0, 0], "pilots": [[1], [0]] * 16},
        {"beacon_position_m": (0, 0), "clock_offsets_s": [0, 5e-7, 0, -3e-7, 0]},
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_fixes_and_bytes_are_those_of_locate_in_any_order(keys, step):
    frame = ofdmloc.simulate(Scenario(subcarriers=32, data_symbols=6, snr_db=20, **keys), seed=2)
    together = run_plans(frame, [plan_for(frame, **request) for request in REQUESTS[::step]])
    for request, located in zip(REQUESTS[::step], together, strict=True):
        assert untimed(located.fused.fix) == untimed(ofdmloc.locate(frame, **request)), request


def test_each_node_is_whitened_once_for_all_methods(monkeypatch):
    calls, whiten = [], answering.whiten
    monkeypatch.setattr(answering, "whiten", lambda *a, **k: calls.append(a) or whiten(*a, **k))
    frame = ofdmloc.simulate()
    run_plans(frame, [plan_for(frame, method) for method in METHODS])
    assert len(calls) == 5


def test_the_clock_counts_shared_work_each_time_and_loading_never(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(sharing, "perf_counter", lambda: now_s[0])

    @sharing.shared
    def work(seconds):
        now_s[0] += seconds
        with sharing.off_the_clock():
            now_s[0] += 100

    readings = [sharing.clock_s()]
    with sharing.sharing():
        for _ in range(3):
            work(2)
            readings.append(sharing.clock_s())
    assert [b - a for a, b in itertools.pairwise(readings)] == pytest.approx([2, 2, 2])
    assert now_s == [102]
