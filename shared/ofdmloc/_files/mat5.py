"""MATLAB's level 5 files, which `save` writes with -v6 and -v7: numeric arrays and structs.

SciPy's reader is not used: it inflates without a bound, and a damaged type code crashes the
process, which an upload must not be able to do.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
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

HEADER_BYTES = 128
_TAG_BYTES = 8
_PEEK_BYTES = 1024
_COMPRESSED = 15
_STORED_AS = {
    **{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4"},
    **{7: "f4", 9: "f8", 12: "i8", 13: "u8"},
}
_STRUCT, _SINGLE, _OPAQUE = 2, 7, 17
_NUMERIC_CLASSES = range(6, 16)
_OTHER_CLASSES = {1: "a cell array", _STRUCT: "a struct", 4: "text", 5: "a sparse matrix"}
_COMPLEX_FLAG = 0x800


@dataclass(frozen=True)
class _Matrix:
    """A variable's heading, and its elements that have not been read yet."""

    name: str
    flags: int
    shape: tuple[int, ...]
    rest: Iterator[tuple[int, memoryview]]

    @property
    def kind(self) -> int:
        return self.flags & 0xFF


@dataclass(frozen=True)
class _Variable:
    """A variable at the top of the file, not yet unpacked."""

    stored: memoryview
    compressed: bool
    size: int

    def body(self, most: int) -> memoryview:
        if not self.compressed:
            return self.stored
        # The spare byte lets zlib reach its checksum, which some of MATLAB's streams lack.
        body = zlib.decompressobj().decompress(self.stored, _TAG_BYTES + most + 1)
        if most >= self.size and len(body) != _TAG_BYTES + self.size:
            raise ValueError("a compressed variable does not end where it should")
        return memoryview(body)[_TAG_BYTES:]


def read_mat5(content: bytes, endian: str) -> tuple[Arrays, list[str]]:
    """The frame's arrays, and the names of all that the file holds."""
    try:
        return _read(memoryview(content)[HEADER_BYTES:], endian)
    except InputError:
        raise
    except (ValueError, LookupError, StopIteration, struct.error, zlib.error) as error:
        raise damaged("The file", str(error) or "a variable ends early") from None


def _read(content: memoryview, endian: str) -> tuple[Arrays, list[str]]:
    variables, structs = {}, []
    for variable in _variables(content, endian):
        heading = _matrix(variable.body(_PEEK_BYTES), endian)
        variables[heading.name] = variable
        if heading.kind == _STRUCT and math.prod(heading.shape) == 1:
            structs.append(heading.name)
    wanted = [key for key in FRAME_KEYS if key in variables]
    in_struct = "pilot_observations" not in wanted and len(structs) == 1
    names = dict.fromkeys(wanted + structs if in_struct else wanted)
    total = 0
    for name in names:
        total += variables[name].size
        check_unpacked_size(name, total)
    bodies = {name: variables[name].body(variables[name].size) for name in names}
    if in_struct:
        bodies |= _fields(_matrix(bodies[structs[0]], endian), endian)
    arrays = {key: _numbers(key, bodies[key], endian) for key in FRAME_KEYS if key in bodies}
    return arrays, list(variables | bodies)


def _variables(content: memoryview, endian: str) -> Iterator[_Variable]:
    count = 0
    while content:
        count += 1
        check_variable_count(count)
        code, size = struct.unpack_from(endian + "II", content)
        stored, content = content[_TAG_BYTES:][:size], content[_TAG_BYTES + size :]
        if len(stored) < size:
            raise ValueError(f"a variable has {len(stored):,} of its {size:,} bytes")
        if code == _COMPRESSED:
            tag = zlib.decompressobj().decompress(stored, _TAG_BYTES)
            _, size = struct.unpack(endian + "II", tag)
        if size:
            yield _Variable(stored, code == _COMPRESSED, size)


def _elements(content: memoryview, endian: str) -> Iterator[tuple[int, memoryview]]:
    """Each element's type code and bytes. Four bytes or fewer may share the tag's eight."""
    while len(content) >= _TAG_BYTES:
        code, size = struct.unpack_from(endian + "II", content)
        if code >> 16:
            yield code & 0xFFFF, content[4:_TAG_BYTES][: code >> 16]
            size = 0
        else:
            yield code, content[_TAG_BYTES:][:size]
        content = content[_TAG_BYTES + size + -size % 8 :]


def _matrix(body: memoryview, endian: str) -> _Matrix:
    elements = _elements(body, endian)
    (flags,) = struct.unpack_from(endian + "I", next(elements)[1])
    # Objects such as strings and tables have no dimensions before their name.
    sizes = b"" if flags & 0xFF == _OPAQUE else next(elements)[1][:_PEEK_BYTES]
    shape = tuple(np.frombuffer(sizes, endian + "u4").tolist())
    return _Matrix(str(next(elements)[1][:_PEEK_BYTES], "latin-1"), flags, shape, elements)


def _fields(matrix: _Matrix, endian: str) -> dict[str, memoryview]:
    (width,) = struct.unpack(endian + "I", next(matrix.rest)[1])
    padded = next(matrix.rest)[1][: _PEEK_BYTES * width]
    names = [str(padded[at : at + width], "latin-1") for at in range(0, len(padded), width)]
    return {name.partition("\0")[0]: next(matrix.rest)[1] for name in names}


def _numbers(key: str, body: memoryview, endian: str) -> NDArray[Any]:
    if not body:
        return np.empty(0)
    matrix = _matrix(body, endian)
    if matrix.kind not in _NUMERIC_CLASSES:
        raise not_numbers(key, _OTHER_CLASSES.get(matrix.kind, "a MATLAB object"))

    def part() -> NDArray[Any]:
        code, stored = next(matrix.rest)
        return np.frombuffer(stored, endian + _STORED_AS[code]).reshape(matrix.shape, order="F")

    real = part()
    if not matrix.flags & _COMPLEX_FLAG:
        return real
    # MATLAB stores whole numbers in the smallest type that holds them.
    dtype = np.dtype(np.complex64 if matrix.kind == _SINGLE else np.complex128)
    check_unpacked_size(key, real.size * dtype.itemsize)
    values = real.astype(dtype)
    values.imag = part()
    return values
