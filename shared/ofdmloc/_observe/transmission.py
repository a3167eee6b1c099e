"""The emulated transmitter: where it stands and what it sends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ofdmloc._model.channel_set import channel_set_from
from ofdmloc._model.constellation import Constellation
from ofdmloc._model.errors import InputError
from ofdmloc._model.layout import Layout, checked_position
from ofdmloc._model.limits import MAX_SEED, MAX_TIME_S
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.scenario_layout import layout_of
from ofdmloc._model.types import ComplexArray, RealArray

Place = Sequence[float] | RealArray | None


class Stream(IntEnum):
    """Each draw has a stream of its own, so that changing one setting leaves the others' alone."""

    POSITION = 0
    SYMBOLS = 1
    NODE = 2
    ECHOES = 3
    TRANSMIT_TIME = 4
    OSCILLATOR = 5
    TONE = 6


class Sender(IntEnum):
    TRANSMITTER = 0
    BEACON = 1
    SECOND_TRANSMITTER = 2


@dataclass(frozen=True, eq=False)
class Transmission:
    """The truth behind one frame: for synthesis and scoring, never for an estimator.

    Attributes:
        symbols: (D, Q).
        delay_m: the unknown transmit time, as a distance.
        time_s: when it is sent, which says how far the clocks have drifted.
        second: what another transmitter sends at the same time.
    """

    seed: int
    position_m: RealArray
    symbols: ComplexArray
    delay_m: float
    time_s: float = 0.0
    sender: Sender = Sender.TRANSMITTER
    second: "Transmission | None" = None


def draws(
    seed: int, stream: Stream, node: int = 0, sender: Sender = Sender.TRANSMITTER
) -> np.random.Generator:
    key = (stream, node, sender) if sender else (stream, node)
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))


def place_transmitter(scenario: Scenario, seed: int, ue_position_m: Place = None) -> RealArray:
    """The given position or the seed's draw. With a channel set, always a traced place."""
    layout = layout_of(scenario)
    if (
        isinstance(seed, bool)
        or not isinstance(seed, int | np.integer)
        or not 0 <= seed <= MAX_SEED
    ):
        raise InputError(f"seed is {seed!r}, but it should be a whole number, 0 to {MAX_SEED}.")
    given = None
    if ue_position_m is not None:
        given = checked_position("ue_position_m", ue_position_m, layout)
    if scenario.channel_set is not None:
        traced = channel_set_from(scenario.channel_set)
        return np.array(traced.places_m[traced.place_for(seed, given)])
    return _anywhere(layout, draws(seed, Stream.POSITION)) if given is None else given


def transmit(
    scenario: Scenario,
    seed: int,
    ue_position_m: Place = None,
    time_s: float = 0.0,
    beacon: bool = False,
) -> Transmission:
    """The transmitter's frame or, with `beacon`, the one that the beacon sends just before it."""
    layout = layout_of(scenario)
    position = place_transmitter(scenario, seed, ue_position_m)
    if not (isinstance(time_s, int | float | np.number) and abs(time_s) <= MAX_TIME_S):
        raise InputError(f"time_s is {time_s!r:.40}, but it should be within {MAX_TIME_S:g} s.")
    if beacon:
        if layout.beacon_position_m is None:
            raise InputError("The scenario has no beacon. Give beacon_position_m.")
        return _sent(scenario, seed, layout.beacon_position_m, time_s, Sender.BEACON)
    sent = _sent(scenario, seed, position, time_s, Sender.TRANSMITTER)
    if scenario.second_transmitter_db is None:
        return sent
    elsewhere = _anywhere(layout, draws(seed, Stream.POSITION, 0, Sender.SECOND_TRANSMITTER))
    second = _sent(scenario, seed, elsewhere, time_s, Sender.SECOND_TRANSMITTER)
    return replace(sent, second=replace(second, delay_m=sent.delay_m))


def _anywhere(layout: Layout, rng: np.random.Generator) -> RealArray:
    """Uniform in the scene's disk or ball."""
    distance = layout.scene_radius_m * rng.random() ** (1 / layout.dimensions)
    direction = rng.standard_normal(layout.dimensions)
    return layout.position_at(distance * direction / math.sqrt(direction.dot(direction)))


def _sent(
    scenario: Scenario, seed: int, position_m: RealArray, time_s: float, sender: Sender
) -> Transmission:
    layout = layout_of(scenario)
    constellation = layout.constellation
    if scenario.sent_constellation_order is not None:
        constellation = Constellation(constellation.used * scenario.sent_constellation_order)
    symbols = constellation.draw(draws(seed, Stream.SYMBOLS, 0, sender))
    delay_m = 0.0
    if not layout.transmit_time_known:
        delay_m = layout.period_m * draws(seed, Stream.TRANSMIT_TIME, 0, sender).uniform(
            -0.25, 0.25
        )
    return Transmission(seed, position_m, symbols, delay_m, float(time_s), sender)
