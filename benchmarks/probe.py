"""What `against_release` runs inside each tree: it reads a task a line, and prints its result.

It uses only public names, so that it works on the release too.
"""

import json
import statistics
import sys
from time import perf_counter

import ofdmloc

METHODS = "pilot genie hdd_centr sdd_centr hdd_distr sdd_distr mml_fast mml_joint".split()  # noqa: SIM905
SNRS_DB = (0, 10, 20)


def sweep() -> float:
    """Milliseconds for each frame."""
    trials, started_s = 20, perf_counter()
    ofdmloc.sweep({"snr_db": SNRS_DB}, METHODS, trials=trials, workers=1)
    return 1e3 * (perf_counter() - started_s) / (trials * len(SNRS_DB))


def estimate() -> float:
    """The mean milliseconds of `mml_fast`'s estimate, with whatever check it has."""
    frames = [ofdmloc.simulate(seed=seed) for seed in range(20)]
    return statistics.fmean(ofdmloc.locate(frame, "mml_fast").estimate_ms for frame in frames)


def positions() -> dict[str, list[tuple[float, ...]]]:
    frames = [ofdmloc.simulate(snr_db=snr, seed=seed) for snr in SNRS_DB for seed in range(100)]
    return {name: [ofdmloc.locate(frame, name).position_m for frame in frames] for name in METHODS}


if __name__ == "__main__":
    for line in sys.stdin:
        task = {task.__name__: task for task in (sweep, estimate, positions)}[line.strip()]
        print(json.dumps(task()), flush=True)
