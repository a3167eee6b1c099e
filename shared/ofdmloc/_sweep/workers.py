"""Where trials run: in this process, in processes of its own, or on a Dask cluster."""

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from time import monotonic

from threadpoolctl import threadpool_limits

from ofdmloc._exchange.choosing import check_whole
from ofdmloc._model import RELEASE
from ofdmloc._model.errors import InputError, OfdmlocError
from ofdmloc._sweep.processes import RESUME, processes
from ofdmloc._sweep.settings import Point, Warn
from ofdmloc._sweep.trial import Block, Fixer, fix_in_process, run_block

_MAX_WORKERS = 1024
_DASK_WAIT_S = 20


@dataclass(frozen=True)
class Workers:
    """Runs a point's trials for a range of seeds, `count()` blocks at a time.

    Attributes:
        release: of the ofdmloc that makes the fixes.
    """

    submit: Callable[[Point, range], Future[Block]]
    count: Callable[[], int]
    release: str = RELEASE


# Called only if there are trials to run, with their count.
Launcher = Callable[[int], AbstractContextManager[Workers]]


def launcher(workers: int | None, scheduler: str | None, warn: Warn) -> Launcher:
    if scheduler is None:
        return partial(_local, worker_count(workers))
    if workers is not None:
        raise InputError("A Dask cluster has its own workers. Give workers or scheduler, not both.")
    return lambda frames: _on_dask(scheduler, warn)


def worker_count(workers: int | None) -> int:
    """As many as asked for, or one for each core that this process may use."""
    if workers is None:
        return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if check_whole("workers", workers, least=1) > _MAX_WORKERS:
        raise InputError(f"workers is {workers}, past the limit of {_MAX_WORKERS}. Use fewer.")
    return int(workers)


@contextmanager
def on_threads(fixer: Fixer, count: int, release: str) -> Iterator[Workers]:
    """For fixes that are made elsewhere, so that a worker only waits."""
    with _threads(count) as pool:
        yield Workers(lambda *block: pool.submit(run_block, fixer, *block), lambda: count, release)


@contextmanager
def _threads(count: int) -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(count)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _local(count: int, frames: int) -> Iterator[Workers]:
    count = min(count, frames)
    if count == 1:
        with threadpool_limits(1):
            yield Workers(_run_at_once, lambda: 1)
    else:
        # The processes end first, which frees the threads that wait for them.
        with _threads(count) as pool, processes(count) as run:
            yield Workers(lambda *block: pool.submit(run, *block), lambda: count)


def _run_at_once(point: Point, seeds: range) -> Future[Block]:
    future: Future[Block] = Future()
    future.set_result(run_block(fix_in_process, point, seeds))
    return future


@contextmanager
def _on_dask(address: str, warn: Warn) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
        from distributed.client import ClosedClientError
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'ofdmloc[dask]'.") from None
    try:
        client = Client(address, timeout=_DASK_WAIT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OfdmlocError(
            f"Cannot reach a Dask scheduler at {address} ({error}). "
            "Start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None
    gone = OfdmlocError(f"The scheduler at {address} is gone. Start it again. {RESUME}")
    way_out = f"Start some: dask worker {address}"
    empty_since_s: float | None = None

    def count() -> int:
        nonlocal empty_since_s
        try:
            threads: int = sum(client.nthreads().values())
        except (OSError, RuntimeError, AttributeError):  # The last, while it tries to reconnect.
            raise gone from None
        if threads:
            empty_since_s = None
        elif empty_since_s is None:
            empty_since_s = monotonic()
            warn(f"The scheduler at {address} has no workers. Waiting {_DASK_WAIT_S} s. {way_out}")
        elif monotonic() > empty_since_s + _DASK_WAIT_S:
            raise OfdmlocError(f"The scheduler at {address} has no workers. {way_out}. {RESUME}")
        return max(threads, 1)

    with client:
        submit = partial(client.get_executor(pure=False).submit, _run_on_cluster, RELEASE)
        try:
            yield Workers(submit, count)
        except KilledWorker as error:
            raise OfdmlocError(f"The cluster at {address} gave up ({error!r}). {RESUME}") from None
        except (CancelledError, ClosedClientError):
            raise gone from None


def _run_on_cluster(version: str, point: Point, seeds: range) -> Block:
    if version != RELEASE:
        raise OfdmlocError(
            f"A Dask worker has ofdmloc {RELEASE}, but this is {version}. Install the same on all."
        )
    _one_thread()
    return run_block(fix_in_process, point, seeds)


@cache
def _one_thread() -> None:
    threadpool_limits(1)
