"""MATLAB's level 5 files, which `save` writes with -v6 and -v7: numeric arrays and structs.

SciPy's reader is not used: it inflates without a bound, and a damaged type code crashes the
process, which an upload must not be able to do.
"""

import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ofdmloc._files.keys import (
    FRAME,
    Arrays,
    Wanted,
    check_unpacked_size,
    check_variable_count,
    damaged,
    not_numbers,
    several_structs,
)
from ofdmloc._model.errors import InputError

HEADER_BYTES = 128
_TAG_BYTES = 8
_PEEK_BYTES = 1024
_STRUCT_PEEK_BYTES = 2**15
_MATRIX, _COMPRESSED = 14, 15
_STORED_AS = {
    **{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4"},
    **{7: "f4", 9: "f8", 12: "i8", 13: "u8"},
}
_CELL, _STRUCT, _TEXT, _SINGLE, _OPAQUE = 1, 2, 4, 7, 17
_NUMERIC_CLASSES = range(6, 16)
_OTHER_CLASSES = {_CELL: "a cell array", _STRUCT: "a struct", _TEXT: "text", 5: "a sparse matrix"}
_COMPLEX_FLAG = 0x800


class _Element(NamedTuple):
    code: int
    stored: memoryview
    end: int


@dataclass(frozen=True)
class _Dialect:
    endian: str
    octave: bool

    def true_size(self, code: int, declared: int, body: memoryview) -> int:
        """Octave overstates text of 3 or 4 bytes, and what holds it. Their parts add up right."""
        if not (self.octave and code == _MATRIX and declared):
            return declared
        matrix = _matrix(body[:declared], self)
        parts = math.prod(matrix.shape) if matrix.kind in (_CELL, _STRUCT) else 0
        if matrix.kind == _STRUCT:
            parts *= len(_field_names(matrix, self.endian))
        for _ in range(1 if matrix.kind == _TEXT else parts):
            declared = next(matrix.rest).end
        return declared


@dataclass(frozen=True)
class _Matrix:
    """A variable's heading, and its elements that have not been read yet."""

    name: str
    flags: int
    shape: tuple[int, ...]
    rest: Iterator[_Element]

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
        inflater = zlib.decompressobj()
        body = inflater.decompress(self.stored, _TAG_BYTES + most + 1)
        lacking = _TAG_BYTES + self.size - len(body)
        # Octave declares too much for short text, and for whatever holds it.
        if most >= self.size and (lacking < 0 or (lacking and not inflater.eof)):
            raise ValueError("a compressed variable does not end where it should")
        return memoryview(body)[_TAG_BYTES:]


def read_mat5(content: bytes, endian: str, wanted: Wanted = FRAME) -> tuple[Arrays, list[str]]:
    """The wanted arrays, and the names of all that the file holds."""
    try:
        dialect = _Dialect(endian, b"Octave" in content[:HEADER_BYTES])
        return _read(memoryview(content)[HEADER_BYTES:], dialect, wanted)
    except InputError:
        raise
    except (
        ValueError,
        LookupError,
        StopIteration,
        RecursionError,
        struct.error,
        zlib.error,
    ) as error:
        raise damaged("The file", str(error) or "a variable ends early") from None


def _read(content: memoryview, dialect: _Dialect, wanted: Wanted) -> tuple[Arrays, list[str]]:
    variables, structs = {}, []
    for variable in _variables(content, dialect):
        heading = _matrix(variable.body(_PEEK_BYTES), dialect)
        variables[heading.name] = variable
        if heading.kind == _STRUCT and math.prod(heading.shape) == 1:
            structs.append(heading.name)
    if variables.keys() & wanted.markers:
        structs = []
    elif len(structs) > 1:
        structs = [name for name in structs if _holds(variables[name], wanted.markers, dialect)]
    if len(structs) > 1:
        raise several_structs(structs)
    names = dict.fromkeys([key for key in wanted.keys if key in variables] + structs)
    total = 0
    for name in names:
        total += variables[name].size
        check_unpacked_size(name, total)
    bodies = {name: variables[name].body(variables[name].size) for name in names}
    if structs:
        matrix = _matrix(bodies[structs[0]], dialect)
        bodies |= {name: next(matrix.rest)[1] for name in _field_names(matrix, dialect.endian)}
    arrays = {key: _numbers(key, bodies[key], dialect) for key in wanted.keys if key in bodies}
    return arrays, list(variables | bodies)


def _holds(variable: _Variable, markers: Sequence[str], dialect: _Dialect) -> bool:
    heading = _matrix(variable.body(_STRUCT_PEEK_BYTES), dialect)
    return not set(markers).isdisjoint(_field_names(heading, dialect.endian))


def _variables(content: memoryview, dialect: _Dialect) -> Iterator[_Variable]:
    count = 0
    while content:
        count += 1
        check_variable_count(count)
        code, size = struct.unpack_from(dialect.endian + "II", content)
        size = dialect.true_size(code, size, content[_TAG_BYTES:])
        stored, content = content[_TAG_BYTES:][:size], content[_TAG_BYTES + size :]
        if len(stored) < size:
            raise ValueError(f"a variable has {len(stored):,} of its {size:,} bytes")
        if code == _COMPRESSED:
            tag = zlib.decompressobj().decompress(stored, _TAG_BYTES)
            _, size = struct.unpack(dialect.endian + "II", tag)
        if size:
            yield _Variable(stored, code == _COMPRESSED, size)


def _elements(content: memoryview, dialect: _Dialect) -> Iterator[_Element]:
    """Four bytes or fewer may share the tag's eight."""
    end = 0
    while len(content) >= end + _TAG_BYTES:
        code, size = struct.unpack_from(dialect.endian + "II", content, end)
        end += _TAG_BYTES
        if code >> 16:
            yield _Element(code & 0xFFFF, content[end - 4 : end][: code >> 16], end)
        else:
            size = dialect.true_size(code, size, content[end:])
            start, end = end, end + size + -size % 8
            yield _Element(code, content[start : start + size], end)


def _matrix(body: memoryview, dialect: _Dialect) -> _Matrix:
    elements = _elements(body, dialect)
    (flags,) = struct.unpack_from(dialect.endian + "I", next(elements)[1])
    # Objects such as strings and tables have no dimensions before their name.
    sizes = b"" if flags & 0xFF == _OPAQUE else next(elements)[1][:_PEEK_BYTES]
    shape = tuple(np.frombuffer(sizes, dialect.endian + "u4").tolist())
    return _Matrix(str(next(elements)[1][:_PEEK_BYTES], "latin-1"), flags, shape, elements)


def _field_names(matrix: _Matrix, endian: str) -> list[str]:
    (width,) = struct.unpack(endian + "I", next(matrix.rest)[1])
    padded = next(matrix.rest)[1][: _PEEK_BYTES * width]
    names = [str(padded[at : at + width], "latin-1") for at in range(0, len(padded), width or 1)]
    return [name.partition("\0")[0] for name in names]


def _numbers(key: str, body: memoryview, dialect: _Dialect) -> NDArray[Any]:
    if not body:
        return np.empty(0)
    matrix = _matrix(body, dialect)
    if matrix.kind not in _NUMERIC_CLASSES:
        raise not_numbers(key, _OTHER_CLASSES.get(matrix.kind, "a MATLAB object"))

    def part() -> NDArray[Any]:
        code, stored, _ = next(matrix.rest)
        numbers = np.frombuffer(stored, dialect.endian + _STORED_AS[code])
        return numbers.reshape(matrix.shape, order="F")

    real = part()
    if not matrix.flags & _COMPLEX_FLAG:
        return real
    # MATLAB stores whole numbers in the smallest type that holds them.
    dtype = np.dtype(np.complex64 if matrix.kind == _SINGLE else np.complex128)
    check_unpacked_size(key, real.size * dtype.itemsize)
    values = real.astype(dtype)
    values.imag = part()
    return values
