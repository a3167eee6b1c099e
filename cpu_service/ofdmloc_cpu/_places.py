"""Which node stands in which place. Addresses come from the operator, never from a request."""

import contextlib
import copy
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ofdmloc import InputError, Scenario
from ofdmloc._model import MAX_NODES, Calibration, Clocks, Layout, clocks_of
from ofdmloc_cpu._connection import Call, NodeFault
from ofdmloc_cpu._node_client import NodeClient
from ofdmloc_serving.node_request import Link, scenario_with
from ofdmloc_serving.refusal import RETRY_SOON, Refusal

_log = logging.getLogger("ofdmloc.cpu")
_LISTED_BY_NODE = (
    "node_positions_m",
    "node_delays_s",
    "clock_offsets_s",
    "clock_drifts_ppb",
    "survey_errors_m",
)


@dataclass(frozen=True)
class Place:
    """A place is vacant while DNS does not list the node that last stood in it, if any did."""

    client: NodeClient | None = None
    vacant: bool = True

    async def ask(
        self, path: str, body: bytes, reply_bytes: int, timeout_s: float, link: Link | None = None
    ) -> Call:
        if self.vacant or self.client is None:
            return Call(0, fault=NodeFault("gone", "DNS lists no replica for its place"))
        return await self.client.ask(path, body, reply_bytes, timeout_s, link)

    def hang_up(self) -> None:
        if self.client is not None:
            self.client.close()


class Places:
    """The testbed's places, and the operator's scenario with a node for each.

    Keys that list the nodes fix the number of places. Otherwise it follows the nodes found.
    """

    def __init__(
        self,
        scenario: Scenario,
        clients: Sequence[NodeClient],
        calibration: Calibration | None = None,
    ) -> None:
        self.calibration = calibration
        try:
            self.scenario = scenario.replace(nodes=len(clients)) if clients else scenario
        except InputError as error:
            raise InputError(f"--node gives {len(clients)} node(s). {error}") from None
        self.all = [Place(client, vacant=False) for client in clients]
        self._capacity = MAX_NODES
        if any(getattr(scenario, key) for key in _LISTED_BY_NODE):
            self._capacity = scenario.nodes
            self.all = self.all or [Place()] * scenario.nodes

    @property
    def fill_scenario(self) -> bool:
        """False until enough replicas have been found to make a scenario of."""
        return len(self.all) == self.scenario.nodes

    def snapshot(self) -> Self:
        """A copy that discovery will not change under another thread."""
        places = copy.copy(self)
        places.all = list(self.all)
        return places

    def scenario_for(self, keys: Mapping[str, Any] | None, snr_db: float | None = None) -> Scenario:
        """With a request's keys. Fewer nodes than the testbed's means the first of each list."""
        keys = dict(keys or {})
        if "channel_set" in keys:
            raise InputError("A channel set is read only from the CPU's scenario file.")
        if snr_db is not None:
            keys["snr_db"] = snr_db
        if type(nodes := keys.get("nodes")) is int and 0 < nodes < self.scenario.nodes:
            lists = {key: getattr(self.scenario, key) for key in _LISTED_BY_NODE}
            keys = {key: listed[:nodes] for key, listed in lists.items() if listed} | keys
        return scenario_with(self.scenario, keys) if keys else self.scenario

    def clocks_for(self, scenario: Scenario, layout: Layout, time_s: float) -> Clocks | None:
        if self.calibration is None:
            return clocks_of(scenario)
        fewer = scenario.nodes < self.scenario.nodes
        calibration = self.calibration.first(scenario.nodes) if fewer else self.calibration
        return calibration.clocks_for(layout, time_s)

    def first(self, count: int) -> list[Place]:
        if not self.fill_scenario:
            raise Refusal(
                503,
                f"Too few nodes for a position: the CPU knows of {len(self.all)}. "
                "Start more, or check its --node or --discover.",
                RETRY_SOON,
            )
        if count > len(self.all):
            raise InputError(
                f"The scenario has {count} nodes, but this testbed has {len(self.all)}. "
                "Ask for fewer nodes, or start more."
            )
        return self.all[:count]

    def assign(self, hosts: Sequence[str], connect: Callable[[str], NodeClient]) -> None:
        """Follow the replicas that DNS lists.

        A known one keeps its place. A new one takes the first vacant place, or else adds one.
        """
        newcomers = dict.fromkeys(hosts)
        for index, place in enumerate(self.all):
            if place.client is not None:
                self._set(index, Place(place.client, vacant=place.client.host not in newcomers))
                newcomers.pop(place.client.host, None)
        for host in newcomers:
            vacant = [index for index, place in enumerate(self.all) if place.vacant]
            if not vacant and len(self.all) == self._capacity:
                break
            if not vacant:
                self.all.append(Place())
            self._set(vacant[0] if vacant else len(self.all) - 1, Place(connect(host), False))
        if not self.fill_scenario:
            with contextlib.suppress(InputError):
                self.scenario = self.scenario.replace(nodes=len(self.all))

    def close(self) -> None:
        for place in self.all:
            place.hang_up()

    def _set(self, index: int, place: Place) -> None:
        if place.client is None or place == self.all[index]:
            return
        self.all[index] = place
        _log.info("node %d: %s %s", index, "lost" if place.vacant else "found", place.client.url)
        if place.vacant:
            place.client.close()
