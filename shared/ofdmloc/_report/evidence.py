"""What a node holds or ships, in units of its own noise amplitude, so that scale never matters."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ofdmloc._model.frame import Observation
from ofdmloc._model.layout import SPEED_OF_LIGHT_M_S, Layout
from ofdmloc._model.types import ComplexArray, RealArray

# Single precision resolves no more than this SNR.
_MAX_SAMPLE_SNR = 1e14
# Of one node's samples, and of its sums: kernels square them in single precision.
MAX_NORM = 1e12
MAX_SUMS_NORM = 1e15


@dataclass(frozen=True, eq=False)
class Samples:
    """A node's frame with the pilots equalized. The noise on `data` has variance 1.

    Attributes:
        pilot_sums: (Q,) pilot_weight * sum_p conj(S_P) y.
        data: (D, Q), zero where nothing was shipped.
        snr: channel variance over noise variance.
        pilot_weight: noise on the data over noise on the pilots; quantization moves it from 1.
        symbols: (D, Q) what was sent, for a genie alone.
        coarseness: the share of the noise that is a quantizer's, and so not quite random: on the
            pilots, and on the data.
        memo: what has been worked out from these samples, for other methods on the same frame.
    """

    pilot_sums: ComplexArray
    data: ComplexArray
    snr: float
    pilot_weight: float = 1.0
    symbols: ComplexArray | None = None
    coarseness: tuple[float, float] = (0.0, 0.0)
    memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)


@dataclass(frozen=True, eq=False)
class Sums:
    """All that a line-of-sight estimator needs from known or decided symbols.

    Attributes:
        values: (Q,) Y[q] = sum_l conj(S[q, l]) y[q, l].
        noise: the variance of their correlation with a steering vector.
        decisions: (D, Q) the symbols that were taken as sent, if any. They are never shipped.
        source: on a node, what they were summed from. sounding: at the CPU, its pilots', packed.
    """

    values: ComplexArray
    noise: float
    decisions: ComplexArray | None = None
    source: Samples | None = None
    sounding: bytes | None = None


@dataclass(frozen=True, eq=False)
class Phi:
    """(grid points,) squared correlation of a node's sums, and the `noise` of those sums."""

    values: RealArray
    noise: float
    sounding: bytes | None = None


Evidence = Samples | Sums | Phi


def whiten(
    observation: Observation,
    layout: Layout,
    *,
    delay_s: float = 0.0,
    precision: type[np.complexfloating] = np.complex64,
) -> Samples:
    """Equalize the pilots, take out a known delay, and divide by the noise amplitude."""
    pilots = observation.pilot_observations.astype(np.complex128)
    power = np.vdot(pilots, pilots).real / layout.pilot_energy
    noise_variance = max(observation.noise_variance, float(power) / _MAX_SAMPLE_SNR)
    scale: float | ComplexArray = noise_variance**-0.5
    if delay_s:
        scale = scale * np.exp(1j * SPEED_OF_LIGHT_M_S * delay_s * layout.wavenumbers)
    observed = observation.data_observations.T
    wide = np.promote_types(observed.dtype, precision)
    data = np.multiply(observed, scale, dtype=wide, order="C").astype(precision, copy=False)
    return Samples(
        scale * (layout.pilots.conj() * pilots).sum(axis=1),
        data,
        observation.channel_variance / noise_variance,
    )


def correlated(data: ComplexArray, conjugates: ComplexArray) -> ComplexArray:
    """(Q,) sum_d conj(S[d, q]) y[d, q], given conj(S)."""
    sums: ComplexArray = np.add.reduce(conjugates * data)  # BLAS would wait for its threads.
    return sums
