"""Frames on disk and in uploads."""

import os
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ofdmloc._files.containers import read_arrays
from ofdmloc._files.keys import (
    FORMAT_VERSION,
    FRAME,
    MAX_FRAME_BYTES,
    VERSION_1_KEYS,
    check_variable_count,
)
from ofdmloc._files.npz import Stored, members_of
from ofdmloc._files.stacks import Pending, unstack
from ofdmloc._files.storage import FilePath, blaming, read_bytes, write_atomically
from ofdmloc._model.errors import InputError
from ofdmloc._model.frame import Frame
from ofdmloc._model.types import IntArray

Refuse = Callable[[InputError], None]


def load_frame(path: FilePath) -> Frame:
    """Read a frame from an .npz, or from a .mat of version 5 to 7.3. See `make_frame` for its keys.

    Raises:
        InputError: naming the file, the key and the way out.
    """
    with blaming(path):
        return _only(read_bytes(path, MAX_FRAME_BYTES))


def load_frames(path: FilePath) -> Iterator[Frame]:
    """Each frame of a file: one, or one for each of `times_s`.

    A stacked .npz is read a frame at a time, and may be larger than memory.
    """
    return frames_of_file(path, None)


def read_frame(content: bytes, name: str) -> Frame:
    """As `load_frame`, from a file's bytes. `name` is only for messages."""
    with blaming(name):
        return _only(content)


def read_frames(content: bytes, name: str) -> Iterator[Frame]:
    """As `load_frames`, from a file's bytes."""
    with blaming(name):
        yield from (pending() for pending in unstack(*read_arrays(content, FRAME)))


def frames_of_file(path: FilePath, refuse: Refuse | None) -> Iterator[Frame]:
    """`refuse` is told of bad frames after the first, whose fault is likely that of all."""
    with blaming(path):
        for index, pending in enumerate(_pending(path)):
            try:
                frame = pending()
            except InputError as error:
                if refuse is None or index == 0:
                    raise
                refuse(type(error)(f"{os.fspath(path)}: {error}"))
            else:
                yield frame


def _pending(path: FilePath) -> Iterator[Pending]:
    try:
        archive = zipfile.ZipFile(path) if os.path.isfile(path) else None
    except Exception:  # Whatever it is instead, reading it whole will tell.
        archive = None
    if archive is not None:
        with archive:
            members = members_of(archive)
            if "times_s" in members:
                check_variable_count(len(members))
                found = [key for key in FRAME.keys if key in members]
                stored = {key: Stored(archive, key, members[key]) for key in found}
                yield from unstack(stored, list(members))
                return
    yield from unstack(*read_arrays(read_bytes(path, MAX_FRAME_BYTES), FRAME))


def _only(content: bytes) -> Frame:
    arrays, names = read_arrays(content, FRAME)
    if "times_s" in arrays and arrays["times_s"].size > 1:
        raise InputError(
            f"times_s lists {arrays['times_s'].size} frames, where one is needed. "
            "Read them with load_frames or ofdmloc locate."
        )
    return next(unstack(arrays, names))()


def save_frame(frame: Frame, path: FilePath) -> None:
    """Write a frame as .npz or .mat, by the path's ending. A failure leaves any old file whole."""
    suffix = Path(path).suffix.lower()
    keys = _keys_of(frame)

    def write(file: Any) -> None:
        if suffix == ".npz":
            np.savez(file, **keys)
        else:
            from scipy.io import savemat

            savemat(file, keys)

    with blaming(path):
        if suffix not in (".npz", ".mat"):
            raise InputError("A frame is saved as .npz or .mat. End the name in one of these.")
        write_atomically(path, write)


def _keys_of(frame: Frame) -> dict[str, Any]:
    layout, beacon = frame._layout, frame._beacon
    # A frame's null subcarriers are already gone or marked.
    keys: dict[str, Any] = {"format_version": 1, "detect_null_subcarriers": False}
    keys |= {key: getattr(frame, key) for key in VERSION_1_KEYS if key not in keys}
    if layout.symbol_times:
        keys |= _as_grid(keys, *layout.symbol_times)
    orders = np.unique(keys["constellation_order"])
    if len(orders) == 1 and orders[0]:
        keys["constellation_order"] = orders[0] if layout.constellation.known else None
    keys |= {
        "origin_deg": layout.origin_deg,
        "transmitter_height_m": layout.transmitter_height_m,
        "node_delays_s": frame._clocks and frame._clocks.delays_s,
        "times_s": frame.time_s,
        "carrier_offset_hz": frame.carrier_offset_hz,
        "beacon_position_m": beacon and layout.beacon_position_m,
        "beacon_pilot_observations": beacon and beacon.pilot_observations,
        "beacon_data_observations": beacon and beacon.data_observations,
    }
    keys = {key: value for key, value in keys.items() if value is not None}
    if keys.keys() - VERSION_1_KEYS or not layout.constellation.known:
        keys["format_version"] = FORMAT_VERSION
    return keys


def _as_grid(keys: dict[str, Any], pilot_times: IntArray, data_times: IntArray) -> dict[str, Any]:
    """The keys of a whole grid, and None for those that they replace."""
    symbols = 1 + max(pilot_times.max(), data_times.max(initial=0))

    def spread(key: str, times: IntArray) -> Any:
        if keys[key] is None:
            return None
        grid = np.zeros((*keys[key].shape[:-1], symbols), keys[key].dtype)
        grid[..., times] = keys[key]
        return grid

    heard = spread("pilot_observations", pilot_times) + spread("data_observations", data_times)
    return dict.fromkeys(("pilots", "pilot_observations", "data_observations")) | {
        "observations": heard,
        "pilot_grid": spread("pilots", pilot_times),
        "constellation_order": spread("constellation_order", data_times),
        "data_symbols": spread("data_symbols", data_times),
    }
