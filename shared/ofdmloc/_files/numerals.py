"""Coordinates as people type them: either decimal mark, grouped digits, units, hemispheres."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from ofdmloc._files.columns import DEGREES, METERS_PER_UNIT, Column
from ofdmloc._model.errors import InputError

_MAX_CHARACTERS = 60
_UNIT = re.compile(rf"(.*?) ?({'|'.join(METERS_PER_UNIT)})?")
_ANGLE = re.compile(
    r"([nsew]?) ?([-+]?)([\d.,]+(?:e[-+]\d+)?) ?"
    r"(?:[°o] ?(?:([\d.,]+) ?' ?(?:([\d.,]+) ?(?:\"|''))?)?)?"
    r" ?([nsew]?)"
)
_PLAIN_MARKS = str.maketrans("\u2010\u2011\u2012\u2013\u2019\u2032\u201d", "----''\"")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} ']\d\d)*(?:[{other} ']\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True)
class Cell:
    line: int
    column: Column
    text: str

    def refusal(self, reason: str) -> InputError:
        shown = f"{self.text!r:.40}" if self.text else "empty"
        return InputError(f"On line {self.line}, {self.column.name} is {shown}, {reason}.")


def is_number(text: str) -> bool:
    return any(_number(_plain(text), mark) is not None for mark in _PATTERNS)


def read_cells(cells: Sequence[Cell], separator: str) -> list[float]:
    """Meters or degrees. One decimal mark has to explain every cell."""
    readings = {mark: [_reading(cell, mark) for cell in cells] for mark in _PATTERNS}
    for cell, *values in zip(cells, *readings.values(), strict=True):
        if values == [None, None]:
            kind = "an angle such as 52.25 or 52°15'N" if cell.column.angular else "a finite number"
            raise cell.refusal(f"but it should be {kind}. Correct it, or remove the line")
    complete = {
        mark: [value for value in values if value is not None]
        for mark, values in readings.items()
        if None not in values
    }
    if not complete:
        comma, point = (cells[values.index(None)] for values in readings.values())
        raise comma.refusal(
            f"but line {point.line} has {point.text!r:.40}. Use one decimal mark throughout"
        )
    if len(complete) == 1 or complete["."] == complete[","]:
        return complete.popitem()[1]
    return complete[_likely_mark(cells, separator)]


def _likely_mark(cells: Sequence[Cell], separator: str) -> str:
    """Every mark has three digits after it, so it could also group thousands."""
    marked = [cell for cell in cells if "." in cell.text or "," in cell.text]
    marks = {mark for mark in _PATTERNS for cell in marked if mark in cell.text}
    # Semicolons part the columns where the comma is taken.
    if marks == {","} and separator == ";":
        return ","
    if marks == {"."} and (separator != ";" or len(marked) == len(cells)):
        return "."
    raise marked[0].refusal(
        "whose mark could be decimal or could group thousands. "
        "Write the numbers without grouping, and with a decimal point, as in 1234.0 or 1.2340"
    )


def _plain(text: str) -> str:
    if len(text) > _MAX_CHARACTERS:
        return ""
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN_MARKS).lower()
    # Spreadsheets keep a number as text by a leading quote, or as ="12".
    return re.sub(r"""^(?:="(.*)"|'(.*?)'?)$""", r"\1\2", text).strip()


def _number(text: str, mark: str) -> float | None:
    if not _PATTERNS[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+\de{mark}]", "", text).replace(",", "."))


def _reading(cell: Cell, mark: str) -> float | None:
    column = cell.column
    if column.unit is not None and column.angular != (column.unit in DEGREES):
        raise InputError(
            f"The column {column.name!r} is in {column.unit!r}. Name angles latitude and "
            "longitude, and lengths x, y and z."
        )
    if column.angular:
        return _angle(cell, mark)
    match = _UNIT.fullmatch(_plain(cell.text))
    if match is None or (value := _number(match[1], mark)) is None:
        return None
    scales = {METERS_PER_UNIT[unit] for unit in (match[2], column.unit) if unit}
    if len(scales) > 1:
        raise cell.refusal("but its column is in another unit. Make them agree")
    return value * min(scales, default=1.0)


def _angle(cell: Cell, mark: str) -> float | None:
    match = _ANGLE.fullmatch(_plain(cell.text))
    if match is None or {".": ",", ",": "."}[mark] in match[0]:
        return None
    before, sign, *parts, after = match.groups(default="0")
    degrees, minutes, seconds = (_number(part, mark) for part in parts)
    if degrees is None or minutes is None or seconds is None or max(minutes, seconds) >= 60:
        return None
    sides = "ns" if "lat" in cell.column.name.lower() else "ew"
    side = before + after
    if side and (side not in tuple(sides) or sign):
        raise cell.refusal(f"but it takes a sign or one of {', '.join(sides.upper())}. Correct it")
    return (degrees + minutes / 60 + seconds / 3600) * (
        -1 if sign == "-" or side == sides[1] else 1
    )
