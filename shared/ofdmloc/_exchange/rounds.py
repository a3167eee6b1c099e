"""One fix, as rounds of questions and replies. It does no I/O, so every way of running one is this:

exchange = Exchange(layout, plan)
while exchange.questions:
    exchange.hear({node: reply_to(question) for node, question in exchange.questions.items()})
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ofdmloc._exchange.beacon import beacon_rounds
from ofdmloc._exchange.candidates import as_run
from ofdmloc._exchange.ledger import Ledger, Reply
from ofdmloc._exchange.sketching import fallen_back, plans_of_rounds, sketch_rounds
from ofdmloc._exchange.traffic import as_shipped, layout_for
from ofdmloc._fuse.estimate import Estimator, Problem
from ofdmloc._fuse.fuse import Fused, fuse
from ofdmloc._methods import method_named
from ofdmloc._model.clocks import Clocks
from ofdmloc._model.errors import TooFewNodesError, WireError
from ofdmloc._model.layout import SPEED_OF_LIGHT_M_S, Layout
from ofdmloc._model.plan import Plan, Question
from ofdmloc._model.sharing import clock_s, shared
from ofdmloc._model.types import RealArray, changed
from ofdmloc._report.wire import Rounds, decode

_decoded = shared(decode)


class Exchange:
    """Attributes:
    questions: by node, what to ask now. Empty once `fused` holds the fix.
    """

    fused: Fused

    def __init__(self, layout: Layout, plan: Plan, clocks: Clocks | None = None) -> None:
        self.ledger = Ledger()
        self._layout = layout
        self._clocks = clocks
        self._started_s = clock_s()
        self._rounds = self._run(plan)
        self.questions = self._addressed(next(self._rounds))

    def hear(self, replies: Mapping[int, Reply]) -> None:
        """Take a reply to each question, and go on to the next round or to the fix."""
        reports = {}
        self.ledger.rounds += 1
        for node, question in self.questions.items():
            reply, payload = replies[node], 0
            if reply.fault is None:
                layout, plan = layout_for(question, self._layout), as_shipped(question.plan)
                try:
                    reports[node] = _decoded(reply.body, layout, plan, node, reply.tag)
                    payload = reports[node].payload_bytes
                except WireError as error:
                    reply = replace(reply, fault=f"its report is unusable ({error})")
            self.ledger.enter(node, question, reply, payload)
        self._require_enough_nodes()
        self.questions = self._addressed(self._rounds.send(reports))
        if not self.questions:
            self._rounds.close()  # It refers back to this, and would keep every report alive.

    def _run(self, asked: Plan) -> Rounds[None]:
        layout, plan = self._layout, as_run(asked, self._layout)
        if layout.beacon_position_m is not None:
            self._clocks = yield from beacon_rounds(layout, plan, self._clocks)
        self._lose_uncalibrated()
        estimator: Estimator = method_named(plan.method).estimate
        if method_named(plan.method).rounds == 1:
            reports = yield dict.fromkeys(range(layout.nodes), Question(plan))
        else:
            reports, matches = yield from sketch_rounds(layout, plan, range(layout.nodes))
            if matches:
                later = [matches[node].evidence for node in sorted(reports)]
                estimator = partial(method_named(plan.method).estimate, matches=later)
            else:
                plan = as_run(plans_of_rounds(plan)[0], layout)
                estimator = method_named(plan.method).estimate
        nodes = tuple(sorted(reports))
        problem = Problem(layout, plan, nodes, self._clock_covariance_m2(nodes))
        fused = fuse(estimator, [reports[node].evidence for node in nodes], problem)
        fix = fused.fix if plan.method == asked.method else fallen_back(fused.fix, asked, layout)
        total_ms = 1e3 * (clock_s() - self._started_s)
        self.fused = changed(fused, fix=self.ledger.billed(fix, total_ms))
        yield {}

    def _lose_uncalibrated(self) -> None:
        for node in self._clocks.unknown if self._clocks else ():
            self.ledger.lost.setdefault(node, "its clock is not calibrated")
        self._require_enough_nodes()

    def _addressed(self, questions: dict[int, Question]) -> dict[int, Question]:
        """Only to nodes that are not lost, each with its own known delay."""
        asked = {node: one for node, one in questions.items() if node not in self.ledger.lost}
        if self._clocks is None:
            return asked
        delays_s = self._clocks.delays_s.tolist()
        return {node: replace(one, delay_s=delays_s[node]) for node, one in asked.items()}

    def _clock_covariance_m2(self, nodes: tuple[int, ...]) -> RealArray | None:
        if self._clocks is None or self._clocks.covariance_s2 is None:
            return None
        return SPEED_OF_LIGHT_M_S**2 * self._clocks.covariance_s2[np.ix_(nodes, nodes)]

    def _require_enough_nodes(self) -> None:
        nodes, lost = self._layout.nodes, self.ledger.lost
        # Ranges from only as many nodes as unknowns fit two positions equally well.
        needed = self._layout.unknowns + 1
        if lost and nodes - len(lost) < needed:
            raise TooFewNodesError(
                f"Too few nodes for a position: {nodes - len(lost)} of {nodes} answered, "
                f"and it takes {needed}. {' '.join(self.ledger.losses())}"
            )
