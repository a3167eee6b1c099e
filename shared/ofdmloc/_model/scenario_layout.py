"""From a scenario's keys to the arrays that they stand for."""

from functools import lru_cache

import numpy as np

from ofdmloc._model.channel_set import channel_set_from
from ofdmloc._model.clocks import Clocks
from ofdmloc._model.constellation import QAM_ORDERS, Constellation, psk_points
from ofdmloc._model.degrees import checked_origin, refuse_disguised_degrees
from ofdmloc._model.errors import InputError
from ofdmloc._model.layout import SPEED_OF_LIGHT_M_S, Layout, scene_around
from ofdmloc._model.scenario_keys import ScenarioFields
from ofdmloc._model.types import ComplexArray, IntArray, RealArray

_NODE_RADIUS_WAVELENGTHS = 5000
_SCENE_SHARE_OF_NODE_RADIUS = 4800 / 5000
_PILOT_SEED = 0x0FD3
_LISTED_BY_NODE = ("clock_offsets_s", "clock_drifts_ppb", "node_delays_s", "survey_errors_m")


@lru_cache(maxsize=8)
def layout_of(scenario: ScenarioFields) -> Layout:
    nodes, center, radius = _geometry(scenario)
    _check_faults(scenario, nodes.shape[1])
    return Layout(
        node_positions_m=nodes,
        subcarrier_spacing_hz=scenario.subcarrier_spacing_hz,
        subcarrier_indices=_indices(scenario),
        pilots=_pilots(scenario),
        constellation=_constellation(scenario),
        scene_center_m=center,
        scene_radius_m=radius,
        transmit_time_known=scenario.transmit_time_known,
        transmitter_height_m=scenario.transmitter_height_m,
        origin_deg=checked_origin(scenario.origin_deg) if scenario.origin_deg else None,
        beacon_position_m=_point(scenario, "beacon_position_m", nodes.shape[1]),
    )


def clocks_of(scenario: ScenarioFields) -> Clocks | None:
    """What the CPU is told of the clocks, which need not be what the nodes emulate."""
    return None if scenario.node_delays_s is None else Clocks(np.array(scenario.node_delays_s))


def _check_faults(scenario: ScenarioFields, coordinates: int) -> None:
    for key in _LISTED_BY_NODE:
        if (listed := getattr(scenario, key)) is not None:
            _check_count("nodes", scenario.nodes, key, len(listed))
    if any(len(error) != coordinates for error in scenario.survey_errors_m or ()):
        raise InputError(f"survey_errors_m should have {coordinates} coordinates for each node.")
    if scenario.sent_constellation_order not in (None, *QAM_ORDERS):
        raise InputError(f"sent_constellation_order should be one of {QAM_ORDERS}.")
    if scenario.channel_set is not None:
        traced = channel_set_from(scenario.channel_set).gains.shape[1]
        if coordinates != 3 or traced not in (1, scenario.nodes) or scenario.survey_errors_m:
            raise InputError(
                f"The channel set was traced for its own {traced} nodes in 3-D. "
                "Leave out nodes, node_positions_m and survey_errors_m."
            )


def _point(scenario: ScenarioFields, key: str, coordinates: int) -> RealArray | None:
    point = getattr(scenario, key)
    if point is None:
        return None
    if len(point) == 2 and coordinates == 3 and scenario.transmitter_height_m is not None:
        point = (*point, scenario.transmitter_height_m)
    if len(point) != coordinates:
        raise InputError(
            f"{key} has {len(point)} coordinates, but the nodes have {coordinates}. "
            "Give both the same; three dimensions need node_positions_m."
        )
    return np.array(point)


def _geometry(scenario: ScenarioFields) -> tuple[RealArray, RealArray, float]:
    listed = scenario.node_positions_m
    dimensions = 2 if listed is None else len(listed[0])
    center = _point(scenario, "scene_center_m", dimensions)
    if listed is None:
        return _circle(scenario, np.zeros(2) if center is None else center)
    if any(len(point) != dimensions for point in listed):
        raise InputError("node_positions_m mixes 2 and 3 coordinates. Give every node the same.")
    _check_count("nodes", scenario.nodes, "node_positions_m", len(listed))
    nodes = np.array(listed)
    refuse_disguised_degrees("node_positions_m", nodes)
    return nodes, *scene_around(nodes, center, scenario.scene_radius_m)


def _circle(scenario: ScenarioFields, center: RealArray) -> tuple[RealArray, RealArray, float]:
    wavelength_m = SPEED_OF_LIGHT_M_S / scenario.carrier_hz
    radius = scenario.node_radius_m or _NODE_RADIUS_WAVELENGTHS * wavelength_m
    angles = np.radians(scenario.aperture_deg) * np.arange(scenario.nodes) / scenario.nodes
    nodes = center + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return nodes, center, scenario.scene_radius_m or _SCENE_SHARE_OF_NODE_RADIUS * radius


def _indices(scenario: ScenarioFields) -> IntArray:
    listed = scenario.subcarrier_indices
    if listed is None:
        return np.arange(scenario.subcarriers)
    _check_count("subcarriers", scenario.subcarriers, "subcarrier_indices", len(listed))
    return np.array(listed)


def _pilots(scenario: ScenarioFields) -> ComplexArray:
    if scenario.pilots is None:
        shape = (scenario.pilot_symbols, scenario.subcarriers)
        return np.where(np.random.default_rng(_PILOT_SEED).random(shape) < 0.5, -1, 1 + 0j).T
    _check_count("subcarriers", scenario.subcarriers, "pilots", len(scenario.pilots))
    for row in scenario.pilots:
        _check_count("pilot_symbols", scenario.pilot_symbols, "a row of pilots", len(row))
    return _complex(np.array(scenario.pilots), "pilots")


def _constellation(scenario: ScenarioFields) -> Constellation:
    shape = (scenario.data_symbols, scenario.subcarriers)
    order = scenario.constellation_order
    if scenario.constellation_points is not None:
        points = _complex(np.array(scenario.constellation_points), "constellation_points")
    elif scenario.constellation == "bpsk":
        points = psk_points(2)
    elif scenario.constellation == "psk":
        if not isinstance(order, int) or order < 2:
            raise InputError("For PSK, constellation_order should be one number, 2 or more.")
        points = psk_points(order)
    else:
        return Constellation(_qam_orders(scenario))
    return Constellation(np.broadcast_to(len(points), shape), points)


def _qam_orders(scenario: ScenarioFields) -> IntArray:
    order = scenario.constellation_order
    if order == 0:
        raise InputError("constellation_order is 0. To send no data, set data_symbols to 0.")
    if not isinstance(order, int):
        _check_count("subcarriers", scenario.subcarriers, "constellation_order", len(order))
        for row in order:
            if not isinstance(row, int):
                _check_count(
                    "data_symbols", scenario.data_symbols, "a row of constellation_order", len(row)
                )
    return np.broadcast_to(np.array(order).T, (scenario.data_symbols, scenario.subcarriers))


def _complex(pairs: RealArray, key: str) -> ComplexArray:
    if np.abs(pairs).max() < 1e-3:
        raise InputError(f"{key} has no value as large as 0.001. Scale it to about unit energy.")
    return np.asarray(pairs[..., 0] + 1j * pairs[..., 1])


def _check_count(count_key: str, count: int, list_key: str, length: int) -> None:
    if count != length:
        raise InputError(f"{count_key} is {count}, but {list_key} lists {length}. Make them agree.")
