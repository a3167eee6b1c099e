"""What emulated radios would record: a scenario's links, applied to a waveform's samples."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ofdmloc._model.constellation import qam_points
from ofdmloc._model.layout import SPEED_OF_LIGHT_M_S
from ofdmloc._model.propagation import variances
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.scenario_layout import layout_of
from ofdmloc._model.types import ComplexArray
from ofdmloc._observe.link import Link, link_of
from ofdmloc._observe.radio import wifi_format
from ofdmloc._observe.radio.stretch import rotation
from ofdmloc._observe.radio.waveform import Shape, Waveform
from ofdmloc._observe.transmission import Stream, Transmission, draws

# Room for the ringing of a delay that is no whole number of samples.
_RINGING = 64


class Recorder:
    """Each frame has a slot of `slot` samples, and is sent `lead` samples into it."""

    def __init__(
        self, scenario: Scenario, waveform: Waveform, shape: Shape, seed: int, span_s: float
    ) -> None:
        self._scenario, self._shape, self._seed = scenario, shape, seed
        self._format = waveform.format_of(shape)
        self.rate_hz = waveform.working_rate_hz(None)
        self._size = round(self.rate_hz / waveform.spacing_hz)
        self.length = math.ceil(self._format.duration_s * self.rate_hz - 1e-6)
        site = layout_of(scenario)
        clocks_s = (
            max(map(abs, scenario.clock_offsets_s or [0.0]))
            + 1e-9 * span_s * max(map(abs, scenario.clock_drifts_ppb or [0.0]))
            + 6 * scenario.clock_offset_std_s
        )
        reach_m = site.scene_radius_m + float(np.linalg.norm(site.node_sites_m, axis=1).max())
        paths_s = 3 * reach_m / SPEED_OF_LIGHT_M_S + 10 * scenario.delay_spread_s
        self.lead = math.ceil(clocks_s * self.rate_hz) + _RINGING + 2 * self._size
        self.slot = 2 * self.lead + self.length + math.ceil(paths_s * self.rate_hz)

    def heard(self, sent: Transmission) -> list[ComplexArray]:
        """Each node's slot. An SNR is that of a subcarrier, as in `simulate`."""
        senders = [replace(one, delay_m=0.0) for one in (sent, sent.second) if one is not None]
        spectra = [np.fft.fft(self._modulated(one), self.slot) for one in senders]
        return [self._at(node, senders, spectra) for node in range(self._scenario.nodes)]

    def _at(
        self, node: int, senders: list[Transmission], spectra: Sequence[ComplexArray]
    ) -> ComplexArray:
        scenario = self._scenario
        links = [link_of(scenario, one, node) for one in senders]
        arrived = sum(self._through(link) * sent for link, sent in zip(links, spectra, strict=True))
        samples, rng = np.fft.ifft(arrived), links[0].noise
        # A node keeps its oscillator from frame to frame.
        offset_hz = link_of(scenario, replace(senders[0], seed=self._seed), node).carrier_offset_hz
        samples *= rotation(offset_hz / self.rate_hz, 0, self.slot)
        if scenario.phase_noise_rad:
            steps = rng.normal(0, scenario.phase_noise_rad / math.sqrt(self._size), self.slot)
            samples *= np.exp(1j * np.cumsum(steps))
        if links[0].tone is not None:
            place, amplitude = links[0].tone
            index = self._format.indices[place % len(self._format.indices)]
            samples += (
                amplitude / math.sqrt(self._size) * rotation(index / self._size, 0, self.slot)
            )
        noise = rng.standard_normal(2 * self.slot).view(complex)
        return np.asarray(samples + math.sqrt(variances(scenario)[1] / 2) * noise, np.complex64)

    def _through(self, link: Link) -> ComplexArray:
        """Over the slot's bins. A path that would leave the slot is not heard."""
        delays = self.lead + link.ranges_m / SPEED_OF_LIGHT_M_S * self.rate_hz
        response = np.zeros(self.slot, complex)
        for gain, delay in zip(link.gains, delays.tolist(), strict=True):
            if 0 <= delay <= self.slot - self.length:
                response += gain * rotation(-delay / self.slot, -(self.slot // 2), self.slot)
        return np.fft.ifftshift(response)

    def _modulated(self, sent: Transmission) -> ComplexArray:
        format_, size = self._format, self._size
        starts = format_.starts_s * self.rate_hz
        opens = np.ceil(starts - 1e-6).astype(int)
        bins = np.zeros((len(starts), size), complex)
        ramps = np.exp(2j * np.pi * np.outer(opens - starts, format_.indices) / size)
        bins[:, format_.indices] = self._grid(sent).T * ramps
        times = np.arange(self.length)
        symbols = np.minimum(np.searchsorted(opens + size, times, "right"), len(starts) - 1)
        waves = np.fft.ifft(bins, norm="ortho")
        return np.asarray(waves[symbols, (times - opens[symbols]) % size])

    def _grid(self, sent: Transmission) -> ComplexArray:
        """(Q, L). Data that the waveform leaves open has the scenario's constellation."""
        scenario, format_ = self._scenario, self._format
        rng, stated = draws(sent.seed, Stream.SYMBOLS, 0, sent.sender), format_.split.constellation
        if stated.known and scenario.sent_constellation_order is None:
            data = stated.draw(rng)
        else:
            own = layout_of(scenario).constellation
            alphabet = own.alphabet(max(own.distinct_orders, default=4))
            if scenario.sent_constellation_order is not None:
                alphabet = qam_points(scenario.sent_constellation_order)
            data = stated.used * rng.choice(alphabet, stated.used.shape)
        grid = format_.pilot_grid * 10 ** (scenario.pilot_boost_db / 20)
        grid[:, format_.split.symbol_times[1]] += data.T
        if self._shape.kind in wifi_format.KINDS:
            return wifi_format.as_sent(self._shape, grid, rng)
        return np.asarray(grid)
