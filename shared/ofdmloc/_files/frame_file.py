"""Frames on disk and in uploads. The content, not the name, says what kind of file it is."""

from pathlib import Path
from typing import Any

import numpy as np

from ofdmloc._files.assemble import assemble
from ofdmloc._files.keys import FORMAT_VERSION, FRAME_KEYS, MAX_FRAME_BYTES, Arrays, damaged
from ofdmloc._files.mat5 import HEADER_BYTES, read_mat5
from ofdmloc._files.mat73 import read_mat73
from ofdmloc._files.npz import read_npz
from ofdmloc._files.storage import FilePath, blaming, read_bytes, write_atomically
from ofdmloc._model.errors import InputError
from ofdmloc._model.frame import Frame


def load_frame(path: FilePath) -> Frame:
    """Read a frame from an .npz, or from a .mat of version 5 to 7.3. See `make_frame` for its keys.

    Raises:
        InputError: naming the file, the key and the way out.
    """
    with blaming(path):
        return assemble(*_unpack(read_bytes(path, MAX_FRAME_BYTES)))


def read_frame(content: bytes, name: str) -> Frame:
    """As `load_frame`, from a file's bytes. `name` is only for messages."""
    with blaming(name):
        return assemble(*_unpack(content))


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
    # A frame's null subcarriers are already gone or marked.
    keys: dict[str, Any] = {"format_version": FORMAT_VERSION, "detect_null_subcarriers": False}
    keys |= {key: getattr(frame, key) for key in FRAME_KEYS if key not in keys}
    orders = np.unique(keys["constellation_order"])
    if len(orders) == 1 and orders[0]:
        keys["constellation_order"] = orders[0]
    return {key: value for key, value in keys.items() if value is not None}


def _unpack(content: bytes) -> tuple[Arrays, list[str]]:
    if content.startswith(b"PK"):
        return read_npz(content)
    match content[HEADER_BYTES - 4 : HEADER_BYTES]:
        case b"\x00\x01IM":
            return read_mat5(content, "<")
        case b"\x01\x00MI":
            return read_mat5(content, ">")
        case b"\x00\x02IM" | b"\x02\x00MI":
            return read_mat73(content)
    if b"MATLAB".startswith(content[:6]):
        raise damaged("The file", "its header is cut short" if content else "it is empty")
    if content.startswith(b"\x93NUMPY"):
        raise InputError("It is a single .npy array. Save all of a frame's keys with numpy.savez.")
    raise InputError(
        "It is neither an .npz nor a .mat of version 5 to 7.3. Save the frame with numpy.savez, "
        "or with save(..., '-v7') in MATLAB or Octave."
    )
