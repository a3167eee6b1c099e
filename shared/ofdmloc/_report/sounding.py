"""A few numbers on how well one path explains a node's pilots, which a summary ships."""

import math
import struct
from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ofdmloc._model.errors import WireError
from ofdmloc._model.layout import Layout
from ofdmloc._model.range_profile import strongest_path
from ofdmloc._model.types import ComplexArray, RealArray

TERMS = 4
_FORMAT = struct.Struct("<ff6ef")
_LARGEST_HALF = 65_000.0
_LARGEST = 1e36


class Soundings(NamedTuple):
    """The pilots of N nodes with a range undone, as polynomials in frequency. Noise has variance 1.

    Attributes:
        ranges_m: (N,) that were undone.
        terms: (N, TERMS) the path itself; its slope, which an error in range turns by a right
            angle; then what echoes within a cell add.
        leftovers: (N,) the energy in none of those terms.
    """

    ranges_m: RealArray
    terms: ComplexArray
    leftovers: RealArray


@lru_cache(maxsize=16)
def polynomials(layout: Layout) -> tuple[RealArray, RealArray]:
    """(TERMS, Q) orthonormal under the noise of the pilot sums, and (Q,) its inverse variance."""
    piloted, norms = layout.pilot_energies > 0, layout.pilot_norms[:, None]
    count = min(TERMS, layout.piloted_subcarriers)
    powers = np.vander(layout.wavenumbers * layout.resolution_m, count, increasing=True)
    orthonormal, triangle = np.linalg.qr(powers * norms * piloted[:, None])
    basis = np.zeros((TERMS, layout.subcarriers))
    basis[:count] = (orthonormal * np.sign(triangle.diagonal()) / norms).T
    return basis, piloted / layout.pilot_norms**2


def sound(aligned: ComplexArray, ranges_m: RealArray, layout: Layout) -> Soundings:
    """Of (N, Q) pilot sums with unit noise, from which those ranges have been taken out."""
    basis, precisions = polynomials(layout)
    terms = aligned.dot(basis.T)
    leftovers = (np.vecdot(aligned, aligned * precisions) - np.vecdot(terms, terms)).real
    return Soundings(ranges_m, terms, leftovers)


def pack_sounding(pilot_sums: ComplexArray, layout: Layout) -> bytes:
    """At the strongest path of any delay, since a bad clock may put it outside the scene."""
    range_m = float(np.float32(strongest_path(pilot_sums, layout, steps=2)[0]))
    aligned = pilot_sums * np.exp(range_m * layout.phase_slopes)
    sounded = sound(aligned[None], np.empty(1), layout)
    path, *shape = sounded.terms[0].tolist()
    turn = path.conjugate() / abs(path) if path else 1.0
    parts = [part for term in shape for part in ((term * turn).real, (term * turn).imag)]
    halves = [max(-_LARGEST_HALF, min(part, _LARGEST_HALF)) for part in parts]
    return _FORMAT.pack(range_m, abs(path), *halves, min(max(sounded.leftovers[0], 0), _LARGEST))


def checked_sounding(packed: object) -> bytes:
    if not isinstance(packed, bytes) or len(packed) != _FORMAT.size:
        raise WireError(f"its sounding is not {_FORMAT.size} B")
    if not math.hypot(*_FORMAT.unpack(packed)) <= 4 * _LARGEST:
        raise WireError("a sounding that is not finite, or out of range")
    return packed


def unpack_soundings(parts: Sequence[bytes]) -> Soundings:
    """Of checked ones, one for each node."""
    ranges_m, paths, *shapes, leftovers = zip(*map(_FORMAT.unpack, parts), strict=True)
    terms = np.array([*zip(paths, repeat(0.0), *shapes)]).view(complex)
    return Soundings(np.array(ranges_m), terms, np.array(leftovers))
