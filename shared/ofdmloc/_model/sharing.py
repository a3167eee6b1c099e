"""Work that the fixes of one frame share, and a clock that times each as if it ran alone."""

import gc
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from importlib import import_module
from time import perf_counter
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Thread(threading.local):
    results: dict[Hashable, tuple[Any, float]] | None = None
    credit_s = 0.0


_thread = _Thread()


def clock_s() -> float:
    """It runs on for work that was taken from another fix, and stands still `off_the_clock`."""
    return perf_counter() + _thread.credit_s


@contextmanager
def off_the_clock() -> Iterator[None]:
    """For what only a process's first fix waits for: importing, compiling and loading kernels."""
    stopped_s, collecting = clock_s(), gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            if not gc.get_freeze_count():
                # This ages the many new objects at once, or the fix would pay for their search.
                gc.freeze()
                gc.unfreeze()
            gc.enable()
        _thread.credit_s = stopped_s - perf_counter()


@contextmanager
def sharing() -> Iterator[None]:
    """Within it, each `shared` function runs once for equal arguments."""
    outer, _thread.results = _thread.results, {}
    try:
        yield
    finally:
        _thread.results = outer


def shared(function: _Function) -> _Function:
    """For a pure function whose result no caller changes.

    Its arguments are positional and hashable. Evidence counts as equal only to itself.
    """

    @wraps(function)
    def once(*arguments: Hashable) -> Any:
        results = _thread.results
        if results is None:
            return function(*arguments)
        key = (function, arguments)
        if (found := results.get(key)) is not None:
            _thread.credit_s += found[1]
            return found[0]
        started_s = clock_s()
        result = function(*arguments)
        results[key] = result, clock_s() - started_s
        return result

    return cast(_Function, once)


@cache
def loaded(module: str) -> Any:
    """A module that is slow to import, and that only some fixes need."""
    with off_the_clock():
        return import_module(module)
