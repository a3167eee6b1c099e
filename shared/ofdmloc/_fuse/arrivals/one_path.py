"""What the evidence says of each range if a link is one path, and the tests of that premise.

Each test is a chi-squared one, and compares nodes with each other. So what the transmitter does to
the signal, which is the same at every node, is no misfit.
"""

import math
from typing import NamedTuple

from ofdmloc._fuse.kernels.agreement import fit_to_data
from ofdmloc._fuse.kernels.consistency import judge_pilots, sound_at
from ofdmloc._fuse.search.stack import Stack
from ofdmloc._model.layout import Layout
from ofdmloc._model.types import BoolArray, ComplexArray, RealArray
from ofdmloc._report.sounding import Soundings, polynomials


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


def fit_pilots(soundings: Soundings, layout: Layout, among: BoolArray) -> PilotFit:
    """among: the nodes that count."""
    band = (layout.mean_square_wavenumber, layout.piloted_subcarriers)
    return PilotFit(soundings, *judge_pilots(*soundings[1:], among, *band, 0.0))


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
    layout, slots, (pilots_coarseness, coarseness) = (
        stack.problem.layout,
        stack.slots,
        stack.coarseness,
    )
    basis, precisions = polynomials(layout)
    noise = (stack.energies, layout.mean_square_wavenumber, layout.piloted_subcarriers)
    steering, terms, leftovers, own_gains, verdict = sound_at(
        stack.white_sums, ranges_m, layout.band, basis, precisions, *noise, pilots_coarseness
    )
    pilots = PilotFit(Soundings(ranges_m, terms, leftovers), *verdict)
    if slots.shape[0] < 2 or len(ranges_m) < 2:
        return from_pilots(pilots)
    arrays, numbers, joined = fit_to_data(
        stack.tiles,
        steering,
        own_gains if gains is None else gains,
        slots.by_subcarrier,
        layout.wavenumbers,
        (slots.count, *slots.shape),
        coarseness,
        (ranges_m, pilots.errors_m, pilots.weights),
    )
    return OnePath(pilots, DataFit(*arrays, *numbers), *joined)
