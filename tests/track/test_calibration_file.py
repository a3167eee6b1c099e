"""A calibration file reads the same however it was saved, and a slip is refused with its cause."""

import math
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from ofdmloc import InputError, load_calibration, save_calibration

STORED = Path(__file__).with_name("clocks-v1.toml")
TEXT = STORED.read_text(encoding="utf-8")


def test_version_1_reads_as_written():
    calibration = load_calibration(STORED)
    first, second, third = calibration.nodes
    assert (calibration.time_s, calibration.common_uncertainty_s) == (100, math.inf)
    assert (first.delay_s, first.uncertainty_s, first.drift_ppb) == (-12.5e-9, 0.2e-9, 0.25)
    assert (second.position_m, second.delay_s, second.uncertainty_s) == ((40, 0), 480e-9, 0)
    assert third.delay_s is None


def test_what_is_saved_is_plain_toml_and_reads_back(tmp_path):
    calibration = replace(load_calibration(STORED), time_s=1_797_000_000.123456, jitter_s=3e-9)
    save_calibration(replace(calibration, warnings=("Two\nlines.",)), tmp_path / "clocks.toml")
    assert tomllib.loads((tmp_path / "clocks.toml").read_text())["node"][1]["delay_s"] == 480e-9
    assert load_calibration(tmp_path / "clocks.toml") == calibration


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"], ids=repr)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends_read_the_same(tmp_path, encoding, ending):
    (tmp_path / "clocks.toml").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert load_calibration(tmp_path / "clocks.toml") == load_calibration(STORED)


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("480e-9", "480", "node 1: delay_s is 480.*write 12.5 ns as"),
        ("480e-9", "480,5e-9", "line 15.*decimal point"),
        ("480e-9", '"480e-9"', "without quotes"),
        ("480e-9", "nan", "delay_s is nan"),
        ("480e-9", "true", "Write a number"),
        ("0.2e-9", "-0.2e-9", "uncertainty_s is -2e-10"),
        ("delay_s = 480", "delay_ns = 480", "Did you mean 'delay_s'"),
        ("delay_s = 480e-9", "", "node 1: delay_s is missing"),
        ("[[node]]\nposition_m = [40", "position_m = [40", "each key once"),
        ("[40, 0]", "[40]", "position_m is"),
        ("false", '"no"', "true or false"),
        ("calibrated = false", "calibrated = false\njitter_s = 1e-9", "above the first"),
        ("calibrated = false", "calibrated = false\ndelay_s = 1e-9", "Remove one"),
        ("time_s = 100.0", "delay_s = 1e-9", "belongs to one node"),
        ("[[node]]\nposition_m = [40", "[[nodes]]\nposition_m = [40", "Did you mean 'node'"),
        ("format_version = 1", "format_version = 2", "Upgrade"),
        (TEXT, "snr_db = 10", "no calibration"),
    ],
    ids=lambda text: text[:20],
)
def test_a_slip_is_refused_with_its_cause(tmp_path, right, wrong, cause):
    (tmp_path / "clocks.toml").write_text(TEXT.replace(right, wrong), encoding="utf-8")
    with pytest.raises(InputError, match=f"clocks.toml: .*{cause}"):
        load_calibration(tmp_path / "clocks.toml")
