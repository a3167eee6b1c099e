"""The range of one node's earliest path, and how far to trust it."""

import math

import numpy as np

from ofdmloc._fuse.arrivals.arrival import Arrival
from ofdmloc._fuse.arrivals.channels import Channel, hann, sharpness
from ofdmloc._fuse.arrivals.spans import Span
from ofdmloc._model.layout import Layout
from ofdmloc._model.range_profile import correlation_table, strongest_path
from ofdmloc._model.types import ComplexArray, RealArray

_FALSE_ALARM_RATE = 1e-4
# Two paths' sidelobes can add.
_SIDELOBE_MARGIN = 2.0
# An edge is timed this far above what disturbs it, and no higher than half way up.
_EDGE_SIDELOBES = 4.0
_EDGE_SIGMAS = 2.0
_FEWEST_CELLS_FOR_A_FLOOR = 32
# What single precision leaves of a path.
_ROUNDING = 1e-5
# Range errors in cells, as seen on emulated echoes, for each unit of the strongest echo over the
# strongest path and of the noise over the first peak.
_CELLS_PER_ECHO = 0.5
_CELLS_PER_NOISE = 1.5


class _Profile:
    """Amplitude against delay under one window, scaled so that a path peaks at its own gain."""

    def __init__(self, channel: Channel, window: RealArray, layout: Layout) -> None:
        weights = channel.weights * window
        self.shares = weights / weights.sum()
        self.noise = math.sqrt(channel.inflation * (self.shares @ window) / weights.sum())
        self.cells = layout.unambiguous_range_m / layout.resolution_m
        self._layout = layout

    @property
    def ceiling(self) -> float:
        """What noise alone stays under, at all delays."""
        return self.noise * math.sqrt(math.log(self.cells / _FALSE_ALARM_RATE))

    def of(self, values: ComplexArray) -> RealArray:
        return np.abs(correlation_table(self.shares * values, self._layout)).astype(float)


def first_arrival(channel: Channel, span: Span, layout: Layout, node: int) -> Arrival:
    """Without a window where one path explains the channel, since a window costs precision."""
    plain = _Profile(channel, np.ones(layout.subcarriers), layout)
    range_m, gain = strongest_path(plain.shares * channel.values, layout, node)
    echo = plain.of(channel.values - gain * np.exp(-1j * range_m * layout.wavenumbers)).max()
    strongest = abs(gain) + 1e-30
    if echo > plain.ceiling + _ROUNDING * strongest:
        return _leading_edge(channel, span, layout, min(echo / strongest, 1.0))
    range_m = span.start_m + (range_m - span.start_m) % layout.unambiguous_range_m
    spread_m = 1 / (strongest * math.sqrt(sharpness(channel.weights, layout)))
    return Arrival(range_m, spread_m)


def _leading_edge(channel: Channel, span: Span, layout: Layout, echo: float) -> Arrival:
    """Close echoes pull the first peak late, but barely reach the foot of its edge."""
    profile = _Profile(channel, hann(channel.weights, layout), layout)
    table = profile.of(channel.values)
    bins = span.bins(len(table), layout)
    step_m, cell_m = layout.period_m / len(table), layout.resolution_m
    heights, ranges_m = table[bins % len(table)], step_m * bins
    if profile.cells >= _FEWEST_CELLS_FOR_A_FLOOR:
        # The quietest quarter of the delays shows noise that the stated variance leaves out.
        floor = float(np.quantile(heights, 0.25)) / math.sqrt(math.log(4 / 3))
        profile.noise = max(profile.noise, floor)
    lobe, sidelobe = _lone_path(profile, len(bins))

    top = int(heights.argmax())
    threshold = profile.ceiling + _SIDELOBE_MARGIN * sidelobe * heights[top]
    possible = ranges_m >= span.nearest_m - cell_m
    crests = (heights >= np.roll(heights, 1)) & (heights >= np.roll(heights, -1))
    first = int(np.append(np.flatnonzero(crests & possible & (heights > threshold)), top).min())
    height = heights[first] + 1e-30

    disturbance = max(_EDGE_SIGMAS * profile.noise, sidelobe * heights[top])
    level = min(max(_EDGE_SIDELOBES * sidelobe * height, disturbance), height / 2)
    range_m = ranges_m[first]
    below = np.flatnonzero(heights[:first] < level)
    if len(below):
        foot = slice(below[-1], below[-1] + 2)
        # A lone path crosses that level this long before its peak.
        lead_m = step_m * np.interp(-level / height, -lobe, np.arange(len(lobe)))
        range_m = np.interp(level, heights[foot], ranges_m[foot]) + lead_m
    cells = math.hypot(_CELLS_PER_ECHO * echo, _CELLS_PER_NOISE * profile.noise / height)
    # A peak that is far from where its edge puts it holds several paths.
    spread_m = math.hypot(cells * cell_m, ranges_m[first] - range_m)
    return Arrival(float(range_m), spread_m, detour=1.0)


def _lone_path(profile: _Profile, turn: int) -> tuple[RealArray, float]:
    """A unit path's main lobe from its peak outward, and its highest sidelobe.

    That is 0.027 on a full band, and more where subcarriers are missing.
    """
    outward = profile.of(np.ones(len(profile.shares), complex))[: turn // 2 + 1]
    null = int(np.append(np.diff(outward) > 0, True).argmax())
    return outward[: null + 1], float(outward[null:].max())
