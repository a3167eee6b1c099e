"""The CPU's part of `sketch`: one position from the pilots' ranges and those against the sketch."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._fuse.kernels.objectives import RangeLobes, lobe_errors
from ofdmloc._fuse.search.by_correlation import estimate_by_correlation
from ofdmloc._fuse.search.climb import Start, estimate_from, score_of, summits
from ofdmloc._model.layout import Layout
from ofdmloc._model.range_profile import strongest_path
from ofdmloc._report.evidence import Sums
from ofdmloc._report.transports.sketch import Match, match_at

_CLEAR_NATS = 20.0
# In the search for the lobe, so that one strong node with an echo cannot outvote the rest.
_MOST_VOTE_NATS = 200.0
# No frame has more data for each pilot. A larger claim would drown the pilots in rounding.
_MOST_GAIN = 1e8


def lobes_of(peaks: Mapping[int, Sums], matches: Iterable[Match], layout: Layout) -> RangeLobes:
    sharpness, rows = layout.mean_square_wavenumber, []
    for (node, peak), match in zip(peaks.items(), matches, strict=True):
        range_m, correlation = strongest_path(peak.values, layout, node)
        information = 2 * sharpness * max(abs(correlation) ** 2 / peak.noise - 1, 0)
        rows.append([(range_m, information), match.own, (match.range_m, match.information)])
    measured_m, claimed = np.ascontiguousarray(np.array(rows).transpose(2, 1, 0))
    information = np.minimum(claimed, _MOST_GAIN * (claimed[0].max() + sharpness))
    periods_m = np.array([layout.unambiguous_range_m, layout.period_m, layout.period_m])
    return RangeLobes(measured_m, information, periods_m, sharpness)


def anchored(
    peaks: Mapping[int, Sums], matches: Mapping[int, Match], layout: Layout
) -> tuple[dict[int, Match], float]:
    """The matches less b as the pilots measure it, with no position, and the variance of that b."""
    ranges = lobes_of(peaks, (matches[node] for node in peaks), layout)
    errors, weights = (rows[0] for rows in lobe_errors(ranges, ranges.measured_m[2]))
    information = weights.sum() + layout.mean_square_wavenumber
    shift_m = weights @ errors / information
    moved = {
        node: match_at(layout, match.range_m + shift_m, match.information)
        for node, match in matches.items()
    }
    return moved, float(1 / information)


def estimate(peaks: Sequence[Sums], problem: Problem, matches: Sequence[Match]) -> Estimate:
    layout = problem.layout
    ranges = lobes_of(dict(zip(problem.nodes, peaks, strict=True)), matches, layout)
    # b is a small part of a lobe, so the search for the lobe can do without it.
    surest = ranges.information.argmax(axis=0), np.arange(len(peaks))
    votes = ranges.information.sum(axis=0)
    votes /= 1 + votes / (2 * layout.mean_square_wavenumber * _MOST_VOTE_NATS)
    pairs = zip(ranges.measured_m[surest], votes, strict=True)
    coarse = estimate_by_correlation([match_at(layout, *pair) for pair in pairs], problem)
    starts = [Start(point) for point in (coarse.point, *coarse.alternatives)]
    found = summits(ranges, starts, problem)
    errors, weights = (rows[surest] for rows in lobe_errors(ranges, found[0].variables))
    # A clear peak far from the fix is a fault to report. A faint one was noise.
    information = ranges.information[surest]
    clear = information > 2 * layout.mean_square_wavenumber * _CLEAR_NATS
    return estimate_from(
        found,
        coarse.strength,
        score_of(ranges),
        residuals_m=errors,
        residual_variances_m2=1 / (np.where(clear, information, weights) + 1e-30),
    )
