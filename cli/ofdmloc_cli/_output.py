"""Fixes and errors as the terminal shows them. A fix is a dict, as the HTTP API gives it."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice, zip_longest
from typing import Any

FixDict = Mapping[str, Any]

BAD_INPUT = 2

_UNKNOWN = "-"
_ROWS_A_TABLE = 200
_OBLONG = 2
_WIDER_THAN_ANY_TABLE = 10_000


def plain(text: object) -> str:
    """Text with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def print_error(message: object) -> None:
    print(f"error: {plain(message)}", file=sys.stderr)


def print_warning(message: object) -> None:
    print(f"warning: {plain(message)}", file=sys.stderr)


def print_fixes(fixes: Iterable[FixDict], as_json: bool) -> None:
    """Print a JSON line for each fix as it comes, or tables, each followed by its warnings."""
    if as_json:
        for fix in fixes:
            print(json.dumps(fix), flush=True)
        return
    remaining = iter(fixes)
    while page := list(islice(remaining, _ROWS_A_TABLE)):
        _print_page(page)
        _print_warnings(page)


def _print_page(fixes: Sequence[FixDict]) -> None:
    """Only the columns that say something."""
    columns = {title: [cell(fix) for fix in fixes] for title, cell in _COLUMNS.items()}
    if all(fix.get("rounds", 1) == 1 for fix in fixes):
        columns = {title: cells for title, cells in columns.items() if title not in _OF_ROUNDS}
    known = {title: cells for title, cells in columns.items() if set(cells) - {_UNKNOWN, ""}}
    print_table(list(known), zip(*known.values(), strict=True), _TEXT_COLUMNS)
    sys.stdout.flush()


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
    """A sentence once for all its methods; of a file's later frames, only how many share a code."""
    methods: dict[tuple[str, str], list[str]] = {}
    firsts: dict[tuple[str, str], tuple[float | None, str]] = {}
    later: dict[tuple[str, str], set[float | None]] = {}
    for fix in fixes:
        source, time_s = f"{fix['file']}: " if "file" in fix else "", fix.get("time_s")
        for warning, code in zip_longest(fix["warnings"], fix.get("warning_codes", ())):
            first_s, first = firsts.setdefault((source, code or warning), (time_s, warning))
            if time_s != first_s:
                later.setdefault((source, first), set()).add(time_s)
            methods.setdefault((source, warning if time_s == first_s else first), []).append(
                fix["method"]
            )
    for (source, warning), warned in methods.items():
        more = len(later.get((source, warning), ()))
        likewise = f" (Likewise in {more:,} more frame{'s' * (more > 1)}.)" if more else ""
        print_warning(f"{source}{', '.join(dict.fromkeys(warned))}: {warning}{likewise}")


def _codes(fix: FixDict, concern: str) -> str:
    codes = fix.get("warning_codes", ())
    return ", ".join(dict.fromkeys(code for code in codes if _concern_of(code) == concern))


def _concern_of(code: str) -> str:
    """The number that a warning puts in doubt."""
    if code in _ABOUT_NODES:
        return "nodes"
    return "position" if code in _ABOUT_POSITION or code.startswith("slip_") else "uncertainty"


def _nodes_out(fix: FixDict) -> str:
    kinds = {"rejected": fix.get("nodes_rejected"), "lost": fix.get("nodes_missing")}
    listed = [f"{', '.join(map(str, nodes))} {kind}" for kind, nodes in kinds.items() if nodes]
    return "; ".join(filter(None, [*listed, _codes(fix, "nodes")]))


def _point(position_m: Sequence[float]) -> str:
    return ", ".join(f"{value:.3f}" for value in position_m)


def _degrees(fix: FixDict) -> str:
    latitude, longitude, *_ = fix.get("position_deg") or (None, None)
    return _UNKNOWN if latitude is None else f"{latitude:.7f}, {longitude:.7f}"


def error_ellipse(fix: FixDict) -> tuple[float, float, float]:
    """In the plane: the standard deviations along and across, and degrees from x toward y."""
    round_m2 = fix["uncertainty_m"] ** 2 / 2
    covariance = fix.get("covariance_m2") or ((round_m2, 0), (0, round_m2))
    xx, xy, yy = covariance[0][0], covariance[0][1], covariance[1][1]
    mean, spread = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    along, across = math.sqrt(mean + spread), math.sqrt(max(mean - spread, 0))
    return along, across, math.degrees(math.atan2(2 * xy, xx - yy)) / 2 % 180


def _ellipse(fix: FixDict) -> str:
    """Only where the uncertainty alone would hide that the error has a direction."""
    along, across, angle_deg = error_ellipse(fix)
    return f"{along:.3f} x {across:.3f} at {angle_deg:3.0f}" if along > _OBLONG * across else ""


def _bytes_per_node(fix: FixDict, key: str) -> str:
    counts = [node[key] for node in fix["bytes"]["per_node"] if key in node]
    return f"{max(counts):,}" if counts else _UNKNOWN


_ABOUT_POSITION = ("alternative", "mirror", "range_ambiguity", "edge", "no_signal", "unsettled")
_ABOUT_NODES = ("node_missing", "deaf_node", "node_disagrees")
_OF_ROUNDS: dict[str, Callable[[FixDict], str]] = {
    "rounds": lambda fix: str(fix.get("rounds", 1)),
    "all up\n(B)": lambda fix: f"{fix['bytes']['payload']:,}",
    "all down\n(B)": lambda fix: f"{fix['bytes'].get('downlink_payload', 0):,}",
}
_COLUMNS: dict[str, Callable[[FixDict], str]] = {
    "file": lambda fix: fix.get("file", _UNKNOWN),
    "frame at\n(s)": lambda fix: f"{fix['time_s']:.6f}" if "time_s" in fix else _UNKNOWN,
    "method": lambda fix: fix["method"],
    "transport": lambda fix: fix["transport"],
    "position\n(m)": lambda fix: _point(fix["position_m"]),
    "position\nwarnings": lambda fix: _codes(fix, "position"),
    "also fits\n(m)": lambda fix: "; ".join(map(_point, fix.get("alternatives_m", ()))),
    "latitude, longitude\n(deg)": _degrees,
    "error\n(m)": lambda fix: f"{fix['error_m']:.3f}" if "error_m" in fix else _UNKNOWN,
    "RMSE\n(m)": lambda fix: f"{fix['rmse_m']:.3f}" if "rmse_m" in fix else _UNKNOWN,
    "uncertainty\n(m)": lambda fix: f"{fix['uncertainty_m']:.3f}",
    "uncertainty\nwarnings": lambda fix: _codes(fix, "uncertainty"),
    "error ellipse\n(m, deg)": _ellipse,
    "nodes": _nodes_out,
    "payload\n(B/node)": lambda fix: _bytes_per_node(fix, "payload"),
    "uplink\n(B/node)": lambda fix: _bytes_per_node(fix, "uplink"),
    **_OF_ROUNDS,
    "time\n(ms)": lambda fix: f"{fix['timing_ms']['total']:.1f}",
}
_TEXT_COLUMNS = ("file", "method", "transport", "nodes", *(t for t in _COLUMNS if "warnings" in t))
