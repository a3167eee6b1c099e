"""Scenario files. Paths are followed here and nowhere else, so no request can name a file."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ofdmloc._files import values
from ofdmloc._files.channels_file import channel_keys
from ofdmloc._files.positions import Positions, read_positions
from ofdmloc._files.storage import FilePath, blaming, check_version, read_bytes
from ofdmloc._files.text import MAX_TEXT_BYTES, decode
from ofdmloc._files.toml_text import read_toml
from ofdmloc._model.degrees import to_local_meters
from ofdmloc._model.errors import InputError, unknown_name
from ofdmloc._model.limits import MAX_COORDINATE_M
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.types import RealArray

FORMAT_VERSION = 1
FILE_KEYS = ("node_positions_file", "node_positions_deg", "channels_file", "format_version")

_POSITION_KEYS = ("node_positions_m", "node_positions_file", "node_positions_deg", "channels_file")
_ASSIGNMENT = re.compile(r"^[ \t]*(?!sep=)[\w\"'.-]+[ \t]*=", re.MULTILINE | re.IGNORECASE)


def load_scenario(path: FilePath) -> Scenario:
    """Read a TOML file of scenario keys, or a CSV file of node positions alone.

    Raises:
        InputError: naming the file, the key or line, and the way out.
    """
    with blaming(path):
        text = decode(read_bytes(path, MAX_TEXT_BYTES))
        suffix = Path(path).suffix.lower()
        if suffix == ".toml" or (suffix not in (".csv", ".tsv") and _ASSIGNMENT.search(text)):
            return _scenario(_keys(text), Path(path).parent)
        return Scenario(**_placed(read_positions(text), None))


def _keys(text: str) -> dict[str, Any]:
    written = read_toml(text)
    check_version(written.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
    keys, valid = {}, (*Scenario.model_fields, *FILE_KEYS)
    for key, value in written.items():
        if isinstance(value[0] if value and isinstance(value, list) else value, dict):
            raise InputError(
                f"{key!r:.60} is a table, but a scenario has none. Put every key at the top, "
                "and list nodes as node_positions_m = [[x, y], ...]."
            )
        if key not in valid:
            raise unknown_name("scenario key", key, valid)
        keys[key] = value.lower() if key == "constellation" and isinstance(value, str) else value
    return keys


def _scenario(keys: dict[str, Any], folder: Path) -> Scenario:
    given = [key for key in _POSITION_KEYS if key in keys]
    if len(given) > 1:
        raise InputError(f"{given[0]} and {given[1]} both place the nodes. Keep one.")
    if isinstance(keys.get("node_positions_m"), str):
        raise InputError("node_positions_m is text. To name a file, use node_positions_file.")
    origin = _degrees(keys, "origin_deg", 1)
    listed = _degrees(keys, "node_positions_deg", 2)
    positions = _named_file(keys, folder) if listed is None else Positions(listed, geodetic=True)
    geodetic = positions is not None and positions.geodetic
    if origin is not None and not geodetic and "channels_file" not in keys:
        raise InputError("origin_deg is given, but the nodes are not in degrees. Remove it.")
    keys |= {"origin_deg": origin} if positions is None else _placed(positions, origin)
    if (traced := _path(keys, "channels_file", folder)) is not None:
        with blaming(f"channels_file {traced}"):
            keys |= channel_keys(traced, keys)
    scenario = Scenario(**keys)
    if positions is not None and geodetic and scenario.scene_center_m is not None:
        _refuse_center_in_degrees(scenario.scene_center_m, positions.values[0])
    return scenario


def _degrees(keys: dict[str, Any], key: str, axes: int) -> RealArray | None:
    if key not in keys:
        return None
    array = values.numeric(key, keys.pop(key))
    if array.ndim != axes or array.shape[-1] not in (2, 3):
        each = "a list of " * (axes - 1)
        raise InputError(
            f"{key} has shape {array.shape}. Give {each}[latitude, longitude] "
            "or [latitude, longitude, height_m]."
        )
    return values.real(key, array, -MAX_COORDINATE_M, MAX_COORDINATE_M)


def _path(keys: dict[str, Any], key: str, folder: Path) -> Path | None:
    name = keys.pop(key, None)
    if name is None:
        return None
    if not isinstance(name, str) or not name.isprintable():
        raise InputError(
            f"{key} is {name!r:.60}, which is no path. Give it in quotes, with forward slashes."
        )
    return folder / name.replace("\\", "/")


def _named_file(keys: dict[str, Any], folder: Path) -> Positions | None:
    if (path := _path(keys, "node_positions_file", folder)) is None:
        return None
    with blaming(f"node_positions_file {path}"):
        return read_positions(decode(read_bytes(path, MAX_TEXT_BYTES)))


def _placed(positions: Positions, origin: RealArray | None) -> dict[str, Any]:
    if not positions.geodetic:
        return {"node_positions_m": positions.values}
    origin = positions.values[0, :2] if origin is None else origin
    return {"node_positions_m": to_local_meters(positions.values, origin), "origin_deg": origin}


def _refuse_center_in_degrees(center: tuple[float, ...], node: RealArray) -> None:
    if any(center[:2]) and np.allclose(sorted(center[:2]), sorted(node[:2]), rtol=0, atol=0.1):
        raise InputError(
            "scene_center_m looks like latitude and longitude. Give that place as origin_deg, "
            "and set scene_center_m to zeros."
        )
