"""`ofdmloc.sweep`."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ofdmloc._model.plan import Equalizer, Search
from ofdmloc._model.scenario import Scenario
from ofdmloc._sweep.run import run_sweep
from ofdmloc._sweep.settings import make_settings
from ofdmloc._sweep.workers import launcher


def sweep(
    vary: Mapping[str, Iterable[Any]],
    methods: Iterable[str] | None = None,
    transports: Iterable[str] | None = None,
    *,
    trials: int,
    out: str | os.PathLike[str] | None = None,
    scenario: Scenario | None = None,
    seed: int = 0,
    max_bytes: int | None = None,
    equalizer: Equalizer = "lmmse",
    search: Search = "fast",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int, float | None], object] | None = None,
    max_rounds: int = 1,
) -> list[dict[str, Any]]:
    """Run every method over every transport that serves it, on the same frames at each point.

    Args:
        vary: the values of scenario keys, `max_bytes`, `max_rounds`, `equalizer` or `search`.
            Each combination is a point.
        methods, transports: what `locate` would choose, if omitted.
        trials: frames a point. Trial i is the frame `simulate(scenario, seed=seed + i)`.
        out: a folder for the results, from which the same call resumes or extends them.
        scenario: the keys that are not varied; the paper's if omitted.
        workers: processes; one for each core if omitted.
        scheduler: the address of a Dask scheduler, in place of local processes.
        progress: called with the frames done, their total, and the seconds left or None.

    Returns:
        The rows of summary.csv, with None for an empty cell. `pandas.DataFrame` takes them.

    >>> low, high = sweep({"snr_db": [0, 20]}, ["pilot"], trials=20, workers=1)
    >>> round(low["crb_pilot_m"] / high["crb_pilot_m"])
    10
    """
    warn = partial(warnings.warn, stacklevel=3)
    settings = make_settings(
        scenario, vary, methods, transports, seed, max_bytes, equalizer, search, max_rounds, warn
    )
    launch = launcher(workers, scheduler, warn)
    with TemporaryDirectory() if out is None else nullcontext(out) as folder:
        return run_sweep(settings, trials, Path(folder), launch, progress, warn)
