"""A waveform file reads the same in any form, or is refused by key."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io

import ofdmloc
from ofdmloc._files import load_waveform
from recordings.radios import nr_slots


@pytest.fixture
def waveform_keys(tmp_path):
    nr_slots(np.random.default_rng(0), tmp_path / "nr.npz", 30e3, [2], 0, slots=1)
    with np.load(tmp_path / "nr.npz") as file:
        return dict(file)


def test_a_waveform_from_matlab_is_the_same_waveform(tmp_path, waveform_keys):
    scipy.io.savemat(tmp_path / "nr.mat", {"waveform": waveform_keys, "other": {"a": 1}})
    assert load_waveform(tmp_path / "nr.mat").digest == load_waveform(tmp_path / "nr.npz").digest


@pytest.mark.parametrize(
    ("key", "spoil", "words"),
    [
        ("cyclic_prefix_s", lambda value: 18, "Give seconds"),
        ("cyclic_prefix_s", lambda value: value[:7], r"one number or \(14,\)"),
        ("cyclic_prefix_s", lambda value: [], "is empty"),
        ("subcarrier_spacing_hz", lambda value: value / 1e3, "in kHz"),
        ("pilot_grid", np.transpose, "Transpose"),
        ("pilot_grid", lambda value: value * (np.arange(144)[:, None] % 36 == 0), "too few pilots"),
        ("subcarrier_indices", np.abs, "repeats"),
        ("subcarrier_indices", lambda value: value * 30_000, "samples in a frame"),
    ],
)
def test_a_bad_waveform_is_refused_by_key(tmp_path, waveform_keys, key, spoil, words):
    np.savez(tmp_path / "bad.npz", **waveform_keys | {key: spoil(waveform_keys[key])})
    with pytest.raises(ofdmloc.InputError, match=words) as caught:
        load_waveform(tmp_path / "bad.npz")
    assert f"{Path('bad.npz')}: " in str(caught.value)
    assert key in str(caught.value)
