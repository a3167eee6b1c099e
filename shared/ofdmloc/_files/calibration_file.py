"""Calibration files: TOML that people read and edit."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

from ofdmloc._files.storage import FilePath, blaming, check_version, read_bytes, write_atomically
from ofdmloc._files.text import MAX_TEXT_BYTES, decode
from ofdmloc._files.toml_text import read_toml
from ofdmloc._model.calibration import Calibration, NodeClock
from ofdmloc._model.errors import InputError, unknown_name
from ofdmloc._model.limits import MAX_COORDINATE_M, MAX_TIME_S

FORMAT_VERSION = 1

_MAX_DELAY_S = 0.1
_MAX_DRIFT_PPB = 1e6
# Each key's least and greatest value. Delays past these were typed in nanoseconds.
_TOP_KEYS = {
    "time_s": (-MAX_TIME_S, MAX_TIME_S),
    "jitter_s": (0, _MAX_DELAY_S),
    "common_uncertainty_s": (0, _MAX_DELAY_S),
    "common_drift_uncertainty_ppb": (0, _MAX_DRIFT_PPB),
}
_NODE_KEYS = {
    "delay_s": (-_MAX_DELAY_S, _MAX_DELAY_S),
    "uncertainty_s": (0, _MAX_DELAY_S),
    "drift_ppb": (-_MAX_DRIFT_PPB, _MAX_DRIFT_PPB),
    "drift_uncertainty_ppb": (0, _MAX_DRIFT_PPB),
}
_HEADER = (
    "The delays of an ofdmloc testbed's nodes, in their order. At the time t, a node's ranges are "
    "too long by delay_s + drift_ppb * 1e-9 * (t - time_s). Uncertainties are standard deviations."
)
_DIFFERENCES_ONLY = "  # Only the differences between the delays are known."


def save_calibration(calibration: Calibration, path: FilePath) -> None:
    """Write a calibration as TOML. A failure leaves any old file whole."""
    lines = [
        f"# {line}" for text in (_HEADER, *calibration.warnings) for line in textwrap.wrap(text, 98)
    ]
    lines += [f"format_version = {FORMAT_VERSION}", *_assignments(calibration, _TOP_KEYS)]
    for index, node in enumerate(calibration.nodes):
        position = [round(float(value), 4) + 0.0 for value in node.position_m]
        lines += ["", f"[[node]]  # {index}", f"position_m = {position}"]
        if node.delay_s is None:
            lines.append("calibrated = false  # Fixes leave it out.")
        else:
            lines += _assignments(node, _NODE_KEYS)
    content = "\n".join([*lines, ""]).encode()

    def write(file: Any) -> None:
        file.write(content)

    with blaming(path):
        write_atomically(path, write)


def _assignments(source: object, keys: Mapping[str, object]) -> list[str]:
    """Delays are written as nanoseconds times 1e-9, to a tenth of a picosecond."""
    lines = []
    for key in keys:
        value = float(getattr(source, key))
        if math.isinf(value):
            lines.append(f"{key} = inf{_DIFFERENCES_ONLY}")
        elif key == "delay_s" or (value and key.endswith("_s") and key != "time_s"):
            lines.append(f"{key} = {1e9 * value:.4f}e-9")
        elif value:
            lines.append(f"{key} = {value if key == 'time_s' else float(f'{value:.10g}')!r}")
    return lines


def load_calibration(path: FilePath) -> Calibration:
    """Read the TOML file that `ofdmloc calibrate` or `save_calibration` wrote.

    Raises:
        InputError: naming the file, the key or line, and the way out.
    """
    with blaming(path):
        keys = read_toml(decode(read_bytes(path, MAX_TEXT_BYTES)))
        check_version(keys.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
        tables = keys.pop("node", None)
        if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
            raise InputError(
                "It has no [[node]] tables, so it is no calibration. Give each node one, with "
                "position_m and delay_s, or make the file with `ofdmloc calibrate`."
            )
        nodes = []
        for index, table in enumerate(tables):
            with blaming(f"node {index}"):
                nodes.append(_node(table))
        return Calibration(tuple(nodes), **_numbers(keys, _TOP_KEYS, ("format_version", "node")))


def as_calibration(calibration: Calibration | FilePath) -> Calibration:
    return calibration if isinstance(calibration, Calibration) else load_calibration(calibration)


def _node(table: dict[str, Any]) -> NodeClock:
    position, calibrated = table.pop("position_m", None), table.pop("calibrated", True)
    numbers = _numbers(table, _NODE_KEYS, ("position_m", "calibrated"))
    if not isinstance(position, list) or len(position) not in (2, 3):
        found = "missing" if position is None else f"{position!r:.60}"
        raise InputError(f"position_m is {found}. Give [x, y] or [x, y, z], as the frames do.")
    place = tuple(_number("position_m", x, -MAX_COORDINATE_M, MAX_COORDINATE_M) for x in position)
    if not isinstance(calibrated, bool):
        raise InputError(f"calibrated is {calibrated!r:.60}. Write true or false, without quotes.")
    if calibrated and "delay_s" not in numbers:
        raise InputError("delay_s is missing. Give it, or write calibrated = false.")
    if not calibrated and "delay_s" in numbers:
        raise InputError("It has a delay_s, and calibrated = false. Remove one of the two.")
    return NodeClock(place, **numbers)


def _numbers(
    table: Mapping[str, Any], ranges: Mapping[str, tuple[float, float]], others: tuple[str, ...]
) -> dict[str, Any]:
    for key in table.keys() - ranges.keys():
        if key in _TOP_KEYS:
            raise InputError(f"{key} holds for all nodes. Move it above the first [[node]].")
        if key in _NODE_KEYS:
            raise InputError(f"{key} belongs to one node. Move it under that node's [[node]].")
        raise unknown_name("calibration key", key, (*ranges, *others))
    return {key: _number(key, value, *ranges[key]) for key, value in table.items()}


def _number(key: str, value: object, least: float, greatest: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{key} is {value!r:.60}. Write a number, without quotes or a unit.")
    if not least <= value <= greatest and (key, value) != ("common_uncertainty_s", math.inf):
        unit = " It is in seconds: write 12.5 ns as 12.5e-9." if greatest == _MAX_DELAY_S else ""
        raise InputError(
            f"{key} is {value!r:.60}, but it should be from {least:g} to {greatest:g}.{unit}"
        )
    return float(value)
