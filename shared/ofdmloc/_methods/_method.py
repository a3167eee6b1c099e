"""One row of the table of methods."""

import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, cast

from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._model.errors import InputError
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._model.sharing import loaded, off_the_clock
from ofdmloc._report.evidence import Evidence, Samples, Sums
from ofdmloc._report.transports import TRANSPORTS, Transport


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
        constellation: what it must be told of the data's alphabet.
        needs_pilots: it can use data only on subcarriers that have a pilot.
        preference: of the methods that can serve a request, the highest is its default.
        frugal: a byte budget that names no method considers this one.
        rounds: how often it asks the nodes. With more than one it has a transport of its own name.
        check: refuses whatever else it cannot serve.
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
    constellation: Literal["any", "square QAM"] | None = None
    needs_pilots: bool = False
    preference: int = 0
    frugal: bool = False
    rounds: int = 1
    check: Callable[[Layout, Plan], None] = lambda layout, plan: None
    work: Callable[[Layout, Plan], int] = lambda layout, plan: 0

    @cached_property
    def _function(self) -> Any:
        with off_the_clock():
            return pkgutil.resolve_name(f"{__package__}.{self.entry}")

    def accepts(self, transport: Transport) -> bool:
        if self.rounds > 1 or transport.name not in TRANSPORTS:
            return transport.name == self.name
        return not self.knows_symbols if transport.carries_data else self.on_node

    def require(self, layout: Layout, plan: Plan) -> None:
        """Refuse a layout or plan that it cannot serve."""
        constellation = layout.constellation
        if self.constellation and layout.data_symbols and not constellation.known:
            raise InputError(
                f"{self.name} needs the constellation, and none is given. "
                "Use robust or sketch, which need none, or add constellation_order to the frame "
                "or waveform file."
            )
        if self.constellation == "square QAM" and constellation.points is not None:
            raise InputError(
                f"{self.name} needs square QAM, not BPSK, PSK or listed points. "
                "Use mml_a, which takes any."
            )
        self.check(layout, plan)

    def serves(self, layout: Layout, plan: Plan) -> bool:
        try:
            self.require(layout, plan)
        except InputError:
            return False
        return True

    def equalize(self, samples: Samples, layout: Layout, plan: Plan) -> Sums:
        sums: Sums = self._function(samples, layout, plan)
        return sums

    def estimate(self, evidence: Sequence[Evidence], problem: Problem, **later: Any) -> Estimate:
        """`later` is the evidence of rounds after the first."""
        if not self.on_node:
            return cast(Estimate, self._function(evidence, problem, **later))

        # Over a transport that carries the data, the CPU does each node's work for it.
        reduced = [
            self.equalize(item, problem.layout, problem.plan) if isinstance(item, Samples) else item
            for item in evidence
        ]
        decided = [item.decisions for item in reduced if isinstance(item, Sums)]
        decisions = tuple(symbols for symbols in decided if symbols is not None)
        search = loaded("ofdmloc._fuse.search.by_correlation")
        estimate: Estimate = search.estimate_by_correlation(
            reduced, problem, exact=self.decisions is None
        )
        return estimate._replace(decisions=decisions) if decisions else estimate
