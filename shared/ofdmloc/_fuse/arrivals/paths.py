"""A channel as a few distinct paths, as in a street, and the earliest of them."""

import math

import numpy as np

from ofdmloc._fuse.arrivals.arrival import Arrival
from ofdmloc._fuse.arrivals.channels import Channel
from ofdmloc._fuse.arrivals.spans import Span
from ofdmloc._model.layout import Layout
from ofdmloc._model.range_profile import correlation_table
from ofdmloc._model.types import ComplexArray, RealArray

_MOST_PATHS = 7
# A path is added while one stands 12 dB over the noise.
_PATH_NATS = 16.0
# What comes before a path and is this much weaker than the strongest may be the fit's own error.
_FAINTEST = 0.1
_STEPS = 3
_STRIDE_CELLS = 0.25


class _Paths:
    """Least squares in the gains, for given ranges. The channel is scaled to unit noise."""

    def __init__(
        self, channel: ComplexArray, scale: RealArray, ranges_m: RealArray, layout: Layout
    ):
        self.ranges_m = ranges_m
        shapes = scale * np.exp(-1j * ranges_m[:, None] * layout.wavenumbers)
        adjoint = shapes.conj()
        # No path is stronger than the whole channel, which keeps two close ones from cancelling.
        ridge = (scale @ scale) / (np.vdot(channel, channel).real + 1e-30)
        inverse = np.linalg.inv(adjoint @ shapes.T + ridge * np.eye(len(shapes)))
        self.gains = inverse @ (adjoint @ channel)
        self.left = channel - self.gains @ shapes
        self.cost = (
            np.vdot(self.left, self.left).real + ridge * np.vdot(self.gains, self.gains).real
        )
        slopes = shapes * (-1j * self.gains[:, None] * layout.wavenumbers)
        overlap = adjoint @ slopes.T
        self.information = (
            2 * (slopes.conj() @ slopes.T - overlap.conj().T @ inverse @ overlap).real
        )
        self.information += np.eye(len(shapes)) / layout.resolution_m**2
        self.pull = 2 * (slopes.conj() @ self.left).real


def earliest_path(channel: Channel, span: Span, layout: Layout) -> tuple[Arrival, dict]:
    """Add the strongest path that is left, refit all ranges, and repeat."""
    scale = np.sqrt(channel.weights / channel.inflation)
    values, cell_m = scale * channel.values, layout.resolution_m
    energy = float(scale @ scale)
    paths, left, ranges_m = None, values, np.zeros(0)
    while True:
        table = np.abs(correlation_table(scale * left, layout, oversampling=4)) ** 2 / energy
        bins = span.bins(len(table), layout)
        top = bins[table[bins % len(table)].argmax()]
        if paths is not None and (table.max() < _PATH_NATS or len(ranges_m) == _MOST_PATHS):
            break
        paths = _Paths(
            values, scale, np.append(ranges_m, top * layout.period_m / len(table)), layout
        )
        reach = 1.0
        for _ in range(_STEPS * 3):
            step_m = np.linalg.solve(paths.information, paths.pull)
            if step_m @ paths.pull < max(1.0, 0.02 * paths.cost):
                if step_m @ paths.pull < 0.1 or np.vdot(paths.left, paths.left).real > 3 * len(
                    values
                ):
                    break
            step_m *= reach / max(1.0, np.abs(step_m).max() / (_STRIDE_CELLS * cell_m))
            moved = _Paths(values, scale, paths.ranges_m + step_m, layout)
            paths, reach = (moved, 1.0) if moved.cost < paths.cost else (paths, reach / 3)
        left, ranges_m = paths.left, paths.ranges_m

    amplitudes = np.abs(paths.gains)
    real = (amplitudes >= _FAINTEST * amplitudes.max()) & (ranges_m >= span.nearest_m - cell_m)
    first = (
        int(np.where(real, ranges_m, np.inf).argmin()) if real.any() else int(amplitudes.argmax())
    )
    misfit = max(np.vdot(left, left).real / np.count_nonzero(scale), 1.0)
    variance_m2 = misfit * np.linalg.inv(paths.information)[first, first]
    gaps = np.abs(np.delete(ranges_m, first) - ranges_m[first]) / cell_m
    others = np.delete(amplitudes, first) / amplitudes[first]
    info = dict(
        n=len(ranges_m),
        misfit=misfit,
        rel=amplitudes[first] / amplitudes.max(),
        gap=gaps.min(initial=99),
        nats=amplitudes[first] ** 2 * energy,
        near=float(np.sqrt((others**2 / (1 + gaps**2)).sum())),
        top=float(table.max()),
    )
    return Arrival(float(ranges_m[first]), math.sqrt(variance_m2), direct=False), info
