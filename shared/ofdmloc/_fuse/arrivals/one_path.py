"""What the evidence says of each range if a link is one path, and the tests of that premise.

Each test is a chi-squared one, and compares nodes with each other. So what the transmitter does to
the signal, which is the same at every node, is no misfit.
"""

import math
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from ofdmloc._fuse.kernels.agreement import fit_to_data
from ofdmloc._fuse.kernels.consistency import joined, shapes_of, sound_at
from ofdmloc._fuse.search.stack import Stack
from ofdmloc._model.layout import Layout
from ofdmloc._model.types import BoolArray, ComplexArray, RealArray
from ofdmloc._report.sounding import TERMS, Soundings, polynomials

# Standard deviations past which a test fails: by chance, once in 30,000 frames.
_SIGMAS = 4.0
# A noise variance that was estimated from a few pilots may be off by this share.
_NOISE_DOUBT = 0.25
# The most of a path's energy that a transmitter's filter moves out of it.
_FILTER_SHARE = 0.1
# What single precision, and a model that is linear in the errors, leave of a signal's energy.
_ROUNDING = 1e-9
_TINY = 1e-30


def sigmas(squares: float, freedom: float) -> float:
    """How unusual a chi-squared value is, as a standard normal one (Wilson and Hilferty, 1931)."""
    if freedom <= 0:
        return 0.0
    spread = 2 / (9 * freedom)
    return (math.cbrt(squares / freedom) - 1 + spread) / math.sqrt(spread)


def noise_ceiling(layout: Layout) -> float:
    """The nats that one node's highest peak of noise passes once in 10,000 frames."""
    return math.log(4e4 * layout.index_span)


class PilotFit(NamedTuple):
    """Attributes:
    strengths: (N,) each path's nats.
    errors_m, weights: (N,) how much longer each range is than the one undone, and its information.
    unlike: the nodes' channels differ by more than a gain and a delay.
    bent: they have a shape in common, which may be the transmitter's. broken: too much for that.
    scatter: the variance of what is not the path, near it, over that of noise.
    """

    soundings: Soundings
    strengths: RealArray
    errors_m: RealArray
    weights: RealArray
    unlike: bool
    bent: bool
    broken: bool
    scatter: float


@lru_cache(maxsize=8)
def _everyone(nodes: int) -> BoolArray:
    return np.ones(nodes, bool)


def fit_pilots(
    soundings: Soundings, layout: Layout, coarseness: float = 0.0, among: BoolArray | None = None
) -> PilotFit:
    """among: the nodes that count, if not all."""
    sharpness, piloted = layout.mean_square_wavenumber, layout.piloted_subcarriers
    among = _everyone(len(soundings.terms)) if among is None else among
    strengths, errors_m, whole, shared = shapes_of(soundings.terms, among, sharpness)
    rows = zip(soundings.leftovers.tolist(), strengths.tolist(), strict=True)
    pairs = sorted(compress(rows, among.tolist()))
    nodes, rest, terms = len(pairs), max(piloted - TERMS, 1), 2 * min(TERMS, piloted) - 3
    doubt = rest * _NOISE_DOUBT + (_SIGMAS + 1) * math.sqrt(rest) + 8
    noise = min(max(pairs[nodes // 2][0] / rest, 1.0), 2.0) if nodes else 1.0
    strength = sum([own for _, own in pairs])
    # A quantizer's error on a smooth channel is smooth too, and can gather in a few terms.
    noise += coarseness**2 * piloted / 8 + _ROUNDING * strength
    whole, shared = 2 * whole / noise, 2 * shared / noise

    # As shares of a path: the most that is surely left of any, and that may be left of all.
    excess = filtered = 0.0
    if nodes and pairs[-1][0] > rest + doubt:
        excess = max((left - rest - doubt) / own - _ROUNDING for left, own in pairs)
        filtered = min(max(left - rest + doubt, 0) / own for left, own in pairs)
    bent = sigmas(shared, terms) > _SIGMAS or excess > 0
    return PilotFit(
        soundings,
        strengths,
        errors_m,
        (2 * sharpness / noise) * strengths,
        unlike=sigmas(whole - shared, terms * (nodes - 1)) > _SIGMAS or excess > 2 * filtered,
        bent=bent,
        broken=excess > _FILTER_SHARE or (bent and shared * noise > 2 * _FILTER_SHARE * strength),
        scatter=whole / max(terms * nodes, 1),
    )


class DataFit(NamedTuple):
    """See `kernels.agreement` for the arrays.

    Attributes:
        direction: (N,) the unit vector of gains that was tested. better: the one that fits.
        noise: the variance that is left, where 1 was stated, and at least that.
        scatter: that of the misfit, over the noise. misfit: its share of the signal.
        heard: the energy of the combined samples.
    """

    across: ComplexArray
    energies: RealArray
    along: ComplexArray
    symbol_energies: RealArray
    direction: ComplexArray
    better: ComplexArray
    errors_m: RealArray
    weights: RealArray
    noise: float
    scatter: float
    misfit: float
    heard: float
    unlike: bool
    drifting: bool


def fit_data(stack: Stack, steering: ComplexArray, gains: ComplexArray) -> DataFit:
    slots, others = stack.slots, len(gains) - 1
    direction, sums, (better, errors_m, information, shape, drift, left, heard) = fit_to_data(
        stack.tiles, steering, gains, slots.by_subcarrier, stack.problem.layout.wavenumbers
    )
    bands, symbols = slots.shape
    level = left / (others * (slots.count - bands)) if slots.count > bands else 1.0
    noise = max(level, 1.0) + _ROUNDING * heard / bands
    # A quantizer's error depends on the channel, so it does not average out over the symbols.
    tolerated = noise * (1 + stack.coarseness[1] ** 2 * symbols / 4)
    shape_freedom = others * (bands - 1.5)
    # Echoes that weigh each symbol's energy differently are no drift.
    everything = max((left + shape) / (others * slots.count), noise)
    return DataFit(
        *sums,
        direction,
        better,
        errors_m,
        information / (noise * (1 + stack.coarseness[1])),
        noise,
        max(shape / (tolerated * max(shape_freedom, 1)), 1.0),
        max(shape - noise * shape_freedom, 0.0) / heard,
        heard,
        unlike=sigmas(shape / (tolerated * (1 + _NOISE_DOUBT / 5)), shape_freedom) > _SIGMAS,
        drifting=sigmas(
            2 * drift / (everything * (1 + stack.coarseness[1])), others * (symbols - 1)
        )
        > _SIGMAS,
    )


class OnePath(NamedTuple):
    """Attributes:
    ranges_m, weights: (N,) each node's own range, and the information on it.
    common_variance_m2: of a further error that all share, as the data gives only differences.
    """

    pilots: PilotFit
    data: DataFit | None
    ranges_m: RealArray
    weights: RealArray
    common_variance_m2: float


def from_pilots(pilots: PilotFit) -> OnePath:
    return OnePath(pilots, None, pilots.soundings.ranges_m + pilots.errors_m, pilots.weights, 0.0)


def fit_one_path(stack: Stack, ranges_m: RealArray, gains: ComplexArray | None = None) -> OnePath:
    """Linear around these (N,) ranges and gains; by default the gains of the pilots there."""
    layout = stack.problem.layout
    steering, terms, leftovers, own_gains = sound_at(
        stack.white_sums, ranges_m, layout.band, *polynomials(layout), stack.energies
    )
    pilots = fit_pilots(Soundings(ranges_m, terms, leftovers), layout, stack.coarseness[0])
    if stack.slots.shape[0] < 2 or len(ranges_m) < 2:
        return from_pilots(pilots)
    data = fit_data(stack, steering, own_gains if gains is None else gains)
    both = (pilots.errors_m, pilots.weights, data.errors_m, data.weights)
    return OnePath(pilots, data, *joined(ranges_m, *both))
