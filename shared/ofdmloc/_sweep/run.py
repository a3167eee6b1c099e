"""A sweep from its settings to its summary, with a record of each run that added trials."""

import json
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

from ofdmloc._exchange.choosing import check_whole
from ofdmloc._model import RELEASE
from ofdmloc._model.errors import InputError
from ofdmloc._model.limits import MAX_SEED, check_limit
from ofdmloc._sweep.folder import claimed, write_json
from ofdmloc._sweep.schedule import Progress, Schedule
from ofdmloc._sweep.settings import Settings, Warn
from ofdmloc._sweep.store import Store
from ofdmloc._sweep.summary import Row
from ofdmloc._sweep.workers import Launcher

MAX_TRIALS = 10**7
RUNS_FILE = "runs.json"


def check_sweep(settings: Settings, trials: int) -> None:
    """Refuse what cannot run, before any folder is made."""
    check_whole("trials", trials, least=1)
    check_limit("trials", trials, MAX_TRIALS, "Ask for fewer.")
    if settings.seed + trials - 1 > MAX_SEED:
        raise InputError(f"The last trial's seed would be past {MAX_SEED}. Give a smaller seed.")
    settings.points  # noqa: B018 - Planning each point is the check.


def run_sweep(
    settings: Settings,
    trials: int,
    folder: Path,
    launch: Launcher,
    progress: Progress | None,
    warn: Warn,
) -> list[Row]:
    """Bring a folder to at least `trials` trials a point, and summarize all that it has."""
    check_sweep(settings, trials)
    report = progress or (lambda done, total, seconds_left: None)
    wanted = {"settings": settings.to_dict(), "versions": _versions()}
    with claimed(folder, "sweep", wanted, lambda stored: settings.differences(stored["settings"])):
        store = Store(folder, settings)
        schedule = Schedule(settings, store, int(trials))
        report(schedule.total_frames - schedule.frames_left, schedule.total_frames, None)
        if not schedule.frames_left:
            _warn_of_mixture(folder, warn)
            return store.finish(trials)
        store.check()
        with _recorded(folder, schedule) as run:
            with launch(schedule.frames_left) as workers:
                run["versions"]["ofdmloc"] = workers.release
                _warn_of_mixture(folder, warn, workers.release)
                try:
                    schedule.run(workers, report)
                finally:
                    run["workers"] = schedule.most_workers
            return store.finish(trials)


def read_runs(folder: Path) -> list[dict[str, Any]]:
    path = folder / RUNS_FILE
    try:
        runs = json.loads(path.read_bytes()) if path.exists() else []
        return [dict(run, versions=dict(run["versions"])) for run in runs]
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{path} is damaged. Restore it, or move it away.") from None


def _warn_of_mixture(folder: Path, warn: Warn, *adding: str) -> None:
    # A killed run has no count of frames, and may have left any.
    ran = [run for run in read_runs(folder)[: -1 if adding else None] if run.get("frames", 1)]
    releases = {str(run["versions"].get("ofdmloc"))[:20] for run in ran}.union(adding)
    if len(releases) > 1:
        warn(
            f"{folder} mixes the trials of ofdmloc {' and '.join(sorted(releases))}, whose fixes, "
            f"warnings and times may differ; see {RUNS_FILE}. Use a new folder for one release."
        )


@contextmanager
def _recorded(folder: Path, schedule: Schedule) -> Iterator[dict[str, Any]]:
    """Note a run as it starts, so that a killed one leaves its versions too."""
    run: dict[str, Any] = {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": _versions(),
    }
    runs = [*read_runs(folder), run]
    write_json(folder / RUNS_FILE, runs)
    frames, wall_s, cpu_s = schedule.frames_left, perf_counter(), _cpu_s()
    try:
        yield run
    finally:
        run["frames"] = frames - schedule.frames_left
        run["wall_s"] = round(perf_counter() - wall_s, 2)
        run["cpu_s"] = round(_cpu_s() - cpu_s, 2)
        write_json(folder / RUNS_FILE, runs)


def _cpu_s() -> float:
    """Of this process and of its workers that have ended."""
    return sum(os.times()[:4])


@cache
def _versions() -> dict[str, str]:
    return {
        "ofdmloc": RELEASE,
        "python": platform.python_version(),
        **{name: version(name) for name in ("numpy", "scipy", "numba")},
        "platform": f"{platform.system()} {platform.machine()}",
    }
