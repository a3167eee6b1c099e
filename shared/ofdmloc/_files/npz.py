"""NumPy's .npz. Sizes are checked before anything is unpacked, and nothing is unpickled."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ofdmloc._files.keys import (
    FRAME,
    Arrays,
    Wanted,
    check_unpacked_size,
    check_variable_count,
    damaged,
    not_numbers,
)
from ofdmloc._model.errors import InputError

_MAX_HEADER_BYTES = 10_000
_PIECE_BYTES = 2**20
_BATCH_BYTES = 2**23
_ROOM_FOR_MANY_ENTRIES = 2**20
_DIRECTORY_ENTRY = b"PK\x01\x02"
_LOCAL_HEADER = struct.Struct("<26xHH")


def read_npz(content: bytes, wanted: Wanted = FRAME) -> tuple[Arrays, list[str]]:
    """The wanted arrays, and the names of all that the file holds."""
    if len(content) > _ROOM_FOR_MANY_ENTRIES:
        check_variable_count(content.count(_DIRECTORY_ENTRY))
    part = "The file"
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = members_of(archive)
            found = {key: members[key] for key in wanted.keys if key in members}
            _check_sizes(found)
            arrays = {}
            for part, info in found.items():
                arrays[part] = _array(part, _unpacked(memoryview(content), info))
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy's header parser raise a dozen kinds.
        raise damaged(part, error) from None
    return arrays, list(members)


def members_of(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    return {info.filename.removesuffix(".npy"): info for info in archive.infolist()}


class Stored:
    """An array that stays in its archive, and is read whole or along its first axis."""

    def __init__(self, archive: zipfile.ZipFile, key: str, info: zipfile.ZipInfo) -> None:
        _check_compression(key, info)
        self._archive, self._key, self._info = archive, key, info
        with self._opened() as file:
            self.shape, self._column_major, self._dtype, self._start = _heading(
                key, memoryview(file.read(_MAX_HEADER_BYTES))
            )
            if info.file_size != self._start + math.prod(self.shape) * self._dtype.itemsize:
                raise ValueError("its size is wrong")
            while file.read(_PIECE_BYTES):  # The checksum is at the end; no fix may precede it.
                pass

    def whole(self) -> NDArray[Any]:
        check_unpacked_size(self._key, self._info.file_size)
        with self._opened() as file:
            return _array(self._key, memoryview(file.read(self._info.file_size)))

    def __iter__(self) -> Iterator[NDArray[Any]]:
        count, *shape = self.shape
        size = math.prod(shape) * self._dtype.itemsize
        check_unpacked_size(self._key, size)
        if self._column_major:
            step = max(1, _BATCH_BYTES // max(size, 1))
            for first in range(0, count, step):
                for column in self._columns(slice(first, first + step)).T:
                    yield column.reshape(shape, order="F")
            return
        with self._opened() as file:
            file.read(self._start)
            for _ in range(count):
                yield np.frombuffer(file.read(size), self._dtype).reshape(shape)

    def _columns(self, some: slice) -> NDArray[Any]:
        """In column-major order the first axis runs fastest, so each batch takes a pass."""
        row_bytes, kept = self.shape[0] * self._dtype.itemsize, []
        with self._opened() as file:
            file.read(self._start)
            while piece := file.read(max(1, _PIECE_BYTES // row_bytes) * row_bytes):
                rows = np.frombuffer(piece, self._dtype).reshape(-1, self.shape[0])
                kept.append(rows[:, some].copy())
        return np.concatenate(kept)

    @contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        try:
            with self._archive.open(self._info) as file:
                yield file
        except InputError:
            raise
        except Exception as error:
            raise damaged(self._key, error) from None


def _check_sizes(members: dict[str, zipfile.ZipInfo]) -> None:
    total = 0
    for key, info in members.items():
        _check_compression(key, info)
        total += info.file_size
        check_unpacked_size(key, total)


def _check_compression(key: str, info: zipfile.ZipInfo) -> None:
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(
            f"{key} is compressed in a way that NumPy does not write. "
            "Save it with numpy.savez or numpy.savez_compressed."
        )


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
    shape, column_major, dtype, start = _heading(key, stored)
    count = math.prod(shape)
    check_unpacked_size(key, count * dtype.itemsize)
    return np.frombuffer(stored, dtype, count, start).reshape(
        shape, order="F" if column_major else "C"
    )


def _heading(key: str, stored: memoryview) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """The shape, whether it is column-major, the type, and where the numbers start."""
    length_end = 10 if stored[6] == 1 else 12
    start = length_end + int.from_bytes(stored[8:length_end], "little")
    shape, column_major, dtype = _header(bytes(stored[: min(start, _MAX_HEADER_BYTES)]))
    if dtype.hasobject:
        raise not_numbers(key, "pickled Python objects, which are never loaded")
    return shape, column_major, dtype, start


@lru_cache(maxsize=128)
def _header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Parsing takes longer than the rest of a small array, and a folder's frames share headers."""
    stream = io.BytesIO(header)
    major, _ = npy.read_magic(stream)
    with warnings.catch_warnings(action="ignore"):
        return (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(stream)
