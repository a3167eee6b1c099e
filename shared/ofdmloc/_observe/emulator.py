"""The emulation: what is sent, and what each node observes of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ofdmloc._model.errors import InputError
from ofdmloc._model.frame import Frame, Observation
from ofdmloc._model.layout import SPEED_OF_LIGHT_M_S, Layout, checked_position
from ofdmloc._model.limits import MAX_SEED
from ofdmloc._model.propagation import path_gain, variances
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.scenario_layout import layout_of
from ofdmloc._model.types import ComplexArray, RealArray

_ECHOES = 16


class _Stream(IntEnum):
    """Each draw has a stream of its own, so that changing one setting leaves the others' alone."""

    POSITION = 0
    SYMBOLS = 1
    NODE = 2
    ECHOES = 3
    TRANSMIT_TIME = 4


@dataclass(frozen=True, eq=False)
class Transmission:
    """The truth behind one frame: for synthesis and scoring, never for an estimator.

    Attributes:
        symbols: (D, Q).
        delay_m: the unknown transmit time, as a distance.
    """

    seed: int
    position_m: RealArray
    symbols: ComplexArray
    delay_m: float


def simulate(
    scenario: Scenario | None = None,
    *,
    seed: int = 0,
    snr_db: float | None = None,
    ue_position_m: Sequence[float] | RealArray | None = None,
) -> Frame:
    """The frame that the testbed's nodes synthesize for this scenario and seed.

    Args:
        scenario: the paper's if omitted.
        snr_db: replaces the scenario's.
        ue_position_m: the transmitter; drawn uniformly from the scene if omitted.
    """
    scenario = Scenario() if scenario is None else scenario
    if snr_db is not None:
        scenario = scenario.replace(snr_db=snr_db)
    layout = layout_of(scenario)
    sent = transmit(scenario, seed, ue_position_m)
    seen = [observe(scenario, sent, node) for node in range(layout.nodes)]
    return Frame(
        layout,
        np.stack([node.pilot_observations for node in seen]),
        # Symbol by symbol in memory, as every transport ships them.
        np.stack([node.data_observations.T for node in seen]).transpose(0, 2, 1),
        np.array([node.noise_variance for node in seen]),
        seen[0].channel_variance,
        sent.symbols.T,
        sent.position_m,
    )


def place_transmitter(
    scenario: Scenario, seed: int, ue_position_m: Sequence[float] | RealArray | None = None
) -> RealArray:
    """The given position, checked, or the seed's draw from the scene's disk or ball."""
    layout = layout_of(scenario)
    if (
        isinstance(seed, bool)
        or not isinstance(seed, int | np.integer)
        or not 0 <= seed <= MAX_SEED
    ):
        raise InputError(f"seed is {seed!r}, but it should be a whole number, 0 to {MAX_SEED}.")
    if ue_position_m is not None:
        return checked_position("ue_position_m", ue_position_m, layout)
    rng = _rng(seed, _Stream.POSITION)
    distance = layout.scene_radius_m * rng.random() ** (1 / layout.dimensions)
    direction = rng.standard_normal(layout.dimensions)
    return layout.position_at(distance * direction / np.linalg.norm(direction))


def transmit(
    scenario: Scenario, seed: int, ue_position_m: Sequence[float] | RealArray | None = None
) -> Transmission:
    layout = layout_of(scenario)
    position = place_transmitter(scenario, seed, ue_position_m)
    symbols = layout.constellation.draw(_rng(seed, _Stream.SYMBOLS))
    if layout.transmit_time_known:
        return Transmission(seed, position, symbols, 0.0)
    delay_m = layout.period_m * _rng(seed, _Stream.TRANSMIT_TIME).uniform(-0.25, 0.25)
    return Transmission(seed, position, symbols, delay_m)


def observe(scenario: Scenario, sent: Transmission, node: int) -> Observation:
    """y = H S + noise at one node. Its phase and noise follow from the seed and its index."""
    layout = layout_of(scenario)
    rng = _rng(sent.seed, _Stream.NODE, node)
    channel = _channel(scenario, layout, sent, node, rng).astype(np.complex64)
    channel_variance, noise_variance = variances(scenario)
    pilots = scenario.pilot_symbols
    shape = (pilots + layout.data_symbols, 2 * layout.subcarriers)
    samples = rng.standard_normal(shape, dtype=np.float32).view(np.complex64)
    samples *= np.float32(np.sqrt(noise_variance / 2))
    samples[:pilots] += channel * layout.pilots.T
    samples[pilots:] += channel * sent.symbols
    return Observation(
        samples[:pilots].T, samples[pilots:].T, noise_variance, channel_variance, sent.symbols.T
    )


def _channel(
    scenario: Scenario, layout: Layout, sent: Transmission, node: int, rng: np.random.Generator
) -> ComplexArray:
    range_m = np.linalg.norm(sent.position_m - layout.node_positions_m[node])
    phase = rng.uniform(0, 2 * np.pi)
    clock_m = SPEED_OF_LIGHT_M_S * scenario.clock_offset_std_s * rng.standard_normal()
    paths = np.full(layout.subcarriers, 10 ** (-scenario.direct_path_loss_db / 20), complex)
    if scenario.rician_k_db is not None:
        echoes = _rng(sent.seed, _Stream.ECHOES, node)
        excess_m = echoes.exponential(SPEED_OF_LIGHT_M_S * scenario.delay_spread_s, _ECHOES)
        amplitude = np.sqrt(10 ** (-scenario.rician_k_db / 10) / (2 * _ECHOES))
        gains = amplitude * echoes.standard_normal(2 * _ECHOES).view(complex)
        paths += np.exp(-1j * np.outer(layout.wavenumbers, excess_m)) @ gains
    steering = np.exp(1j * (phase - layout.wavenumbers * (range_m + clock_m + sent.delay_m)))
    return np.asarray(path_gain(scenario, np.asarray(range_m)) * paths * steering)


def _rng(seed: int, stream: _Stream, node: int = 0) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, node)))
