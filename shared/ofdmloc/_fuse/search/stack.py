"""The nodes' samples side by side, with what the estimators and the check derive from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ofdmloc._fuse.estimate import Problem
from ofdmloc._fuse.search.node_powers import SumPowers
from ofdmloc._fuse.search.tiles import slots_of, tiles_of
from ofdmloc._report.evidence import Samples

# From this share of the noise, a quantizer's error doubles what the data's tests must tolerate.
_COARSE = 1 / 3


class Stack:
    """Attributes:
    sums: (N, Q) of the pilots. energies: (N,) the noise variance of their correlation.
    white_sums: the same as if the pilots had the noise of the data, which quantization changes.
    data: for each node (D, Q). tiles: the same for the kernels.
    memo: for what others derive from it.
    """

    def __init__(self, nodes: Sequence[Samples], problem: Problem) -> None:
        energy = problem.layout.pilot_energy
        self.problem = problem
        self.sums = self.white_sums = np.array([node.pilot_sums for node in nodes], np.complex128)
        self.energies = np.array([energy * node.pilot_weight for node in nodes])
        self.coarseness = max([node.coarseness for node in nodes])
        if any(self.coarseness):
            self.coarseness = tuple(np.max([node.coarseness for node in nodes], axis=0).tolist())
            self.white_sums = self.sums * np.sqrt(energy / self.energies)[:, None]
        self.pilots = SumPowers(self.sums, self.energies, problem)
        self.slots = slots_of(problem.layout, problem.plan)
        self.data = [node.data for node in nodes]
        self.tiles = tiles_of(self.data, self.slots.used)
        self.memo: dict[str, Any] = {}

    @property
    def is_reduced(self) -> bool:
        """The data is coarse or from part of the band, and may hide what the pilots show."""
        narrow = self.slots.shape[0] < self.problem.layout.piloted_subcarriers
        return narrow or self.coarseness[1] > _COARSE


def stack_of(nodes: Sequence[Samples], problem: Problem) -> Stack:
    """The same one for every method that is given these very samples."""
    memo, key = nodes[0].memo, (Stack, problem.nodes)
    if key not in memo:
        memo[key] = Stack(nodes, problem)
    stack: Stack = memo[key]
    return stack
