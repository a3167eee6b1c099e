"""The console with faults, clocks, paths, channel sets, recordings and stacked files."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import ofdmloc
from console.driving import choose, drop, plotted, run_curl, settled
from ofdmloc._files import load_waveform, open_receivers
from ofdmloc_cpu._recordings import Playback
from ofdmloc_node._app import create_app
from services.cpus import served_cpu
from services.places import stacked, write_channel_set
from testbeds import Served

pytestmark = pytest.mark.slow


def trace(page, plot, name):
    script = "(plot, name) => plot.data.filter(t => t.name === name).map(t => [t.x, t.y])[0]"
    return np.array(page.locator(plot).evaluate(script, name)).T


def meters(text):
    number, unit = text.split()
    return float(number) * {"mm": 1e-3, "cm": 1e-2, "m": 1}[unit]


def test_a_late_clock_shows_as_a_warning_a_rejected_node_and_a_long_ellipse(testbed, visit):
    page = settled(visit(testbed.url))
    choose(page, "method", "mml_fast", "robust")
    choose(page, "transport", "raw")
    page.locator("[name=clocks]").select_option("Node 1 is 50 ns late")
    settled(page)
    fix, robust = run_curl(page)["fixes"]
    assert fix["error_m"] > 5
    entry = page.locator("#fixes li", has_text="mml_fast")
    entry.get_by_text("node disagrees").first.click()
    expect(entry.get_by_text(fix["warnings"][0])).to_be_visible()
    expect(page.locator("#table tr", has_text="mml_fast")).to_contain_text("node disagrees")
    # Points spread evenly round an ellipse of twice the covariance have that covariance.
    rim = trace(page, "#zoom", "mml_fast ellipse")[:-1]
    assert np.cov(rim.T, bias=True) == pytest.approx(np.array(fix["covariance_m2"]), rel=1e-6)

    page.get_by_label("Shading").select_option("robust over raw")
    assert robust["nodes_rejected"] == [1]
    expect(page.locator("#wide")).to_contain_text("1 rejected")


def test_a_beacon_costs_bytes_and_a_walk_is_tracked_as_it_comes(testbed, visit):
    page = settled(visit(testbed.url))
    choose(page, "method", "pilot")
    choose(page, "transport", "equalized")
    page.locator("[name=clocks]").select_option("500 ns apart, and drifting")
    page.get_by_label("A beacon").check()
    page.get_by_label("Motion").select_option("Walking in a circle")
    expect(page.locator("#progress")).to_have_text("120 frames along the path", timeout=240_000)
    rows = [row.split("\t") for row in page.locator("#sync-table tbody tr").all_inner_texts()]
    perfect, apart, mended = (meters(row[1]) for row in rows)
    assert perfect < mended < 2 * perfect < apart / 10
    assert [row[3] for row in rows] == ["1.02 kB", "1.02 kB", "2.05 kB"]

    truth, fixes, track = (
        trace(page, "#track", name) for name in ("transmitter", "pilot fixes", "track")
    )
    assert np.linalg.norm(np.diff(truth, axis=0), axis=1) == pytest.approx(1.5 / 20, rel=0.01)
    assert np.linalg.norm(track[-100:] - truth[-100:]) < 0.7 * np.linalg.norm(
        (fixes - truth)[-100:]
    )
    expect(page.locator("#track-result")).to_contain_text(
        re.compile(r"off by \d+ cm, .* by \d+ cm")
    )


def test_another_place_that_fits_is_drawn(testbed, visit):
    page = settled(visit(testbed.url))
    choose(page, "method", "mml_fast")
    path = Path(__file__).parents[1] / "data/faults/tdoa_two_solutions.npz"
    drop(page, path.name, path.read_bytes())
    expect(settled(page).locator("#fixes")).to_contain_text("other place")
    local = ofdmloc.locate(ofdmloc.load_frame(path), "mml_fast")
    assert plotted(page, "#wide", "mml_fast alternatives") == pytest.approx(local.alternatives_m[0])


def test_a_stacked_file_is_stepped_through(testbed, visit):
    frames = [ofdmloc.simulate(seed=seed, ue_position_m=(seed, 5)) for seed in range(3)]
    page = settled(visit(testbed.url))
    choose(page, "method", "mml_fast")
    drop(page, "walk.npz", stacked(frames, [0, 1, 2]))
    expect(page.locator("#progress")).to_have_text("3 frames")
    page.get_by_label("Next frame").click()
    expect(page.locator("#frame-title")).to_have_text("Frame 2, 1.0000 s")
    assert math.dist(plotted(page, "#wide", "mml_fast"), (1, 5)) < 0.4
    assert len(trace(page, "#track", "mml_fast fixes")) == 3


def test_a_channel_set_gives_traced_places_with_degrees_and_a_height(testbed, visit, tmp_path):
    scenario = ofdmloc.load_scenario(write_channel_set(tmp_path))
    with served_cpu(testbed.node_urls, scenario) as cpu:
        page = settled(visit(cpu.url))
        truth = ofdmloc.simulate(scenario, seed=9).true_position_m
        assert plotted(page, "#wide", "transmitter") == pytest.approx(truth[:2])
        expect(page.locator("#fixes")).to_contain_text(
            re.compile(r"° N, 1[01]\.\d+° E · 1.5 m high")
        )
        expect(page.get_by_label("Multipath")).to_be_disabled()
        page.goto("about:blank")


def test_recordings_are_stepped_through_and_their_fixes_drawn(visit, tmp_path):
    written, wifi = ofdmloc.record(tmp_path, "wifi", None, 4, snr_db=20), load_waveform("wifi")
    local = list(map(ofdmloc.locate, ofdmloc.demodulate(tmp_path, "wifi", written.scenario)))
    scenario = ofdmloc.load_scenario(written.scenario)
    with (
        Served(create_app(None, open_receivers(tmp_path, wifi))) as node,
        served_cpu([node.url] * 5, scenario, playback=Playback(wifi, "wifi")) as cpu,
    ):
        page = settled(visit(cpu.url, refusals=[404]))
        expect(page.locator("#progress")).to_have_text("4 frames")
        expect(page.get_by_label("SNR")).to_be_hidden()
        drawn = trace(page, "#track", "robust fixes")
        assert drawn == pytest.approx(np.array([fix.position_m for fix in local]), abs=1e-3)
        for fix in local[1:]:
            page.get_by_label("Next frame").click()
            assert plotted(page, "#wide", "robust") == pytest.approx(fix.position_m, abs=1e-3)
        expect(page.get_by_label("Next frame")).to_be_disabled()
        assert run_curl(page)["fixes"][0]["time_s"] == local[-1].time_s
        page.goto("about:blank")
