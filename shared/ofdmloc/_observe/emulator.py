"""What each node observes of an emulated frame."""

import math
from collections.abc import Sequence

import numpy as np

from ofdmloc._model.clocks import Clocks
from ofdmloc._model.frame import Frame, Observation
from ofdmloc._model.layout import Layout
from ofdmloc._model.propagation import variances
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.scenario_layout import clocks_of, layout_of
from ofdmloc._model.types import ComplexArray, RealArray
from ofdmloc._observe.link import Link, link_of
from ofdmloc._observe.transmission import Transmission, transmit


def simulate(
    scenario: Scenario | None = None,
    *,
    seed: int = 0,
    snr_db: float | None = None,
    ue_position_m: Sequence[float] | RealArray | None = None,
    time_s: float | None = None,
) -> Frame:
    """The frame that the testbed's nodes synthesize for this scenario and seed.

    Args:
        scenario: the paper's if omitted.
        snr_db: replaces the scenario's.
        ue_position_m: the transmitter; drawn uniformly from the scene if omitted.
        time_s: when it is sent, for drifting clocks and for tracks.
    """
    scenario = Scenario() if scenario is None else scenario
    if snr_db is not None:
        scenario = scenario.replace(snr_db=snr_db)
    when_s, beacon = 0.0 if time_s is None else time_s, None
    if scenario.beacon_position_m is not None:
        beacon = _frame(scenario, transmit(scenario, seed, None, when_s, beacon=True), time_s)
    sent = transmit(scenario, seed, ue_position_m, when_s)
    return _frame(scenario, sent, time_s, clocks_of(scenario), beacon)


def observe(scenario: Scenario, sent: Transmission, node: int) -> Observation:
    """y = H S + noise at one node. Its phase and noise follow from the seed and its index."""
    layout, link = layout_of(scenario), link_of(scenario, sent, node)
    channel_variance, noise_variance = variances(scenario)
    pilots = scenario.pilot_symbols
    shape = (pilots + layout.data_symbols, 2 * layout.subcarriers)
    samples = link.noise.standard_normal(shape, dtype=np.float32).view(np.complex64)
    samples *= math.sqrt(noise_variance / 2)
    _add_signal(samples, scenario, layout, sent, link)
    if sent.second is not None:
        _add_signal(samples, scenario, layout, sent.second, link_of(scenario, sent.second, node))
    if link.carrier_offset_hz or scenario.phase_noise_rad:
        step = 2 * np.pi * link.carrier_offset_hz / layout.subcarrier_spacing_hz
        steps = link.noise.normal(step, scenario.phase_noise_rad, len(samples))
        samples *= np.exp(1j * np.cumsum(steps))[:, None]
    if link.tone is not None:
        subcarrier, amplitude = link.tone
        start, step = link.noise.uniform(0, 2 * np.pi, 2)
        samples[:, subcarrier] += amplitude * np.exp(1j * (start + step * np.arange(len(samples))))
    return Observation(
        samples[:pilots].T, samples[pilots:].T, noise_variance, channel_variance, sent.symbols.T
    )


def _add_signal(
    samples: ComplexArray, scenario: Scenario, layout: Layout, sent: Transmission, link: Link
) -> None:
    """To the (P + D, Q) samples."""
    steering = np.exp(link.ranges_m[:, None] * -layout.phase_slopes)
    channel = link.gains.dot(steering).astype(np.complex64)
    pilots, boost_db = scenario.pilot_symbols, scenario.pilot_boost_db
    samples[:pilots] += (channel * 10 ** (boost_db / 20) if boost_db else channel) * layout.pilots.T
    samples[pilots:] += channel * sent.symbols


def _frame(
    scenario: Scenario,
    sent: Transmission,
    time_s: float | None,
    clocks: Clocks | None = None,
    beacon: Frame | None = None,
) -> Frame:
    seen = [observe(scenario, sent, node) for node in range(scenario.nodes)]
    return Frame(
        layout_of(scenario),
        np.array([node.pilot_observations for node in seen]),
        # Symbol by symbol in memory, as every transport ships them.
        np.array([node.data_observations.T for node in seen]).transpose(0, 2, 1),
        np.array([node.noise_variance for node in seen]),
        seen[0].channel_variance,
        sent.symbols.T,
        sent.position_m,
        time_s,
        _clocks=clocks,
        _beacon=beacon,
    )
