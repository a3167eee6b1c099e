"""A ray tracer's paths. A scenario holds them as text, so that sweeps store and send it whole."""

import base64
import struct
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ofdmloc._model.errors import InputError
from ofdmloc._model.limits import MAX_COORDINATE_M
from ofdmloc._model.types import ComplexArray, RealArray

_SHAPE = struct.Struct("<III")
_LARGEST_GAIN = 1e6


@dataclass(frozen=True, eq=False)
class ChannelSet:
    """Attributes:
    places_m: (K, 3) of the transmitter.
    gains: (K, N, paths), 1 / distance in free space and 0 for no path. N is 1 for one node's own.
    ranges_m: (K, N, paths).
    """

    places_m: RealArray
    gains: ComplexArray
    ranges_m: RealArray

    def place_for(self, seed: int, position_m: RealArray | None) -> int:
        """The traced place nearest to the position, or else the seed's."""
        if position_m is None:
            return int(seed % len(self.places_m))
        return int(np.linalg.norm(self.places_m - position_m, axis=1).argmin())

    def paths(self, place: int, node: int) -> tuple[ComplexArray, RealArray]:
        link = (place, node if self.gains.shape[1] > 1 else 0)
        return self.gains[link][self.gains[link] != 0], self.ranges_m[link][self.gains[link] != 0]

    def only(self, place: int, node: int) -> "ChannelSet":
        gains, ranges_m = self.paths(place, node)
        return ChannelSet(self.places_m[place, None], gains[None, None], ranges_m[None, None])

    def as_text(self) -> str:
        arrays = (
            self.places_m.astype("<f8"),
            self.ranges_m.astype("<f8"),
            self.gains.astype("<c8"),
        )
        packed = _SHAPE.pack(*self.gains.shape) + b"".join(array.tobytes() for array in arrays)
        return base64.b64encode(packed).decode()


@lru_cache(maxsize=4)
def channel_set_from(text: str) -> ChannelSet:
    """The reverse of `ChannelSet.as_text`."""
    try:
        packed = base64.b64decode(text, validate=True)
        shape = places, nodes, paths = _SHAPE.unpack_from(packed)
        reals = np.frombuffer(packed, "<f8", places * (3 + nodes * paths), _SHAPE.size)
        gains = np.frombuffer(packed[_SHAPE.size + reals.nbytes :], "<c8").reshape(shape)
        within = bool(np.all(abs(reals) <= MAX_COORDINATE_M) & np.all(abs(gains) <= _LARGEST_GAIN))
    except (ValueError, OverflowError, struct.error):
        within = False
    if not (within and places and nodes):
        raise InputError(
            "channel_set is damaged. Name the set as channels_file in a scenario file."
        )
    return ChannelSet(reals[: 3 * places].reshape(-1, 3), gains, reals[3 * places :].reshape(shape))
