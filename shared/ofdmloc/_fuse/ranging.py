"""How much too long each range is, in a frame from a known place: what measures the clocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import cast

import numpy as np

from ofdmloc._fuse.estimate import Problem
from ofdmloc._model.layout import Layout
from ofdmloc._model.range_profile import strongest_path
from ofdmloc._model.types import RealArray
from ofdmloc._report.evidence import Samples, Sums


@dataclass(frozen=True, eq=False)
class Excess:
    """By how much N ranges are longer than expected, modulo the period.

    Attributes:
        ranges_m: (N,).
        variances_m2: (N,) of each node's own error; infinite where it heard nothing.
        common_variance_m2: of a further error that all share.
    """

    ranges_m: RealArray
    variances_m2: RealArray
    common_variance_m2: float = 0.0


@lru_cache(maxsize=8)
def any_range(layout: Layout) -> Layout:
    """The layout in which a peak may lie anywhere, as it does before the clocks are known."""
    return replace(layout, transmit_time_known=False)


def wrapped(values: RealArray, period: float) -> RealArray:
    """The same modulo the period, nearest to zero."""
    return np.asarray(values - period * np.round(values / period))


def measure_excess(
    evidence: Sequence[Samples] | Sequence[Sums], sent_m: RealArray, problem: Problem
) -> Excess:
    """For the problem's nodes, of a transmitter at `sent_m`."""
    # A node imports this module for `any_range`, and must not load the kernels.
    from ofdmloc._fuse.arrivals.listening import listen
    from ofdmloc._fuse.arrivals.one_path import noise_ceiling

    layout = any_range(problem.layout)
    if isinstance(evidence[0], Samples):
        hearing = listen(cast(Sequence[Samples], evidence), replace(problem, layout=layout))
        ranges_m = np.array([arrival.range_m for arrival in hearing.arrivals])
        variances_m2 = np.array([arrival.spread_m for arrival in hearing.arrivals]) ** 2
        heard, common_m2 = hearing.heard, hearing.common_variance_m2
        with_data = hearing.fit.data is not None
    else:
        sums = cast(Sequence[Sums], evidence)
        peaks = [strongest_path(node.values, layout, 0) for node in sums]
        ranges_m = np.array([range_m for range_m, _ in peaks])
        snrs = np.abs([peak for _, peak in peaks]) ** 2 / [node.noise for node in sums]
        variances_m2 = 1 / (2 * layout.mean_square_wavenumber * np.maximum(snrs, 1e-30))
        heard, common_m2, with_data = snrs > noise_ceiling(layout), 0.0, False

    ranges_m -= np.linalg.norm(layout.node_positions_m[list(problem.nodes)] - sent_m, axis=1)
    # A comb of pilots repeats early. The data tells its aliases apart between nodes, not for all.
    anchor_m = ranges_m[variances_m2.argmin()]
    apart_m = wrapped(
        ranges_m - anchor_m, layout.period_m if with_data else layout.unambiguous_range_m
    )
    ranges_m = apart_m + wrapped(anchor_m, layout.unambiguous_range_m)
    return Excess(ranges_m, np.where(heard, variances_m2, np.inf), common_m2)
