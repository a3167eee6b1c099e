"""Where trials run: in this process, in processes of its own, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from multiprocessing.connection import Connection

from threadpoolctl import threadpool_limits

from ofdmloc._exchange.choosing import check_whole
from ofdmloc._exchange.in_process import warm_up
from ofdmloc._model import RELEASE
from ofdmloc._model.errors import InputError, OfdmlocError
from ofdmloc._sweep.settings import Point
from ofdmloc._sweep.trial import Block, Fixer, fix_in_process, run_block

_MAX_WORKERS = 1024
_DASK_WAIT_S = 20
_RESUME = "Finished trials are kept: the same command resumes."

_warm_up_once = cache(warm_up)


@dataclass(frozen=True)
class Workers:
    """Runs a point's trials for a range of seeds, `count()` blocks at a time."""

    submit: Callable[[Point, range], Future[Block]]
    count: Callable[[], int]


# Called only if there are trials to run, with their count.
Launcher = Callable[[int], AbstractContextManager[Workers]]


def launcher(workers: int | None, scheduler: str | None) -> Launcher:
    if scheduler is None:
        return partial(_local, worker_count(workers))
    if workers is not None:
        raise InputError("A Dask cluster has its own workers. Give workers or scheduler, not both.")
    return lambda frames: _on_dask(scheduler)


def worker_count(workers: int | None) -> int:
    """As many as asked for, or one for each core that this process may use."""
    if workers is None:
        return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if check_whole("workers", workers, least=1) > _MAX_WORKERS:
        raise InputError(f"workers is {workers}, past the limit of {_MAX_WORKERS}. Use fewer.")
    return int(workers)


@contextmanager
def on_threads(fixer: Fixer, count: int) -> Iterator[Workers]:
    """For fixes that are made elsewhere, so that a worker only waits."""
    pool = ThreadPoolExecutor(count)
    try:
        yield _on_pool(pool, fixer, count)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _local(count: int, frames: int) -> Iterator[Workers]:
    _warm_up_once()
    count = min(count, frames)
    with threadpool_limits(1):
        if count == 1:
            yield Workers(_run_at_once, lambda: 1)
        else:
            with _processes(count) as pool:
                yield _on_pool(pool, fix_in_process, count)


def _on_pool(pool: Executor, fixer: Fixer, count: int) -> Workers:
    return Workers(lambda point, seeds: pool.submit(run_block, fixer, point, seeds), lambda: count)


def _run_at_once(point: Point, seeds: range) -> Future[Block]:
    future: Future[Block] = Future()
    future.set_result(run_block(fix_in_process, point, seeds))
    return future


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    # Forked workers inherit the compiled kernels, and a script needs no `__main__` guard.
    # Only Linux forks safely; elsewhere each worker loads the kernels from their cache.
    forked = sys.platform == "linux"
    context = multiprocessing.get_context("fork" if forked else "spawn")
    lifeline, parent_end = multiprocessing.Pipe(duplex=False)
    start = partial(_start_worker, lifeline, parent_end, forked)
    with lifeline, parent_end, ProcessPoolExecutor(count, context, start) as pool:
        try:
            yield pool
        except BrokenExecutor:
            raise OfdmlocError(f"A worker was killed, perhaps for its memory. {_RESUME}") from None
        except BaseException:
            parent_end.close()
            raise


def _start_worker(lifeline: Connection, parent_end: Connection, forked: bool) -> None:
    """Have this process end as soon as its parent closes the pipe, or dies."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    parent_end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    if not forked:
        _prepare_worker()


@cache
def _prepare_worker() -> None:
    _warm_up_once()
    threadpool_limits(1)


@contextmanager
def _on_dask(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'ofdmloc[dask]'.") from None
    try:
        client = Client(address, timeout=_DASK_WAIT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OfdmlocError(
            f"Cannot reach a Dask scheduler at {address} ({error}). "
            "Start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_DASK_WAIT_S)
        except TimeoutError:
            raise OfdmlocError(
                f"The scheduler at {address} has no workers. Start some: dask worker {address}"
            ) from None
        _warm_up_once()  # Workers that share this installation find the kernels in its cache.
        submit = client.get_executor(pure=False).submit
        try:
            yield Workers(
                partial(submit, _run_on_cluster, RELEASE),
                lambda: max(1, sum(client.nthreads().values())),
            )
        except (KilledWorker, CancelledError, CommClosedError) as error:
            raise OfdmlocError(f"The cluster at {address} gave up ({error!r}). {_RESUME}") from None


def _run_on_cluster(version: str, point: Point, seeds: range) -> Block:
    if version != RELEASE:
        raise OfdmlocError(
            f"A Dask worker has ofdmloc {RELEASE}, but this is {version}. Install the same on all."
        )
    _prepare_worker()
    return run_block(fix_in_process, point, seeds)
