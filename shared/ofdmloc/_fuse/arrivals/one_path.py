"""What the evidence says of each range if a link is one path, and the tests of that premise.

Each test is a chi-squared one, and compares nodes with each other. So what the transmitter does to
the signal, which is the same at every node, is no misfit.
"""

import math
from dataclasses import dataclass

import numpy as np

from ofdmloc._fuse.kernels.agreement import misfits, unexplained
from ofdmloc._fuse.search.stack import Stack
from ofdmloc._model.layout import Layout
from ofdmloc._model.types import BoolArray, ComplexArray, RealArray
from ofdmloc._report.sounding import TERMS, Soundings, sound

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


@dataclass(frozen=True, eq=False)
class PilotFit:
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


def fit_pilots(
    soundings: Soundings, layout: Layout, coarseness: float = 0.0, among: BoolArray | None = None
) -> PilotFit:
    """among: the nodes that count, if not all."""
    turned = soundings.terms * (soundings.terms[:, :1].conj() + _TINY)
    strengths = turned[:, 0].real + _TINY
    amplitudes = np.sqrt(strengths)
    shapes = turned[:, 1:].view(float) / amplitudes[:, None]
    sharpness = layout.mean_square_wavenumber
    errors_m = shapes[:, 1] / (amplitudes * -math.sqrt(sharpness))
    shapes[:, 1] = 0
    counted, leftovers = strengths, soundings.leftovers
    if among is not None:
        shapes, amplitudes, counted, leftovers = (
            part[among] for part in (shapes, amplitudes, strengths, leftovers)
        )

    nodes, piloted = len(shapes), layout.piloted_subcarriers
    rest, terms = max(piloted - TERMS, 1), 2 * min(TERMS, piloted) - 3
    pairs = list(zip(leftovers.tolist(), counted.tolist(), strict=True))
    strength = sum(counted.tolist()) + _TINY
    # A quantizer's error on a smooth channel is smooth too, and can gather in a few terms.
    level = sorted(pairs)[nodes // 2][0] / rest if nodes else 1.0
    noise = min(max(level, 1.0), 2.0)
    noise += coarseness**2 * piloted / 8 + _ROUNDING * strength
    common = amplitudes @ shapes
    shared = 2 * float(common @ common) / (strength * noise)
    whole = 2 * float(np.vdot(shapes, shapes)) / noise

    doubt = rest * _NOISE_DOUBT + (_SIGMAS + 1) * math.sqrt(rest) + 8
    filtered = min((max(left - rest + doubt, 0) / own for left, own in pairs), default=0.0)
    excess = max(((left - rest - doubt) / own - _ROUNDING for left, own in pairs), default=0.0)
    return PilotFit(
        soundings,
        strengths,
        errors_m,
        (2 * sharpness / noise) * strengths,
        unlike=sigmas(whole - shared, terms * (nodes - 1)) > _SIGMAS or excess > 2 * filtered,
        bent=sigmas(shared, terms) > _SIGMAS or excess > 0,
        broken=excess > _FILTER_SHARE,
        scatter=whole / max(terms * nodes, 1),
    )


@dataclass(frozen=True, eq=False)
class DataFit:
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
    direction = gains / math.sqrt(np.vdot(gains, gains).real + _TINY)
    slots, others = stack.slots, len(gains) - 1
    sums = unexplained(stack.tiles, steering, direction)
    better, errors_m, information, shape, drift, left, heard = misfits(
        *sums, direction, slots.by_subcarrier, stack.problem.layout.wavenumbers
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


@dataclass(frozen=True, eq=False)
class OnePath:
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
    steering, correlations = stack.pilots.correlate(ranges_m)
    soundings = sound(stack.white_sums * steering, ranges_m, layout)
    pilots = fit_pilots(soundings, layout, stack.coarseness[0])
    if stack.slots.shape[0] < 2 or len(ranges_m) < 2:
        return from_pilots(pilots)
    data = fit_data(
        stack, steering, correlations[:, 0] / stack.energies if gains is None else gains
    )
    weights, anchored = pilots.weights + data.weights, sum(pilots.weights.tolist())
    shared_m = float(pilots.weights @ pilots.errors_m) / anchored
    errors_m = (
        pilots.weights * pilots.errors_m + data.weights * (data.errors_m + shared_m)
    ) / weights
    common_m2 = max(1 / anchored - 1 / sum(weights.tolist()), 0.0)
    return OnePath(pilots, data, ranges_m + errors_m, weights, common_m2)
