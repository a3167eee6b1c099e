"""CSV that pandas reads back exactly, and in which a spreadsheet finds no formula."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEGATIVE_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def csv_cell(value: object) -> str:
    """None is empty, a list is JSON, and text that could be a formula gains an apostrophe."""
    if isinstance(value, float):
        return repr(float(value))
    if type(value) is int:
        return str(value)
    if value is None:
        return ""
    if isinstance(value, bool | list | tuple):
        return json.dumps(value)
    text = str(value)
    is_formula = text.startswith(_FORMULA_STARTS) and not _NEGATIVE_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(csv_cell, row) for row in rows)
    return text.getvalue()


def csv_table(rows: Sequence[Mapping[str, object]]) -> str:
    """A header from the first row's keys, then every row."""
    return csv_lines([rows[0].keys(), *(row.values() for row in rows)])
