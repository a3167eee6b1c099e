"""`ofdmloc simulate`, `ofdmloc locate`, and the examples."""

import json
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import ofdmloc
from files.forms import npz_bytes, simulated_keys
from ofdmloc._files.keys import FRAME_KEYS

ROOT = Path(__file__).parents[2]


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


def test_simulate_then_locate_gives_the_librarys_fixes_by_file_then_method(run):
    assert run("simulate", "b.npz", "--seed", 7, "--snr-db", 3)[0] == 0
    assert run("simulate", "a.mat")[0] == 0
    methods = ("--method", "pilot", "--method", "mml_fast")
    code, out, err = run("locate", "b.npz", "./a.mat", *methods, "--json")
    frames = {"b.npz": ofdmloc.simulate(seed=7, snr_db=3), "./a.mat": ofdmloc.simulate()}
    assert (code, err) == (0, "")
    assert [(fix["file"], fix["method"], fix["position_m"]) for fix in json_lines(out)] == [
        (file, method, list(ofdmloc.locate(frame, method).position_m))
        for file, frame in frames.items()
        for method in ("pilot", "mml_fast")
    ]


def test_the_options_of_locate_reach_the_estimator(run):
    run("simulate", "a.npz")
    options = ("--method", "hdd_centr", "--max-bytes", 3000, "--equalizer", "zf")
    (fix,) = json_lines(run("locate", "a.npz", *options, "--search", "paper", "--json")[1])
    frame = ofdmloc.simulate()
    expected = ofdmloc.locate(frame, "hdd_centr", max_bytes=3000, equalizer="zf", search="paper")
    assert fix["position_m"] == list(expected.position_m)


def test_simulate_takes_a_table_of_positions_as_its_scenario(run):
    run("simulate", "a.npz", "--scenario", ROOT / "examples" / "warehouse-nodes.csv")
    assert np.load("a.npz")["node_positions_m"][1].tolist() == [63.75, 40.25]


def test_simulate_does_not_write_over_a_file_of_another_kind(run):
    Path("site.toml").write_text("nodes = 4")
    code, _, err = run("simulate", "site.toml")
    assert (code, Path("site.toml").read_text()) == (2, "nodes = 4")
    assert ".npz or .mat" in err


def test_each_bad_file_gets_one_line_and_the_others_their_fixes(run):
    keys = simulated_keys()
    data = keys["data_observations"]
    bad = {
        "cut.npz": (npz_bytes(keys)[:5000], "truncated"),
        "shape.npz": (npz_bytes(keys | {"data_observations": data.T}), "data_observations"),
        "missing.npz": (npz_bytes(simulated_keys(without=["pilots"])), "pilots"),
        "nan.npz": (npz_bytes(keys | {"data_observations": data * np.nan}), "data_observations"),
        "order.npz": (npz_bytes(keys | {"constellation_order": 100}), "constellation_order"),
    }
    for name, (content, _) in bad.items():
        Path(name).write_bytes(content)
    Path("[red]good.npz").write_bytes(npz_bytes(keys))
    code, out, err = run("locate", "[red]good.npz", *bad, "[red]good.npz")
    assert (code, out.count("[red]good.npz")) == (2, 2)
    for line, (name, (_, cause)) in zip(err.splitlines(), bad.items(), strict=True):
        assert name in line
        assert cause in line


def test_a_method_that_a_file_cannot_serve_costs_that_fix_alone(run):
    Path("a.npz").write_bytes(npz_bytes(simulated_keys(without=["data_symbols"])))
    code, out, err = run("locate", "a.npz", "--method", "genie", "--method", "pilot", "--json")
    assert (code, [fix["method"] for fix in json_lines(out)]) == (2, ["pilot"])
    assert "a.npz: genie needs data_symbols" in err


@pytest.mark.parametrize(
    "options", [("--method", "mml_fats"), ("--method", "mml_fast", "--transport", "phi")]
)
def test_a_bad_option_is_refused_once_before_any_file_is_read(run, options):
    code, out, err = run("locate", "a.npz", "b.npz", *options)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert "Valid choices" in err


@pytest.fixture
def example(monkeypatch, capsys, tmp_path):
    def output_of(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(ROOT / "examples" / name))
        return capsys.readouterr().out

    return output_of


def test_the_example_that_writes_a_frame_finds_its_transmitter(example):
    x_m, y_m = map(float, example("write_frame.py").split()[:2])
    assert (x_m, y_m) == pytest.approx((22, 13), abs=0.1)


def test_the_multipath_example_shows_first_path_ahead(example):
    rows = [line.split() for line in example("multipath.py", "5").splitlines()]
    errors_m = {row[0]: float(row[1]) for row in rows}
    assert errors_m["first_path"] < errors_m["mml_fast"] / 2


def test_the_manual_has_a_row_for_every_frame_key():
    page = (ROOT / "docs/reference/frames.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == set(FRAME_KEYS)
