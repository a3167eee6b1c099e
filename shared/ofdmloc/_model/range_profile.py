"""A node's correlation as a function of range: c(r) = sum_q Y[q] exp(+1j k_q r)."""

from functools import lru_cache

import numpy as np

from ofdmloc._model.layout import Layout
from ofdmloc._model.sharing import loaded
from ofdmloc._model.types import ComplexArray, IntArray


def table_size(layout: Layout, oversampling: int = 8) -> int:
    """A power of two, with at least that many entries for each resolution cell."""
    return 1 << (oversampling * layout.index_span - 1).bit_length()


def table_bins(layout: Layout) -> IntArray:
    """(Q,) the subcarriers counted from the middle of the band, so that tables vary slowly."""
    return -layout.mirrored_bins


def correlation_table(sums: ComplexArray, layout: Layout, oversampling: int = 8) -> ComplexArray:
    """(..., Q) sums to (..., size) correlations at the ranges j * period_m / size.

    Phases are those of `table_bins`, which differ from the layout's wavenumbers by a constant.
    """
    spectrum = np.zeros((*sums.shape[:-1], table_size(layout, oversampling)), np.complex64)
    spectrum[..., layout.mirrored_bins] = sums
    if sums.ndim == 1:
        return np.fft.fft(spectrum)
    # SciPy is faster on many rows. A node has one, and so never loads it.
    table: ComplexArray = loaded("scipy.fftpack").fft(spectrum, overwrite_x=True)
    return table


def strongest_path(
    sums: ComplexArray, layout: Layout, node: int | None = None, steps: int = 3
) -> tuple[float, complex]:
    """The range where |c| peaks, and c there. For a node, among those that the scene allows."""
    magnitudes = np.abs(correlation_table(sums, layout))
    step_m = layout.period_m / len(magnitudes)
    first = 0
    if node is not None:
        nearest_m, farthest_m = layout.range_limits_m(node)
        first, count = int(nearest_m / step_m), int((farthest_m - nearest_m) / step_m) + 3
        if not layout.transmit_time_known or count > len(magnitudes):
            count = len(magnitudes)
        magnitudes = magnitudes.take(np.arange(first, first + count) % len(magnitudes))
    range_m = step_m * (first + int(magnitudes.argmax()))
    derivatives = _slope_powers(layout) * sums
    for _ in range(steps):
        value, slope, bend = derivatives.dot(np.exp(layout.phase_slopes * range_m)).tolist()
        concavity = -(abs(slope) ** 2) - (value.conjugate() * bend).real
        if concavity > 0:
            range_m += max(-step_m, min(step_m, (value.conjugate() * slope).real / concavity))
    return range_m, value


@lru_cache(maxsize=8)
def _slope_powers(layout: Layout) -> ComplexArray:
    """(3, Q) what turns the terms of c into those of c, c' and c''."""
    return np.vander(layout.phase_slopes, 3, increasing=True).T.copy()


def single_path(range_m: float, correlation: complex, layout: Layout) -> ComplexArray:
    """(Q,) the noiseless sums whose strongest path is this one."""
    shares = layout.pilot_energies / layout.pilot_energy
    return np.asarray(correlation * shares * np.exp(-1j * range_m * layout.wavenumbers))
