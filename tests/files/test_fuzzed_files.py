"""Whatever a file holds, it is read or refused: no other error, no warning, no hang."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import ofdmloc
from files.forms import KEYS, mat5_bytes, npz_bytes, simulated_keys, write_mat73
from fuzzing import fuzzed
from ofdmloc._files import read_frame
from ofdmloc._files.scenario_file import FILE_KEYS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SHARE = 1 / 5

SMALL = simulated_keys(nodes=3, subcarriers=4, data_symbols=2, constellation_order=4)
CONTAINERS = [
    npz_bytes(SMALL),
    npz_bytes(SMALL, np.savez_compressed),
    mat5_bytes(SMALL),
    mat5_bytes(SMALL, do_compression=True),
    mat5_bytes({"frame": SMALL}),
]
TEXTS = [
    (".csv", b'Site\nid;x (m);y;z\n1;"1,5";2;3\n2;40;-5;6\n3;7;1.080,5;9\n'),
    (".csv", "lat,lon\n45°1'2\"N,7.5\n45.02,7.501\n".encode()),
    (".txt", b"1.5 2\n30 4\n5 60\n"),
    (".toml", (Path(__file__).parent / "stored" / "scenario-v1.toml").read_bytes()),
]

edits = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.binary(max_size=4) | st.sampled_from([b"\xff" * 4, b"\0" * 4, b",", b"\n", b'"', b"e9"]),
        st.none() | st.integers(0, 8),
    ),
    min_size=1,
    max_size=4,
)


def edited(content, changes):
    """Each change replaces as many bytes as it writes, or the number that it names."""
    content = bytearray(content)
    for share, written, removed in changes:
        at = int(share * len(content))
        content[at : at + (len(written) if removed is None else removed)] = written
    return bytes(content)


@fuzzed(120, SHARE)
@given(st.sampled_from(CONTAINERS), edits)
def test_a_damaged_frame_file_is_read_or_refused(content, changes):
    with suppress(ofdmloc.InputError):
        assert len(read_frame(edited(content, changes), "a").pilots) >= 2


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("fuzz")
    write_mat73(path / "a.mat", SMALL)
    (path / "nodes-v1.csv").write_text("x,y\n0,0\n50,0\n0,50\n")
    return path


@fuzzed(4, SHARE)  # Each -v7.3 file starts a process.
@given(changes=edits)
def test_a_damaged_mat_73_file_is_read_or_refused(folder, changes):
    in_place = [(share, written, None) for share, written, _ in changes]
    with suppress(ofdmloc.InputError):
        content = edited((folder / "a.mat").read_bytes(), in_place)
        assert len(read_frame(content, "a").pilots) >= 2


@st.composite
def odd_values(draw, key):
    usual = SMALL.get(key, np.ones(2))
    factor = st.sampled_from([0, -1, 1e-30, 1e-20, 1e-5, 1e5, 1e20, 1e30, 1e300])
    dtype = st.sampled_from([usual.dtype, np.dtype(float)]) | arrays.scalar_dtypes()
    shape = st.just(usual.shape) | arrays.array_shapes(min_dims=0, min_side=0, max_side=4)
    with np.errstate(all="ignore"):
        return draw(
            st.none() | factor.map(lambda by: usual * float(by)) | arrays.arrays(dtype, shape)
        )


@fuzzed(120, SHARE)
@given(st.data(), st.lists(st.sampled_from(KEYS), max_size=3), st.booleans())
def test_any_arrays_give_a_finite_fix_or_a_refusal(data, changed, with_variances):
    keys = SMALL if with_variances else SMALL | {"noise_variance": None, "channel_variance": None}
    keys = keys | {key: data.draw(odd_values(key), key) for key in changed}
    content = npz_bytes({key: value for key, value in keys.items() if value is not None})
    with suppress(ofdmloc.InputError):
        frame = read_frame(content, "a")
        for method in (None, "first_path"):
            fix = ofdmloc.locate(frame, method)
            assert np.isfinite([*fix.position_m, fix.uncertainty_m]).all()


def load_or_refuse(path, content):
    path.write_bytes(content)
    with suppress(ofdmloc.InputError):
        assert ofdmloc.load_scenario(path).nodes >= 2


@fuzzed(120, SHARE)
@given(sample=st.sampled_from(TEXTS), changes=edits)
def test_a_damaged_scenario_or_table_is_read_or_refused(folder, sample, changes):
    suffix, content = sample
    load_or_refuse(folder / f"a{suffix}", edited(content, changes))


numbers = st.integers(-5, 70) | st.integers() | st.floats(allow_nan=False, allow_infinity=False)
toml_values = st.recursive(
    numbers | st.booleans() | st.sampled_from(["", "psk", "nodes-v1.csv"]),
    lambda inner: st.lists(inner, max_size=4),
    max_leaves=12,
) | st.lists(st.lists(numbers, min_size=2, max_size=3), max_size=4)
scenario_keys = st.sampled_from([*ofdmloc.Scenario.model_fields, *FILE_KEYS])


@fuzzed(120, SHARE)
@given(keys=st.dictionaries(scenario_keys, toml_values, max_size=3))
def test_any_values_give_a_scenario_or_a_refusal(folder, keys):
    text = "\n".join(f"{key} = {json.dumps(value)}" for key, value in keys.items())
    load_or_refuse(folder / "b.toml", text.encode())
