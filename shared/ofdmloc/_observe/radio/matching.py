"""The CPU's side: which of the nodes' sightings are one frame. It does no I/O:

while (call := matcher.take()) is None and matcher.wanted:
    for node, after_s in matcher.wanted.items():
        matcher.hear(node, listing_of(node, after_s))
"""

import math
import statistics
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ofdmloc._model.degrees import to_local_meters
from ofdmloc._model.errors import InputError
from ofdmloc._model.layout import SPEED_OF_LIGHT_M_S
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.scenario_layout import layout_of
from ofdmloc._observe.radio.receiver import About, Cue, Listing, Sighting
from ofdmloc._observe.radio.waveform import Shape, Waveform

# Heights that spread less than this share of the site's width cannot fix a height.
_FLAT = 0.1


@dataclass(frozen=True)
class Call:
    """One frame for all nodes to demodulate.

    Attributes:
        time_s: when it reaches the earliest node, from the earliest recording's start.
        carrier_offset_hz: the mean over the nodes that heard it.
    """

    time_s: float
    shape: Shape
    cues: tuple[Cue, ...]
    snr: float
    carrier_offset_hz: float
    heard_by: tuple[int, ...]


class Matcher:
    """Attributes:
    wanted: by node, the time of its own after which a listing is needed. Empty at the end.
    cut_off, too_few: frames that were skipped: not whole, or heard by too few nodes.
    sighted, shared: by node, its sightings so far, and those that belong to a called frame.
    advice: for recordings whose frames do not line up.
    """

    def __init__(
        self,
        abouts: Sequence[About | None],
        waveform: Waveform,
        scenario: Scenario,
        after_s: float = 0.0,
        same_start: bool = False,
        shape_of: Callable[[int, Sighting], Shape | None] = lambda node, sighting: sighting.shape,
    ) -> None:
        """Args:
        abouts: None for a node that is lost.
        same_start: take all recordings to begin at once, whatever they say.
        """
        site = layout_of(scenario)
        known = {node: about for node, about in enumerate(abouts) if about is not None}
        _check(known, len(abouts), site.nodes, waveform)
        self.origins_s = [0.0] * site.nodes if same_start else _origins_s(known, site.nodes)
        self.advice = (
            "They should be of one session, and start at one instant or say when they did "
            "(core:datetime), to a few microseconds."
        ) + " If they did start at once, add --same-start." * any(self.origins_s)
        delays_s = scenario.node_delays_s or [0.0] * site.nodes
        self._shifts_s = [
            origin - delay for origin, delay in zip(self.origins_s, delays_s, strict=True)
        ]
        self._waveform, self._after_s, self._shape_of = waveform, after_s, shape_of
        self.needed = site.dimensions + 1
        # Light crosses the site, and the clocks may be off by two symbols.
        across_s = float(np.linalg.norm(np.ptp(site.node_positions_m, axis=0))) / SPEED_OF_LIGHT_M_S
        self._window_s = across_s + min(2 / waveform.spacing_hz, waveform.shortest_s / 2)
        from_s = after_s - 2 * self._window_s if after_s > 0 else -1.0
        self._next_s = [
            from_s - self._shifts_s[node] if node in known else math.inf
            for node in range(site.nodes)
        ]
        self._queues: list[deque[Sighting]] = [deque() for _ in range(site.nodes)]
        self._skipped_s = -math.inf
        self.wanted: dict[int, float] = {}
        self.cut_off = self.too_few = 0
        self.sighted, self.shared = [0] * site.nodes, [0] * site.nodes

    def hear(self, node: int, listing: Listing | None) -> None:
        """None if the node is lost. One that does not get on is at its end."""
        next_s = None if listing is None else listing.next_s
        moved = next_s is not None and next_s > self._next_s[node]
        self._next_s[node] = next_s if next_s is not None and moved else math.inf
        if listing is not None:
            self._queues[node].extend(listing.sightings)
            self.sighted[node] += len(listing.sightings)

    def take(self) -> Call | None:
        """The next frame; None if listings are `wanted` first, or if there is none."""
        while True:
            heads = {
                node: queue[0].start_s + self._shifts_s[node]
                for node, queue in enumerate(self._queues)
                if queue
            }
            until_s = min(heads.values(), default=math.inf) + self._window_s
            self.wanted = {
                node: next_s
                for node, next_s in enumerate(self._next_s)
                if node not in heads and next_s + self._shifts_s[node] < until_s
            }
            if self.wanted or not heads:
                return None
            group = {node: time_s for node, time_s in heads.items() if time_s <= until_s}
            if len(group) < self.needed:
                self._skip(min(group, key=lambda node: group[node]), until_s)
                continue
            call = self._call({node: self._queues[node].popleft() for node in group}, group)
            if call is not None and call.time_s >= self._after_s:
                return call

    def _skip(self, earliest: int, until_s: float) -> None:
        """Only the earliest goes: the others may belong to a frame that starts a little later."""
        self._queues[earliest].popleft()
        if until_s - self._window_s > self._skipped_s:
            self.too_few, self._skipped_s = self.too_few + 1, until_s

    def _call(self, heard: Mapping[int, Sighting], times_s: Mapping[int, float]) -> Call | None:
        for node in heard:
            self.shared[node] += 1
        strongest_first = sorted(heard, key=lambda node: -heard[node].snr)
        shapes = (self._shape_of(node, heard[node]) for node in strongest_first)
        shape = next(filter(None, shapes), None)
        duration_s = math.inf if shape is None else self._waveform.format_of(shape).duration_s
        whole = tuple(node for node, one in heard.items() if one.room_s >= duration_s)
        if shape is None or len(whole) < self.needed:
            self.cut_off += 1
            return None
        time_s, usual_s = min(times_s.values()), statistics.median(times_s.values())
        offset_hz = statistics.fmean(one.carrier_offset_hz for one in heard.values())
        snr = max(sum(one.snr for one in heard.values()) / len(self._queues), 1e-3)
        cues = tuple(
            Cue(
                time_s - origin_s,
                heard[node].start_s if node in heard else usual_s - self._shifts_s[node],
                heard[node].carrier_offset_hz if node in heard else offset_hz,
                snr,
                shape,
            )
            for node, origin_s in enumerate(self.origins_s)
        )
        return Call(max(time_s, 0.0), shape, cues, snr, offset_hz, whole)


def scenario_of(abouts: Sequence[About | None]) -> Scenario:
    """The nodes where their recordings say that they stood."""
    places = []
    for node, about in enumerate(abouts):
        if about is None or about.position_deg is None:
            name = f"Node {node}" if about is None else about.name
            raise InputError(
                f"{name}: It does not say where it was recorded (core:geolocation). "
                "Give the nodes' positions with --scenario."
            )
        places.append(about.position_deg)
    degrees = np.array([place[: min(map(len, places))] for place in places])
    origin = (*degrees[0, :2].tolist(), 0.0)
    if degrees.shape[1] == 3:
        spread_m = np.ptp(to_local_meters(degrees, None), axis=0)
        if len(degrees) < 5 or spread_m[2] < _FLAT * spread_m[:2].max():
            origin, degrees = (*origin[:2], float(degrees[:, 2].mean())), degrees[:, :2]
    return Scenario(node_positions_m=to_local_meters(degrees, np.array(origin)), origin_deg=origin)


def _check(known: Mapping[int, About], count: int, nodes: int, waveform: Waveform) -> None:
    if count != nodes:
        names = ", ".join(dict.fromkeys(about.name for about in known.values()))
        raise InputError(
            f"{names:.300}: There are {count} recordings or channels, but the scenario has "
            f"{nodes} nodes. Give one for each node, in the scenario's order."
        )
    for about in known.values():
        if about.waveform != waveform.digest:
            raise InputError(f"{about.name}: Its node has another waveform. Give all the same.")
    centers_hz = [about.center_hz for about in known.values() if about.center_hz is not None]
    for about in known.values():
        usual_hz = statistics.median_low(centers_hz or [0.0])
        if (
            about.center_hz is not None
            and abs(about.center_hz - usual_hz) > waveform.spacing_hz / 4
        ):
            raise InputError(
                f"{about.name}: Its center frequency is {about.center_hz / 1e6:.9g} MHz, and "
                f"another's {usual_hz / 1e6:.9g} MHz. If all hold the same signal, give its "
                "center with --center-hz."
            )


def _origins_s(known: Mapping[int, About], nodes: int) -> list[float]:
    """When each recording starts, from the earliest."""
    starts = {node: about.start_ns for node, about in known.items() if about.start_ns is not None}
    origins_s = [0.0] * nodes
    if not starts:
        return origins_s
    way_out = "If they began at the same instant, add --same-start."
    earliest_ns, usual_ns = min(starts.values()), statistics.median_low(starts.values())
    for node, about in known.items():
        if node not in starts:
            raise InputError(
                f"{about.name}: It has no core:datetime, but other recordings do, so they cannot "
                f"be lined up. {way_out}"
            )
        apart_s = (starts[node] - usual_ns) / 1e9
        if apart_s and not _overlaps(node, known, starts):
            raise InputError(
                f"{about.name}: By core:datetime it starts {abs(apart_s):.6g} s from the others, "
                f"and shares no time with them. Are they of one session? {way_out}"
            )
        origins_s[node] = whole_samples_s((starts[node] - earliest_ns) / 1e9, about.sample_rate_hz)
    return origins_s


def _overlaps(node: int, known: Mapping[int, About], starts: Mapping[int, int]) -> bool:
    return any(
        -known[node].duration_s < (starts[node] - start_ns) / 1e9 < known[other].duration_s
        for other, start_ns in starts.items()
        if other != node
    )


def whole_samples_s(span_s: float, rate_hz: float, resolution_s: float = 1e-9) -> float:
    """A nanosecond is 30 cm, so a span that was rounded from whole samples is put back."""
    whole_s = round(span_s * rate_hz) / rate_hz
    return whole_s if abs(whole_s - span_s) < 0.999 * resolution_s else span_s
