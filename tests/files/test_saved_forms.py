"""One frame gives one fix, however it was saved."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import ofdmloc
from files.forms import (
    OBSERVATIONS,
    VARIANCES,
    as_matlab_holds,
    distance_m,
    mat5_bytes,
    npz_bytes,
    simulated_keys,
    write_mat73,
)
from ofdmloc._files import read_frame
from ofdmloc._files.keys import Wanted
from ofdmloc._files.mat5 import read_mat5

DATA = Path(__file__).parents[1] / "data"
STORED = Path(__file__).parent / "stored"
# From the separate implementation behind tests/data/expected.json.
EXPECTED_M = (-123.2482, 150.1358)
EXTRAS = {"note": "lab 3", "gains_db": np.arange(4.0), "settings": {"agc": 1.0}}
METHODS = ("pilot", "genie", "hdd_centr", "mml_fast", "first_path")


@pytest.fixture
def keys():
    with np.load(DATA / "default-256qam-10db.npz") as file:
        return dict(file)


def each(keys, change):
    return {key: change(value) for key, value in keys.items()}


def single(value):
    return value.astype(np.complex64 if value.dtype.kind == "c" else np.float32)


def on_subcarriers(keys, picked):
    by_axis = dict.fromkeys(OBSERVATIONS, 1) | {"pilots": 0, "data_symbols": 0}
    return keys | {key: keys[key].take(picked, axis) for key, axis in by_axis.items()}


def with_nulls(keys, level):
    """Guards of 20 and 11 subcarriers, holding noise of `level` times the frame's amplitude."""
    rng = np.random.default_rng(0)
    padded = on_subcarriers(keys, np.arange(-20, 139) % 128)
    nulls = np.r_[:20, 148:159]
    padded["pilots"][nulls] = padded["data_symbols"][nulls] = 0
    for key in OBSERVATIONS:
        noise = rng.standard_normal((*padded[key][:, nulls].shape, 2)) @ [1, 1j]
        padded[key][:, nulls] = level * np.sqrt(keys["noise_variance"] / 2) * noise
    return padded


def shuffled(keys):
    order = np.random.default_rng(0).permutation(128)
    return on_subcarriers(keys, order) | {"subcarrier_indices": order}


def scaled(keys, factor):
    samples = {key: keys[key] * np.float32(factor) for key in OBSERVATIONS}
    return keys | samples | {key: keys[key] * factor**2 for key in VARIANCES if key in keys}


FORMS = {
    "npz": npz_bytes,
    "compressed npz": lambda keys: npz_bytes(keys, np.savez_compressed),
    "npz with pickled extras": lambda keys: npz_bytes(keys | EXTRAS),
    "column-major": lambda keys: npz_bytes(each(keys, lambda value: value.copy(order="F"))),
    "big-endian": lambda keys: npz_bytes(
        each(keys, lambda value: value.astype(value.dtype.newbyteorder(">")))
    ),
    "squeezed": lambda keys: npz_bytes(each(keys, np.squeeze)),
    "single precision": lambda keys: npz_bytes(each(keys, single)),
    "real pilots": lambda keys: npz_bytes(keys | {"pilots": keys["pilots"].real.astype(np.int8)}),
    "order by slot": lambda keys: npz_bytes(
        keys | {"constellation_order": np.full((128, 35), 256)}
    ),
    "order by subcarrier": lambda keys: mat5_bytes(keys | {"constellation_order": [256.0] * 128}),
    "noise by node": lambda keys: mat5_bytes(
        keys | {"noise_variance": np.full((5, 1), keys["noise_variance"])}
    ),
    "mat v6": lambda keys: mat5_bytes(as_matlab_holds(keys) | EXTRAS),
    "mat v7": lambda keys: mat5_bytes(as_matlab_holds(keys) | EXTRAS, do_compression=True),
    "mat in single precision": lambda keys: mat5_bytes(each(keys, single)),
    "mat struct": lambda keys: mat5_bytes({"frame": keys | EXTRAS}, do_compression=True),
    "mat with [] for none": lambda keys: mat5_bytes(keys | {"subcarrier_indices": []}),
    "signed indices": lambda keys: npz_bytes(keys | {"subcarrier_indices": np.arange(-64.0, 64)}),
    "shuffled": lambda keys: npz_bytes(shuffled(keys)),
    "noisy guards": lambda keys: npz_bytes(with_nulls(keys, 1)),
    "zeroed guards": lambda keys: npz_bytes(with_nulls(keys, 0)),
    "scaled by 1e-9": lambda keys: npz_bytes(scaled(keys, 1e-9)),
    "scaled by 1e9": lambda keys: npz_bytes(scaled(keys, 1e9)),
}


def assert_same_fixes(frame, keys):
    plain = ofdmloc.make_frame(**keys)
    for method in METHODS:
        assert distance_m(ofdmloc.locate(frame, method), ofdmloc.locate(plain, method)) < 1e-3


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_reference_fix_to_a_millimeter(keys, form):
    frame = read_frame(FORMS[form](dict(keys)), form)
    assert ofdmloc.locate(frame).position_m == pytest.approx(EXPECTED_M, abs=1e-3)
    assert_same_fixes(frame, keys)


@pytest.mark.parametrize(
    "change", [shuffled, lambda keys: scaled(keys, 1e-9), lambda keys: with_nulls(keys, 1)]
)
def test_the_form_does_not_matter_without_variances_either(keys, change):
    absent = dict.fromkeys(VARIANCES)
    assert_same_fixes(ofdmloc.make_frame(**change(keys) | absent), keys | absent)


@pytest.mark.parametrize("in_struct", [False, True])
def test_mat_73_gives_the_reference_fix(keys, tmp_path, in_struct):
    held = as_matlab_holds(keys) | {"transmit_time_known": True, "subcarrier_indices": np.zeros(0)}
    write_mat73(tmp_path / "a.mat", {"frame": held} if in_struct else held | EXTRAS)
    fix = ofdmloc.locate(ofdmloc.load_frame(tmp_path / "a.mat"))
    assert fix.position_m == pytest.approx(EXPECTED_M, abs=1e-3)


def test_a_scene_moved_5000_km_moves_its_fix_alike(keys):
    shift = np.array([3e6, 4e6])
    points = ("node_positions_m", "scene_center_m", "true_position_m")
    far = read_frame(npz_bytes(keys | {key: keys[key] + shift for key in points}), "far")
    for method in METHODS:
        near = ofdmloc.locate(ofdmloc.make_frame(**keys), method).position_m
        assert ofdmloc.locate(far, method).position_m - shift == pytest.approx(near, abs=1e-3)


def test_the_required_keys_alone_give_a_fix(keys):
    needed = ("node_positions_m", "subcarrier_spacing_hz", "pilots", "constellation_order")
    frame = ofdmloc.make_frame(**{key: keys[key] for key in (*needed, *OBSERVATIONS)})
    assert ofdmloc.locate(frame).position_m == pytest.approx(EXPECTED_M, abs=0.02)


@pytest.mark.parametrize("empty", [None, np.zeros((5, 128, 0), complex), np.zeros((0, 0))])
def test_a_frame_without_data_gives_the_pilots_fix(keys, empty):
    with_data = ofdmloc.make_frame(**keys)
    del keys["data_symbols"], keys["data_observations"], keys["constellation_order"]
    stored = keys if empty is None else keys | {"data_observations": empty}
    fix = ofdmloc.locate(read_frame(mat5_bytes(stored), "a.mat"))
    assert distance_m(fix, ofdmloc.locate(with_data, "pilot")) < 1e-3


def test_one_data_symbol_may_lose_its_axis():
    keys = simulated_keys(data_symbols=1)
    frame = read_frame(mat5_bytes(as_matlab_holds(keys)), "a.mat")
    np.testing.assert_array_equal(frame.data_observations, keys["data_observations"])


COMB = [[1j if q % 4 == 0 else 0] for q in range(128)]
SCENARIOS = {
    "default": {},
    "three pilots, mixed orders": {"pilot_symbols": 3, "constellation_order": [4, 0, 64, 16] * 32},
    "psk": {"constellation": "psk", "constellation_order": 8},
    "no data": {"data_symbols": 0},
    "guards": {"pilots": [[0]] * 8 + [[1]] * 120, "constellation_order": [0] * 8 + [4] * 120},
    "weak comb": {"pilots": COMB, "snr_db": -5, "data_symbols": 2},
    "3-D, unknown time": {
        "node_positions_m": [[0, 0, 0], [90, 0, 30], [90, 90, 0], [0, 90, 40], [45, 45, 80]],
        "transmit_time_known": False,
    },
}


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("name", SCENARIOS)
def test_a_saved_frame_gives_exactly_the_fix_of_the_unsaved_one(tmp_path, name, suffix):
    frame = ofdmloc.simulate(ofdmloc.Scenario(**SCENARIOS[name]), seed=3)
    ofdmloc.save_frame(frame, tmp_path / f"frame{suffix}")
    loaded = ofdmloc.load_frame(tmp_path / f"frame{suffix}")
    for method in (None, "genie", "sdd_centr"):
        before, after = (ofdmloc.locate(item, method) for item in (frame, loaded))
        assert replace(after, estimate_ms=before.estimate_ms, total_ms=before.total_ms) == before


@pytest.mark.parametrize("name", ["frame-v1.npz", "frame-v1.mat"])
def test_a_version_1_frame_still_opens(name):
    frame = ofdmloc.load_frame(STORED / name)
    assert frame.data_observations.shape == (4, 16, 3)
    assert ofdmloc.locate(frame).position_m == pytest.approx((12.0, 34.0), abs=0.05)


def test_a_failed_save_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.npz").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ofdmloc.InputError, match=r"a\.npz.*no space left"):
        ofdmloc.save_frame(ofdmloc.simulate(), tmp_path / "a.npz")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a.npz": b"old"}


def test_make_frame_keeps_no_reference_to_its_arguments(keys):
    frame = ofdmloc.make_frame(**keys)
    for value in keys.values():
        value[...] = 0
    assert ofdmloc.locate(frame).position_m == pytest.approx(EXPECTED_M, abs=1e-3)


def test_reading_an_npz_loads_neither_scipy_nor_h5py():
    code = (
        "import sys, ofdmloc; ofdmloc.load_frame(sys.argv[1]);"
        "print({'scipy', 'h5py', 'numba'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, str(STORED / "frame-v1.npz")]
    assert subprocess.check_output(command, text=True, timeout=60) == "set()\n"


@pytest.mark.parametrize("platform", ["6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
@pytest.mark.parametrize("name", ["testcomplex", "test3dmatrix", "testminus", "testmatrix"])
def test_files_from_real_matlab_read_as_scipy_reads_them(name, platform):
    path = Path(scipy.io.matlab.__file__).parent / "tests" / "data" / f"{name}_{platform}.mat"
    if not path.exists():
        pytest.skip("this SciPy was installed without its test data")
    content = path.read_bytes()
    endian = "<" if content[126:128] == b"IM" else ">"
    arrays, _ = read_mat5(content, endian, Wanted([name], [name]))
    np.testing.assert_array_equal(arrays[name], scipy.io.loadmat(path)[name])
