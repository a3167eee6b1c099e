"""`ofdmloc calibrate` and `ofdmloc track`, and the files that they write."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pymap3d
import pytest

import ofdmloc

ORIGIN_DEG = (50.6686, 4.6219)
SITE = ofdmloc.Scenario(
    node_positions_m=[[0, 0], [40, 0], [40, 25], [0, 25], [20, -5]],
    origin_deg=ORIGIN_DEG,
    subcarrier_spacing_hz=240e3,
    data_symbols=6,
    clock_offsets_s=[35e-9, -60e-9, 110e-9, 5e-9, -90e-9],
)
PERFECT = SITE.replace(clock_offsets_s=None)


def save_walk(name, scenario, count=12):
    """One stacked file."""
    singles = []
    for index in range(count):
        frame = ofdmloc.simulate(scenario, seed=index, ue_position_m=(10 + index / 10, 12))
        ofdmloc.save_frame(replace(frame, time_s=None), "one.npz")
        singles.append(dict(np.load("one.npz")))
    stacked = ("pilot_observations", "data_observations", "true_position_m")
    keys = singles[0] | {key: [one[key] for one in singles] for key in stacked}
    del keys["data_symbols"]
    np.savez(name, **keys, times_s=np.arange(count) / 10)


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def test_calibrate_then_locate_and_track_with_it(run):
    save_walk("walk.npz", SITE)
    code, out, _ = run("calibrate", "walk.npz", "--out", "clocks.toml")
    assert code == 0
    assert "12 of 12 frames" in out
    delays_s = [node.delay_s for node in ofdmloc.load_calibration("clocks.toml").nodes]
    assert delays_s == pytest.approx(SITE.clock_offsets_s, abs=0.5e-9)
    for command in ("locate", "track"):
        code, out, _ = run(command, "walk.npz", "--calibration", "clocks.toml", "--json")
        rows = json_lines(out)
        assert (code, len(rows)) == (0, 12)
        assert max(row["error_m"] for row in rows) < 0.5


def test_calibrate_names_a_bad_file_and_uses_the_rest(run):
    for seed, place in enumerate([(5, 5), (5, 5), (30, 20), (5, 5), (5, 5)]):
        frame = ofdmloc.simulate(SITE, seed=seed, ue_position_m=place)
        ofdmloc.save_frame(replace(frame, true_position_m=None), f"{seed}.npz")
    files = [f"{seed}.npz" for seed in range(6)]
    code, out, err = run("calibrate", *files, "--at", "5,5", "--out", "clocks.toml")
    assert code == 2
    assert "4 of 5 frames" in out
    assert "error: 5.npz" in err
    assert "warning: 2.npz" in err
    assert "# Left out 1 of 5 frames" in Path("clocks.toml").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("calibrate walk.npz --out walk.npz", "Name a .toml"),
        ("calibrate walk.npz --out no/clocks.toml", "does not exist"),
        ("calibrate walk.npz --out clocks.toml --at here", "--at is"),
        ("calibrate walk.npz --out clocks.toml --at 1,2,3,4", "2 finite coordinates"),
        ("calibrate walk.npz --out clocks.toml --at 1,2 --at 3,4", "given 2 times"),
        ("track walk.npz --method pilot --method robust", "given 2 times"),
        ("track hall --waveform wifi --scenario nodes.csv --out ./nodes.csv", "an input"),
        ("track walk.npz --out walk.npz", ".csv or .geojson"),
        ("track walk.npz --out walk.geojson", "nodes are in meters"),
        ("track walk.npz --plot walk.npz", ".png"),
        ("track walk.npz --acceleration-mps2 nan", "from 0 to"),
        ("track walk.npz --interval-s 0", "over 0"),
        ("track one.npz", "--interval-s"),
        ("track walk.npz walk.npz", "back in time"),
    ],
)
def test_a_slip_is_refused_once_and_writes_nothing(run, tmp_path, arguments, cause):
    save_walk("walk.npz", PERFECT.replace(origin_deg=None), 3)
    Path("nodes.csv").write_text("x,y\n0,0\n40,0\n0,24\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, _, err = run(*arguments.split())
    assert code == 2
    assert err.count(cause) == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_csv_the_json_and_the_library_agree(run):
    save_walk("=walk.npz", PERFECT)
    code, out, _ = run("track", "=walk.npz", "--smooth", "--json", "--out", "track.csv")
    points = ofdmloc.track(ofdmloc.load_frames("=walk.npz"), smooth=True)
    table = pd.read_csv("track.csv")
    places_m = [list(point.position_m) for point in points]
    assert code == 0
    assert [row["position_m"] for row in json_lines(out)] == places_m
    assert table[["x_m", "y_m"]].to_numpy() == pytest.approx(np.array(places_m), abs=1e-12)
    assert table.vx_mps.mean() == pytest.approx(1, abs=0.3)
    assert set(table.file) == {"'=walk.npz"}


def test_geojson_has_longitude_first_and_the_plot_is_drawn(run):
    save_walk("walk.npz", PERFECT)
    code, out, _ = run("track", "walk.npz", "--out", "track.geojson", "--plot", "track.svg")
    assert code == 0
    assert "RMSE" in out
    assert "Track 0" in Path("track.svg").read_text()
    line, *points = json.loads(Path("track.geojson").read_text())["features"]
    last = points[-1]["properties"]
    latitude, longitude, _ = pymap3d.enu2geodetic(last["x_m"], last["y_m"], 0, *ORIGIN_DEG, 0)
    assert line["geometry"]["type"] == "LineString"
    assert line["geometry"]["coordinates"][-1] == pytest.approx([longitude, latitude], abs=1e-8)
    assert len(points) == 12
