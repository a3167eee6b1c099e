"""Whether the nodes answer. They are asked only when someone wants to know, so an idle testbed
is silent, and a count of the traffic around a fix sees that fix alone.
"""

import asyncio
import json
from itertools import starmap
from time import monotonic
from typing import Any, NamedTuple

from ofdmloc import InputError
from ofdmloc._fuse import scene_of
from ofdmloc._model import layout_of
from ofdmloc._report import WIRE_VERSION
from ofdmloc_cpu._places import Place, Places
from ofdmloc_cpu._recordings import Recordings
from ofdmloc_cpu._subjects import Finding
from ofdmloc_serving.node_request import VERSION_PATH

_PROBE_S = 1.0
_VERSION_BYTES = 256
_WAIT_FOR_STRAGGLERS_S = 5.0


class _Probe(NamedTuple):
    place: Place
    cause: str | None
    release: str | None = None


class Health:
    def __init__(
        self, places: Places, node_timeout_s: float, recordings: Recordings | None
    ) -> None:
        self._recordings = recordings
        self._places = places
        self._timeout_s = max(min(node_timeout_s, _PROBE_S), node_timeout_s / 10)
        self._round: asyncio.Future[list[_Probe]] | None = None
        self._most_answered = 0
        self._settled_at_s = 0.0

    async def describe(self) -> dict[str, Any]:
        """Each node's place and health, with the scene and the scenario."""
        probed = await self._probe_all()
        self._why_unfit()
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
                "release": release,
            }
            for node, (place, cause, release) in enumerate(probed)
        ]
        return {
            "nodes": nodes,
            "scene": scene,
            "scenario": scenario.model_dump(exclude={"channel_set"}),
            "traced": scenario.channel_set is not None,
            "calibrated": self._places.calibration is not None,
            "recording": self._recordings and self._recordings.describe(),
        }

    async def why_not_ready(self) -> str | None:
        """None if all nodes answer, or if enough do and the rest have had their time to start."""
        probed = await self._probe_all()
        unfit = self._why_unfit()
        answered = sum(probe.cause is None for probe in probed)
        if answered > self._most_answered:
            self._most_answered = answered
            self._settled_at_s = monotonic() + _WAIT_FOR_STRAGGLERS_S
        if answered == len(probed) and self._places.fill_scenario:
            self._settled_at_s = 0.0
            return unfit
        enough = answered > layout_of(self._places.scenario).unknowns
        if enough and monotonic() >= self._settled_at_s:
            return unfit
        return f"Waiting for nodes: {answered} of {len(probed)} answer."

    def _why_unfit(self) -> str | None:
        """Checking recordings also takes the nodes' places from them, if no scenario gave any."""
        try:
            if self._recordings is not None:
                self._recordings.check()
        except InputError as error:
            return str(error)
        return None

    async def _probe_all(self) -> list[_Probe]:
        """Callers share the round under way, so that asking often cannot flood the nodes."""
        if self._round is None or self._round.done():
            self._round = asyncio.gather(*starmap(self._probe, enumerate(self._places.all)))
        return await asyncio.shield(self._round)

    async def _probe(self, node: int, place: Place) -> _Probe:
        call = await place.ask(VERSION_PATH, b"", _VERSION_BYTES, self._timeout_s)
        if call.fault is not None:
            return _Probe(place, str(call.fault))
        try:
            told = json.loads(call.body)
            version, release = told["wire_version"], f"{told.get('release')!a:.40}".strip("'")
        except (ValueError, TypeError, KeyError, RecursionError):
            return _Probe(place, "it does not answer as a node does")
        if version != WIRE_VERSION:
            return _Probe(place, f"wire version {version!a:.20}, expected {WIRE_VERSION}", release)
        finding = Finding()
        if self._recordings is not None:
            await self._recordings.introduce(node, place, finding)
        elif told.get("recorded"):
            return _Probe(place, "it serves a recording: start the CPU with --waveform", release)
        return _Probe(place, str(finding.faults[node]) if finding.faults else None, release)
