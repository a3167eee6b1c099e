"""Whether the nodes answer. They are asked only when someone wants to know, so an idle testbed
is silent, and a count of the traffic around a fix sees that fix alone.
"""

import asyncio
import json
from time import monotonic
from typing import Any

from ofdmloc._fuse import scene_of
from ofdmloc._model import layout_of
from ofdmloc._report import WIRE_VERSION
from ofdmloc_cpu._places import Place, Places
from ofdmloc_serving.node_request import VERSION_PATH

_PROBE_S = 1.0
_VERSION_BYTES = 256
_WAIT_FOR_STRAGGLERS_S = 5.0


class Health:
    def __init__(self, places: Places, node_timeout_s: float) -> None:
        self._places = places
        self._timeout_s = max(min(node_timeout_s, _PROBE_S), node_timeout_s / 10)
        self._round: asyncio.Future[list[tuple[Place, str | None]]] | None = None
        self._most_answered = 0
        self._settled_at_s = 0.0

    async def describe(self) -> dict[str, Any]:
        """Each node's place and health, with the scene and the scenario."""
        probed = await self._probe_all()
        scenario = self._places.scenario
        scene = scene_of(layout_of(scenario))
        positions = scene["node_positions_m"] if len(probed) == scenario.nodes else None
        nodes = [
            {
                "node": node,
                "url": place.client and place.client.url,
                "position_m": positions and positions[node],
                "healthy": cause is None,
                "detail": cause,
            }
            for node, (place, cause) in enumerate(probed)
        ]
        return {"nodes": nodes, "scene": scene, "scenario": scenario.model_dump()}

    async def why_not_ready(self) -> str | None:
        """None if all nodes answer, or if enough do and the rest have had their time to start."""
        probed = await self._probe_all()
        answered = sum(cause is None for _, cause in probed)
        if answered > self._most_answered:
            self._most_answered = answered
            self._settled_at_s = monotonic() + _WAIT_FOR_STRAGGLERS_S
        if answered == len(probed) and self._places.fill_scenario:
            self._settled_at_s = 0.0
            return None
        enough = answered > layout_of(self._places.scenario).unknowns
        if enough and monotonic() >= self._settled_at_s:
            return None
        return f"Waiting for nodes: {answered} of {len(probed)} answer."

    async def _probe_all(self) -> list[tuple[Place, str | None]]:
        """Callers share the round under way, so that asking often cannot flood the nodes."""
        if self._round is None or self._round.done():
            self._round = asyncio.gather(*map(self._probe, self._places.all))
        return await asyncio.shield(self._round)

    async def _probe(self, place: Place) -> tuple[Place, str | None]:
        call = await place.ask(VERSION_PATH, b"", _VERSION_BYTES, self._timeout_s)
        if call.fault is not None:
            return place, str(call.fault)
        try:
            version = json.loads(call.body)["wire_version"]
        except (ValueError, TypeError, KeyError, RecursionError):
            return place, "it does not answer as a node does"
        if version != WIRE_VERSION:
            return place, f"wire version {version!a:.20}, expected {WIRE_VERSION}"
        return place, None
