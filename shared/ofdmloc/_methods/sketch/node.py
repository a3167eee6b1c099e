"""A node's part of `sketch`: drawing the sketch, or finding its own range against one."""

import numpy as np

from ofdmloc._methods.sketch.shape import range_from_shape
from ofdmloc._model.errors import InputError, WireError
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan, Question
from ofdmloc._model.range_profile import correlation_table, strongest_path
from ofdmloc._model.types import ComplexArray, RealArray
from ofdmloc._report.evidence import Samples
from ofdmloc._report.transports import shipped_orders
from ofdmloc._report.transports.iq import dequantize, quantize
from ofdmloc._report.transports.sketch import Match, match_at

_NEWTON_STEPS = 4
# A subcarrier with more than this multiple of the median power holds more than the signal.
_LOUDEST = 3.0
# What a drift must add to the peak: noise alone adds about the logarithm of the symbols.
_DRIFT_NATS = 8.0
_DRIFT_OVERSAMPLING = 16
_TINY = 1e-30


def respond(samples: Samples, layout: Layout, question: Question, node: int) -> Match:
    """To the second round with a sketch, and to the third, which brings one, with a range."""
    plan = question.plan
    orders = shipped_orders(layout, plan)
    data = _without_tones(samples.data[: len(orders)], orders > 0)
    if question.payload:
        return match_at(layout, *_match(samples, data, question.payload, layout, plan, node))
    range_m, correlation = strongest_path(samples.pilot_sums, layout, node)
    turn = np.exp(1j * (range_m * layout.wavenumbers - np.angle(correlation)))
    symbols = (data * turn.astype(np.complex64))[orders > 0]
    sketch = quantize(symbols, plan.pilot_bits)
    step_m, known = range_from_shape(
        symbols, abs(correlation) / layout.pilot_energy, orders, layout
    )
    matched_m, information = _match(samples, data, sketch, layout, plan, node)
    # This node's noise is in the sketch too, and raises its peak without sharpening it.
    signal_share = max(1 - len(symbols) / (float(np.vdot(symbols, symbols).real) + _TINY), 0.0)
    return match_at(
        layout, matched_m, signal_share * information, (range_m + step_m, known), sketch
    )


def _without_tones(data: ComplexArray, used: np.ndarray) -> ComplexArray:
    """(D, Q) the used slots, with subcarriers that stand far above the rest turned down."""
    data, counts = np.where(used, data, 0), used.sum(axis=0)
    powers = (data.real**2 + data.imag**2).sum(axis=0) / np.maximum(counts, 1)
    # The mean of few samples strays further by itself.
    ceiling = np.median(powers[counts > 0]) * _LOUDEST * (1 + 2 / np.maximum(counts, 1))
    return np.asarray(data * np.minimum(1, ceiling / (powers + _TINY)).astype(np.float32))


def _match(
    samples: Samples, data: ComplexArray, sketch: bytes, layout: Layout, plan: Plan, node: int
) -> tuple[float, float]:
    """The range that maximizes |c|, and its information 2 |c|^2 var(k) / sum |S|^2, where

        c(r) = sum_{d,q} conj(S[d, q]) y[d, q] exp(1j (k_q r - w t_d))

    S is the sketch, and w the drift of this node's phase against it.
    """
    used = shipped_orders(layout, plan) > 0
    symbols = np.zeros(used.shape, np.complex128)
    try:
        symbols[used] = dequantize(sketch, int(used.sum()), plan.pilot_bits)[0]
    except WireError as error:
        raise InputError(f"The sketch has {error}. Pass it on as its node shipped it.") from None
    energies = (symbols.real**2 + symbols.imag**2).sum(axis=0)
    if not energies.any():
        return 0.0, 0.0
    products = symbols.conj() * data / np.sqrt(energies.sum())
    pilots = samples.pilot_sums / np.sqrt(layout.pilot_energy)

    sums = products.sum(axis=0)
    range_m = _lobe_m(pilots, sums, layout, node)
    by_symbol = products @ np.exp(1j * range_m * layout.wavenumbers)
    if (turns := _drift(by_symbol, layout.data_times[: len(used)])) is not None:
        sums = turns @ products
        range_m = _lobe_m(pilots, sums, layout, node)

    centered = layout.wavenumbers - layout.wavenumbers @ energies / energies.sum()
    range_m, power = _summit(sums, centered, range_m, layout.resolution_m / 8)
    return range_m, 2 * max(power - 1, 0) * float(centered**2 @ energies / energies.sum())


def _lobe_m(pilots: ComplexArray, sums: ComplexArray, layout: Layout, node: int) -> float:
    """Where the two powers peak together. The band's edges alone have many lobes of like height."""
    powers = sum(np.abs(correlation_table(part, layout)) ** 2 for part in (pilots, sums))
    size = np.size(powers)
    step_m = layout.period_m / size
    nearest_m, farthest_m = layout.range_limits_m(node)
    first, count = int(nearest_m / step_m) - 1, int((farthest_m - nearest_m) / step_m) + 4
    bins = first + np.arange(min(count, size) if layout.transmit_time_known else size)
    return step_m * int(bins[np.take(powers, bins % size).argmax()])


def _drift(by_symbol: ComplexArray, times: np.ndarray) -> ComplexArray | None:
    """(D,) exp(-1j w t) for the rate w that aligns the symbols best, if it is clearly not 0."""
    series = np.zeros(_DRIFT_OVERSAMPLING << int(times.max()).bit_length(), np.complex128)
    series[times] = by_symbol
    powers = np.abs(np.fft.fft(series)) ** 2
    if powers.max() < 1.01 * powers[0] + _DRIFT_NATS:
        return None
    return np.asarray(np.exp(-2j * np.pi * powers.argmax() / len(series) * times))


def _summit(
    sums: ComplexArray, wavenumbers: RealArray, range_m: float, stride_m: float
) -> tuple[float, float]:
    """Newton steps to the nearest maximum of |c|^2, and its height."""
    phases = 1j * wavenumbers
    derivatives = np.array([sums, phases * sums, phases**2 * sums])
    for _ in range(_NEWTON_STEPS):
        value, slope, bend = (derivatives @ np.exp(phases * range_m)).tolist()
        concavity = -(abs(slope) ** 2) - (value.conjugate() * bend).real
        if concavity <= 0:
            return range_m, 0.0
        range_m += max(-stride_m, min(stride_m, (value.conjugate() * slope).real / concavity))
    return range_m, abs(value) ** 2
