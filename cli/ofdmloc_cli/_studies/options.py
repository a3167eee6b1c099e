"""The options that `sweep`, `frontier` and `reproduce` share, and the syntax of `--vary`."""

import json
import re
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ofdmloc import InputError
from ofdmloc._model import check_limit
from ofdmloc._sweep import MAX_POINTS

OutOption = Annotated[
    Path,
    Option("--out", metavar="DIR", help="A new folder, or that of a run to resume or extend."),
]
TrialsOption = Annotated[int, Option("--trials", metavar="N", help="Frames at each point.")]
WorkersOption = Annotated[
    int | None, Option("--workers", metavar="W", help="Processes; by default one for each core.")
]
SchedulerOption = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers."),
]

_NUMBER = r"\s*([-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,2})?)\s*"
_RANGE = re.compile(f"{_NUMBER}:{_NUMBER}:{_NUMBER}", re.ASCII)
_WORDS = {"true": True, "false": False, "none": None, "null": None}


def parse_vary(arguments: list[str]) -> dict[str, list[Any]]:
    """`KEY=V1,V2...`, where a value is a number, START:STOP:STEP, a word or a [list]."""
    vary: dict[str, list[Any]] = {}
    for argument in arguments:
        name, equals, text = argument.partition("=")
        key, items = name.strip(), _split_outside_brackets(text)
        if not (key and equals and all(items)):
            raise InputError(
                f"--vary is {argument!r:.80}, but it should be KEY=V1,V2..., as in snr_db=0,10,20."
            )
        if key in vary:
            raise InputError(f"--vary names {key:.80} twice. List all its values in one --vary.")
        vary[key] = [value for item in items for value in _values(item)]
    return vary


def _split_outside_brackets(text: str) -> list[str]:
    items, depth = [""], 0
    for char in text:
        depth += (char == "[") - (char == "]")
        if char == "," and depth == 0:
            items.append("")
        else:
            items[-1] += char
    return [item.strip() for item in items]


def _values(item: str) -> list[Any]:
    if span := _RANGE.fullmatch(item):
        return _steps(item, *map(Decimal, span.groups()))
    if item.startswith("["):
        try:
            return [json.loads(item)]
        except (ValueError, RecursionError):
            raise InputError(f"--vary lists {item!r:.80}. Write a list like [1,2].") from None
    if ":" in item:
        raise InputError(f"--vary lists {item!r:.80}. Write a range as START:STOP:STEP.")
    for number in (int, float):
        try:
            return [number(item)]
        except ValueError:
            continue
    return [_WORDS.get(item.lower(), item)]


def _steps(item: str, start: Decimal, stop: Decimal, step: Decimal) -> list[float]:
    """In decimal, so that 0:0.3:0.1 ends at 0.3."""
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"The range {item} never reaches its end. Write it as START:STOP:STEP.")
    count = int((stop - start) / step) + 1
    check_limit(f"values in {item}", count, MAX_POINTS, "Take larger steps.")
    return [float(start + index * step) for index in range(count)]
