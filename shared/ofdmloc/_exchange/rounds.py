"""One fix, as rounds of questions and replies. It does no I/O, so every way of running one is this:

exchange = Exchange(layout, plan)
while exchange.questions:
    exchange.hear({node: reply_to(question) for node, question in exchange.questions.items()})
"""

from collections.abc import Mapping
from dataclasses import replace
from time import perf_counter

from ofdmloc._exchange.ledger import Ledger, Reply
from ofdmloc._fuse.estimate import Problem
from ofdmloc._fuse.fuse import Fused, fuse
from ofdmloc._methods import method_named
from ofdmloc._model.errors import TooFewNodesError, WireError
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan, Question
from ofdmloc._report.wire import Rounds, decode


class Exchange:
    """Attributes:
    questions: by node, what to ask now. Empty once `fused` holds the fix.
    """

    fused: Fused

    def __init__(self, layout: Layout, plan: Plan) -> None:
        self.ledger = Ledger()
        self._layout = layout
        self._started_s = perf_counter()
        self._rounds = self._run(plan)
        self.questions = next(self._rounds)

    def hear(self, replies: Mapping[int, Reply]) -> None:
        """Take a reply to each question, and go on to the next round or to the fix."""
        reports = {}
        for node, question in self.questions.items():
            reply, payload = replies[node], 0
            if reply.fault is None:
                try:
                    reports[node] = decode(reply.body, self._layout, question.plan, node)
                    payload = reports[node].payload_bytes
                except WireError as error:
                    reply = replace(reply, fault=f"its report is unusable ({error})")
            self.ledger.enter(node, question, reply, payload)
        self._require_enough_nodes()
        self.questions = self._rounds.send(reports)

    def _run(self, plan: Plan) -> Rounds[None]:
        reports = yield dict.fromkeys(range(self._layout.nodes), Question(plan))
        problem = Problem(self._layout, plan, tuple(sorted(reports)))
        evidence = [reports[node].evidence for node in problem.nodes]
        fused = fuse(method_named(plan.method).estimate, evidence, problem)
        total_ms = 1e3 * (perf_counter() - self._started_s)
        self.fused = replace(fused, fix=self.ledger.billed(fused.fix, total_ms))
        yield {}

    def _require_enough_nodes(self) -> None:
        nodes, lost = self._layout.nodes, self.ledger.lost
        # Ranges from only as many nodes as unknowns fit two positions equally well.
        needed = self._layout.unknowns + 1
        if lost and nodes - len(lost) < needed:
            raise TooFewNodesError(
                f"Too few nodes for a position: {nodes - len(lost)} of {nodes} answered, "
                f"and it takes {needed}. {' '.join(self.ledger.losses())}"
            )
