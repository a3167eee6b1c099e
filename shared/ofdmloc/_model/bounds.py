"""Cramer-Rao bounds on the position, for line-of-sight links with unknown complex gains."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ofdmloc._model.layout import Layout, checked_position
from ofdmloc._model.propagation import path_gain, variances
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.scenario_layout import layout_of
from ofdmloc._model.types import RealArray

_SINGULAR = 1e-14


@dataclass(frozen=True)
class Bounds:
    """The least RMSE of an unbiased fix, from the pilots alone and with the data known too."""

    pilot_m: float
    genie_m: float


def cramer_rao_bounds(scenario: Scenario, position_m: Sequence[float] | RealArray) -> Bounds:
    """The bounds for a transmitter at one position; infinite where the geometry is singular.

    They count an unknown transmit time and a weakened direct path, but no echoes or clock errors.
    """
    layout = layout_of(scenario)
    point = layout.point_at(checked_position("position_m", position_m, layout))
    ranges, slopes = ranges_and_slopes(layout, point)
    gains = path_gain(scenario, ranges) ** 2 * 10 ** (-scenario.direct_path_loss_db / 10)
    snr = gains / variances(scenario)[1]
    _, sizes, axes = np.linalg.svd(np.sqrt(snr)[:, None] * slopes, full_matrices=False)
    if sizes[-1] <= _SINGULAR * sizes[0]:
        return Bounds(math.inf, math.inf)
    dilution = float(((axes[:, : layout.dimensions].T / sizes) ** 2).sum())
    return Bounds(*(math.sqrt(dilution / information) for information in _informations(layout)))


@lru_cache(maxsize=8)
def _informations(layout: Layout) -> list[float]:
    """Of the pilots, and of the pilots with the data."""
    data = layout.constellation.mean_energy * layout.constellation.used.sum(axis=0)
    return [range_information(layout, layout.pilot_energies + more) for more in (0, data)]


def range_information(layout: Layout, energies: RealArray) -> float:
    """Fisher information on one range, per unit SNR, of known symbols with these (Q,) energies."""
    centered = layout.wavenumbers - layout.wavenumbers @ energies / energies.sum()
    return float(2 * centered**2 @ energies)


def ranges_and_slopes(layout: Layout, points: RealArray) -> tuple[RealArray, RealArray]:
    """(..., dimensions) points to (..., N) ranges and their (..., N, unknowns) derivatives."""
    offsets = points[..., None, :] - layout.node_offsets_m
    ranges = np.maximum(
        np.hypot(np.linalg.norm(offsets, axis=-1), layout.node_sites_m[:, -1]), 1e-9
    )
    slopes = np.ones((*ranges.shape, layout.unknowns))
    slopes[..., : layout.dimensions] = offsets / ranges[..., None]
    return ranges, slopes
