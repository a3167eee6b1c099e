"""A bounded queue before a few threads, so that the event loop stays free to answer."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ofdmloc_serving.quotas import MAX_QUEUE_WAIT_S
from ofdmloc_serving.refusal import overloaded

Result = TypeVar("Result")


class WorkQueue:
    """`async with queue:` waits for one of `running` turns, behind at most `waiting` others."""

    def __init__(self, name: str, running: int, waiting: int, threads: int) -> None:
        self.name = name
        self._waiting = 0
        self._max_waiting = waiting
        self._turns = asyncio.Semaphore(running)
        self._threads = ThreadPoolExecutor(threads, thread_name_prefix=name)

    def waiting(self) -> int:
        return self._waiting

    async def __aenter__(self) -> None:
        if self._turns.locked() and self._waiting >= self._max_waiting:
            raise overloaded(f"{self._waiting} {self.name} requests are waiting")
        self._waiting += 1
        try:
            async with asyncio.timeout(MAX_QUEUE_WAIT_S):
                await self._turns.acquire()
        except TimeoutError:
            raise overloaded(f"no turn came within {MAX_QUEUE_WAIT_S} s") from None
        finally:
            self._waiting -= 1

    async def __aexit__(self, *_: object) -> None:
        self._turns.release()

    async def run(self, work: Callable[[], Result]) -> Result:
        """Do the work on one of the queue's threads."""
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)
