"""Subcarriers that hold a tone or junk, and the same frame without them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ofdmloc._fuse.arrivals.one_path import OnePath
from ofdmloc._fuse.estimate import Problem
from ofdmloc._fuse.search.stack import Stack
from ofdmloc._model.types import BoolArray, RealArray
from ofdmloc._report.evidence import Samples

# Over the upper quartile. Noise or Rayleigh fading gets there on one subcarrier in ten million.
_LOUD = 12.0
_FEWEST_TO_COMPARE = 8


def loud(stack: Stack) -> BoolArray:
    """(Q,) where some node's pilots are far stronger than on its other subcarriers."""
    layout = stack.problem.layout
    energies = np.abs(stack.white_sums / layout.pilot_norms) ** 2
    return _outliers(energies, layout.pilot_energies > 0)


def unexplained(stack: Stack, fit: OnePath) -> BoolArray:
    """(Q,) where one path for each node leaves far more than elsewhere."""
    layout, soundings = stack.problem.layout, fit.pilots.soundings
    path = soundings.terms[:, :1] * layout.pilot_energies / np.sqrt(layout.pilot_energy)
    left = stack.white_sums * stack.pilots.correlate(soundings.ranges_m)[0] - path
    energies = (np.abs(left / layout.pilot_norms) ** 2).mean(axis=0, keepdims=True)
    spoiled = _outliers(energies, layout.pilot_energies > 0)
    if fit.data is not None:
        counts = stack.slots.by_subcarrier
        energies = fit.data.energies[:-1].mean(axis=0, keepdims=True) / np.maximum(counts, 1)
        spoiled |= _outliers(energies, counts > 0)
    return spoiled


def without(
    spoiled: BoolArray, nodes: Sequence[Samples], problem: Problem
) -> tuple[list[Samples], Problem]:
    """As if nothing had been sent there."""
    layout, kept = problem.layout, ~spoiled
    constellation = replace(layout.constellation, orders=layout.constellation.orders * kept)
    thinned = replace(layout, pilots=layout.pilots * kept[:, None], constellation=constellation)
    # Which subcarriers a plan ships depends on the layout, so the orders now say it instead.
    plan = problem.plan
    if plan.data_subcarriers < layout.subcarriers:
        kept_data = kept & np.any([node.data.any(axis=0) for node in nodes], axis=0)
        constellation = replace(constellation, orders=constellation.orders * kept_data)
        thinned = replace(thinned, constellation=constellation)
        plan = replace(plan, data_subcarriers=layout.subcarriers)
    samples = [
        replace(node, pilot_sums=node.pilot_sums * kept, data=node.data * kept) for node in nodes
    ]
    return samples, replace(problem, layout=thinned, plan=plan)


def _outliers(energies: RealArray, among: BoolArray) -> BoolArray:
    """Of (rows, Q) energies in units of the noise, the columns where any row stands out."""
    count = np.count_nonzero(among)
    if count < _FEWEST_TO_COMPARE:
        return np.zeros_like(among)
    usual = np.partition(energies[:, among], 3 * count // 4, axis=1)[:, 3 * count // 4, None]
    standing_out: BoolArray = (energies > _LOUD * np.maximum(usual, 1.4)).any(axis=0) & among
    return standing_out if np.count_nonzero(standing_out) <= count // 2 else np.zeros_like(among)
