"""Straight lines through what many clocks measured, some of it wrong. Delays are in meters here.

Clock n measures z[f, n] = delay_n + drift_n t_f + c_f + noise in frame f, modulo a period. Each
frame's c_f is free, so only differences are seen. A transmitter whose time is known is just one
more clock, which measures 0.
"""

from dataclasses import dataclass

import numpy as np

from ofdmloc._fuse.ranging import wrapped
from ofdmloc._model.types import BoolArray, RealArray

_FALSE_ALARM_RATE = 1e-4
_GATE_SIGMAS = 4.0
_MEDIAN_OF_HALF_NORMAL = 0.6745
_LINE_SAMPLES = 16
_REFERENCES_TRIED = 4
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Readings:
    """Attributes:
    values_m, variances_m2: (F, N); the variance is infinite where nothing was measured.
    times: (F,) centered, and scaled to about 1.
    """

    values_m: RealArray
    variances_m2: RealArray
    times: RealArray
    period_m: float


@dataclass(frozen=True, eq=False)
class Lines:
    """Attributes:
    parameters: (K, N) the delays, and the drifts if K is 2. Each row has an arbitrary zero.
    covariance: (K, N, K, N), valid for differences between clocks.
    kept: (F, N) the readings that were used.
    misfit: their weighted sum of squares, which has `freedom` degrees of freedom.
    """

    parameters: RealArray
    covariance: RealArray
    kept: BoolArray
    misfit: float
    freedom: int
    jitter_m2: float

    @property
    def fitted(self) -> BoolArray:
        """(N,) the clocks that have a line."""
        return np.asarray(self.kept.any(axis=0))


def fit_lines(readings: Readings, with_drift: bool) -> Lines:
    """Start from lines that outliers cannot move, then gate and fit by least squares in turn."""
    heard = np.isfinite(readings.variances_m2)
    references = np.argsort(-heard.sum(axis=0), kind="stable")[:_REFERENCES_TRIED]
    starts = [_rough_lines(readings, reference, with_drift) for reference in references]
    parameters = min(starts, key=lambda start: _roughness(readings, start))
    for _ in range(_ROUNDS):
        residuals_m = _residuals(readings, parameters)
        lines = _with_jitter(readings, parameters, residuals_m, _consistent(readings, residuals_m))
        parameters = lines.parameters
    return lines


def drifts(steady: Lines, drifting: Lines, readings: Readings) -> bool:
    """Whether drifts explain more than chance would, on the readings that the drifting fit kept."""
    from scipy.special import chdtri

    residuals_m = _residuals(readings, steady.parameters)
    same = _least_squares(
        readings, steady.parameters, residuals_m, drifting.kept, drifting.jitter_m2
    )
    gained = same.freedom - drifting.freedom
    return gained > 0 and bool(same.misfit - drifting.misfit > chdtri(gained, _FALSE_ALARM_RATE))


def _basis(readings: Readings, terms: int) -> RealArray:
    """(F, K) ones, and the times."""
    return np.vander(readings.times, terms, increasing=True)


def _rough_lines(readings: Readings, reference: int, with_drift: bool) -> RealArray:
    """(K, N) against one clock, and through the others for frames that it did not hear."""
    values_m, variances_m2 = readings.values_m, readings.variances_m2
    heard = np.isfinite(variances_m2)
    parameters = np.zeros((1 + with_drift, heard.shape[1]))
    basis = _basis(readings, len(parameters))
    common_m, common_m2 = values_m[:, reference].copy(), variances_m2[:, reference].copy()
    waiting = set(range(heard.shape[1])) - {reference}
    while waiting:
        clock = max(waiting, key=lambda n: np.count_nonzero(heard[:, n] & np.isfinite(common_m2)))
        waiting.remove(clock)
        spread_m2 = variances_m2[:, clock] + common_m2
        both = np.isfinite(spread_m2)
        if both.any():
            gaps_m = (values_m[:, clock] - common_m)[both]
            parameters[:, clock] = _rough_line(basis[both], gaps_m, spread_m2[both], readings)
            new = heard[:, clock] & ~both
            common_m[new] = (values_m[:, clock] - basis @ parameters[:, clock])[new]
            common_m2[new] = variances_m2[new, clock]
    return parameters


def _rough_line(
    basis: RealArray, values_m: RealArray, variances_m2: RealArray, readings: Readings
) -> RealArray:
    """Of the lines through one or two of the points, the best under Cauchy's loss."""
    some = np.unique(np.linspace(0, len(values_m) - 1, _LINE_SAMPLES).astype(int))
    candidates = values_m[some, None]
    if basis.shape[1] == 2:
        times = basis[:, 1]
        pairs = some[np.array(np.triu_indices(len(some)))]
        # Neighbors too: a fast drift may wrap between points that are further apart.
        first, second = np.hstack([pairs, [some, np.minimum(some + 1, len(times) - 1)]])
        rise = wrapped(values_m[second] - values_m[first], readings.period_m)
        run = times[second] - times[first]
        slopes = np.divide(rise, run, out=np.zeros(len(run)), where=run != 0)
        candidates = np.column_stack([values_m[first] - slopes * times[first], slopes])
    misses_m = wrapped(values_m - candidates @ basis.T, readings.period_m)
    return np.asarray(candidates[np.log1p(misses_m**2 / variances_m2).sum(axis=1).argmin()])


def _residuals(readings: Readings, parameters: RealArray) -> RealArray:
    """(F, N) from the lines and from each frame's middle clock; 0 where nothing was measured."""
    heard = np.isfinite(readings.variances_m2)
    misses_m: RealArray = readings.values_m - _basis(readings, len(parameters)) @ parameters
    turns = np.exp(2j * np.pi * misses_m / readings.period_m) * heard
    around_m = np.angle(turns.sum(axis=1, keepdims=True)) * readings.period_m / (2 * np.pi)
    misses_m = wrapped(misses_m - around_m, readings.period_m)
    return np.asarray(heard * (misses_m - _row_medians(misses_m, heard)))


def _row_medians(values: RealArray, chosen: BoolArray) -> RealArray:
    """(F, 1) of the chosen values; 0 if there are none."""
    none = ~chosen.any(axis=1, keepdims=True)
    gapped = np.where(none, 0, np.where(chosen, values, np.nan))
    return np.asarray(np.nanmedian(gapped, axis=1, keepdims=True))


def _spreads_m2(readings: Readings) -> RealArray:
    """(F, N) the variance of a residual: the clock's own, and that of a middling one."""
    variances_m2 = readings.variances_m2
    return variances_m2 + _row_medians(variances_m2, np.isfinite(variances_m2))


def _roughness(readings: Readings, parameters: RealArray) -> float:
    return float(np.log1p(_residuals(readings, parameters) ** 2 / _spreads_m2(readings)).sum())


def _consistent(readings: Readings, residuals_m: RealArray) -> BoolArray:
    """(F, N) the readings near their lines, by their noise or by the scatter that is typical."""
    heard, spreads_m2 = np.isfinite(readings.variances_m2), _spreads_m2(readings)
    off_middle = heard & (residuals_m != 0)
    beyond_noise_m2 = (residuals_m / _MEDIAN_OF_HALF_NORMAL) ** 2 - spreads_m2
    scatter_m2 = max(0.0, np.median(beyond_noise_m2[off_middle])) if off_middle.any() else 0.0
    kept = heard & (residuals_m**2 <= _GATE_SIGMAS**2 * (spreads_m2 + scatter_m2))
    # Where most of a frame is wrong, or most of a clock, the rest agrees by chance.
    frames = 2 * kept.sum(axis=1) > heard.sum(axis=1)
    clocks = 2 * kept[frames].sum(axis=0) > heard[frames].sum(axis=0)
    return _connected(kept & frames[:, None] & clocks)


def _connected(kept: BoolArray) -> BoolArray:
    """Only the clocks that frames compare, in one step or more, with the one most often kept."""
    kept = kept & (kept.sum(axis=1, keepdims=True) > 1)
    clocks = np.arange(kept.shape[1]) == kept.sum(axis=0).argmax()
    while (reached := kept[kept[:, clocks].any(axis=1)].any(axis=0)).sum() > clocks.sum():
        clocks = reached
    return np.asarray(kept & clocks)


def _with_jitter(
    readings: Readings, parameters: RealArray, residuals_m: RealArray, kept: BoolArray
) -> Lines:
    """If noise cannot explain the misfit, add the variance to every reading that does."""
    from scipy.optimize import brentq
    from scipy.special import chdtri

    def fit(jitter_m2: float) -> Lines:
        return _least_squares(readings, parameters, residuals_m, kept, jitter_m2)

    lines = fit(0.0)
    if lines.freedom < 1 or lines.misfit <= chdtri(lines.freedom, _FALSE_ALARM_RATE):
        return lines
    most_m2 = 2 * float(np.sum(residuals_m[kept] ** 2)) / lines.freedom
    return fit(brentq(lambda m2: fit(m2).misfit - lines.freedom, 0, most_m2, rtol=1e-2))


def _least_squares(
    readings: Readings,
    parameters: RealArray,
    residuals_m: RealArray,
    kept: BoolArray,
    jitter_m2: float,
) -> Lines:
    """With weights w and its c_f eliminated, a frame has the information diag(w) - w w' / sum w."""
    terms, clocks = parameters.shape
    basis = _basis(readings, terms)
    weights = kept / (readings.variances_m2 + jitter_m2)
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    centered_m = residuals_m - (shares * residuals_m).sum(axis=1, keepdims=True)
    information = np.zeros((terms, clocks, terms, clocks))
    for row, column in np.ndindex(terms, terms):
        scaled = weights * (basis[:, row] * basis[:, column])[:, None]
        information[row, :, column] = np.diag(scaled.sum(axis=0)) - scaled.T @ shares
    scales, axes = np.linalg.eigh(information.reshape(parameters.size, -1))
    seen = scales > 1e-10 * scales.max()
    covariance = (axes[:, seen] / scales[seen]) @ axes[:, seen].T
    pull = (basis.T @ (weights * centered_m)).ravel()
    step = covariance @ pull
    return Lines(
        parameters + step.reshape(terms, clocks),
        covariance.reshape(information.shape),
        kept,
        float(np.sum(weights * centered_m**2) - step @ pull),
        int(kept.sum() - kept.any(axis=1).sum() - seen.sum()),
        jitter_m2,
    )
