"""`hdd_centr` and `sdd_centr`: the CPU decides the data from every node's samples."""

from collections.abc import Sequence

from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._fuse.search.by_correlation import estimate_by_correlation
from ofdmloc._methods.decisions import decided_sums
from ofdmloc._report.evidence import Samples


def hard(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    return _estimate(nodes, problem, hard=True)


def soft(nodes: Sequence[Samples], problem: Problem) -> Estimate:
    return _estimate(nodes, problem, hard=False)


def _estimate(nodes: Sequence[Samples], problem: Problem, *, hard: bool) -> Estimate:
    sums = decided_sums(nodes, problem.layout, problem.plan, hard=hard)
    shared = sums[0].decisions
    estimate = estimate_by_correlation(sums, problem)
    return estimate._replace(decisions=() if shared is None else (shared,))
