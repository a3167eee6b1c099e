"""A sweep's folder: resumed, extended, and never overwritten."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import ofdmloc
from ofdmloc import InputError, Scenario
from ofdmloc._files.csv_writing import csv_cell
from sweep.sweeps import SMALL, contents, untimed

VERSION_1 = Path(__file__).parents[1] / "data" / "sweep-v1"


class Stop(Exception):
    pass


def sweep(out, trials=3, **changes):
    keys = {"vary": {"snr_db": [0, 10]}, "methods": ["pilot", "hdd_centr"], "workers": 1}
    keys["scenario"] = Scenario(**SMALL)
    return ofdmloc.sweep(trials=trials, out=out, **keys | changes)


def stopped(out, trials, after_frames):
    def stop(done, total, seconds_left):
        if done >= after_frames:
            raise Stop

    with pytest.raises(Stop):
        sweep(out, trials, progress=stop)


def frames_run(out):
    return [run["frames"] for run in json.loads((out / "runs.json").read_text())]


def test_extending_runs_only_the_new_trials_and_equals_one_run(tmp_path):
    for trials in (3, 7, 7):
        sweep(tmp_path / "steps", trials)
    sweep(tmp_path / "once", 7)
    assert untimed(tmp_path / "steps") == untimed(tmp_path / "once")
    assert frames_run(tmp_path / "steps") == [6, 8]
    assert not (tmp_path / "steps" / "blocks").exists()


def test_fewer_trials_lose_none(tmp_path):
    sweep(tmp_path, 5)
    before = contents(tmp_path)
    assert sweep(tmp_path, 2)[0]["trials"] == 5
    assert contents(tmp_path) == before


def test_a_stopped_run_can_be_finished_short_and_then_in_full(tmp_path):
    stopped(tmp_path / "steps", 9, after_frames=5)
    assert sweep(tmp_path / "steps", 4)[0]["trials"] == 4
    sweep(tmp_path / "steps", 9)
    sweep(tmp_path / "once", 9)
    assert untimed(tmp_path / "steps") == untimed(tmp_path / "once")
    assert sum(frames_run(tmp_path / "steps")) == 18


def test_blocks_left_by_a_kill_after_the_merge_are_not_counted_twice(tmp_path):
    out = tmp_path / "steps"
    stopped(out, 3, after_frames=6)
    shutil.copytree(out / "blocks", tmp_path / "blocks")
    sweep(out, 3)
    shutil.copytree(tmp_path / "blocks", out / "blocks")
    sweep(out, 4)
    sweep(tmp_path / "once", 4)
    assert untimed(out) == untimed(tmp_path / "once")


def test_a_folder_of_format_version_1_opens_and_extends(tmp_path):
    """It holds 3 merged trials a point, and blocks from a run of 6 that was stopped."""
    out = shutil.copytree(VERSION_1, tmp_path / "old")
    for _ in ("extended", "only read"):
        with pytest.warns(UserWarning, match=f"mixes .* 0.1.0 and {ofdmloc.__version__}"):
            rows = sweep(out, 6)
    assert [(row["trials"], row["rounds"]) for row in rows] == [(6, None)] * 4
    trials = (out / "trials.csv").read_text().splitlines()
    for path in [VERSION_1 / "trials.csv", *VERSION_1.glob("blocks/*.csv")]:
        assert set(path.read_text().splitlines()) <= set(trials)
    assert frames_run(out) == [6, 2, 4]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_folder_of_one_release_opens_in_silence_whatever_its_origin(tmp_path):
    out = shutil.copytree(VERSION_1, tmp_path / "old")
    assert sweep(out, scenario=Scenario(**SMALL, origin_deg=(52, 21)))[0]["trials"] == 3
    sweep(tmp_path / "new", 2)
    sweep(tmp_path / "new", 3)


def test_trials_of_a_method_that_is_no_longer_the_choice_are_not_mixed_in(tmp_path):
    sweep(tmp_path, methods=None, max_bytes=2000)
    path = tmp_path / "trials.csv"
    path.write_text(path.read_text().replace("mml_joint", "hdd_distr"))
    with pytest.raises(InputError, match=r"has hdd_distr .* chooses otherwise"):
        sweep(tmp_path, 4, methods=None, max_bytes=2000)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": {"snr_db": [0, 20]}}, r"snr_db is \[0, 10\] there and \[0, 20\] here"),
        ({"vary": {"nodes": [4, 5]}}, "varied keys"),
        ({"methods": ["pilot"]}, r'\["pilot", "hdd_centr"\] there and \["pilot"\] here'),
        ({"transports": ["raw"]}, "pilot over raw"),
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"equalizer": "zf"}, "equalizer"),
        ({"max_bytes": 9000}, "max_bytes is null there and 9000 here"),
        ({"scenario": Scenario(**SMALL, nodes=6)}, "nodes is 5 there and 6 here"),
    ],
)
def test_other_settings_are_refused_by_name_and_change_nothing(tmp_path, changes, message):
    sweep(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        sweep(tmp_path, 5, **changes)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("summary.csv", "mine", "holds summary.csv"),
        ("settings.json", '{"theme": "dark"}', "not that of an ofdmloc sweep"),
        ("settings.json", "[", "damaged"),
        ("settings.json", '{"format": "ofdmloc sweep", "version": 2}', "Upgrade"),
    ],
)
def test_a_folder_with_other_contents_is_left_alone(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        sweep(tmp_path)
    assert contents(tmp_path) == {tmp_path / name: text.encode()}


def test_a_file_is_refused_as_the_folder(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="Cannot use"):
        sweep(tmp_path / "out")


@pytest.mark.parametrize(
    "edit",
    [
        lambda table: table.sort_values("error_m"),
        lambda table: table[:-1],
        lambda table: table[:-4],
        lambda table: table.drop(columns="seed"),
        lambda table: table.assign(error_m="far"),
        lambda table: table.assign(time_ms=None),
    ],
)
def test_an_edited_trials_file_is_refused_and_kept(tmp_path, edit):
    sweep(tmp_path)
    path = tmp_path / "trials.csv"
    edit(pd.read_csv(path)).to_csv(path, index=False)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"trials\.csv .* Restore it"):
        sweep(tmp_path, 4)
    assert contents(tmp_path) == before


def test_a_second_run_on_a_busy_folder_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("ofdmloc._sweep.folder._LOCK_WAIT_S", 0)
    with pytest.raises(InputError, match="Another run is writing"):
        sweep(tmp_path, progress=lambda *_: sweep(tmp_path))


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("+1", "'+1"),
        ("@x", "'@x"),
        ("-1+A1", "'-1+A1"),
        ("-1e-3", "-1e-3"),
        (-10, "-10"),
        (-0.1, "-0.1"),
        (None, ""),
    ],
)
def test_a_cell_is_never_a_formula_and_numbers_stay_numbers(value, cell):
    assert csv_cell(value) == cell
