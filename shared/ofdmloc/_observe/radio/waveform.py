"""What a receiver knows of a signal: how to find a frame, and where its symbols are."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ofdmloc._model import limits
from ofdmloc._model.constellation import Constellation
from ofdmloc._model.layout import Layout, interned
from ofdmloc._model.resource_grid import GridSplit
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.scenario_layout import layout_of
from ofdmloc._model.types import BoolArray, ComplexArray, IntArray, RealArray
from ofdmloc._observe.radio.stretch import Stretch


@dataclass(frozen=True)
class Shape:
    """What differs among the frames of one waveform. The node that hears a frame best says.

    Attributes:
        kind: a word of the waveform's own, such as "legacy" or "ht".
        symbols: how many there are, if that varies.
        turn_hz: a symbol that starts at time t was sent turned by exp(-2j pi turn_hz t), as in NR.
    """

    kind: str
    symbols: int = 0
    turn_hz: float = 0.0


@dataclass(frozen=True, eq=False)
class Format:
    """A frame of L symbols on Q subcarriers.

    Attributes:
        starts_s: (L,) where each symbol's prefix ends, from the frame's start.
        prefixes_s: (L,) for how long before that the signal repeats the symbol's end.
        binary: the subcarriers on which all that is sent is BPSK, known or not.
    """

    spacing_hz: float
    indices: IntArray
    pilot_grid: ComplexArray
    split: GridSplit
    starts_s: RealArray
    prefixes_s: RealArray
    binary: tuple[int, ...] = ()

    @property
    def duration_s(self) -> float:
        return float(self.starts_s[-1]) + 1 / self.spacing_hz


@dataclass(frozen=True, eq=False)
class Found:
    """Frames in a piece of samples, in order.

    Attributes:
        starts: in samples of the stretch, with their fraction.
        snrs: on a subcarrier, roughly.
    """

    starts: RealArray
    offsets_hz: RealArray
    snrs: RealArray


NOTHING = Found(np.empty(0), np.empty(0), np.empty(0))


class Waveform(ABC):
    """Attributes:
    digest: tells waveforms apart.
    half_band_hz: the signal lies within this of its center.
    shortest_s: no frame is shorter.
    """

    digest: str
    spacing_hz: float
    half_band_hz: float
    shortest_s: float

    @abstractmethod
    def working_rate_hz(self, rate_hz: float | None) -> float:
        """The multiple of the spacing at which to search a recording, or to write one."""

    @abstractmethod
    def find(self, stretch: Stretch, first: int, count: int) -> Found:
        """The frames that start in these samples. Some just outside them may be listed too."""

    @abstractmethod
    def shape_of(self, stretch: Stretch, start: float, offset_hz: float) -> Shape | None:
        """None if the stretch ends before the frame does."""

    @abstractmethod
    def format_of(self, shape: Shape) -> Format:
        """Raises InputError for a shape that is not this waveform's."""

    def layout(self, scenario: Scenario, shape: Shape) -> Layout:
        """The scenario's nodes and scene, with this frame's format and an unknown transmit time."""
        return _layout(layout_of(scenario), self.format_of(shape))


@lru_cache(maxsize=32)
def _layout(site: Layout, format_: Format) -> Layout:
    limits.check_frame_size(site.nodes, *format_.pilot_grid.shape)
    layout = replace(
        site,
        subcarrier_spacing_hz=format_.spacing_hz,
        subcarrier_indices=format_.indices,
        pilots=format_.split.pilots,
        constellation=format_.split.constellation,
        symbol_times=format_.split.symbol_times,
        transmit_time_known=False,
        beacon_position_m=None,
    )
    return interned(layout)


def split_unknown(pilot_grid: ComplexArray, used: BoolArray) -> GridSplit:
    """As `split_grid`, for data of an unknown alphabet that fills only the (Q, L) `used` slots."""
    slots = (used & (pilot_grid == 0)).astype(np.int64)
    times = np.flatnonzero(pilot_grid.any(axis=0)), np.flatnonzero(slots.any(axis=0))
    constellation = Constellation(np.ascontiguousarray(slots[:, times[1]].T), known=False)
    return GridSplit(pilot_grid[:, times[0]].astype(np.complex128), constellation, times)


def vertex(before: RealArray, top: RealArray, after: RealArray) -> RealArray:
    """Where the parabola through three evenly spaced values peaks, from the middle one."""
    bend = np.maximum(2 * top - before - after, 1e-30)
    return np.asarray(np.clip((after - before) / (2 * bend), -0.5, 0.5))
