"""Whole grids, stacks, heights, delays and degrees in frame files, and the forms of I and Q."""

import json
import struct
import tracemalloc
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest

import ofdmloc
from files.forms import distance_m, mat5_bytes, npz_bytes, simulated_keys, write_mat73
from ofdmloc._files import read_frame, read_frames

FAULTS = Path(__file__).parents[1] / "data" / "faults"
STORED = Path(__file__).parent / "stored"
NODES_M = np.array([[0, 0], [60, 0], [60, 40], [0, 40], [28, -6]], float)
PLACE_M = (22.0, 13.0)
LIGHT_M_S = 299_792_458


def grid_keys(place_m=PLACE_M, nodes_m=NODES_M, delays_s=0.0, symbols=6, seed=0):
    """QPSK, with pilots on every second subcarrier of the third symbol, at 30 dB."""
    rng = np.random.default_rng(seed)
    indices = np.arange(-24, 24)
    sent = np.exp(1j * np.pi / 4 * (2 * rng.integers(4, size=(48, symbols)) + 1))
    pilot_grid = np.zeros_like(sent)
    pilot_grid[::2, 2] = sent[::2, 2] = 1
    taus_s = np.linalg.norm(nodes_m - place_m, axis=1) / LIGHT_M_S + delays_s
    heard = np.exp(-2j * np.pi * 312.5e3 * np.outer(taus_s, indices))[..., None] * sent
    return {
        "node_positions_m": nodes_m,
        "subcarrier_spacing_hz": 312.5e3,
        "subcarrier_indices": indices,
        "pilot_grid": pilot_grid,
        "observations": heard + 0.02 * rng.standard_normal((*heard.shape, 2)) @ [1, 1j],
        "constellation_order": 4,
    }


def saved_again(frame, path):
    ofdmloc.save_frame(frame, path)
    return ofdmloc.load_frame(path)


@pytest.mark.parametrize("order", [4, np.full(48, 4), np.full((48, 6), 4)])
def test_a_whole_grid_gives_its_place(order):
    frame = read_frame(mat5_bytes(grid_keys() | {"constellation_order": order}), "grid.mat")
    assert (frame.pilots.shape, frame.data_observations.shape) == ((48, 1), (5, 48, 6))
    assert ofdmloc.locate(frame, "mml_fast").position_m == pytest.approx(PLACE_M, abs=0.05)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("order", [4, None, np.tri(48, 6, dtype=int)])
def test_a_saved_grid_keeps_its_slots_and_their_times(tmp_path, order, suffix):
    frame = ofdmloc.make_frame(**grid_keys() | {"constellation_order": order, "times_s": 2.5})
    again = saved_again(frame, tmp_path / f"grid{suffix}")
    assert again._layout.constellation.known == (np.ndim(order) == 0 and order == 4)
    assert (again._layout.pilot_times.tolist(), again.time_s) == ([2], 2.5)
    np.testing.assert_array_equal(again.constellation_order, frame.constellation_order)
    np.testing.assert_array_equal(again.data_observations, frame.data_observations)
    np.testing.assert_array_equal(again.pilot_observations, frame.pilot_observations)


def test_a_missing_constellation_is_unknown_unless_a_key_looks_like_it():
    keys = simulated_keys(without=["constellation_order"])
    assert not read_frame(npz_bytes(keys | {"gain": 3}), "a")._layout.constellation.known
    with pytest.raises(ofdmloc.InputError, match="'modulation_order', rename it"):
        read_frame(npz_bytes(keys | {"modulation_order": 256}), "a")


def test_only_a_frame_that_needs_new_keys_is_saved_as_version_2(tmp_path):
    for version, frame in [(1, ofdmloc.simulate()), (2, ofdmloc.make_frame(**grid_keys()))]:
        ofdmloc.save_frame(frame, tmp_path / "a.npz")
        with np.load(tmp_path / "a.npz") as file:
            assert file["format_version"] == version


def test_known_delays_are_taken_out_and_saved(tmp_path):
    delays_s = np.array([0, 80, -40, 15, 200]) * 1e-9
    frame = ofdmloc.make_frame(**grid_keys(delays_s=delays_s), node_delays_s=delays_s)
    fix = ofdmloc.locate(saved_again(frame, tmp_path / "a.npz"), "pilot")
    assert fix.position_m == pytest.approx(PLACE_M, abs=0.1)


def test_a_key_that_is_nearly_ours_is_mentioned_and_others_are_not(caplog):
    extras = {"node_delay_s": np.zeros(5), "notes": np.zeros(1), "node_gains_db": np.zeros(5)}
    read_frame(npz_bytes(grid_keys() | extras), "a.npz")
    [message] = caplog.messages
    assert "'node_delay_s' is ignored. If that is node_delays_s" in message


def test_a_given_height_is_the_fixs_third_coordinate(tmp_path):
    ceiling_m = np.column_stack([NODES_M, np.full(5, 9.0)])
    keys = grid_keys((*PLACE_M, 1.5), ceiling_m) | {"true_position_m": PLACE_M}
    frame = ofdmloc.make_frame(**keys, transmitter_height_m=1.5)
    fix = ofdmloc.locate(saved_again(frame, tmp_path / "a.npz"), "pilot")
    assert fix.position_m == pytest.approx((*PLACE_M, 1.5), abs=0.1)
    assert fix.error_m < 0.1


def test_nodes_in_degrees_give_a_fix_in_degrees(tmp_path):
    def degrees(east_north_m):  # On the equator, by WGS 84.
        return np.flip(east_north_m, -1) / [110_574.3, 111_319.5] + [0, 30]

    keys = grid_keys() | {"node_positions_m": None, "node_positions_deg": degrees(NODES_M)}
    fix = ofdmloc.locate(saved_again(ofdmloc.make_frame(**keys), tmp_path / "a.mat"), "pilot")
    assert fix.position_deg == pytest.approx(degrees(np.array(PLACE_M)), abs=1e-6)


def test_equal_frames_from_two_files_share_one_layout():
    first, second = (read_frame(npz_bytes(simulated_keys(seed)), "a") for seed in (1, 2))
    assert first._layout is second._layout


def stack_keys(count, symbols=6):
    places_m = np.linspace([10, 10], [40, 30], count)
    frames = [grid_keys(place, symbols=symbols, seed=n) for n, place in enumerate(places_m)]
    stacked = {"observations": np.stack([keys["observations"] for keys in frames])}
    return frames[0] | stacked | {"times_s": np.arange(count) / 20, "true_position_m": places_m}


STACKS = {
    "npz": npz_bytes,
    "compressed": lambda keys: npz_bytes(keys, np.savez_compressed),
    "column-major": lambda keys: npz_bytes(
        keys | {"observations": np.asfortranarray(keys["observations"])}
    ),
    "mat": mat5_bytes,
}


@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("form", STACKS)
def test_a_stack_gives_the_fixes_of_its_frames_one_by_one(tmp_path, form, count):
    keys = stack_keys(count)
    (tmp_path / "stack").write_bytes(STACKS[form](keys))
    frames = list(ofdmloc.load_frames(tmp_path / "stack"))
    assert [frame.time_s for frame in frames] == keys["times_s"].tolist()
    for index, frame in enumerate(frames):
        own = {key: keys[key][index] for key in ("observations", "times_s", "true_position_m")}
        fix, alone = (ofdmloc.locate(f, "pilot") for f in (frame, ofdmloc.make_frame(**keys | own)))
        assert distance_m(fix, alone) < 1e-6
        assert fix.error_m < 0.2


def test_a_stack_is_read_in_flat_memory(tmp_path):
    keys = stack_keys(2, symbols=100) | {"noise_variance": 1e-3, "true_position_m": PLACE_M}
    long = {"observations": np.tile(keys["observations"], (40, 1, 1, 1)), "times_s": range(80)}
    np.savez(tmp_path / "long.npz", **keys | long)
    tracemalloc.start()
    count = sum(1 for _ in ofdmloc.load_frames(tmp_path / "long.npz"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 80
    assert peak < long["observations"].nbytes / 5


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"times_s": [0, 1]}, "times_s lists 2 frames"),
        ({"times_s": []}, "add their times_s"),
        ({"times_s": [0, np.nan, 1]}, "finite"),
        ({"true_position_m": np.zeros((4, 2))}, "true_position_m has shape"),
    ],
)
def test_a_stack_whose_keys_disagree_is_refused(change, words):
    with pytest.raises(ofdmloc.InputError, match=words):
        list(read_frames(npz_bytes(stack_keys(3) | change), "stack"))


def test_a_damaged_stack_gives_no_frame(tmp_path):
    content = bytearray(npz_bytes(stack_keys(3)))
    content[content.index(b"observations") + 60_000] ^= 1
    (tmp_path / "a.npz").write_bytes(content)
    with pytest.raises(ofdmloc.InputError, match="observations is truncated or damaged"):
        next(ofdmloc.load_frames(tmp_path / "a.npz"))


def test_one_frame_is_not_taken_from_a_stack_in_silence():
    with pytest.raises(ofdmloc.InputError, match="load_frames"):
        read_frame(npz_bytes(stack_keys(3)), "stack")


def test_a_version_2_stack_still_opens():
    fixes = [ofdmloc.locate(f, "pilot") for f in ofdmloc.load_frames(STORED / "frames-v2.npz")]
    assert [fix.time_s for fix in fixes] == [0, 0.05]
    np.testing.assert_allclose([fix.position_m for fix in fixes], [[10, 10], [40, 30]], atol=0.2)


@pytest.mark.parametrize(
    "name",
    ["iq_trailing_axis.npz", "nan_on_nulls.npz", "octave_char_matrix.mat", "two_structs.mat"],
)
def test_a_file_as_users_bring_it_gives_its_place(name):
    truth_m = json.loads((FAULTS / "cases.json").read_text())[name]["true_position_m"]
    fix = ofdmloc.locate(ofdmloc.load_frame(FAULTS / name))
    assert fix.position_m == pytest.approx(truth_m, abs=0.3)


def test_i_and_q_may_be_a_grids_last_axis_unless_unsigned():
    keys = grid_keys()
    pairs = np.rint(100 * keys["observations"][..., None].view(float))
    frame = ofdmloc.make_frame(**keys | {"observations": pairs.astype(np.int16)})
    assert ofdmloc.locate(frame).position_m == pytest.approx(PLACE_M, abs=0.05)
    with pytest.raises(ofdmloc.InputError, match="Subtract their offset"):
        ofdmloc.make_frame(**keys | {"observations": (pairs + 128).astype(np.uint8)})


def test_nan_on_a_whole_subcarrier_drops_it_though_pilots_are_stated_there():
    keys = simulated_keys(subcarriers=32, constellation_order=4)
    keys["pilot_observations"][:, 7] = keys["data_observations"][:, 7] = np.nan
    assert 7 not in ofdmloc.make_frame(**keys).subcarrier_indices


@pytest.mark.parametrize("compressed", [False, True])
def test_octaves_overstated_text_inside_the_frames_struct_is_stepped_over(compressed):
    keys = grid_keys()
    content = bytearray(mat5_bytes({"frame": {"note": "abcd"} | keys}))
    content[:116] = b"MATLAB 5.0 MAT-file, written by Octave".ljust(116)
    text_tag = content.index(b"abcd") - 4 - 8 - 16 - 16 - 8
    for tag in (128, text_tag):
        code, size = struct.unpack_from("<II", content, tag)
        assert code == 14
        struct.pack_into("<I", content, tag + 4, size + 4)
    if compressed:
        packed = zlib.compress(content[128:])
        content[128:] = struct.pack("<II", 15, len(packed)) + packed
    np.testing.assert_array_equal(read_frame(bytes(content), "a").node_positions_m, NODES_M)


def test_mat_73_finds_its_frame_beside_another_struct_and_a_sparse_matrix(tmp_path):
    write_mat73(tmp_path / "a.mat", {"settings": {"agc": 1.0}, "rx": grid_keys()})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        sparse = file.create_group("mask")
        sparse.attrs["MATLAB_class"] = np.bytes_("double")
        sparse["observations"] = np.ones(3)
    np.testing.assert_array_equal(ofdmloc.load_frame(tmp_path / "a.mat").node_positions_m, NODES_M)


def test_two_frames_in_two_structs_are_refused_by_name():
    with pytest.raises(ofdmloc.InputError, match="'monday' and 'friday'"):
        read_frame(mat5_bytes({"monday": grid_keys(), "friday": grid_keys()}), "a")
