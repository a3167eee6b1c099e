"""The nodes' samples side by side, with what the estimators and the check derive from them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ofdmloc._fuse.estimate import Problem
from ofdmloc._fuse.search.by_correlation import starting_spots
from ofdmloc._fuse.search.climb import climb
from ofdmloc._fuse.search.node_powers import SumPowers
from ofdmloc._fuse.search.tiles import Slots, slots_of, tiles_of
from ofdmloc._model.types import ComplexArray, RealArray
from ofdmloc._report.evidence import Samples

# A lobe of the pilots that comes this near to their best may still win once the data are counted.
_RIVAL_MARGIN_NATS = 8.0


class Stack:
    """Attributes:
    sums: (N, Q) of the pilots. energies: (N,) the noise variance of their correlation.
    data: for each node (D, Q).
    memo: for what others derive from it.
    """

    def __init__(self, nodes: Sequence[Samples], problem: Problem) -> None:
        self.problem = problem
        self.sums = np.array([node.pilot_sums for node in nodes], np.complex128)
        self.energies = np.array(
            [problem.layout.pilot_energy * node.pilot_weight for node in nodes]
        )
        self.data = [node.data for node in nodes]
        self.coarseness = tuple(map(max, zip(*(node.coarseness for node in nodes), strict=True)))
        self.memo: dict[str, Any] = {}

    @cached_property
    def pilots(self) -> SumPowers:
        return SumPowers(self.sums, self.energies, self.problem)

    @cached_property
    def white_sums(self) -> ComplexArray:
        """As if the pilots had the noise of the data, which quantization changes."""
        if not any(self.coarseness):
            return self.sums
        return np.asarray(
            self.sums * np.sqrt(self.problem.layout.pilot_energy / self.energies)[:, None]
        )

    @cached_property
    def slots(self) -> Slots:
        return slots_of(self.problem.layout, self.problem.plan)

    @cached_property
    def tiles(self) -> RealArray:
        return tiles_of(self.data, self.slots.used)

    @cached_property
    def pilot_peaks(self) -> tuple[list[RealArray], bool]:
        """The pilots' distinct maxima, and whether there is just one, which all nodes back."""
        pilots, problem = self.pilots, self.problem
        lobes, decisive = starting_spots(pilots, problem, _RIVAL_MARGIN_NATS)
        peaks: dict[tuple[int, ...], RealArray] = {}
        for lobe in lobes:
            if peak := climb(pilots.terms, lobe, problem, [], roughly=True):
                cells = (10 * x / problem.layout.resolution_m for x in peak.point.tolist())
                peaks.setdefault(tuple(map(round, cells)), peak.point)
        return list(peaks.values()), decisive


def stack_of(nodes: Sequence[Samples], problem: Problem) -> Stack:
    """The same one for every method that is given these very samples."""
    memo, key = nodes[0].memo, (Stack, problem.nodes)
    if key not in memo:
        memo[key] = Stack(nodes, problem)
    stack: Stack = memo[key]
    return stack
