"""Worker processes that start afresh.

A fork would copy the locks of the caller's threads, and `multiprocessing`'s other ways of starting
would run the caller's script again.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from queue import SimpleQueue

from ofdmloc._model.errors import OfdmlocError
from ofdmloc._sweep.settings import Point
from ofdmloc._sweep.trial import Block, fix_in_process, run_block

RESUME = "Finished trials are kept: the same command resumes."

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


@contextmanager
def processes(count: int) -> Iterator[Callable[[Point, range], Block]]:
    """A function that runs a block on an idle process, for `count` threads to call."""
    idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()

    def run(point: Point, seeds: range) -> Block:
        worker = idle.get()
        assert worker.stdin
        assert worker.stdout
        try:
            pickle.dump((point, seeds), worker.stdin)
            worker.stdin.flush()
            outcome: Block | Exception = pickle.load(worker.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            raise OfdmlocError(f"A worker was killed, perhaps for its memory. {RESUME}") from None
        finally:
            idle.put(worker)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    with ExitStack() as stack:
        for _ in range(count):
            worker = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | dict.fromkeys(_ONE_THREAD, "1"),
                start_new_session=True,  # Ctrl-C is the caller's to handle.
            )
            stack.callback(_stop, worker)
            idle.put(worker)
        yield run


def _stop(worker: subprocess.Popen[bytes]) -> None:
    with suppress(BrokenPipeError), worker:
        worker.kill()


def serve() -> None:
    """A worker: run the blocks that come on standard input, and end as soon as that closes."""
    orders: SimpleQueue[tuple[Point, range]] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                orders.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(1)

    results, sys.stdout = sys.stdout.buffer, sys.stderr
    threading.Thread(target=listen, daemon=True).start()
    while True:
        outcome: Block | Exception
        try:
            outcome = run_block(fix_in_process, *orders.get())
        except Exception as error:
            outcome = error
        with suppress(BrokenPipeError):
            pickle.dump(outcome, results)
            results.flush()
