"""The CPU's part of `sketch`: one position from the pilots' ranges and those against the sketch."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._fuse.search.by_correlation import estimate_by_correlation
from ofdmloc._fuse.search.climb import Terms, estimate_from, spot_at, summits
from ofdmloc._model.layout import Layout
from ofdmloc._model.range_profile import strongest_path
from ofdmloc._model.types import RealArray
from ofdmloc._report.evidence import Sums
from ofdmloc._report.transports.sketch import Match, match_at

_SHIFT_STEPS = 3
_CLEAR_NATS = 20.0
# No frame has more data for each pilot. A larger claim would drown the pilots in rounding.
_MOST_GAIN = 1e8


class Ranges:
    """Three ranges for each node, of which any may have no information w:

        pilots = r + e,    shape = r + e,    matched = r + b + e,    var(e) = 1 / w

    b, the error of the sketch's own delay, is common to the nodes and is maximized out. Each range
    counts as a lobe, w exp(-m e^2) / (2 m) with m the mean square wavenumber: a parabola near its
    top, and nothing where a node took noise for its peak.
    """

    def __init__(self, peaks: Mapping[int, Sums], matches: Iterable[Match], layout: Layout) -> None:
        self._sharpness = layout.mean_square_wavenumber
        rows = []
        for (node, peak), match in zip(peaks.items(), matches, strict=True):
            range_m, correlation = strongest_path(peak.values, layout, node)
            information = 2 * self._sharpness * max(abs(correlation) ** 2 / peak.noise - 1, 0)
            rows.append([(range_m, information), match.own, (match.range_m, match.information)])
        self.measured_m, claimed = np.array(rows).transpose(2, 1, 0)
        self.information = np.minimum(claimed, _MOST_GAIN * (claimed[0].max() + self._sharpness))
        self._periods_m = np.array([[layout.unambiguous_range_m], *2 * [[layout.period_m]]])

    def errors_m(self, ranges: RealArray) -> tuple[RealArray, RealArray]:
        """(3, N) each e, and its information times the height of its lobe there."""
        errors = self.measured_m - ranges
        errors -= self._periods_m * np.round(errors / self._periods_m)
        for _ in range(_SHIFT_STEPS):
            weights = self._weights(errors)[2]
            errors[2] -= weights @ errors[2] / (weights.sum() + self._sharpness)
        return errors, self._weights(errors)

    def terms(self, ranges: RealArray) -> Terms:
        errors, weights = self.errors_m(ranges)
        depths = self.information * np.expm1(-self._sharpness * errors**2) / (2 * self._sharpness)
        shared = np.outer(weights[2], weights[2]) / (weights[2].sum() + self._sharpness)
        curvature = np.diag(weights.sum(axis=0)) - shared
        return Terms(float(depths.sum()), (weights * errors).sum(axis=0), curvature)

    def score(self, candidates: RealArray) -> RealArray:
        return np.array([self.terms(ranges).value for ranges in candidates])

    def _weights(self, errors: RealArray) -> RealArray:
        return np.asarray(self.information * np.exp(-self._sharpness * errors**2))


def anchored(
    peaks: Mapping[int, Sums], matches: Mapping[int, Match], layout: Layout
) -> tuple[dict[int, Match], float]:
    """The matches less b as the pilots measure it, with no position, and the variance of that b."""
    ranges = Ranges(peaks, (matches[node] for node in peaks), layout)
    errors, weights = (rows[0] for rows in ranges.errors_m(ranges.measured_m[2]))
    information = weights.sum() + layout.mean_square_wavenumber
    shift_m = weights @ errors / information
    moved = {
        node: match_at(layout, match.range_m + shift_m, match.information)
        for node, match in matches.items()
    }
    return moved, float(1 / information)


def estimate(peaks: Sequence[Sums], problem: Problem, matches: Sequence[Match]) -> Estimate:
    layout = problem.layout
    ranges = Ranges(dict(zip(problem.nodes, peaks, strict=True)), matches, layout)
    # b is a small part of a lobe, so the search for the lobe can do without it.
    surest = ranges.information.argmax(axis=0), np.arange(len(peaks))
    pairs = zip(ranges.measured_m[surest], ranges.information.sum(axis=0), strict=True)
    coarse = estimate_by_correlation([match_at(layout, *pair) for pair in pairs], problem)
    starts = [
        spot_at(ranges.terms, point, problem) for point in (coarse.point, *coarse.alternatives)
    ]
    found = summits(ranges.terms, starts, problem)
    errors, weights = (rows[surest] for rows in ranges.errors_m(found[0].variables))
    # A clear peak far from the fix is a fault to report. A faint one was noise.
    information = ranges.information[surest]
    clear = information > 2 * layout.mean_square_wavenumber * _CLEAR_NATS
    return estimate_from(
        found,
        problem,
        coarse.strength,
        ranges.score,
        residuals_m=errors,
        residual_variances_m2=1 / (np.where(clear, information, weights) + 1e-30),
    )
