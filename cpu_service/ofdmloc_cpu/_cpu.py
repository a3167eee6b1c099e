"""The CPU behind the routes: its queues, and what it does while it runs."""

import asyncio
import contextlib
import gc
import logging
import os
import threading
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import Future
from functools import partial
from time import perf_counter
from typing import Any, TypeVar

import ofdmloc
from ofdmloc._exchange import Exchange
from ofdmloc._model import Plan
from ofdmloc_cpu._connection import Call, NodeFault
from ofdmloc_cpu._discovery import Discovery
from ofdmloc_cpu._fixing import answer_of, collect, hear
from ofdmloc_cpu._health import Health
from ofdmloc_cpu._metrics import Metrics
from ofdmloc_cpu._node_client import NodeClient, split_address
from ofdmloc_cpu._orders import Order
from ofdmloc_cpu._places import Places
from ofdmloc_cpu._requests import Emulation, LocateOptions
from ofdmloc_cpu._upload import locate_upload
from ofdmloc_serving.refusal import Refusal
from ofdmloc_serving.work_queue import WorkQueue

_log = logging.getLogger("ofdmloc.cpu")
_MAX_THREADS = 4

Asked = TypeVar("Asked", bound=Emulation)


class Cpu:
    def __init__(
        self,
        node_urls: Sequence[str],
        discover: str | None,
        scenario: ofdmloc.Scenario,
        node_timeout_s: float,
        token: str | None,
    ) -> None:
        clients = [NodeClient(*split_address("--node", url), token) for url in node_urls]
        self.places = Places(scenario, clients)
        self.health = Health(self.places, node_timeout_s)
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

    async def order(self, settle: Callable[[Asked, Places], Order], request: Asked) -> Order:
        """Building a scenario or spending a budget can take too long for the event loop."""
        if not request.scenario and request.max_bytes is None:
            return settle(request, self.places)
        async with self._planning:
            return await self._planning.run(partial(settle, request, self.places.snapshot()))

    async def fixes(self, order: Order) -> list[dict[str, Any]]:
        """One after another, so that each one's timing is its own."""
        await self._until_warm()
        queue = self._large if order.is_large else self._ordinary
        given_up: dict[int, NodeFault] = {}
        async with queue:
            return [await self._fix(order, plan, queue, given_up) for plan in order.plans]

    async def _fix(
        self, order: Order, plan: Plan, queue: WorkQueue, given_up: dict[int, NodeFault]
    ) -> dict[str, Any]:
        exchange, collect_s = Exchange(order.layout, plan), 0.0
        faults: dict[int, NodeFault] = {}

        def advance(calls: dict[int, Call]) -> dict[str, Any] | None:
            hear(exchange, calls)
            return None if exchange.questions else answer_of(exchange, order, collect_s)

        try:
            while True:
                started_s = perf_counter()
                calls = await collect(order, exchange.questions, self._node_timeout_s, given_up)
                collect_s += perf_counter() - started_s
                faults |= {node: call.fault for node, call in calls.items() if call.fault}
                if fix := await queue.run(partial(advance, calls)):
                    self.metrics.count_fix(fix)
                    return fix
        finally:
            for node in exchange.ledger.lost:
                order.places[
                    node
                ].hang_up()  # Or a connection that is a reply behind would stay so.
            self.metrics.count_ledger(plan, exchange.ledger, faults)

    async def locate(self, content: bytes, options: LocateOptions) -> dict[str, Any]:
        """Any upload counts as large: a small file can unpack to a large frame."""
        await self._until_warm()
        async with self._large:
            fix = await self._large.run(partial(locate_upload, content, options))
        self.metrics.count_fix(fix)
        return fix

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
