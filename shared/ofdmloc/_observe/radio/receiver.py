"""One node's recording. It lists the frames that it heard, and demodulates the one that is called.

Times are the node's own, from its recording's start. Each answer depends on its question alone.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import lru_cache

from ofdmloc._model.errors import InputError
from ofdmloc._model.frame import Observation
from ofdmloc._observe.radio.demodulator import demodulate, silence
from ofdmloc._observe.radio.stretch import Stretch, resampled, retuned
from ofdmloc._observe.radio.waveform import Shape, Waveform

MAX_SIGHTINGS = 8
_PIECE = 2**17
_MAX_PIECES = 16


@dataclass(frozen=True)
class About:
    """Attributes:
    waveform: its digest.
    start_ns: since 1970, if the recording says.
    position_deg: latitude, longitude and perhaps height, if it says.
    """

    name: str
    waveform: str
    start_ns: int | None
    duration_s: float
    center_hz: float | None
    position_deg: tuple[float, ...] | None
    sample_rate_hz: float


@dataclass(frozen=True)
class Sighting:
    """Attributes:
    room_s: how long the samples go on without a gap; 0 if the frame began before them.
    shape: None if the frame is cut off, or if shapes were not asked for.
    """

    start_s: float
    carrier_offset_hz: float
    snr: float
    room_s: float
    shape: Shape | None = None


@dataclass(frozen=True)
class Listing:
    """All sightings from the time asked for until `next_s`, which is None at the end."""

    sightings: tuple[Sighting, ...]
    next_s: float | None


@dataclass(frozen=True)
class Cue:
    """Which frame a node is to demodulate.

    Attributes:
        reference_s: the instant, the same at all nodes, from which delays count.
        start_s: when the frame reached this node, or should have.
        snr: the mean over the nodes, which stands in for the channel variance.
    """

    reference_s: float
    start_s: float
    carrier_offset_hz: float
    snr: float
    shape: Shape


class Receiver:
    def __init__(self, about: About, stretches: Sequence[Stretch], waveform: Waveform) -> None:
        """Stretches that were tuned away from the signal are left out."""
        self.about, self.waveform = about, waveform
        center_hz, half_hz = about.center_hz, waveform.half_band_hz
        rate_hz = waveform.working_rate_hz(about.sample_rate_hz)
        self._stretches = [
            resampled(retuned(stretch, center_hz), rate_hz, half_hz)
            for stretch in stretches
            if _off_hz(stretch, center_hz) + half_hz <= (stretch.rate_hz + waveform.spacing_hz) / 2
        ]
        if not self._stretches:
            off_hz = min(_off_hz(stretch, center_hz) for stretch in stretches)
            tuning = f", and it is tuned {off_hz / 1e6:g} MHz off its center" if off_hz else ""
            raise InputError(
                f"Its sample rate is {about.sample_rate_hz / 1e6:g} MS/s, but the signal is "
                f"{2 * half_hz / 1e6:.4g} MHz wide{tuning}. Check the rate, which is in Hz, "
                "the center (without core:frequency, --center-hz counts from the tuning) "
                "and the waveform, whose subcarrier_indices are signed."
            )
        self._ends_s = [stretch.end_s for stretch in self._stretches]
        self._piece = max(_PIECE, 8 * math.ceil(waveform.shortest_s * rate_hz))
        self._sightings_in = lru_cache(maxsize=2)(self._search)

    def listing(self, after_s: float, shapes: bool = True) -> Listing:
        """The next few sightings. The work is bounded, so there may be none before `next_s`."""
        if math.isnan(after_s):
            raise InputError("after_s is not a number. Give seconds from the recording's start.")
        index = bisect_right(self._ends_s, after_s)
        for _ in range(_MAX_PIECES):
            if index == len(self._stretches):
                return Listing((), None)
            stretch = self._stretches[index]
            piece = int(max((after_s - stretch.start_s) * stretch.rate_hz, 0) + 1e-3) // self._piece
            heard = self._sightings_in(index, piece)
            listed = [one for one in heard if one.start_s >= after_s]
            after_s = stretch.start_s + (piece + 1) * self._piece / stretch.rate_hz
            if after_s >= stretch.end_s:
                after_s, index = stretch.end_s, index + 1
            if listed:
                if shapes and len(listed) > MAX_SIGHTINGS:
                    listed, after_s = listed[:MAX_SIGHTINGS], listed[MAX_SIGHTINGS].start_s
                if shapes:
                    listed = [replace(one, shape=self.shape_of(one)) for one in listed]
                return Listing(tuple(listed), after_s)
        return Listing((), after_s)

    def shape_of(self, sighting: Sighting) -> Shape | None:
        placed = self._placed(sighting.start_s, self.waveform.shortest_s)
        return placed and self.waveform.shape_of(*placed, sighting.carrier_offset_hz)

    def covers(self, cue: Cue) -> bool:
        return self._placed(cue.start_s, self.waveform.format_of(cue.shape).duration_s) is not None

    def observe(self, cue: Cue) -> Observation:
        """In units of the node's own noise. Zeros if the recording does not hold all the frame."""
        numbers = (*astuple(cue)[:-1], cue.shape.turn_hz)
        if not (all(abs(number) < 1e15 for number in numbers) and cue.snr > 1e-15):
            raise InputError("A cue's numbers should be finite, and its snr positive.")
        format_ = self.waveform.format_of(cue.shape)
        placed = self._placed(cue.start_s, format_.duration_s)
        if placed is None:
            return silence(format_, cue.snr)
        (stretch, start), lead_s = placed, cue.start_s - cue.reference_s
        parts = demodulate(stretch, format_, cue.shape, start, cue.carrier_offset_hz, lead_s)
        return Observation(*parts, 1.0, cue.snr)

    def _placed(self, start_s: float, duration_s: float) -> tuple[Stretch, float] | None:
        """The stretch that holds all of that time, to a sample or two, and the start in it."""
        index = bisect_right(self._ends_s, start_s + duration_s / 2)
        if index == len(self._stretches):
            return None
        stretch = self._stretches[index]
        start = (start_s - stretch.start_s) * stretch.rate_hz
        within = start > -2 and start + duration_s * stretch.rate_hz < stretch.count + 2
        return (stretch, start) if within else None

    def _search(self, index: int, piece: int) -> tuple[Sighting, ...]:
        """The pieces are always the same, so a sighting does not depend on where a search began."""
        stretch, first = self._stretches[index], piece * self._piece
        count = min(self._piece, stretch.count - first)
        if count <= 0:
            return ()
        found = self.waveform.find(stretch, first, count)
        columns = (found.starts.tolist(), found.offsets_hz.tolist(), found.snrs.tolist())
        return tuple(
            Sighting(
                stretch.start_s + start / stretch.rate_hz,
                offset_hz,
                snr,
                (stretch.count + 2 - start) / stretch.rate_hz if start > -2 else 0.0,
            )
            for start, offset_hz, snr in zip(*columns, strict=True)
            if (piece == 0 or start >= first) and start < first + count
        )


def _off_hz(stretch: Stretch, center_hz: float | None) -> float:
    return (
        0.0
        if center_hz is None or stretch.center_hz is None
        else abs(stretch.center_hz - center_hz)
    )
