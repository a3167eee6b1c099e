"""Integers of any width up to 16, most significant bit first, with no gaps."""

import numpy as np

from ofdmloc._model.types import IntArray


def packed_size(count: int, bits: int) -> int:
    return (count * bits + 7) // 8


def pack_bits(values: IntArray, bits: int) -> bytes:
    """The low `bits` of each value; the last byte is filled with zeros."""
    words = values.ravel().astype(np.uint16) << (16 - bits)
    columns = np.unpackbits(words.astype(">u2").view(np.uint8)).reshape(-1, 16)
    return np.packbits(columns[:, :bits]).tobytes()


def unpack_bits(packed: bytes, count: int, bits: int) -> IntArray:
    """`count` two's-complement values, as int16."""
    columns = np.zeros((count, 16), np.uint8)
    stream = np.unpackbits(np.frombuffer(packed, np.uint8), count=count * bits)
    columns[:, :bits] = stream.reshape(count, bits)
    return np.packbits(columns).view(">i2").astype(np.int16) >> (16 - bits)
