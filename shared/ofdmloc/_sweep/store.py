"""The trials in a sweep's folder.

trials.csv holds the first so many trials of every point: by point, then seed, then receiver.
Later ones wait in blocks/POINT-START-STOP.csv until every point has them, and are then merged in.
"""

import codecs
import csv
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO

from ofdmloc._files.csv_writing import csv_cell, csv_table
from ofdmloc._files.storage import write_atomically
from ofdmloc._model.errors import InputError
from ofdmloc._sweep.folder import write_text
from ofdmloc._sweep.settings import Settings
from ofdmloc._sweep.summary import Row, Tally
from ofdmloc._sweep.trial import FIRST_COLUMNS, TRIAL_COLUMNS

_BLOCK_NAME = re.compile(r"(\d+)-(\d+)-(\d+)\.csv")

Trial = dict[str, str]


class Store:
    """Use it while the folder is claimed."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._folder = folder
        self._settings = settings
        self._headers = [[*settings.vary, *columns] for columns in (TRIAL_COLUMNS, FIRST_COLUMNS)]
        self._merged_path = folder / "trials.csv"
        self._blocks: dict[int, list[range]] = defaultdict(list)
        for path in (folder / "blocks").glob("*.csv"):
            if name := _BLOCK_NAME.fullmatch(path.name):
                point, start, stop = map(int, name.groups())
                self._blocks[point].append(range(start, stop))
        self.merged_trials = self._count_merged()
        # No column is kept that only some trials have.
        stored = [self._merged_path] if self.merged_trials else []
        stored += [
            self._block_path(point, one) for point, own in self._blocks.items() for one in own
        ]
        firsts = [list(trial) for path in stored for trial in islice(self._read(path), 1)]
        self._columns = min([self._headers[0], *firsts], key=len)

    def missing(self, point: int, trials: int) -> list[range]:
        """Which of a point's first `trials` have yet to run."""
        gaps, reached = [], self.merged_trials
        for block in [*self._blocks_in_order(point), range(trials, trials)]:
            gaps.append(range(reached, min(block.start, trials)))
            reached = max(reached, block.stop)
        return [gap for gap in gaps if gap]

    def check(self) -> None:
        """Refuse a damaged trials.csv now, and not after the new trials have run."""
        if self.merged_trials:
            self._summarize(self.merged_trials)

    def add(self, point: int, trials: range, text: str) -> None:
        path = self._block_path(point, trials)
        path.parent.mkdir(exist_ok=True)
        write_text(path, text)
        self._blocks[point].append(trials)

    def finish(self, trials: int) -> list[Row]:
        """Merge the first `trials` into trials.csv and summarize it, a point at a time."""
        rows: list[Row] = []

        def merge(file: BinaryIO) -> None:
            writer = csv.writer(codecs.getwriter("utf-8")(file), lineterminator="\n")
            writer.writerow(self._columns)
            cells = itemgetter(*self._columns)
            rows.extend(self._summarize(trials, lambda trial: writer.writerow(cells(trial))))

        if trials > self.merged_trials:
            write_atomically(self._merged_path, merge)
            self.merged_trials = trials
        else:
            rows.extend(self._summarize(self.merged_trials))
        write_text(self._folder / "summary.csv", csv_table(rows))
        self._drop_merged_blocks()
        return rows

    def _summarize(
        self, trials: int, copy: Callable[[Trial], object] = lambda trial: None
    ) -> list[Row]:
        merged = self._read(self._merged_path)
        rows = []
        for index, point in enumerate(self._settings.points):
            tallies = [Tally(receiver, point.scenario) for receiver in point.receivers]
            for path, receiver, trial in self._trials_of(index, trials, merged):
                try:
                    tallies[receiver].add(trial)
                except ValueError:
                    raise _damaged(path, f"lacks a number at seed {trial['seed']}") from None
                copy(trial)
            rows += [tally.row() for tally in tallies]
        return rows

    def _trials_of(
        self, point: int, trials: int, merged: Iterator[Trial]
    ) -> Iterator[tuple[Path, int, Trial]]:
        """Each of a point's first `trials` once, with its file and the index of its receiver."""
        reached = self.merged_trials
        for receiver, trial in self._checked(self._merged_path, merged, point, range(reached)):
            yield self._merged_path, receiver, trial
        receivers = len(self._settings.points[point].receivers)
        for block in self._blocks_in_order(point):
            if wanted := range(reached, min(block.stop, trials)):
                path = self._block_path(point, block)
                rest = islice(self._read(path), max(0, reached - block.start) * receivers, None)
                for receiver, trial in self._checked(path, rest, point, wanted):
                    yield path, receiver, trial
                reached = wanted.stop

    def _checked(
        self, path: Path, rows: Iterator[Trial], point: int, trials: range
    ) -> Iterator[tuple[int, Trial]]:
        """Take these trials from the rows, and refuse a row that is not the one due."""
        labels = [
            {key: csv_cell(value) for key, value in receiver.varied.items()}
            | {"method": receiver.plan.method, "transport": receiver.plan.transport}
            for receiver in self._settings.points[point].receivers
        ]
        for number in trials:
            seed = {"seed": str(self._settings.seed + number)}
            for index, label in enumerate(labels):
                trial, due = next(rows, {}), label | seed
                if not due.items() <= trial.items():
                    wanted = ", ".join(f"{key}={value}" for key, value in due.items())
                    request = self._settings.points[point].receivers[index].request
                    differing = {key for key in due if due[key] != trial.get(key)}
                    if differing <= {key for key in ("method", "transport") if not request[key]}:
                        raise InputError(
                            f"{path} has {trial['method']} over {trial['transport']} where this "
                            f"release chooses otherwise: {wanted}. Use a new folder."
                        )
                    raise _damaged(path, f"lacks the row of {wanted} where it is due")
                yield index, trial

    def _read(self, path: Path) -> Iterator[Trial]:
        with path.open(encoding="utf-8", errors="replace", newline="") as file:
            rows = csv.reader(file)
            try:
                if (columns := next(rows, [])) not in self._headers:
                    raise _damaged(path, "does not have a sweep's columns")
                for row in rows:
                    if len(row) != len(columns):
                        raise csv.Error
                    yield dict(zip(columns, row, strict=True))
            except csv.Error:
                raise _damaged(path, f"is cut or garbled in line {rows.line_num}") from None

    def _count_merged(self) -> int:
        if not self._merged_path.exists():
            return 0
        rows = sum(1 for _ in self._read(self._merged_path))
        trials, stray = divmod(rows, sum(len(point.receivers) for point in self._settings.points))
        if stray:
            raise _damaged(self._merged_path, f"has {rows} rows, which is no whole count of trials")
        return trials

    def _drop_merged_blocks(self) -> None:
        for point, blocks in self._blocks.items():
            for block in [block for block in blocks if block.stop <= self.merged_trials]:
                self._block_path(point, block).unlink()
                blocks.remove(block)
        with suppress(OSError):  # It is absent, or holds trials past those asked for.
            (self._folder / "blocks").rmdir()

    def _blocks_in_order(self, point: int) -> list[range]:
        return sorted(self._blocks[point], key=lambda block: block.start)

    def _block_path(self, point: int, trials: range) -> Path:
        return self._folder / "blocks" / f"{point}-{trials.start}-{trials.stop}.csv"


def _damaged(path: Path, fault: str) -> InputError:
    return InputError(f"{path} {fault}. Restore it, or move it away to run its trials again.")
