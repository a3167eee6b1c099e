"""Files of complex samples, and where in them each stretch of a recording lies."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ofdmloc._model.errors import InputError
from ofdmloc._model.types import ComplexArray
from ofdmloc._observe.radio.stretch import Stretch

_TYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(_le|_be)?")
_ALIASES = {
    "fc32": "cf32",
    "fc64": "cf64",
    "sc16": "ci16",
    "sc8": "ci8",
    "cs16": "ci16",
    "cs8": "ci8",
}
_PIECE_BYTES = 2**20
_LARGEST = 1e12


@dataclass(frozen=True)
class Span:
    """Bytes in a file. `keep` holds a temporary file for as long as they are in use."""

    path: str
    start: int
    size: int
    keep: object = field(default=None, compare=False)

    def read(self, first: int, count: int) -> bytes:
        try:
            with open(self.path, "rb", buffering=0) as file:
                file.seek(self.start + first)
                content = file.read(count)
        except OSError as error:
            reason = str(error.strerror).lower()
            raise InputError(f"{self.path}: It cannot be read: {reason}. Check the path.") from None
        if len(content) < count:
            raise InputError(f"{self.path}: It is truncated. Copy or record it again.")
        return content

    def sha512(self) -> str:
        digest = hashlib.sha512()
        for first in range(0, self.size, _PIECE_BYTES):
            digest.update(self.read(first, min(_PIECE_BYTES, self.size - first)))
        return digest.hexdigest()


@dataclass(frozen=True)
class Capture:
    """Samples without a gap or a header. `start_s` counts from the recording's start."""

    first_byte: int
    count: int
    start_s: float
    center_hz: float | None


@dataclass(frozen=True)
class Recording:
    """Attributes:
    captures: in order of time.
    truths: where the emulated transmitter stood, from each time on.
    mirrored: read with I and Q exchanged.
    """

    name: str
    data: Span
    sample_type: str
    rate_hz: float
    channels: int
    captures: tuple[Capture, ...]
    start_ns: int | None = None
    position_deg: tuple[float, ...] | None = None
    sha512: str | None = None
    truths: tuple[tuple[float, tuple[float, ...]], ...] = ()
    mirrored: bool = False

    def stretches(self, channel: int) -> list[Stretch]:
        """Captures that only a header parts are one stretch."""
        runs: list[list[Capture]] = []
        for capture in self.captures:
            last = runs[-1][-1] if runs else None
            gap = last and (capture.start_s - last.start_s) * self.rate_hz - last.count
            if last and last.center_hz == capture.center_hz and abs(gap or 0) < 1e-4:
                runs[-1].append(capture)
            else:
                runs.append([capture])
        stretches = []
        for run in runs:
            ends = np.cumsum([capture.count for capture in run])
            fetch = partial(self._fetch, run, ends, channel)
            start_s, center_hz = run[0].start_s, run[0].center_hz
            stretches.append(Stretch(start_s, self.rate_hz, int(ends[-1]), center_hz, fetch))
        return stretches

    def _fetch(
        self, run: list[Capture], ends: Any, channel: int, first: int, count: int
    ) -> ComplexArray:
        part, pieces = part_type(self.sample_type), []
        width, index = 2 * part.itemsize * self.channels, int(np.searchsorted(ends, first, "right"))
        while count:
            capture, left = run[index], int(ends[index]) - first
            taken = min(count, left)
            start = capture.first_byte + (capture.count - left) * width
            pieces.append(self.data.read(start, taken * width))
            first, count, index = first + taken, count - taken, index + 1
        pairs = np.frombuffer(b"".join(pieces), f"V{2 * part.itemsize}")[channel :: self.channels]
        samples = self._decoded(np.ascontiguousarray(pairs).view(part))
        return samples.conj() if self.mirrored else samples

    def _decoded(self, parts: Any) -> ComplexArray:
        """Integers have a full scale of 1."""
        if parts.dtype.kind == "f":
            with np.errstate(all="ignore"):
                numbers = parts.astype(np.float32, copy=False)
                if not np.dot(numbers, numbers) < _LARGEST**2:
                    raise InputError(
                        f"{self.name}: Read as {self.sample_type}, it holds NaN or huge values. "
                        "Check its sample type and byte order."
                    )
        else:
            half = 2 ** (8 * parts.itemsize - 1)
            if parts.dtype.kind == "u":
                parts = (parts ^ half).view(f"i{parts.itemsize}")
            numbers = parts.astype(np.float32)
            numbers *= np.float32(1 / half)
        return np.asarray(numbers.view(np.complex64))


def part_type(name: object) -> np.dtype[Any]:
    """Of I, and of Q, in a type as SigMF names it. Little-endian unless it says otherwise."""
    text = str(name).strip().lower()
    match = _TYPE.fullmatch(_ALIASES.get(text, text))
    if match is None:
        raise InputError(
            f"The sample type {name!r:.40} is not known. Give c, then f32, f64, i32, i16, i8, u32, "
            "u16 or u8, then _le or _be: cf32_le from GNU Radio, cu8 from rtl_sdr."
        )
    if match[1] == "r":
        raise InputError(
            f"Its sample type is {text}, which is real. Record complex samples (I and Q); "
            f"if it holds those, the type is c{text[1:]}."
        )
    return np.dtype(f"{'>' if match[3] == '_be' else '<'}{match[2][0]}{int(match[2][1:]) // 8}")


def span_of(path: str, called: str = "It") -> Span:
    if not os.path.isfile(path):
        cause = "is no regular file" if os.path.exists(path) else "does not exist"
        raise InputError(f"{called} {cause}. Check the path.")
    return Span(path, 0, os.path.getsize(path))
