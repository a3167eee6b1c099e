"""One request to a node, checked, and the work that answers it."""

from functools import lru_cache
from time import perf_counter

from ofdmloc import InputError, Scenario
from ofdmloc._exchange import answer, check_question, reply_bytes
from ofdmloc_node._source import Source
from ofdmloc_serving.node_request import NodeRequest, check_pacing, scenario_with

_DEFAULTS = Scenario()
_check_question = lru_cache(maxsize=8)(check_question)

# About a millisecond of work, which is not worth the way to another thread and back.
_SMALL_VALUES = 2**15


class Task:
    def __init__(self, request: NodeRequest, node: str, source: Source) -> None:
        """Refuses what is past a limit before any of the work is done."""
        self.received_s = perf_counter()
        scenario = scenario_with(_DEFAULTS, request.scenario) if request.scenario else _DEFAULTS
        self._node, self._question = index_from(node, scenario.nodes), request.question
        self._layout, self._observe = source.frame(request, scenario, self._node)
        self._reads_a_file = source.is_recorded
        _check_question(self._question, self._layout)
        if request.link is not None:
            check_pacing(request.link.seconds_for(self.payload_bytes))

    @property
    def is_small(self) -> bool:
        layout, points = self._layout, self._layout.constellation.points
        samples = layout.subcarriers * (layout.pilots.shape[1] + layout.data_symbols)
        values = samples * (1 if points is None else len(points)) + layout.grid_points
        return not self._reads_a_file and values + layout.index_span <= _SMALL_VALUES

    @property
    def payload_bytes(self) -> int:
        return reply_bytes(self._layout, self._question)

    def report(self, tag: int) -> bytes:
        return answer(self._observe(), self._layout, self._question, self._node, tag)


def index_from(text: str, nodes: int) -> int:
    if not (text.isdecimal() and len(text) < 10 and int(text) < nodes):
        raise InputError(f"node is {text[:20]!r}, but it should be 0 to {nodes - 1}.")
    return int(text)
