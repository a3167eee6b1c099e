"""Fixes and errors as the terminal shows them. A fix is a dict, as the HTTP API gives it."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

FixDict = Mapping[str, Any]

BAD_INPUT = 2

_UNKNOWN = "-"
_WIDER_THAN_ANY_TABLE = 10_000


def plain(text: object) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def print_error(message: object) -> None:
    print(f"error: {plain(message)}", file=sys.stderr)


def print_warning(message: object) -> None:
    print(f"warning: {plain(message)}", file=sys.stderr)


def print_fixes(fixes: Iterable[FixDict], as_json: bool) -> None:
    """Print a JSON line for each fix as it comes, or one table and then the fixes' warnings."""
    if as_json:
        for fix in fixes:
            print(json.dumps(fix), flush=True)
        return
    listed = list(fixes)
    if not listed:
        return
    columns = {title: [cell(fix) for fix in listed] for title, cell in _COLUMNS.items()}
    known = {title: cells for title, cells in columns.items() if set(cells) != {_UNKNOWN}}
    print_table(list(known), zip(*known.values(), strict=True), _TEXT_COLUMNS)
    _print_warnings(listed)


def print_table(
    titles: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[str] = ()
) -> None:
    """Print a table whose cells are never cut or read as markup. Numbers align to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in titles:
        header = "\n".join(map(plain, title.split("\n")))
        table.add_column(header, justify="left" if title in text_columns else "right")
    for row in rows:
        table.add_row(*map(plain, row))
    Console(width=_WIDER_THAN_ANY_TABLE, markup=False, emoji=False, highlight=False).print(table)


def _print_warnings(fixes: Sequence[FixDict]) -> None:
    methods_warned: dict[tuple[str, str], list[str]] = {}
    for fix in fixes:
        for warning in fix["warnings"]:
            source = f"{fix['file']}: " if "file" in fix else ""
            methods_warned.setdefault((source, warning), []).append(fix["method"])
    for (source, warning), methods in methods_warned.items():
        print_warning(f"{source}{', '.join(dict.fromkeys(methods))}: {warning}")


def _bytes_per_node(fix: FixDict, key: str) -> str:
    counts = [node[key] for node in fix["bytes"]["per_node"] if key in node]
    return f"{max(counts):,}" if counts else _UNKNOWN


_TEXT_COLUMNS = ("file", "method", "transport")
_COLUMNS: dict[str, Callable[[FixDict], str]] = {
    "file": lambda fix: fix.get("file", _UNKNOWN),
    "method": lambda fix: fix["method"],
    "transport": lambda fix: fix["transport"],
    "position\n(m)": lambda fix: ", ".join(f"{value:.3f}" for value in fix["position_m"]),
    "error\n(m)": lambda fix: f"{fix['error_m']:.3f}" if "error_m" in fix else _UNKNOWN,
    "RMSE\n(m)": lambda fix: f"{fix['rmse_m']:.3f}" if "rmse_m" in fix else _UNKNOWN,
    "uncertainty\n(m)": lambda fix: f"{fix['uncertainty_m']:.3f}",
    "payload\n(B/node)": lambda fix: _bytes_per_node(fix, "payload"),
    "uplink\n(B/node)": lambda fix: _bytes_per_node(fix, "uplink"),
    "time\n(ms)": lambda fix: f"{fix['timing_ms']['total']:.1f}",
}
