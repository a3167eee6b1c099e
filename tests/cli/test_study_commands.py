"""`sweep`, `frontier` and `reproduce` on the command line."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

import ofdmloc
from ofdmloc import InputError
from ofdmloc_cli._app import app
from ofdmloc_cli._studies import timing
from ofdmloc_cli._studies.options import parse_vary
from sweep.sweeps import run


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def is_drawn(stem):
    has_ink = (imread(stem.with_suffix(".png"))[..., :3] < 0.9).mean() > 0.01
    return has_ink and stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-10, 2.5,6e4", [-10, 2.5, 60000]),
        ("-10:10:10,25", [-10, 0, 10, 25]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("4:0:-3", [4, 1]),
        ("qam,None,true", ["qam", None, True]),
        ("[0,1],[[2,3],[4,5]]", [[0, 1], [[2, 3], [4, 5]]]),
    ],
)
def test_vary_takes_numbers_ranges_words_and_lists(text, values):
    assert parse_vary([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize(
    "text",
    ["a", "a=", "=1", "a=1,,2", "a=0:9", "a=0:9:0", "a=9:0:1", "a=0:1e30:1", "a=[1", "a=1 a=2"],
)
def test_a_malformed_vary_is_refused(text):
    with pytest.raises(InputError):
        parse_vary(text.split())


@pytest.mark.slow
def test_sweep_writes_its_files_and_refuses_other_settings_in_one_line(tmp_path):
    (tmp_path / "four.toml").write_text("nodes = 4")
    out = tmp_path / "[red]out"
    options = ["--vary=snr_db=0,10", "--method=pilot", "--trials=3", "--out", out]
    done = run("sweep", *options, "--scenario", tmp_path / "four.toml")
    assert done.returncode == 0, done.stderr
    assert "6 of 6 frames" in done.stderr
    assert str(out) in done.stdout
    scenario = ofdmloc.Scenario(nodes=4)
    rows = ofdmloc.sweep({"snr_db": [0, 10]}, ["pilot"], trials=3, scenario=scenario, workers=1)
    assert list(pd.read_csv(out / "summary.csv").rmse_m) == [row["rmse_m"] for row in rows]
    assert is_drawn(out / "rmse")
    refused = run("sweep", *options)
    assert (refused.returncode, refused.stdout, refused.stderr.count("\n")) == (2, "", 1)
    assert "nodes is 4 there and 5 here" in refused.stderr


@pytest.mark.parametrize(
    "options",
    [
        "--method=pilot --transport=peak --transport=equalized --snr-db=5",
        "--vary=max_bytes=16,512,none --vary=rician_k_db=none,10",
        "--vary=nodes=2,3 --vary=aperture_deg=90 --method=pilot",
    ],
)
def test_any_sweep_has_a_figure(tmp_path, options):
    invoke("sweep", *options.split(), "--trials=2", "--workers=1", "--out", tmp_path)
    assert is_drawn(tmp_path / "rmse")


def test_a_sweep_through_a_testbed_has_the_same_fixes_and_counts_the_uplink(tmp_path, testbed):
    options = ["--vary=nodes=4,5", "--method=pilot", "--method=mml_fast", "--trials=3", "--seed=7"]
    invoke("sweep", *options, "--out", tmp_path / "live", "--url", testbed.url)
    invoke("sweep", *options, "--out", tmp_path / "local", "--workers=1")
    live, local = (pd.read_csv(tmp_path / name / "trials.csv") for name in ("live", "local"))
    same = ["nodes", "seed", "x_m", "y_m", "crb_pilot_m", "payload_bytes_per_node"]
    np.testing.assert_allclose(live[same], local[same], atol=1e-6)
    assert (live.uplink_bytes_per_node > live.payload_bytes_per_node).all()
    assert local.uplink_bytes_per_node.isna().all()


def test_a_fix_without_a_node_is_never_stored(tmp_path, testbed):
    with testbed.without_node(2), pytest.raises(ofdmloc.OfdmlocError, match="Node 2 did not"):
        invoke("sweep", "--trials=2", "--out", tmp_path, "--url", testbed.url)
    assert not list(tmp_path.rglob("*.csv"))


def test_the_frontier_marks_the_receivers_that_no_cheaper_one_beats(tmp_path):
    methods = ["--method=pilot", "--method=genie", "--method=mml_fast"]
    invoke("frontier", "--out", tmp_path, "--trials=3", "--snr-db=10", "--workers=1", *methods)
    table = pd.read_csv(tmp_path / "frontier.csv")
    budgets = table.dropna(subset="max_bytes")
    assert sorted(budgets.max_bytes) == [2**power for power in range(4, 17)]
    assert set(table.transport) == set(ofdmloc.transports())
    receivers = table[table.method != "genie"]
    marked = table[table.on_frontier]
    for size in set(table.payload_bytes_per_node):
        best, best_marked = (
            rows.rmse_m[rows.payload_bytes_per_node <= size].min() for rows in (receivers, marked)
        )
        assert best == best_marked
    assert (marked.rmse_m.diff().dropna() < 0).all()
    assert is_drawn(tmp_path / "frontier")


@pytest.mark.slow
def test_the_frontier_counts_either_direction_for_a_node_or_for_all(tmp_path):
    options = ["--out", tmp_path, "--trials=1", "--snr-db=10", "--workers=1", "--method=sketch"]
    fix = ofdmloc.locate(ofdmloc.simulate(), "sketch")
    for counting, counted in (
        ("--count=uplink --per=node", fix.payload_bytes_per_node),
        ("--count=both --per=all", fix.payload_bytes + fix.downlink_payload_bytes),
    ):
        invoke("frontier", *options, *counting.split())
        table = pd.read_csv(tmp_path / "frontier.csv")
        row = table.query("method == 'sketch' and max_bytes == 640")
        assert list(row.counted_bytes) == [counted]
        assert table.counted_bytes.is_monotonic_increasing


@pytest.mark.slow
def test_reproduce_draws_every_figure_and_judges_every_claim(tmp_path, monkeypatch):
    # Timing at the paper's size takes a minute.
    small = {"subcarriers": 8, "data_symbols": 1}
    monkeypatch.setattr(timing, "Scenario", lambda **keys: ofdmloc.Scenario(**small | keys))
    monkeypatch.setattr(timing, "_SCALING_BASE", {"constellation_order": 4})
    monkeypatch.setattr(timing, "_LEAST_TIMED_S", 1e-9)
    shown = invoke("reproduce", "--out", tmp_path, "--trials=1", "--workers=1").stdout
    figures = "rmse_snr symbol_error_rate symbol_mae rmse_data_symbols rmse_nodes rmse_subcarriers"
    for name in [*figures.split(), "ambiguity", "timing", "overhead"]:
        assert is_drawn(tmp_path / name), name
    claims = pd.read_csv(tmp_path / "claims.csv")
    assert len(claims) == 15
    assert set(claims.holds) <= {"yes", "no"}
    assert all(
        text in shown and text in (tmp_path / "tables.md").read_text() for text in claims.claim
    )
    default = pd.read_csv(tmp_path / "overhead.csv").query("data_symbols == 35").set_index("method")
    assert list(default.loc["mml_fast"])[2:] == [36_864, 1600, 4480, 42_240]
