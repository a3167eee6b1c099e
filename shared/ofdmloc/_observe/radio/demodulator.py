"""One frame at one node, from samples to a grid. It needs nothing of the other nodes.

The node puts each FFT window where its own signal is. A window that opens t after the common
reference has the symbol turned by exp(2j pi k spacing t), which is undone, so that the grid is
what a window at the reference would give if the prefix were long enough.
"""

import math
from dataclasses import dataclass

import numpy as np

from ofdmloc._model.constellation import Constellation
from ofdmloc._model.frame import Observation
from ofdmloc._model.types import ComplexArray, IntArray, RealArray
from ofdmloc._observe.noise import settle_variances
from ofdmloc._observe.radio.stretch import Stretch, rotation
from ofdmloc._observe.radio.waveform import Format, Shape, vertex
from ofdmloc._observe.received import Received, power

# Windows open this share of a prefix early: filters ring before a path, and echoes follow it.
_EARLY = 0.3
_DC_CONTEXT, _DC_BLOCK = 2048, 64
_GUARD_BINS = 6
# What symbols leak into each other through any filter is noise too, which pilots do not show.
_LEAKAGE = 1e-3
# Subcarriers whose channels are taken as one, when their data is raised to the fourth power.
_COHERENT = 6
_CONVINCING = 10.0


@dataclass(frozen=True)
class PrefixFit:
    """What the cyclic prefixes show: the carrier offset with its spread, and a sample's SNR."""

    offset_hz: float
    spread_hz: float
    snr: float


@dataclass(frozen=True, eq=False)
class _Series:
    """(groups, L) sums that the data does not turn, and a carrier offset turns `order` times over.

    Attributes:
        counts, energies: (groups,) of the terms in those sums.
    """

    order: int
    sums: ComplexArray
    counts: IntArray
    energies: RealArray


def demodulate(
    stretch: Stretch, format_: Format, shape: Shape, start: float, offset_hz: float, lead_s: float
) -> tuple[ComplexArray, ComplexArray]:
    """(Q, P) and (Q, D) observations, in units of the node's noise amplitude.

    Args:
        start: the sample at which the frame reaches this node.
        offset_hz: its carrier offset, to within half a spacing.
        lead_s: how long before `start` the common reference is.
    """
    grid, guards, fit = _steady_grid(stretch, format_, start, offset_hz)
    grid = grid * _cycles(shape.turn_hz * format_.starts_s)
    if shape.kind == "free":
        grid = _with_pilots_aligned(grid, format_)
    else:
        left_hz, _ = _residual_offset(_series(grid, format_), format_, fit.spread_hz)
        grid = grid * _cycles(-left_hz * format_.starts_s)
    grid *= _cycles(-format_.spacing_hz * lead_s * format_.indices)[:, None]
    pilots, data = format_.split.observations(grid)
    leakage = _LEAKAGE * float(power(pilots).sum() / power(format_.split.pilots).sum())
    scale = max(_noise_variance(format_, pilots, guards), leakage) ** -0.5
    return (scale * pilots).astype(np.complex64), (scale * data).astype(np.complex64)


def silence(format_: Format, snr: float) -> Observation:
    pilots, data = format_.split.observations(np.zeros(format_.pilot_grid.shape, np.complex64))
    return Observation(pilots, data, 1.0, snr)


def prefix_fit(stretch: Stretch, format_: Format, start: float, offset_hz: float) -> PrefixFit:
    samples, first = _without_dc(stretch, format_, start)
    return _prefix_fit(samples, stretch.rate_hz, format_, start - first, offset_hz)


def symbol_turns(stretch: Stretch, format_: Format, start: float, offset_hz: float) -> Shape:
    """Whether the symbols keep their phase, turn with the carrier as in NR, or do neither."""
    grid, _, fit = _steady_grid(stretch, format_, start, offset_hz)

    def fitness(series: list[_Series]) -> float:
        return _residual_offset(series, format_, fit.spread_hz)[1]

    undone = {
        turn_hz: _series(grid * _cycles(turn_hz * format_.starts_s), format_)
        for turn_hz in (0.0, stretch.center_hz or 0.0)
    }
    turn_hz = max(undone, key=lambda turn_hz: fitness(undone[turn_hz]))
    kept = fitness(undone[turn_hz][:1])
    aligned = fitness(_series(_with_pilots_aligned(grid, format_), format_)[:1])
    # Aligning the pilots always gains a little, and on a strong frame phase noise adds to that.
    return Shape("free") if aligned > 1.1 * kept + _CONVINCING else Shape("steady", 0, turn_hz)


def _steady_grid(
    stretch: Stretch, format_: Format, start: float, offset_hz: float
) -> tuple[ComplexArray, RealArray, PrefixFit]:
    """(Q, L) as windows at `start` would give it, and the powers of empty bins beside the band."""
    rate_hz, indices = stretch.rate_hz, format_.indices
    size = round(rate_hz / format_.spacing_hz)
    samples, first = _without_dc(stretch, format_, start)
    fit = _prefix_fit(samples, rate_hz, format_, start - first, offset_hz)
    samples *= rotation(-fit.offset_hz / rate_hz, 0, len(samples))
    exact = start - first + format_.starts_s * rate_hz
    early = _EARLY * np.minimum(format_.prefixes_s * rate_hz, size / 4)
    opens = np.rint(exact - early).astype(int)
    spectra = np.fft.fft(samples[opens[:, None] + np.arange(size)], norm="ortho")
    grid = spectra[:, indices].T * _cycles(np.outer(indices, exact - opens) / size)
    steps = np.arange(2, 2 + _GUARD_BINS)
    beside = np.r_[indices.min() - steps, indices.max() + steps]
    return grid, power(spectra[:, beside[2 * np.abs(beside) < size]]), fit


def _without_dc(stretch: Stretch, format_: Format, start: float) -> tuple[ComplexArray, int]:
    """The frame's samples and some around it, and the first one's place in the stretch."""
    first = math.floor(start) - _DC_CONTEXT
    count = math.ceil(format_.duration_s * stretch.rate_hz) + 2 * _DC_CONTEXT
    samples = stretch.read(first, count).astype(np.complex128)
    real = samples[max(-first, 0) : max(stretch.count - first, 0)]
    blocks = real[: len(real) // _DC_BLOCK * _DC_BLOCK].reshape(-1, _DC_BLOCK)
    means = blocks.mean(axis=1)
    variances = power(blocks - means[:, None]).mean(axis=1)
    if variances.any():
        # Quiet blocks show DC best. A subcarrier there has a mean too, which must stay.
        weights = np.divide(_DC_BLOCK, variances, where=variances > 0, out=np.zeros(len(means)))
        if abs(weights @ means) ** 2 > 16 * weights.sum():
            real -= weights @ means / weights.sum()
    return samples, first


def _prefix_fit(
    samples: ComplexArray, rate_hz: float, format_: Format, start: float, offset_hz: float
) -> PrefixFit:
    """A prefix and the end of its symbol differ only by noise and the carrier's turn."""
    size = round(rate_hz / format_.spacing_hz)
    ends = start + format_.starts_s * rate_hz
    # The ends of a prefix ring with the neighboring symbols.
    lows = np.rint(ends - format_.prefixes_s * rate_hz).astype(int) + 1
    highs = np.maximum(np.rint(ends).astype(int) - 1, lows)
    places = np.repeat(highs - np.cumsum(highs - lows), highs - lows)
    places += np.arange(len(places))
    early, late = samples[places], samples[places + size]
    product = np.vdot(early, late) * _cycles(np.array(-offset_hz * size / rate_hz))
    energy = (np.vdot(early, early).real + np.vdot(late, late).real) / 2
    alike = min(max(abs(product) / max(energy, 1e-300), 1e-3), 1 - 1e-6)
    to_hz = format_.spacing_hz / (2 * np.pi)
    # Twice the textbook variance: neighboring samples are not independent.
    spread = min(math.sqrt((1 - alike**2) / alike**2 / max(len(places), 1)), 1.0)
    return PrefixFit(
        offset_hz + to_hz * float(np.angle(product)), to_hz * spread, alike / (1 - alike)
    )


def _series(grid: ComplexArray, format_: Format) -> list[_Series]:
    """From the pilots; from BPSK tones squared; from square QAM to the fourth power."""
    grid = grid / max(math.sqrt(power(grid).mean()), 1e-300)
    terms: list[tuple[int, int, ComplexArray]] = [(1, 1, grid * format_.pilot_grid.conj())]
    constellation, data_times = format_.split.constellation, format_.split.symbol_times[1]
    if format_.binary:
        sent = format_.pilot_grid[format_.binary, :] != 0
        sent[:, data_times] |= constellation.used.T[format_.binary, :]
        terms = [(2, 1, (grid[format_.binary, :] * sent) ** 2)]
    elif constellation.is_square_qam:
        data = np.zeros_like(grid)
        data[:, data_times] = grid[:, data_times] * constellation.used.T
        terms.append((4, _COHERENT, data[np.argsort(format_.indices)] ** 4))
    series = []
    for order, group, values in terms:
        edges = np.arange(0, len(values), group)
        parts = (values, np.count_nonzero(values, axis=1), power(values).sum(axis=1))
        series.append(_Series(order, *(np.add.reduceat(part, edges) for part in parts)))
    return series


def _residual_offset(
    series: list[_Series], format_: Format, spread_hz: float
) -> tuple[float, float]:
    """The likeliest carrier offset that the prefixes left, and its log-posterior.

    Each group is a phasor of unknown size in unknown noise, so that n terms whose sum explains
    the share r of their energy count -(n - 1) log(1 - r).
    """
    cells = 8 * spread_hz * format_.duration_s * max(one.order for one in series)
    offsets_hz = spread_hz * np.linspace(-4, 4, 33 + 2 * min(int(4 * cells), 256))
    score = -((offsets_hz / spread_hz) ** 2) / 2
    for one in series:
        kept = one.counts > 1
        turns = _cycles(-one.order * np.outer(format_.starts_s, offsets_hz))
        shares = power(one.sums[kept] @ turns) / (one.counts * one.energies)[kept, None]
        score -= (one.counts[kept] - 1) @ np.log1p(-np.minimum(shares, 1 - 1e-9))
    top = int(score[1:-1].argmax()) + 1
    step_hz = offsets_hz[1] - offsets_hz[0]
    return float(offsets_hz[top] + step_hz * vertex(*score[top - 1 : top + 2])), float(score[top])


def _with_pilots_aligned(grid: ComplexArray, format_: Format) -> ComplexArray:
    """Each symbol that has pilots, turned to agree with those before it."""
    grid, channel = grid.copy(), np.zeros(len(grid), complex)
    rising = np.argsort(format_.indices)
    for symbol in format_.split.symbol_times[0]:
        heard = (grid[:, symbol] * format_.pilot_grid[:, symbol].conj())[rising]
        nearby = np.convolve(channel, np.ones(2 * _COHERENT + 1))[_COHERENT:-_COHERENT]
        turn = np.exp(-1j * np.angle(np.vdot(nearby, heard)))
        grid[:, symbol] *= turn
        channel += turn * heard
    return grid


def _noise_variance(format_: Format, pilots: ComplexArray, guards: RealArray) -> float:
    """From the pilots, and from the bins beside the band if no filter has made those differ."""
    split, no_data = format_.split, np.zeros((1, len(pilots), 0), complex)
    none = Constellation(split.constellation.orders[:0], known=False)
    received = Received(format_.indices, split.pilots, none, pilots[None], no_data)
    noise = float(settle_variances(received, None, None)[0][0])
    freedom = np.count_nonzero(split.pilots) / 2
    if guards.size and guards.any():
        beside = float(guards.mean())
        if abs(math.log(beside / noise)) < 2.5 * math.sqrt(1 / freedom + 1 / guards.size):
            return (freedom * noise + guards.size * beside) / (freedom + guards.size)
    return noise


def _cycles(cycles: RealArray) -> ComplexArray:
    return np.asarray(np.exp(2j * np.pi * cycles))
