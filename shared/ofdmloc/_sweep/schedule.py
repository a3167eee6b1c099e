"""Hands out the missing trials in blocks, and stores each as it comes back."""

import statistics
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from time import perf_counter

from ofdmloc._sweep.settings import Settings
from ofdmloc._sweep.store import Store
from ofdmloc._sweep.trial import Block
from ofdmloc._sweep.workers import Workers

# Frames done, frames in all, and the seconds left once there is an estimate.
Progress = Callable[[int, int, float | None], object]

# A kill loses about this much of each worker's time.
_BLOCK_S = 0.5
_FIRST_BLOCK_TRIALS = 2
_BLOCKS_AHEAD_PER_WORKER = 2
# How often a cluster is asked for its workers while no block comes back.
_PATIENCE_S = 1.0


class Schedule:
    """Block sizes follow the measured pace. They have no effect on any result."""

    def __init__(self, settings: Settings, store: Store, trials: int) -> None:
        self._settings = settings
        self._store = store
        self._gaps = [store.missing(point, trials) for point in range(len(settings.points))]
        self._left = [sum(map(len, gaps)) for gaps in self._gaps]
        self._pace_s: dict[int, float] = {}
        self._worked_s = 0.0
        self.most_workers = 1
        self.total_frames = trials * len(settings.points)

    @property
    def frames_left(self) -> int:
        return sum(self._left)

    def run(self, workers: Workers, progress: Progress) -> None:
        started = perf_counter()
        blocks = self._blocks()
        running: dict[Future[Block], tuple[int, range]] = {}
        while self.frames_left:
            count = workers.count()
            self.most_workers = max(self.most_workers, count)
            for _ in range(_BLOCKS_AHEAD_PER_WORKER * count - len(running)):
                if (block := next(blocks, None)) is None:
                    break
                point, trials = block
                seeds = range(self._settings.seed + trials.start, self._settings.seed + trials.stop)
                future = workers.submit(self._settings.points[point], seeds)
                running[future] = block
                if future.done():
                    break
            for future in wait(running, _PATIENCE_S, FIRST_COMPLETED).done:
                self._keep(*running.pop(future), future.result())
                done = self.total_frames - self.frames_left
                progress(done, self.total_frames, self._seconds_left(perf_counter() - started))

    def _blocks(self) -> Iterator[tuple[int, range]]:
        """A little of every point first, to learn what each costs; then point by point."""
        for point, gaps in enumerate(self._gaps):
            if gaps:
                yield point, self._take(point)
        for point, gaps in enumerate(self._gaps):
            while gaps:
                yield point, self._take(point)

    def _take(self, point: int) -> range:
        pace_s = self._pace_s.get(point)
        size = _FIRST_BLOCK_TRIALS if pace_s is None else max(1, int(_BLOCK_S / pace_s))
        # Smaller toward the end, so that all workers finish together.
        size = min(size, max(_FIRST_BLOCK_TRIALS, self.frames_left // (6 * self.most_workers)))
        gap = self._gaps[point].pop(0)
        if rest := gap[size:]:
            self._gaps[point].insert(0, rest)
        return gap[:size]

    def _keep(self, point: int, trials: range, block: Block) -> None:
        self._store.add(point, trials, block.text)
        self._left[point] -= len(trials)
        self._pace_s[point] = block.seconds_per_trial
        self._worked_s += len(trials) * block.seconds_per_trial

    def _seconds_left(self, elapsed_s: float) -> float:
        usual_s = statistics.fmean(self._pace_s.values())
        work_s = sum(
            left * self._pace_s.get(point, usual_s) for point, left in enumerate(self._left)
        )
        return work_s * elapsed_s / self._worked_s
