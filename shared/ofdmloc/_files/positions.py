"""A table of node positions, from CSV or its relatives."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ofdmloc._files.columns import DEGREES, METERS_PER_UNIT, Column, coordinate_columns, words_of
from ofdmloc._files.numerals import Cell, is_number, read_cells
from ofdmloc._model.degrees import refuse_disguised_degrees
from ofdmloc._model.errors import InputError, LimitError
from ofdmloc._model.limits import MAX_NODES, check_limit
from ofdmloc._model.types import RealArray

_SEPARATORS = (";", "\t", "|", ",", " ")
# Neither a node numbered as #1, nor a spreadsheet's error such as #N/A or #REF!.
_COMMENT = re.compile(r"#(?!\d|N/A|[A-Z/0]+[!?]|#+$)|%|//|```")
_MAX_ROWS = 8 * MAX_NODES
_SUMMARIES = ("total", "totals", "subtotal", "grand total", "sum", "mean", "average")
_NAME_THE_COLUMNS = (
    "Name the columns in a header: x_m, y_m and perhaps z_m, or latitude, longitude."
)


@dataclass(frozen=True, eq=False)
class Positions:
    """(N, 2) or (N, 3) meters; if `geodetic`, latitude, longitude and perhaps height."""

    values: RealArray
    geodetic: bool


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        return max(index + 1 for index, cell in enumerate(self.cells) if cell)

    def cell(self, column: Column) -> Cell:
        text = self.cells[column.index] if column.index < len(self.cells) else ""
        return Cell(self.line, column, text)


def read_positions(text: str) -> Positions:
    """The nodes in the order of their rows."""
    tables = {separator: _rows(text, separator) for separator in _SEPARATORS}
    for separator, rows in tables.items():
        if headed := _below_header(rows):
            return _positions(*headed, separator)
    if ", " not in text:
        # Then the commas of "1,5 200,5" are decimal marks, so spaces are tried before them.
        tables[","] = tables.pop(",")
    for separator, rows in tables.items():
        if bare := _without_header(_uncommented(rows)):
            return _positions(*bare, separator)
    first = text.strip().partition("\n")[0]
    found = f"it begins {first!r:.60}" if first else "it is empty"
    raise InputError(f"No columns of coordinates were found: {found}. {_NAME_THE_COLUMNS}")


def _rows(text: str, separator: str) -> list[_Row]:
    if separator == " ":
        # "x (m)" is one cell, and tabs may pad too.
        text = re.sub(r" (?=[(\[])", "", re.sub(r"[ \t]+", " ", text))
        text = re.sub(r"(?m)^ ?(?:[#%] ?(?=[xX]\b|[xX]_|[lL]at|[lL]on))?", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = (_Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    try:
        filled = list(islice((row for row in rows if any(row.cells)), _MAX_ROWS + 1))
    except csv.Error:
        return []
    if len(filled) > _MAX_ROWS:
        raise LimitError(f"It has over {_MAX_ROWS:,} rows. List at most {MAX_NODES} nodes.")
    return filled


def _uncommented(rows: Sequence[_Row]) -> list[_Row]:
    kept = [row for row in rows if not _COMMENT.match(row.cells[0])]
    numbered = [row for row in kept if re.match(r"#\d", row.cells[0])]
    if 0 < len(numbered) < len(kept):
        raise InputError(
            f"Line {numbered[0].line} begins with # and a digit, so it could be a node or a "
            "comment. Remove the #, or put a space after it."
        )
    return kept


def _below_header(rows: Sequence[_Row]) -> tuple[list[Column], list[_Row]] | None:
    headers = [
        (at, found) for at, row in enumerate(rows) if (found := coordinate_columns(row.cells))
    ]
    if not headers:
        return None
    # A title can read like a header; the real one is the last before the numbers.
    at, columns = headers[0]
    for later, found in headers[1:]:
        if any(is_number(cell) for row in rows[at:later] for cell in row.cells):
            break
        at, columns = later, found
    header = rows[at]
    body = _uncommented([row for row in rows[at + 1 :] if row.cells != header.cells])
    if body:
        units = [" ".join(words_of(body[0].cell(column).text)) for column in columns]
        if all(unit in METERS_PER_UNIT or unit in DEGREES for unit in units):
            columns = [replace(old, unit=unit) for old, unit in zip(columns, units, strict=True)]
            body = body[1:]
    for row in body:
        if row.width > header.width:
            raise InputError(
                f"Line {row.line} has {row.width} cells, but the header on line {header.line} has "
                f"{header.width}. Name every column, and quote any cell that holds the separator."
            )
    if len(columns) == 3 and not any(row.cell(columns[2]).text for row in body):
        columns = columns[:2]
    return columns, body


def _without_header(rows: Sequence[_Row]) -> tuple[list[Column], list[_Row]] | None:
    numbers = [[at for at, cell in enumerate(row.cells) if is_number(cell)] for row in rows]
    start = next((at for at, places in enumerate(numbers) if len(places) >= 2), None)
    if start is None:
        return None
    first, places, body = rows[start], numbers[start], list(rows[start:])
    for row, found in zip(rows[:start], numbers, strict=False):
        if found or row.width >= first.width:
            raise InputError(
                f"Line {row.line} ({', '.join(row.cells)!r:.60}) names no coordinates that are "
                f"known. {_NAME_THE_COLUMNS}"
            )
    ragged = any(row.width != first.width for row in body)
    if (
        ragged
        or places not in ([*range(first.width)][-2:], [*range(first.width)][-3:])
        or (len(places) == 3 and _numbers_the_rows(body, places[0]))
    ):
        raise InputError(
            f"There is no header, and from line {first.line} on it is not clear which cells are "
            f"coordinates. {_NAME_THE_COLUMNS}"
        )
    return [Column(at, f"column {at + 1}") for at in places], body


def _numbers_the_rows(rows: Sequence[_Row], place: int) -> bool:
    """Whether a column could be the nodes' numbers: whole, and counting or unlike the others."""
    if not all(re.fullmatch(r"\d{1,18}", row.cells[place]) for row in rows):
        return False
    steps = np.diff([int(row.cells[place]) for row in rows])
    fractions = any(re.search("[.,]", cell) for row in rows for cell in row.cells[place:])
    return bool(np.all(steps == 1)) or (fractions and bool(np.all(steps > 0)))


def _positions(columns: list[Column], rows: list[_Row], separator: str) -> Positions:
    if not rows:
        raise InputError("It has a header but no nodes. Add a line for each node.")
    for row in rows:
        if row.cells[0].lower().rstrip(":") in _SUMMARIES:
            raise InputError(f"Line {row.line} ({row.cells[0]!r}) is no node. Remove it.")
    check_limit("nodes", len(rows), MAX_NODES, "List fewer.")
    cells = [row.cell(column) for row in rows for column in columns]
    values = np.reshape(read_cells(cells, separator), (len(rows), len(columns)))
    for cell, value in zip(cells, values.flat, strict=True):
        if not np.isfinite(value):
            raise cell.refusal("but it should be a finite number. Correct it")
    if not columns[0].angular:
        refuse_disguised_degrees(f"{columns[0].name}, {columns[1].name}", values)
    return Positions(values, columns[0].angular)
