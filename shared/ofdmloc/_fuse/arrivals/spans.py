"""Where, on the circle of delays, each node's paths can lie. Delays are given as ranges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ofdmloc._fuse.estimate import Problem
from ofdmloc._model.layout import Layout
from ofdmloc._model.range_profile import correlation_table
from ofdmloc._model.types import IntArray
from ofdmloc._report.evidence import Samples

# Echoes come late, so this share of the circle counts as before a path, and the rest as after.
_EARLY_SHARE = 0.25


@dataclass(frozen=True)
class Span:
    """One turn of the circle, as far as the pilots tell delays apart.

    Attributes:
        nearest_m: the earliest that the scene allows the direct path.
        pilot_strength: nats of the pilots' highest peak, beyond what noise's highest would have.
    """

    start_m: float
    nearest_m: float
    pilot_strength: float

    def bins(self, size: int, layout: Layout) -> IntArray:
        """Its rising entries in a table of `size` that covers the period, before wrapping."""
        count = max(1, round(size * layout.unambiguous_range_m / layout.period_m))
        return int(self.start_m * size // layout.period_m) + np.arange(count)


def delay_spans(nodes: Sequence[Samples], problem: Problem) -> list[Span]:
    layout = problem.layout
    turn_m = layout.unambiguous_range_m
    limits = np.array([layout.range_limits_m(node) for node in problem.nodes])
    peaks, places_m = np.empty((2, len(nodes)))
    for index, node in enumerate(nodes):
        profile = np.abs(correlation_table(node.pilot_sums, layout)).astype(float)
        peaks[index] = profile.max() ** 2 / (node.pilot_weight * layout.pilot_energy)
        places_m[index] = profile.argmax() * layout.period_m / len(profile)
    if not layout.transmit_time_known:
        # The best node's peak fixes the common delay to within the scene and its echoes.
        best = peaks.argmax()
        nearest, farthest = limits[best]
        delay_m = (places_m[best] - (nearest + farthest) / 2 + turn_m / 2) % turn_m - turn_m / 2
        doubt_m = (farthest - nearest) / 2
        limits += (delay_m - doubt_m - _EARLY_SHARE * turn_m / 2, delay_m + doubt_m)
    spare_m = turn_m - (limits[:, 1] - limits[:, 0])
    starts_m = limits[:, 0] - spare_m * np.where(spare_m > 0, _EARLY_SHARE, 0.5)
    strengths = peaks - np.log(2 * turn_m / layout.resolution_m)
    return [Span(*row) for row in np.column_stack([starts_m, limits[:, 0], strengths]).tolist()]
