"""From a frame's keys, in whatever form they were stored, to a checked Frame."""

import difflib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ofdmloc._files import values
from ofdmloc._files.keys import FORMAT_VERSION, FRAME_KEYS, REQUIRED_KEYS, Arrays
from ofdmloc._files.storage import check_version
from ofdmloc._model import limits
from ofdmloc._model.constellation import Constellation
from ofdmloc._model.degrees import refuse_disguised_degrees
from ofdmloc._model.errors import InputError, unknown_name
from ofdmloc._model.frame import Frame
from ofdmloc._model.layout import Layout, scene_around
from ofdmloc._model.types import ComplexArray, IntArray, RealArray
from ofdmloc._observe.noise import settle_variances
from ofdmloc._observe.nulls import carries_signal
from ofdmloc._observe.received import Received

# Within these, every later product fits single precision.
_SAMPLE_REACH = 1e25
_SYMBOL_REACH = 1e6
_MAX_VARIANCE = 1e60


def make_frame(**keys: ArrayLike | None) -> Frame:
    """A frame from arrays, checked and copied. The keys are those of a frame file.

    A path of delay t turns the subcarrier of index k by exp(-2j pi k subcarrier_spacing_hz t).

    Args:
        node_positions_m: (N, 2) or (N, 3).
        subcarrier_spacing_hz: one number.
        pilots: (Q, P) as sent; zero where there is none.
        pilot_observations: (N, Q, P).
        data_observations: (N, Q, D). For no data, omit it with the keys that describe the data.
        constellation_order: of square QAM of unit mean energy: one number, (Q,) or (Q, D).
        constellation_points: (M,) any other alphabet.
        subcarrier_indices: (Q,) distinct integers; 0 to Q - 1 if omitted.
        scene_center_m, scene_radius_m: where to search; around the nodes if omitted.
        noise_variance: one number or (N,), per complex sample; estimated if omitted.
        channel_variance: estimated if omitted.
        transmit_time_known: false if all nodes share one unknown delay.
        detect_null_subcarriers: false keeps the subcarriers that carry nothing.
        data_symbols, true_position_m: (Q, D) for `genie`, and a point for scoring.
    """
    for key in keys:
        if key not in FRAME_KEYS:
            raise unknown_name("frame key", key, FRAME_KEYS)
    given = {key: values.numeric(key, value) for key, value in keys.items() if value is not None}
    return assemble(given, list(given))


def assemble(stored: Arrays, names: Sequence[str]) -> Frame:
    """The frame of these arrays. `names` are all keys of their file, to point out a misspelling."""
    # MATLAB's way to say "none" is [].
    arrays = {key: values.numeric(key, array) for key, array in stored.items() if array.size}
    if "format_version" in arrays:
        version = values.shaped("format_version", arrays["format_version"], (), "it is one number")
        check_version(version.item(), FORMAT_VERSION)
    for key, meaning in REQUIRED_KEYS.items():
        if key not in arrays:
            raise _missing(key, meaning, names)
    described = {"constellation_order", "constellation_points", "data_symbols"} & arrays.keys()
    if described and "data_observations" not in stored:
        raise _missing("data_observations", "(N, Q, D), or an empty array for no data", names)
    nodes = _nodes(arrays["node_positions_m"])
    received = _received(arrays, len(nodes), names)
    layout = _layout(arrays, nodes, received)
    symbols = _symbols(arrays, received.data.shape[1:]) if received.data.size else None
    noise, channel = settle_variances(received, *_given_variances(arrays, len(nodes)))
    if _flag(arrays, "detect_null_subcarriers"):
        kept = carries_signal(received, noise)
        if not kept.all():
            received, symbols = received.on(kept), None if symbols is None else symbols[kept]
            layout = _layout(arrays, nodes, received)
    truth = _point(arrays, "true_position_m", layout.dimensions)
    return Frame(layout, received.pilot_observations, received.data, noise, channel, symbols, truth)


def _missing(key: str, meaning: str, names: Sequence[str]) -> InputError:
    if key in names:
        return InputError(f"{key} is empty. It should hold {meaning}.")
    extras = {name[:80].lower(): name for name in names[:1000] if name not in FRAME_KEYS}
    nearest = difflib.get_close_matches(key, extras, n=1)
    hint = f" If that is {extras[nearest[0]]!r:.80}, rename it." if nearest else ""
    return InputError(f"The key {key} is missing. Add it: {meaning}.{hint}")


def _nodes(stored: NDArray[Any]) -> RealArray:
    key, table = "node_positions_m", np.atleast_2d(stored.squeeze())
    if table.ndim != 2 or table.shape[1] not in (2, 3):
        way_out = "Transpose it" if len(table) in (2, 3) else "Give each node a row"
        raise InputError(f"{key} has shape {stored.shape}, but needs (N, 2) or (N, 3). {way_out}.")
    limits.check_limit(f"nodes in {key}", len(table), limits.MAX_NODES, "Use fewer nodes.")
    nodes = values.real(key, table, -limits.MAX_COORDINATE_M, limits.MAX_COORDINATE_M)
    refuse_disguised_degrees(key, nodes)
    return nodes


def _received(arrays: Arrays, nodes: int, names: Sequence[str]) -> Received:
    pilots, heard = _pilots(arrays["pilots"], arrays["pilot_observations"], nodes)
    subcarriers = len(pilots)
    data = arrays.get("data_observations", np.empty((nodes, subcarriers, 0), np.complex64))
    need = f"{nodes} nodes and {subcarriers} subcarriers need ({nodes}, {subcarriers}, D)"
    shape = (nodes, subcarriers, data.size // (nodes * subcarriers))
    data = values.shaped("data_observations", data, shape, need)
    limits.check_frame_size(nodes, subcarriers, pilots.shape[1] + data.shape[2])
    return Received(
        _indices(arrays, subcarriers),
        values.complex_values("pilots", pilots, _SYMBOL_REACH).astype(np.complex128),
        _constellation(arrays, subcarriers, data.shape[2], names),
        _samples("pilot_observations", heard),
        _samples("data_observations", data),
    )


def _pilots(
    stored: NDArray[Any], heard: NDArray[Any], nodes: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    pilots = stored.squeeze()
    if pilots.ndim not in (1, 2):
        raise InputError(
            f"pilots has shape {stored.shape}, but needs (Q, P). Give each subcarrier a row."
        )
    pilots = pilots.reshape(len(pilots), -1)
    shape = (nodes, *pilots.shape)
    need = (
        f"the {nodes} nodes of node_positions_m and pilots of (Q, P) = {pilots.shape} need {shape}"
    )
    if not values.fits(heard.shape, shape) and heard.shape == (nodes, *pilots.T.shape):
        raise InputError(
            f"pilot_observations has shape {heard.shape}, but {need}. "
            "Transpose whichever of the two has its symbols before its subcarriers."
        )
    return pilots, values.shaped("pilot_observations", heard, shape, need)


def _samples(key: str, array: NDArray[Any]) -> ComplexArray:
    samples = values.complex_values(key, array, _SAMPLE_REACH)
    if array.dtype.kind != "c" and array.any():
        raise InputError(f"{key} is real, so its phases are lost. Save complex samples, I + jQ.")
    return samples


def _indices(arrays: Arrays, subcarriers: int) -> IntArray:
    key = "subcarrier_indices"
    if key not in arrays:
        return np.arange(subcarriers)
    need = f"{subcarriers} subcarriers need ({subcarriers},)"
    return values.whole(key, values.shaped(key, arrays[key], (subcarriers,), need))


def _constellation(
    arrays: Arrays, subcarriers: int, symbols: int, names: Sequence[str]
) -> Constellation:
    key, points = "constellation_order", _points(arrays)
    if symbols == 0 or key not in arrays:
        if symbols and points is None:
            raise _missing(key, "the size of the data's square QAM, such as 64", names)
        order = 0 if points is None else len(points)
        return Constellation(np.broadcast_to(order, (symbols, subcarriers)), points)
    shape = {1: (1, 1), subcarriers: (subcarriers, 1)}.get(arrays[key].size, (subcarriers, symbols))
    need = f"it should be one number, ({subcarriers},) or ({subcarriers}, {symbols})"
    orders = values.whole(key, values.shaped(key, arrays[key], shape, need))
    if orders.size == 1 and not orders.any():
        raise InputError(f"{key} is 0. Give the data's order, or empty data_observations.")
    if points is not None and not np.isin(orders, (0, len(points))).all():
        raise InputError(
            f"{key} disagrees with the {len(points)} constellation_points. "
            f"Leave it out, or give {len(points)}, with 0 for an empty slot."
        )
    return Constellation(np.broadcast_to(orders.T, (symbols, subcarriers)), points)


def _points(arrays: Arrays) -> ComplexArray | None:
    key = "constellation_points"
    if key not in arrays:
        return None
    listed = values.shaped(key, arrays[key], (arrays[key].size,), "it should be a complex vector")
    limits.check_limit(key, len(listed), limits.MAX_CONSTELLATION_POINTS, "List fewer.")
    points = values.complex_values(key, listed, _SYMBOL_REACH).astype(np.complex128)
    if np.all(points == points[0]):
        raise InputError(f"{key} has one distinct point. List the whole alphabet.")
    return points


def _symbols(arrays: Arrays, shape: tuple[int, ...]) -> ComplexArray | None:
    key = "data_symbols"
    if key not in arrays:
        return None
    need = f"it holds the symbols that were sent, so data_observations needs it to be {shape}"
    return values.complex_values(key, values.shaped(key, arrays[key], shape, need), _SYMBOL_REACH)


def _given_variances(arrays: Arrays, nodes: int) -> tuple[RealArray | None, float | None]:
    key, noise = "noise_variance", None
    if key in arrays:
        shape = () if arrays[key].size == 1 else (nodes,)
        given = values.shaped(key, arrays[key], shape, f"it should be one number or ({nodes},)")
        noise = np.full(nodes, values.real(key, given, 0, _MAX_VARIANCE))
    return noise, _scalar(arrays, "channel_variance", 1 / _MAX_VARIANCE, _MAX_VARIANCE)


def _layout(arrays: Arrays, nodes: RealArray, received: Received) -> Layout:
    center, radius = scene_around(
        nodes,
        _point(arrays, "scene_center_m", nodes.shape[1]),
        _scalar(arrays, "scene_radius_m", 1e-2, 1e7),
    )
    key = "subcarrier_spacing_hz"
    return Layout(
        node_positions_m=nodes,
        subcarrier_spacing_hz=values.scalar(key, arrays[key], 1, 1e10),
        subcarrier_indices=received.indices,
        pilots=received.pilots,
        constellation=received.constellation,
        scene_center_m=center,
        scene_radius_m=radius,
        transmit_time_known=_flag(arrays, "transmit_time_known"),
    )


def _point(arrays: Arrays, key: str, dimensions: int) -> RealArray | None:
    if key not in arrays:
        return None
    need = f"node_positions_m has {dimensions} coordinates, so it needs ({dimensions},)"
    point = values.shaped(key, arrays[key], (dimensions,), need)
    return values.real(key, point, -limits.MAX_COORDINATE_M, limits.MAX_COORDINATE_M)


def _scalar(arrays: Arrays, key: str, low: float, high: float) -> float | None:
    return values.scalar(key, arrays[key], low, high) if key in arrays else None


def _flag(arrays: Arrays, key: str) -> bool:
    return key not in arrays or values.flag(key, arrays[key])
