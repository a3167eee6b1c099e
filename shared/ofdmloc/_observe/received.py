"""The part of a frame that goes by subcarrier, before its variances and nulls are known."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ofdmloc._model.constellation import Constellation
from ofdmloc._model.types import BoolArray, ComplexArray, IntArray, RealArray


@dataclass(frozen=True, eq=False)
class Received:
    """Checked arrays of matching shapes.

    Attributes:
        indices: (Q,).
        pilots: (Q, P).
        pilot_observations: (N, Q, P).
        data: (N, Q, D).
    """

    indices: IntArray
    pilots: ComplexArray
    constellation: Constellation
    pilot_observations: ComplexArray
    data: ComplexArray

    def on(self, subcarriers: BoolArray | IntArray) -> Self:
        """The same on some of the subcarriers."""
        orders = self.constellation.orders[:, subcarriers]
        return type(self)(
            self.indices[subcarriers],
            self.pilots[subcarriers],
            replace(self.constellation, orders=orders),
            self.pilot_observations[:, subcarriers],
            self.data[:, subcarriers],
        )

    @cached_property
    def pilot_energies(self) -> RealArray:
        """(Q,)."""
        return np.asarray(power(self.pilots).sum(axis=1))

    @cached_property
    def sounded(self) -> BoolArray:
        """(Q,) a pilot was sent, and the receivers did not blank it with zeros."""
        sent = self.pilot_energies > 0
        heard = sent & self.pilot_observations.any(axis=(0, 2))
        return np.asarray(heard if np.count_nonzero(heard) >= 2 else sent)

    @cached_property
    def pilot_sums(self) -> ComplexArray:
        """(N, Q) sum over p of conj(S_P) y."""
        return np.asarray((self.pilots.conj() * self.pilot_observations).sum(axis=2))

    def channel_powers(self, noise_variance: RealArray) -> tuple[RealArray, RealArray]:
        """(N,) the mean of |h|^2 over the band, less the noise's share, and its standard error."""
        energies = self.pilot_energies[self.sounded]
        total = (power(self.pilot_sums[:, self.sounded]) / energies).sum(axis=1)
        signal = np.maximum(total / noise_variance - len(energies), 0)
        unit = noise_variance / energies.sum()
        return unit * signal, unit * np.sqrt(len(energies) + 2 * signal)


def power(values: ComplexArray) -> RealArray:
    """|values|^2 in double precision, where tiny samples do not underflow."""
    return np.asarray(np.square(values.real, dtype=float) + np.square(values.imag, dtype=float))


def peak_of(values: ComplexArray) -> float:
    """The largest real or imaginary part, by magnitude; NaN if there is one."""
    parts = values.ravel(order="K").view(values.real.dtype)
    return float(max(parts.max(initial=0), -parts.min(initial=0)))
