"""NumPy's .npz. Sizes are checked before anything is unpacked, and nothing is unpickled."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ofdmloc._files.keys import (
    FRAME_KEYS,
    Arrays,
    check_unpacked_size,
    check_variable_count,
    damaged,
    not_numbers,
)
from ofdmloc._model.errors import InputError

_MAX_HEADER_BYTES = 10_000
_ROOM_FOR_MANY_ENTRIES = 2**20
_DIRECTORY_ENTRY = b"PK\x01\x02"
_LOCAL_HEADER = struct.Struct("<26xHH")


def read_npz(content: bytes) -> tuple[Arrays, list[str]]:
    """The frame's arrays, and the names of all that the file holds."""
    if len(content) > _ROOM_FOR_MANY_ENTRIES:
        check_variable_count(content.count(_DIRECTORY_ENTRY))
    part = "The file"
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}
            wanted = {key: members[key] for key in FRAME_KEYS if key in members}
            _check_sizes(wanted)
            arrays = {}
            for part, info in wanted.items():
                arrays[part] = _array(part, _unpacked(memoryview(content), info))
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy's header parser raise a dozen kinds.
        raise damaged(part, error) from None
    return arrays, list(members)


def _check_sizes(members: dict[str, zipfile.ZipInfo]) -> None:
    total = 0
    for key, info in members.items():
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(
                f"{key} is compressed in a way that NumPy does not write. "
                "Save it with numpy.savez or numpy.savez_compressed."
            )
        total += info.file_size
        check_unpacked_size(key, total)


def _unpacked(content: memoryview, info: zipfile.ZipInfo) -> memoryview:
    """No more than the archive declared. ZipFile.open would take a third of a frame's time."""
    name_bytes, extra_bytes = _LOCAL_HEADER.unpack_from(content, info.header_offset)
    start = info.header_offset + _LOCAL_HEADER.size + name_bytes + extra_bytes
    stored = content[start : start + info.compress_size]
    if info.compress_type == zipfile.ZIP_DEFLATED:
        inflater = zlib.decompressobj(-zlib.MAX_WBITS)
        stored = memoryview(inflater.decompress(stored, info.file_size + 1))
    if len(stored) != info.file_size or zlib.crc32(stored) != info.CRC:
        raise ValueError("its size or checksum is wrong")
    return stored


def _array(key: str, stored: memoryview) -> NDArray[Any]:
    length_end = 10 if stored[6] == 1 else 12
    start = length_end + int.from_bytes(stored[8:length_end], "little")
    shape, column_major, dtype = _header(bytes(stored[: min(start, _MAX_HEADER_BYTES)]))
    if dtype.hasobject:
        raise not_numbers(key, "pickled Python objects, which are never loaded")
    count = math.prod(shape)
    check_unpacked_size(key, count * dtype.itemsize)
    return np.frombuffer(stored, dtype, count, start).reshape(
        shape, order="F" if column_major else "C"
    )


@lru_cache(maxsize=128)
def _header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Parsing takes longer than the rest of a small array, and a folder's frames share headers."""
    stream = io.BytesIO(header)
    major, _ = npy.read_magic(stream)
    with warnings.catch_warnings(action="ignore"):
        return (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(stream)
