"""A frame that cannot be used is refused by file, key and way out."""

import io
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest

import ofdmloc
from files.forms import mat5_bytes, npz_bytes, simulated_keys, write_mat73
from ofdmloc._files import read_frame


@pytest.fixture
def keys():
    return simulated_keys(subcarriers=16, data_symbols=3)


def refusal(content, kind=ofdmloc.InputError):
    with pytest.raises(kind, match=r"^bad\.file: ") as caught:
        read_frame(content, "bad.file")
    return str(caught.value)


def spoiled(array, value):
    array[1, 2, 0] = value
    return array


FAULTS = [
    ("data_observations", lambda a: a.transpose(1, 2, 0), ["(16, 3, 5)", "(5, 16, D)", "permute"]),
    ("data_observations", lambda a: a[:4], ["(4, 16, 3)", "Save it in that shape"]),
    ("data_observations", lambda a: spoiled(a, np.nan), ["[1, 2, 0]", "finite", "Replace"]),
    ("data_observations", np.abs, ["is real", "Save complex"]),
    ("data_observations", lambda a: a * 1e35, ["Scale it"]),
    ("pilot_observations", lambda a: spoiled(a, 1j * np.inf), ["finite"]),
    ("pilot_observations", lambda a: a[:, :15], ["(5, 15, 1)", "(5, 16, 1)"]),
    ("pilots", np.zeros_like, ["Give the pilot values"]),
    ("pilots", lambda a: "bpsk", ["text", "numeric array"]),
    ("pilots", lambda a: [], ["empty", "(Q, P)"]),
    ("node_positions_m", np.transpose, ["(2, 5)", "Transpose"]),
    ("node_positions_m", lambda a: a * np.nan, ["finite"]),
    ("node_positions_m", lambda a: a / 1e5 + [52.2, 21.0], ["latitude", "Convert"]),
    ("constellation_order", lambda a: 32, ["32", "4, 16, 64", "constellation_points"]),
    ("constellation_order", lambda a: -4, ["-4", "4, 16, 64"]),
    ("constellation_order", lambda a: 0, ["is 0", "Give the data's order"]),
    ("constellation_order", lambda a: 16.5, ["16.5", "whole"]),
    ("constellation_order", np.transpose, ["(3, 16)", "(16, 3)"]),
    ("constellation_points", lambda a: [1, -1], ["constellation_order", "Leave it out"]),
    ("subcarrier_spacing_hz", lambda a: 0, ["is 0", "from 1"]),
    ("subcarrier_spacing_hz", lambda a: [1e3, 2e3], ["one number"]),
    ("subcarrier_spacing_hz", lambda a: 1e3j, ["should be real"]),
    ("subcarrier_indices", lambda a: a // 2, ["repeats"]),
    ("subcarrier_indices", lambda a: a * 60e3, ["units of subcarrier_spacing_hz"]),
    ("noise_variance", lambda a: -a, ["from 0"]),
    ("noise_variance", lambda a: a[:3], ["(3,)", "(5,)"]),
    ("channel_variance", lambda a: 1e50, ["leave them out"]),
    ("scene_center_m", lambda a: [0, 0, 0], ["2 coordinates"]),
    ("scene_radius_m", lambda a: 1e6, ["grid points", "smaller"]),
    ("transmit_time_known", lambda a: 2, ["1 or 0"]),
    ("data_symbols", lambda a: 3, ["symbols that were sent", "(16, 3)"]),
    ("true_position_m", lambda a: [np.inf, 0], ["finite"]),
    ("format_version", lambda a: 3, ["Upgrade"]),
]


@pytest.mark.parametrize("save", [npz_bytes, mat5_bytes])
@pytest.mark.parametrize(("key", "spoil", "words"), FAULTS)
def test_a_bad_value_is_named_with_its_way_out(keys, save, key, spoil, words):
    message = refusal(save(keys | {key: spoil(keys.get(key))}))
    if save is mat5_bytes:  # It gives a vector two axes.
        words = [word for word in words if word != "(3,)"]
    assert [word for word in (key, *words) if word not in message] == []


@pytest.mark.parametrize(
    "key",
    [
        "node_positions_m",
        "subcarrier_spacing_hz",
        "pilots",
        "pilot_observations",
        "data_observations",
        "constellation_order",
    ],
)
def test_a_missing_key_is_named_with_the_one_that_may_be_meant(keys, key):
    keys[key[:-1].upper()] = keys.pop(key)
    message = refusal(npz_bytes(keys))
    assert f"{key} is missing. Add it" in message
    assert f"{key[:-1].upper()!r}, rename it" in message


def test_data_that_is_described_but_absent_counts_as_missing(keys):
    del keys["data_observations"], keys["data_symbols"]
    assert "data_observations is missing" in refusal(npz_bytes(keys))


def test_make_frame_names_the_key_nearest_to_a_misspelled_one(keys):
    with pytest.raises(ofdmloc.InputError, match="Did you mean 'noise_variance'"):
        ofdmloc.make_frame(**keys, noise_var=1.0)


@pytest.mark.parametrize("share", [0, 0.0005, 0.3, 0.99])
@pytest.mark.parametrize(
    "save", [npz_bytes, mat5_bytes, lambda keys: mat5_bytes(keys, do_compression=True)]
)
def test_a_truncated_file_is_called_so(keys, save, share):
    content = save(keys)
    assert "truncated" in refusal(content[: int(share * len(content))])


def test_a_flipped_bit_in_the_samples_is_noticed(keys):
    content = bytearray(npz_bytes(keys))
    content[content.index(b"data_observations") + 500] ^= 1
    assert "data_observations is truncated or damaged" in refusal(bytes(content))


def test_other_kinds_of_file_are_told_how_to_save():
    stream = io.BytesIO()
    np.save(stream, np.zeros(3))
    assert "single .npy array" in refusal(stream.getvalue())
    assert "'-v7'" in refusal(b"# Created by Octave 9.2.0\n# name: pilots\n")


def test_a_path_that_cannot_be_read_is_named(tmp_path):
    for path in (tmp_path, tmp_path / "absent.npz"):
        with pytest.raises(ofdmloc.InputError, match=f"{path.name}: It cannot be read"):
            ofdmloc.load_frame(path)


def test_nothing_is_unpickled(keys, tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    assert "pickled" in refusal(npz_bytes(keys | {"pilots": np.array([Marker()])}))
    read_frame(npz_bytes(keys | {"extra": np.array([Marker()])}), "extra.npz")
    assert not (tmp_path / "unpickled").exists()


def zeros_npz(size, declared):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("pilots.npy", bytes(size))
        archive.filelist[0].file_size = declared
    return stream.getvalue()


def zeros_mat5(size, declared):
    plain = mat5_bytes({"pilots": np.zeros(1)})
    packed = zlib.compress(struct.pack("<II", 14, declared) + plain[136:] + bytes(size))
    return plain[:128] + struct.pack("<II", 15, len(packed)) + packed


@pytest.mark.parametrize("zeros", [zeros_npz, zeros_mat5])
@pytest.mark.parametrize(("declared", "cause"), [(2**30, "536,870,912"), (200, "damaged")])
def test_a_file_is_not_unpacked_past_the_limit_or_past_what_it_declares(zeros, declared, cause):
    content = zeros(2**24, declared)
    tracemalloc.start()
    message = refusal(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cause in message
    assert peak < 2**22


def huge(file):
    file.create_dataset("pilots", (2**15, 2**15), float, chunks=(64, 64), compression="gzip")


def stored_outside(file):
    file.create_dataset("pilots", (16,), "u1", external=[(f"{file.filename}.raw", 0, 16)])


def linked_outside(file):
    with h5py.File(f"{file.filename}.h5", "w") as other:
        other["pilots"] = np.ones(16)
    file["pilots"] = h5py.ExternalLink(f"{file.filename}.h5", "pilots")


@pytest.mark.parametrize(
    ("add_pilots", "cause"),
    [(huge, "536,870,912"), (stored_outside, "another file"), (linked_outside, "is missing")],
)
def test_mat_73_stays_within_its_limit_and_its_own_file(keys, tmp_path, add_pilots, cause):
    del keys["pilots"]
    write_mat73(tmp_path / "a.mat", keys)
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        add_pilots(file)
    message = refusal((tmp_path / "a.mat").read_bytes())
    assert "pilots" in message
    assert cause in message


def test_mat_73_with_text_for_numbers_or_cut_short_is_refused(keys, tmp_path):
    write_mat73(tmp_path / "a.mat", keys | {"subcarrier_spacing_hz": "6"})
    content = (tmp_path / "a.mat").read_bytes()
    assert "subcarrier_spacing_hz holds text" in refusal(content)
    assert "truncated" in refusal(content[:-100])


@pytest.mark.parametrize("save", [npz_bytes, mat5_bytes])
def test_a_file_of_countless_variables_is_refused(save):
    assert "10,000" in refusal(
        save({f"v{n}": np.zeros(1) for n in range(10_001)}), ofdmloc.LimitError
    )
