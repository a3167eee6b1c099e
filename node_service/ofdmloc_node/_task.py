"""One request to a node, checked, and the work that answers it."""

from dataclasses import dataclass
from time import perf_counter

from ofdmloc import InputError, Scenario
from ofdmloc._exchange import answer, check_plan
from ofdmloc._model import Layout, Question, layout_of
from ofdmloc._observe import observe, transmit
from ofdmloc._report import payload_bytes
from ofdmloc_serving.node_request import NodeRequest, check_pacing, scenario_with

_DEFAULTS = Scenario()

# About a millisecond of work, which is not worth the way to another thread and back.
_SMALL_VALUES = 2**15


@dataclass(frozen=True, eq=False)
class Task:
    request: NodeRequest
    node: int
    scenario: Scenario
    layout: Layout
    tag: int
    received_s: float

    @property
    def is_small(self) -> bool:
        layout, points = self.layout, self.layout.constellation.points
        samples = layout.subcarriers * (self.scenario.pilot_symbols + layout.data_symbols)
        decisions = samples * (1 if points is None else len(points))
        return decisions + layout.grid_points + layout.index_span <= _SMALL_VALUES

    @property
    def payload_bytes(self) -> int:
        return payload_bytes(self.layout, self.request.plan)

    def report(self) -> bytes:
        sent = transmit(self.scenario, self.request.seed, self.request.ue_position_m)
        observation = observe(self.scenario, sent, self.node)
        return answer(observation, self.layout, Question(self.request.plan), self.node, self.tag)


def task_for(request: NodeRequest, node: str, tag: int) -> Task:
    """Refuse what is past a limit before any of the work is done."""
    received_s = perf_counter()
    scenario = scenario_with(_DEFAULTS, request.scenario)
    layout = layout_of(scenario)
    if not (node.isdecimal() and len(node) < 10 and int(node) < layout.nodes):
        raise InputError(f"node is {node[:20]!r}, but it should be 0 to {layout.nodes - 1}.")
    check_plan(request.plan, layout)
    if request.link is not None:
        check_pacing(request.link.seconds_for(payload_bytes(layout, request.plan)))
    return Task(request, int(node), scenario, layout, tag, received_s)
