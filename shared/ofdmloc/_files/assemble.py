"""From one frame's keys, in whatever form they were stored, to a checked Frame."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ofdmloc._files import grids, values
from ofdmloc._files.keys import FORMAT_VERSION, FRAME_KEYS, Arrays, missing
from ofdmloc._files.storage import check_version
from ofdmloc._model import limits
from ofdmloc._model.clocks import Clocks
from ofdmloc._model.degrees import refuse_disguised_degrees, to_local_meters
from ofdmloc._model.errors import InputError, unknown_name
from ofdmloc._model.frame import Frame
from ofdmloc._model.layout import Layout, interned, scene_around
from ofdmloc._model.types import ComplexArray, IntArray, RealArray
from ofdmloc._observe.noise import settle_variances
from ofdmloc._observe.nulls import carries_signal
from ofdmloc._observe.received import Received

MAX_TIME_S = 1e12
_MAX_VARIANCE = 1e60
_GRID_KEYS = ("observations", "pilot_grid")
_PART_KEYS = ("pilots", "pilot_observations", "data_observations")

_Times = tuple[IntArray, IntArray] | None


def make_frame(**keys: ArrayLike | None) -> Frame:
    """A frame from arrays, checked and copied. The keys are those of a frame file.

    A path of delay t turns the subcarrier of index k by exp(-2j pi k subcarrier_spacing_hz t).

    Args:
        node_positions_m: (N, 2) or (N, 3).
        node_positions_deg: in its place: latitude, longitude and perhaps height.
        origin_deg: the place on Earth from which meters count east, north and up.
        subcarrier_spacing_hz: one number.
        pilots: (Q, P) as sent; zero where there is none.
        pilot_observations: (N, Q, P).
        data_observations: (N, Q, D). For no data, omit it with the keys that describe the data.
        observations, pilot_grid: (N, Q, L) and (Q, L), in place of those three: a whole grid,
            with 0 in `pilot_grid` where a symbol is not known.
        constellation_order: of square QAM of unit mean energy: one number, (Q,) or one for each
            slot. Omit it if the constellation is not known.
        constellation_points: (M,) any other alphabet.
        subcarrier_indices: (Q,) distinct integers; 0 to Q - 1 if omitted.
        scene_center_m, scene_radius_m: where to search; around the nodes if omitted.
        transmitter_height_m: with nodes in 3-D, the plane to search.
        noise_variance: one number or (N,), per complex sample; estimated if omitted.
        channel_variance: estimated if omitted.
        transmit_time_known: false if all nodes share one unknown delay.
        node_delays_s: (N,) known delays of clocks and cables, which are taken out.
        detect_null_subcarriers: false keeps the subcarriers that carry nothing.
        times_s: one number: when the frame came.
        data_symbols, true_position_m: what was sent, for `genie`, and a point for scoring.
    """
    for key in keys:
        if key not in FRAME_KEYS:
            raise unknown_name("frame key", key, FRAME_KEYS)
    given = {key: values.numeric(key, value) for key, value in keys.items() if value is not None}
    return assemble(given, list(given))


def assemble(stored: Arrays, names: Sequence[str]) -> Frame:
    """The frame of these arrays. `names` are all keys of their file, to point out a misspelling."""
    arrays = present(stored, FORMAT_VERSION)
    _require_keys(arrays, stored, names)
    nodes, origin = _nodes(arrays)
    received, times, symbols = _received(arrays, len(nodes), names)
    layout = _layout(arrays, nodes, origin, received, times)
    beacon = _beacon(arrays, len(nodes), names)
    noise, channel = settle_variances(received, *_given_variances(arrays, len(nodes)))
    if _flag(arrays, "detect_null_subcarriers"):
        kept = carries_signal(received, noise)
        if not kept.all():
            received, symbols = received.on(kept), None if symbols is None else symbols[kept]
            beacon = beacon and beacon.on(kept)
            layout = _layout(arrays, nodes, origin, received, times)
    frame = Frame(layout, received.pilot_observations, received.data, noise, channel)
    first = None
    if beacon is not None:
        first = Frame(layout, beacon.pilot_observations, beacon.data, noise, channel)
    return replace(
        frame,
        data_symbols=symbols,
        true_position_m=_point(arrays, "true_position_m", nodes),
        time_s=_scalar(arrays, "times_s", -MAX_TIME_S, MAX_TIME_S),
        carrier_offset_hz=_scalar(arrays, "carrier_offset_hz", -1e10, 1e10),
        _clocks=_clocks(arrays, len(nodes)),
        _beacon=first,
    )


def present(stored: Arrays, newest_version: int) -> Arrays:
    """The keys that hold numbers. MATLAB's way to say "none" is []."""
    arrays = {key: values.numeric(key, array) for key, array in stored.items() if array.size}
    if "format_version" in arrays:
        version = values.shaped("format_version", arrays["format_version"], (), "it is one number")
        check_version(version.item(), newest_version)
    return arrays


def _require_keys(arrays: Arrays, stored: Arrays, names: Sequence[str]) -> None:
    # Version 1 ignored the keys of a grid, so a file that has its parts may hold anything there.
    whole = "pilot_observations" not in arrays and not arrays.keys().isdisjoint(_GRID_KEYS)
    required = [] if "node_positions_deg" in arrays else ["node_positions_m"]
    for key in (*required, "subcarrier_spacing_hz", *(_GRID_KEYS if whole else _PART_KEYS[:2])):
        if key not in arrays:
            raise missing(key, names)
    described = {"constellation_order", "constellation_points", "data_symbols"} & arrays.keys()
    if not whole and described and "data_observations" not in stored:
        raise missing("data_observations", names)
    if whole and "data_observations" in arrays:
        raise InputError("observations and data_observations both hold the data. Keep one.")


def _received(
    arrays: Arrays, nodes: int, names: Sequence[str]
) -> tuple[Received, _Times, ComplexArray | None]:
    """With each symbol's place in the frame, and the (Q, D) symbols that were sent if given."""
    if "pilot_observations" in arrays:
        received = grids.from_parts(arrays, nodes, names)
        sent = grids.sent_symbols(arrays, received.data.shape[1:]) if received.data.size else None
        return received, None, sent
    received, split = grids.from_grid(arrays, nodes, names)
    subcarriers = len(received.indices)
    sent = grids.sent_symbols(arrays, (subcarriers, arrays["pilot_grid"].size // subcarriers))
    return received, split.symbol_times, None if sent is None else split.observations(sent)[1]


def _beacon(arrays: Arrays, nodes: int, names: Sequence[str]) -> Received | None:
    parts = {key: arrays[f"beacon_{key}"] for key in _PART_KEYS[1:] if f"beacon_{key}" in arrays}
    if not parts:
        return None
    if "beacon_position_m" not in arrays:
        raise missing("beacon_position_m", names)
    for key in _PART_KEYS[1:]:
        if np.shape(parts.get(key, ())) != np.shape(arrays.get(key, ())):
            raise InputError(f"beacon_{key} and {key} differ in shape. Give both the same.")
    return grids.from_parts(arrays | parts, nodes, names)


def _nodes(arrays: Arrays) -> tuple[RealArray, tuple[float, float, float] | None]:
    """In meters, and their origin on Earth if it is known."""
    key, origin = "origin_deg", None
    if key in arrays:
        shape = (2,) if arrays[key].size == 2 else (3,)
        need = "it should be latitude, longitude and perhaps height"
        origin = _coordinates(key, values.shaped(key, arrays[key], shape, need))
        to_local_meters(origin[None], None)  # Refuses what is no place on Earth.
    if "node_positions_m" in arrays:
        nodes = _table("node_positions_m", arrays["node_positions_m"])
        refuse_disguised_degrees("node_positions_m", nodes)
    else:
        degrees = _table("node_positions_deg", arrays["node_positions_deg"])
        origin = degrees[0, :2] if origin is None else origin
        nodes = to_local_meters(degrees, origin)
    if origin is None:
        return nodes, None
    latitude, longitude, height = np.append(origin, 0.0)[:3].tolist()
    return nodes, (latitude, longitude, height)


def _table(key: str, stored: NDArray[Any]) -> RealArray:
    table = np.atleast_2d(stored.squeeze())
    if table.ndim != 2 or table.shape[1] not in (2, 3):
        way_out = "Transpose it" if len(table) in (2, 3) else "Give each node a row"
        raise InputError(f"{key} has shape {stored.shape}, but needs (N, 2) or (N, 3). {way_out}.")
    limits.check_limit(f"nodes in {key}", len(table), limits.MAX_NODES, "Use fewer nodes.")
    return _coordinates(key, table)


def _given_variances(arrays: Arrays, nodes: int) -> tuple[RealArray | None, float | None]:
    key, noise = "noise_variance", None
    if key in arrays:
        shape = () if arrays[key].size == 1 else (nodes,)
        given = values.shaped(key, arrays[key], shape, f"it should be one number or ({nodes},)")
        noise = np.full(nodes, values.real(key, given, 0, _MAX_VARIANCE))
    return noise, _scalar(arrays, "channel_variance", 1 / _MAX_VARIANCE, _MAX_VARIANCE)


def _clocks(arrays: Arrays, nodes: int) -> Clocks | None:
    key = "node_delays_s"
    if key not in arrays:
        return None
    delays = values.shaped(key, arrays[key], (nodes,), f"{nodes} nodes need ({nodes},)")
    return Clocks(values.real(key, delays, -1e-3, 1e-3))


def _layout(
    arrays: Arrays,
    nodes: RealArray,
    origin: tuple[float, float, float] | None,
    received: Received,
    times: _Times,
) -> Layout:
    center, radius = scene_around(
        nodes, _point(arrays, "scene_center_m", nodes), _scalar(arrays, "scene_radius_m", 1e-2, 1e7)
    )
    key, has_beacon = "subcarrier_spacing_hz", "beacon_pilot_observations" in arrays
    layout = Layout(
        node_positions_m=nodes,
        subcarrier_spacing_hz=values.scalar(key, arrays[key], 1, 1e10),
        subcarrier_indices=received.indices,
        pilots=received.pilots,
        constellation=received.constellation,
        scene_center_m=center,
        scene_radius_m=radius,
        transmit_time_known=_flag(arrays, "transmit_time_known"),
        transmitter_height_m=_height_m(arrays),
        origin_deg=origin,
        beacon_position_m=_point(arrays, "beacon_position_m", nodes) if has_beacon else None,
        symbol_times=times,
    )
    return interned(layout)


def _height_m(arrays: Arrays) -> float | None:
    reach_m = limits.MAX_COORDINATE_M
    return _scalar(arrays, "transmitter_height_m", -reach_m, reach_m)


def _point(arrays: Arrays, key: str, nodes: RealArray) -> RealArray | None:
    if key not in arrays:
        return None
    point, coordinates, height_m = arrays[key], nodes.shape[1], _height_m(arrays)
    if point.size == 2 and coordinates == 3 and height_m is not None:
        point = np.append(point, height_m)
    need = f"the nodes have {coordinates} coordinates, so it needs ({coordinates},)"
    return _coordinates(key, values.shaped(key, point, (coordinates,), need))


def _coordinates(key: str, array: NDArray[Any]) -> RealArray:
    return values.real(key, array, -limits.MAX_COORDINATE_M, limits.MAX_COORDINATE_M)


def _scalar(arrays: Arrays, key: str, low: float, high: float) -> float | None:
    return values.scalar(key, arrays[key], low, high) if key in arrays else None


def _flag(arrays: Arrays, key: str) -> bool:
    return key not in arrays or values.flag(key, arrays[key])
