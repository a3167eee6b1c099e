"""One row of the table of methods."""

import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._report.evidence import Evidence, Samples, Sums
from ofdmloc._report.transports import Transport


@dataclass(frozen=True)
class Method:
    """What is estimated.

    Attributes:
        entry: "file:function" in this folder. It is imported on first use, so that a node or
            `--help` never loads the compiled kernels.
        on_node: True if the function is `(Samples, Layout, Plan) -> Sums`, run for each node alone;
            False if it is `(Sequence[Samples], Problem) -> Estimate`, run at the CPU.
        knows_symbols: the node is shown the data symbols.
        single_path: it models each link as one path, so a byte budget may ship the pilots as their
            peak and the data from the band's edges alone.
        decisions: the kind of symbol decisions that it makes.
        check: refuses a layout or plan that it cannot serve.
        work: its multiply-adds beyond what every method needs.
    """

    name: str
    summary: str
    entry: str
    on_node: bool = False
    uses_data: bool = True
    knows_symbols: bool = False
    single_path: bool = False
    decisions: Literal["hard", "soft"] | None = None
    check: Callable[[Layout, Plan], None] = lambda layout, plan: None
    work: Callable[[Layout, Plan], int] = lambda layout, plan: 0

    @cached_property
    def _function(self) -> Any:
        return pkgutil.resolve_name(f"{__package__}.{self.entry}")

    def accepts(self, transport: Transport) -> bool:
        return not self.knows_symbols if transport.carries_data else self.on_node

    def equalize(self, samples: Samples, layout: Layout, plan: Plan) -> Sums:
        sums: Sums = self._function(samples, layout, plan)
        return sums

    def estimate(self, evidence: Sequence[Evidence], problem: Problem) -> Estimate:
        if not self.on_node:
            estimate: Estimate = self._function(evidence, problem)
            return estimate
        from ofdmloc._fuse.search.by_correlation import estimate_by_correlation

        # Over a transport that carries the data, the CPU does each node's work for it.
        reduced = [
            self.equalize(item, problem.layout, problem.plan) if isinstance(item, Samples) else item
            for item in evidence
        ]
        decided = [item.decisions for item in reduced if isinstance(item, Sums)]
        decisions = tuple(symbols for symbols in decided if symbols is not None)
        return replace(estimate_by_correlation(reduced, problem), decisions=decisions)
