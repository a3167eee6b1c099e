"""A channel as a few distinct paths, as in a street."""

from dataclasses import dataclass
from typing import Self

import numpy as np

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
_MOST_STEPS = 4
_STRIDE_CELLS = 0.25
# A step is taken if it promises this share of the energy that is left.
_WORTHWHILE = 0.02


@dataclass(frozen=True, eq=False)
class Paths:
    """H[q] = sum_p gains[p] exp(-1j k_q ranges_m[p]).

    Attributes:
        left: (Q,) what they do not explain, scaled to unit noise. cost: about its energy.
        step_m: (paths,) the Gauss-Newton move of the ranges. promise: by how much that lowers it.
    """

    ranges_m: RealArray
    gains: ComplexArray
    left: ComplexArray
    cost: float
    step_m: RealArray
    promise: float

    @classmethod
    def fitted(
        cls, values: ComplexArray, scale: RealArray, ranges_m: RealArray, layout: Layout
    ) -> Self:
        """Least squares in the gains. `values` is the channel times `scale`, with unit noise."""
        count, phases = len(ranges_m), -1j * layout.wavenumbers
        shapes = scale * np.exp(ranges_m[:, None] * phases)
        rows = np.concatenate([shapes, shapes * phases])
        gram, heard = rows.conj() @ rows.T, rows.conj() @ values
        # No path is stronger than the whole channel, which keeps two close ones from canceling.
        energy = np.vdot(values, values).real + 1e-30
        inverse = np.linalg.inv(gram[:count, :count] + gram[0, 0] / energy * np.eye(count))
        gains, overlap = inverse @ heard[:count], gram[count:, :count]
        bends = (gram[count:, count:] - overlap @ inverse @ overlap.conj().T) * gains
        information = (gains.conj()[:, None] * bends).real + np.eye(count) / layout.resolution_m**2
        pull = (gains.conj() * (heard[count:] - overlap @ gains)).real
        step_m = np.linalg.solve(information, pull)
        cost = energy - np.vdot(heard[:count], gains).real
        return cls(ranges_m, gains, values - gains @ shapes, cost, step_m, float(step_m @ pull))

    def earliest(self, not_before_m: float) -> float:
        """The range of the first path that is too strong to be an artifact."""
        amplitudes = np.abs(self.gains)
        real = (amplitudes >= _FAINTEST * amplitudes.max()) & (self.ranges_m >= not_before_m)
        return float(self.ranges_m[real].min(initial=self.ranges_m[amplitudes.argmax()]))


def resolve(channel: Channel, span: Span, layout: Layout) -> Paths:
    """Add the strongest path that is left, refit all ranges, and repeat."""
    scale = np.sqrt(channel.weights / channel.inflation)
    values, stride_m = scale * channel.values, _STRIDE_CELLS * layout.resolution_m

    def strongest(left: ComplexArray) -> tuple[float, float]:
        table = np.abs(correlation_table(scale * left, layout, oversampling=4))
        bins = span.bins(len(table), layout)
        top = bins[table[bins % len(table)].argmax()]
        return top * layout.period_m / len(table), table[top % len(table)] ** 2 / (scale @ scale)

    ranges_m = np.array([strongest(values)[0]])
    while True:
        paths = Paths.fitted(values, scale, ranges_m, layout)
        for _ in range(_MOST_STEPS):
            if paths.promise < _WORTHWHILE * paths.cost:
                break
            step_m = paths.step_m / max(1.0, np.abs(paths.step_m).max() / stride_m)
            moved = Paths.fitted(values, scale, paths.ranges_m + step_m, layout)
            if moved.cost >= paths.cost:
                break
            paths = moved
        range_m, nats = strongest(paths.left)
        if nats < _PATH_NATS or len(ranges_m) == _MOST_PATHS:
            return paths
        ranges_m = np.append(paths.ranges_m, range_m)
