"""The header of a table of node positions: which columns are coordinates, in what unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from ofdmloc._model.errors import InputError

METERS_PER_UNIT = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **{"km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048},
}
DEGREES = ("deg", "degree", "degrees", "dd", "°")

_HEIGHTS = ("z", "height", "altitude", "alt", "elevation", "elev", "up", "h", "u")
_LATITUDES, _LONGITUDES = ("latitude", "lat"), ("longitude", "lon", "long", "lng")
# The first pair that a header names is the one that is read.
_PLANES = (
    (("x",), ("y",)),
    (("easting", "east"), ("northing", "north")),
    (_LATITUDES, _LONGITUDES),
    (("e",), ("n",)),
)
_FILLERS = {
    *("node", "nodes", "rx", "receiver", "anchor", "antenna", "pos", "position", "positions"),
    *("coord", "coordinate", "location", "local", "utm", "gps", "wgs84", "decimal", "in"),
}


@dataclass(frozen=True)
class Column:
    """A coordinate's place in a row. `unit` is None where the header names none."""

    index: int
    name: str
    unit: str | None = None
    angular: bool = False


def words_of(cell: str) -> list[str]:
    spaced = re.sub("(?<=[a-z])(?=[A-Z][^a-z]|[A-Z]$)", " ", unicodedata.normalize("NFKC", cell))
    return re.findall(r"[^\W_]+|°", spaced.lower())


def coordinate_columns(header: Sequence[str]) -> list[Column] | None:
    """The two or three coordinates of a header, or None if the row is no header."""
    words = [words_of(cell[:100]) for cell in header]
    for plane in _PLANES:
        if all(any(_names(cell, axis) for cell in words) for axis in plane):
            axes = (*plane, _HEIGHTS)
            found = [_column(header, words, axis) for axis in axes]
            return [column for column in found if column is not None]
    return None


def _names(words: list[str], axis: Sequence[str]) -> bool:
    rest = [word for word in words if word not in _FILLERS]
    units = (*METERS_PER_UNIT, *DEGREES)
    return 0 < len(rest) <= 2 and rest[0] in axis and all(word in units for word in rest[1:])


def _column(header: Sequence[str], words: list[list[str]], axis: Sequence[str]) -> Column | None:
    places = [index for index, cell in enumerate(words) if _names(cell, axis)]
    if len(places) > 1:
        raise InputError(
            f"The columns {header[places[0]]!r} and {header[places[1]]!r} name the same "
            "coordinate. Rename or remove one."
        )
    if not places:
        # A height that went unread would flatten the scene without a word.
        for cell, parts in zip(header, words, strict=True):
            if {"z", "height", "altitude", "elevation"}.intersection(parts):
                raise InputError(
                    f"The column {cell!r:.60} may be a height, in a unit that is not known. "
                    "Name it z_m to use it, or remove it."
                )
        return None
    _, *unit = (word for word in words[places[0]] if word not in _FILLERS)
    angular = axis in (_LATITUDES, _LONGITUDES)
    return Column(places[0], header[places[0]], unit[0] if unit else None, angular)
