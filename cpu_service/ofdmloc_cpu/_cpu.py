"""The CPU behind the routes: its queues, and what it does while it runs."""

import asyncio
import contextlib
import gc
import logging
import os
import threading
from collections.abc import AsyncIterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any

import ofdmloc
from ofdmloc._model import Calibration, Plan, layout_of
from ofdmloc_cpu._connection import NodeFault
from ofdmloc_cpu._discovery import Discovery
from ofdmloc_cpu._fixing import Fixing
from ofdmloc_cpu._health import Health
from ofdmloc_cpu._metrics import Metrics
from ofdmloc_cpu._node_client import NodeClient, split_address
from ofdmloc_cpu._orders import Order, make_order
from ofdmloc_cpu._places import Places
from ofdmloc_cpu._recordings import Playback, Recordings
from ofdmloc_cpu._requests import LocateOptions, NodesRequest
from ofdmloc_cpu._subjects import Finding, emulated
from ofdmloc_cpu._tracking import TrackRequest
from ofdmloc_cpu._upload import locate_upload
from ofdmloc_serving.refusal import Refusal
from ofdmloc_serving.work_queue import WorkQueue

_log = logging.getLogger("ofdmloc.cpu")
_MAX_THREADS = 4


class Cpu:
    def __init__(
        self,
        node_urls: Sequence[str],
        discover: str | None,
        scenario: ofdmloc.Scenario,
        node_timeout_s: float,
        token: str | None,
        *,
        calibration: Calibration | None = None,
        playback: Playback | None = None,
    ) -> None:
        clients = [NodeClient(*split_address("--node", url), token) for url in node_urls]
        self.places = Places(scenario, clients, calibration)
        is_sited = playback.is_sited if playback else bool(node_urls or scenario.node_positions_m)
        if calibration is not None and is_sited:
            # A request may say otherwise of the transmit time, and is checked again.
            calibration.check(replace(layout_of(self.places.scenario), transmit_time_known=False))
        self._recordings = Recordings(playback, self.places, node_timeout_s) if playback else None
        self.serves_recordings = playback is not None
        self.health = Health(self.places, node_timeout_s, self._recordings)
        self._discovery = Discovery(discover, token) if discover else None
        self._expects_nodes = bool(node_urls or discover)
        self._node_timeout_s = node_timeout_s
        # Large requests go one at a time, which bounds memory, and hold up no ordinary one.
        threads = min(os.cpu_count() or 1, _MAX_THREADS)
        self._ordinary = WorkQueue("ordinary", running=32, waiting=128, threads=threads)
        self._large = WorkQueue("large", running=1, waiting=32, threads=1)
        self._planning = WorkQueue("planning", running=2, waiting=256, threads=2)
        self.metrics = Metrics([self._planning, self._ordinary, self._large])
        self._warm: Future[str | None] = Future()  # Its result is why it failed.

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Warm the kernels and follow DNS in the background, so that /healthz answers at once."""
        self._warm.set_running_or_notify_cancel()
        threading.Thread(target=self._warm_up, name="warm-up", daemon=True).start()
        discovery = self._discovery
        following = asyncio.create_task(discovery.follow(self.places)) if discovery else None
        try:
            yield
        finally:
            if following is not None:
                following.cancel()
            self.places.close()

    async def why_not_ready(self) -> str | None:
        self._check_warm_up()
        waiting = await self.health.why_not_ready() if self._expects_nodes else None
        return waiting if self._warm.done() else "Warming the kernels."

    async def order(self, request: NodesRequest) -> Order:
        """Building a scenario or spending a budget can take too long for the event loop."""
        if self._recordings is not None:
            finding = Finding()
            try:
                async with self._ordinary:
                    subject = await self._recordings.find(request, finding)
                    return await self._ordinary.run(partial(make_order, request, subject))
            finally:
                self.metrics.count_finding(finding)
        if not (request.scenario or request.has_budget or self.places.scenario.channel_set):
            return make_order(request, emulated(request, self.places))
        async with self._planning:
            places = self.places.snapshot()
            return await self._planning.run(lambda: make_order(request, emulated(request, places)))

    async def fixes(self, order: Order) -> list[dict[str, Any]]:
        """One after another, so that each one's timing is its own."""
        await self._until_warm()
        queue = self._large if order.is_large else self._ordinary
        given_up = dict(order.subject.finding.faults) if order.subject.finding else {}
        async with queue:
            return [await self._fix(order, plan, queue, given_up) for plan in order.plans]

    async def _fix(
        self, order: Order, plan: Plan, queue: WorkQueue, given_up: dict[int, NodeFault]
    ) -> dict[str, Any]:
        fixing, fix = Fixing(order, plan, self._node_timeout_s, given_up), None
        try:
            while fix is None:
                await fixing.collect()
                fix = await queue.run(fixing.advance)
        finally:
            for node, cause in fixing.causes().items():
                if cause == "bad_reply":  # Its connection may be a reply behind.
                    order.subject.places[node].hang_up()
            self.metrics.count_ledger(plan, fixing.ledger, fixing.causes(), order.subject.finding)
        self.metrics.count_fix(fix)
        return fix

    async def locate(self, content: bytes, options: LocateOptions) -> dict[str, Any]:
        """Any upload counts as large: a small file can unpack to a large frame."""
        await self._until_warm()
        work = partial(locate_upload, content, options, self.places.calibration)
        async with self._large:
            fixes = await self._large.run(work)
        for fix in fixes:
            self.metrics.count_fix(fix)
        return fixes[0] if len(fixes) == 1 else {"file": options.name, "fixes": fixes}

    async def track(self, request: TrackRequest) -> list[dict[str, Any]]:
        async with self._ordinary:
            return await self._ordinary.run(request.followed)

    async def _until_warm(self) -> None:
        if not self._warm.done():
            await asyncio.wrap_future(self._warm)
        self._check_warm_up()

    def _check_warm_up(self) -> None:
        """Without Retry-After: waiting will not help."""
        if self._warm.done() and (failure := self._warm.result()) is not None:
            raise Refusal(503, failure)

    def _warm_up(self) -> None:
        try:
            ofdmloc.warm_up()
        except Exception as error:
            _log.exception("The kernels failed to load.")
            self._warm.set_result(
                f"The CPU's kernels failed to load ({type(error).__name__}: {error!s:.200}). "
                "Its log has the details. Mend the cause, and restart it."
            )
        else:
            gc.freeze()
            _log.info("The kernels are warm.")
            self._warm.set_result(None)
