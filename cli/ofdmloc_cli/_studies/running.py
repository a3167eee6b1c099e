"""Runs sweeps with a progress bar on standard error."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from time import monotonic

from rich import progress
from rich.console import Console

from ofdmloc._sweep import Launcher, Progress, Row, Settings, check_sweep, claimed, run_sweep
from ofdmloc_cli._output import print_warning

INTERRUPTED = 130

_LOG_EVERY_S = 30


def run_with_progress(
    title: str, settings: Settings, trials: int, folder: Path, launch: Launcher
) -> list[Row]:
    try:
        with _progress(title) as report:
            rows = run_sweep(settings, trials, folder, launch, report, print_warning)
    except KeyboardInterrupt:
        print("Stopped. Finished trials are kept: the same command resumes.", file=sys.stderr)
        raise SystemExit(INTERRUPTED) from None
    if rows[0]["trials"] > trials:
        print_warning(f"{folder} already has {rows[0]['trials']} trials a point. All are used.")
    return rows


@contextmanager
def run_study(
    kind: str,
    sweeps: Mapping[str, Settings],
    trials: Mapping[str, int],
    folder: Path,
    launch: Launcher,
) -> Iterator[dict[str, list[Row]]]:
    """Run each sweep in the subfolder of its name, then hold the folder for the caller."""
    for name, settings in sweeps.items():
        check_sweep(settings, trials[name])
    with claimed(folder, kind):
        yield {
            name: run_with_progress(name, settings, trials[name], folder / name, launch)
            for name, settings in sweeps.items()
        }


@contextmanager
def _progress(title: str) -> Iterator[Progress]:
    """A bar on a terminal, and a line now and then in a log."""
    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn(title, markup=False),
        progress.BarColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=console,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task = bar.add_task("")
    logged_at = monotonic()

    def report(done: int, total: int, seconds_left: float | None) -> None:
        nonlocal logged_at
        status = f"{done:,} of {total:,} frames"
        if seconds_left is not None and done < total:
            status += f", {timedelta(seconds=round(seconds_left))} left"
        if console.is_terminal:
            bar.start()
            bar.update(task, completed=done, total=total, description=status, refresh=True)
        elif seconds_left is None or done == total or monotonic() > logged_at + _LOG_EVERY_S:
            print(f"{title}: {status}", file=sys.stderr, flush=True)
            logged_at = monotonic()

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
