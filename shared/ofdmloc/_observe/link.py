"""What lies between an emulated transmitter and one node: paths, a clock and an oscillator."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ofdmloc._model.channel_set import channel_set_from
from ofdmloc._model.layout import SPEED_OF_LIGHT_M_S
from ofdmloc._model.propagation import path_gain
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.scenario_layout import layout_of
from ofdmloc._model.types import ComplexArray, RealArray
from ofdmloc._observe.transmission import (
    Place,
    Sender,
    Stream,
    Transmission,
    draws,
    place_transmitter,
)

_ECHOES = 16
_KEYS_OF_THE_CPU = ("node_delays_s", "origin_deg")


@dataclass(frozen=True, eq=False)
class Link:
    """Attributes:
    gains: (paths,) with the node's phase.
    ranges_m: (paths,) with the node's clock error and the unknown transmit time.
    carrier_offset_hz: the transmitter's and the node's together.
    tone: the subcarrier's place in the layout and the amplitude, if this node hears the tone.
    noise: the stream to draw the node's noise from.
    """

    gains: ComplexArray
    ranges_m: RealArray
    carrier_offset_hz: float
    tone: tuple[int, float] | None
    noise: np.random.Generator


def link_of(scenario: Scenario, sent: Transmission, node: int) -> Link:
    rng = draws(sent.seed, Stream.NODE, node)
    phase, jitter = math.tau * rng.random(), rng.standard_normal()
    if sent.sender:  # The clock is the node's, whoever sends.
        rng = draws(sent.seed, Stream.NODE, node, sent.sender)
        phase = math.tau * rng.random()
    clock_s = scenario.clock_offset_std_s * jitter
    if scenario.clock_offsets_s:
        clock_s += scenario.clock_offsets_s[node]
    if scenario.clock_drifts_ppb:
        clock_s += 1e-9 * scenario.clock_drifts_ppb[node] * sent.time_s
    gains, ranges_m = _paths(scenario, sent, node)
    if sent.sender == Sender.SECOND_TRANSMITTER:
        gains = gains * 10 ** ((scenario.second_transmitter_db or 0) / 20)
    offset_hz = scenario.carrier_offset_hz
    if scenario.carrier_offset_std_hz:
        offset_hz += draws(sent.seed, Stream.OSCILLATOR, node).normal(
            0, scenario.carrier_offset_std_hz
        )
    late_m = SPEED_OF_LIGHT_M_S * clock_s + sent.delay_m
    tone = _tone(scenario, sent, node, gains)
    return Link(gains * cmath.rect(1, phase), ranges_m + late_m, offset_hz, tone, rng)


def keys_for_node(
    scenario: Scenario, seed: int, node: int, ue_position_m: Place = None
) -> dict[str, Any]:
    """The scenario as one node needs it: of a channel set, only its own paths from this place."""
    keys = {key: value for key, value in scenario.to_dict().items() if key not in _KEYS_OF_THE_CPU}
    if scenario.channel_set is not None:
        traced = channel_set_from(scenario.channel_set)
        place = traced.place_for(seed, place_transmitter(scenario, seed, ue_position_m))
        keys["channel_set"] = traced.only(place, node).as_text()
    return keys


def _paths(scenario: Scenario, sent: Transmission, node: int) -> tuple[ComplexArray, RealArray]:
    if scenario.channel_set is not None and sent.sender == Sender.TRANSMITTER:
        traced = channel_set_from(scenario.channel_set)
        return traced.paths(traced.place_for(sent.seed, sent.position_m), node)
    stands_m = layout_of(scenario).node_positions_m[node]
    if scenario.survey_errors_m:
        stands_m = stands_m + scenario.survey_errors_m[node]
    range_m = math.dist(sent.position_m.tolist(), stands_m.tolist())
    gains, excess_m = np.array([10 ** (-scenario.direct_path_loss_db / 20)], complex), np.zeros(1)
    if scenario.rician_k_db is not None:
        rng = draws(sent.seed, Stream.ECHOES, node, sent.sender)
        spread_m = SPEED_OF_LIGHT_M_S * scenario.delay_spread_s
        excess_m = np.append(excess_m, rng.exponential(spread_m, _ECHOES))
        amplitude = np.sqrt(10 ** (-scenario.rician_k_db / 10) / (2 * _ECHOES))
        gains = np.append(gains, amplitude * rng.standard_normal(2 * _ECHOES).view(complex))
    return path_gain(scenario, np.asarray(range_m)) * gains, range_m + excess_m


def _tone(
    scenario: Scenario, sent: Transmission, node: int, gains: ComplexArray
) -> tuple[int, float] | None:
    if scenario.tone_db is None:
        return None
    hearer, subcarrier = draws(sent.seed, Stream.TONE).integers(
        (scenario.nodes, scenario.subcarriers)
    )
    amplitude = float(np.linalg.norm(gains)) * 10 ** (scenario.tone_db / 20)
    return (int(subcarrier), amplitude) if node == hearer else None
