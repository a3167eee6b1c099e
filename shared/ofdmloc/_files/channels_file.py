"""A channel set's .npz, as the scenario keys that it stands for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ofdmloc._files import values
from ofdmloc._files.containers import read_arrays
from ofdmloc._files.keys import Wanted
from ofdmloc._files.storage import FilePath, read_bytes
from ofdmloc._model.channel_set import ChannelSet
from ofdmloc._model.errors import InputError
from ofdmloc._model.layout import SPEED_OF_LIGHT_M_S, scene_around
from ofdmloc._model.limits import MAX_COORDINATE_M, MAX_PATHS, MAX_TRACED_PATHS, check_limit
from ofdmloc._model.types import RealArray

_KEYS = ("node_positions_m", "true_positions_m", "path_gains", "path_delays_s")
_MAX_BYTES = 2**28
# Delays in single precision, and antennas a little off their stated place.
_EARLY_SHARE, _EARLY_M = 1e-3, 0.5


def channel_keys(path: FilePath, given: Mapping[str, Any]) -> dict[str, Any]:
    """The nodes, the paths and, unless `given` has it, a scene that holds every place."""
    arrays, names = read_arrays(read_bytes(path, _MAX_BYTES), Wanted(_KEYS, _KEYS))
    if missing := [key for key in _KEYS if key not in arrays]:
        raise InputError(
            f"{missing[0]} is missing; it holds {', '.join(names)!r:.200}. "
            f"A channel set has {', '.join(_KEYS)}."
        )
    nodes, places = (_positions(key, arrays[key]) for key in _KEYS[:2])
    gains = values.numeric("path_gains", arrays["path_gains"])
    check_limit("paths in all", gains.size, MAX_TRACED_PATHS, "Keep each link's strongest.")
    shape = (len(places), len(nodes), max(1, gains.size // (len(places) * len(nodes))))
    check_limit("paths on one link", shape[2], MAX_PATHS, "Keep the strongest.")
    need = f"{shape[0]} places and {shape[1]} nodes need ({shape[0]}, {shape[1]}, paths)"
    gains = values.complex_values(
        "path_gains", values.shaped("path_gains", gains, shape, need), 1e30
    )
    delays = values.numeric("path_delays_s", arrays["path_delays_s"])
    delays = values.shaped("path_delays_s", delays, shape, f"path_gains has {shape}")
    ranges_m = SPEED_OF_LIGHT_M_S * values.real("path_delays_s", delays, -np.inf, 1.0).clip(-1)
    gains = np.where(ranges_m < 0, 0, gains)
    _refuse_faster_than_light(np.where(gains != 0, ranges_m, np.inf), places, nodes)
    # In free space gain times range is a constant, and no path has more. The emulator's is 1.
    free_space = float((np.abs(gains) * ranges_m).max())
    if not free_space > 0:
        raise InputError("It has no path at all. Check path_gains and path_delays_s.")
    keys = {
        "node_positions_m": nodes,
        "channel_set": ChannelSet(places, gains / free_space, ranges_m).as_text(),
    }
    if "scene_center_m" in given:
        return keys
    center_m, radius_m = scene_around(np.concatenate([nodes, places]), None, None)
    return keys | {
        "scene_center_m": center_m,
        "scene_radius_m": given.get("scene_radius_m", radius_m),
    }


def _positions(key: str, array: NDArray[Any]) -> RealArray:
    if array.ndim != 2 or array.shape[1] != 3 or not len(array):
        raise InputError(f"{key} has shape {array.shape}. Give a row of x, y and z for each.")
    return values.real(key, values.numeric(key, array), -MAX_COORDINATE_M, MAX_COORDINATE_M)


def _refuse_faster_than_light(ranges_m: RealArray, places: RealArray, nodes: RealArray) -> None:
    distances_m = np.linalg.norm(places[:, None] - nodes, axis=2)
    early = ranges_m.min(axis=2) < distances_m * (1 - _EARLY_SHARE) - _EARLY_M
    if early.any():
        place, node = np.argwhere(early)[0]
        raise InputError(
            f"A path from place {place} to node {node} is {ranges_m[place, node].min():.4g} m "
            f"long, but they are {distances_m[place, node]:.4g} m apart. Give absolute delays in "
            "seconds (in Sionna RT, normalize_delays=False), and check the order of the axes."
        )
