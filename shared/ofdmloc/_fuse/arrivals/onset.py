"""Where a channel begins: its leading edge, by likelihood, among echoes too close to resolve.

Distinct paths far from the first are taken out. The rest is modeled as one path at the range r,
then diffuse echoes whose power decays from r on, and noise. All are Gaussian, so with r undone
the channel has the covariance

    C[q, q'] = direct + diffuse / (1 + 1j (k_q - k_q') decay) + noise [q = q']

The powers and the decay are not known: the likelihood of r is summed over a grid of them. Its
mean and its width are the arrival.
"""

import math

import numpy as np

from ofdmloc._fuse.arrivals.arrival import Arrival
from ofdmloc._fuse.arrivals.channels import Channel
from ofdmloc._fuse.arrivals.paths import resolve
from ofdmloc._fuse.arrivals.spans import Span
from ofdmloc._model.layout import Layout
from ofdmloc._model.types import ComplexArray, RealArray

_NEAR_CELLS = 2.0
# Averaging the band into this many parts keeps half as many cells on either side of the path.
_BANDS = 24
_DECAYS_CELLS = np.array([1.0, 3.0])
# As shares of the channel's power; and in units of the stated noise, which imperfect paths add to.
_DIRECT = np.array([1.0, 0.1])
_DIFFUSE = np.geomspace(1e-4, 2, 10)
_NOISE = np.array([1.0, 3.0, 12.0])
_TRIALS = np.linspace(-1, 1, 49)
_MOST_ZOOMS = 4


def onset(channel: Channel, span: Span, layout: Layout) -> Arrival:
    cell_m, paths = layout.resolution_m, resolve(channel, span, layout)
    first_m = paths.earliest(span.nearest_m - cell_m)
    late_m = paths.ranges_m - first_m
    far = np.abs(late_m) > _NEAR_CELLS * cell_m
    near = channel.values * np.exp(1j * first_m * layout.wavenumbers)
    near -= paths.gains[far] @ np.exp(-1j * late_m[far, None] * layout.wavenumbers)
    likelihood = _Likelihood(*_in_bands(near, channel.weights / channel.inflation, layout), cell_m)
    mean_m, reach_m = 0.0, cell_m
    for _ in range(_MOST_ZOOMS):
        trials_m, step_m = mean_m + reach_m * _TRIALS, reach_m * (_TRIALS[1] - _TRIALS[0])
        chances = likelihood.chances(trials_m)
        mean_m = float(chances @ trials_m)
        spread_m = math.sqrt(chances @ (trials_m - mean_m) ** 2 + step_m**2 / 12)
        if spread_m > 0.6 * step_m:
            break
        reach_m = 5 * step_m
    return Arrival(first_m + mean_m, spread_m)


def _in_bands(
    values: ComplexArray, weights: RealArray, layout: Layout
) -> tuple[ComplexArray, RealArray, RealArray]:
    """For each part of the band: its mean with unit noise, that mean's scale, its wavenumber."""
    bands = layout.index_offsets * _BANDS // layout.index_span
    rows = (1, values.real, values.imag, layout.wavenumbers)
    sums = np.array([np.bincount(bands, weights * row) for row in rows])
    weight, real, imaginary, moment = sums[:, sums[0] > 0]
    return (real + 1j * imaginary) / np.sqrt(weight), np.sqrt(weight), moment / weight


class _Likelihood:
    """In the eigenvectors of the diffuse part, C is a diagonal plus the direct path's vector."""

    def __init__(
        self, values: ComplexArray, scale: RealArray, wavenumbers: RealArray, cell_m: float
    ) -> None:
        self._values, self._wavenumbers = values, wavenumbers
        power = np.vdot(values, values).real / (scale @ scale) + 1e-30
        lags = cell_m * _DECAYS_CELLS[:, None, None] * (wavenumbers[:, None] - wavenumbers)
        strengths, vectors = np.linalg.eigh(np.outer(scale, scale) / (1 + 1j * lags))
        self._axes = vectors.conj()
        path = (scale @ self._axes)[:, None]
        # (decays, bands, powers): one over each axis's variance.
        variances = (power * _DIFFUSE * strengths.clip(0)[..., None])[..., None] + _NOISE
        self._precisions = 1 / variances.reshape(*strengths.shape, -1)
        self._matched = path.conj().transpose(0, 2, 1) * self._precisions
        self._shrunk = np.abs(path) ** 2 @ self._precisions + 1 / (
            power * _DIRECT[:, None, None, None]
        )
        self._log_volumes = np.log(self._precisions).sum(axis=1, keepdims=True)
        self._log_volumes = self._log_volumes - np.log(self._shrunk * _DIRECT[:, None, None, None])

    def chances(self, ranges_m: RealArray) -> RealArray:
        """(K,) of each of these ranges being the onset."""
        turned = self._values * np.exp(1j * ranges_m[:, None] * self._wavenumbers) @ self._axes
        direct = np.abs(turned @ self._matched) ** 2 / self._shrunk
        nats = direct - np.abs(turned) ** 2 @ self._precisions + self._log_volumes
        chances = np.exp((nats - nats.max()).clip(-50)).sum(axis=(0, 1, 3))
        return np.asarray(chances / chances.sum())
