"""The figures of docs/guide/trust.md, echoes.md and places.md.

python -m benchmarks.trust {conditions,clean,measured,speed} [--frames N] [--seed S]
python -m benchmarks.trust traced FILE...
"""

import argparse
import os
import tempfile
from collections import Counter
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np

import ofdmloc
from benchmarks.conditions import (
    CONDITIONS,
    DEFAULT,
    frame_under,
    measured_medians_m,
    misleads,
    traced_frames,
)

CHECKED = ("pilot", "mml_fast", "mml_joint", "robust")


def errors_m(fixes):
    return np.array([fix.error_m for fix in fixes])


def covered(fixes):
    return np.mean([fix.error_m <= 4 * fix.uncertainty_m for fix in fixes])


def conditions(seeds, files):
    print(f"{'':20} misleads: {', '.join(CHECKED)} | median: mml_fast, first_path, robust | robust")
    misled, robust = Counter(), []
    for condition in CONDITIONS:
        frames = [frame_under(condition, seed) for seed in seeds]
        fixes = {
            name: [ofdmloc.locate(one, name) for one in frames] for name in (*CHECKED, "first_path")
        }
        counts = {name: sum(map(misleads, fixes[name])) for name in CHECKED}
        medians = [
            np.median(errors_m(fixes[name])) for name in ("mml_fast", "first_path", "robust")
        ]
        claimed = np.median([fix.uncertainty_m for fix in fixes["robust"]])
        rms = [np.sqrt(np.mean(errors_m(fixes[name]) ** 2)) for name in ("robust", "mml_joint")]
        print(
            f"{condition:20}",
            *(f"{count / len(seeds):5.1%}" for count in counts.values()),
            *(f"{median:7.2f}" for median in medians),
            f"claims {claimed:.2f}, {covered(fixes['robust']):.0%} within 4,",
            f"RMSE {rms[0] / rms[1]:.2f} of mml_joint's",
            flush=True,
        )
        misled.update(counts)
        robust += fixes["robust"]
    shares = (f"{misled[name] / len(robust):5.1%}" for name in CHECKED)
    print(f"{'all':20}", *shares, f"{covered(robust):.1%} within 4")


def clean(seeds, files):
    """Every transport that each method takes, from 0 to 40 dB."""
    warned, tried = Counter(), Counter()
    for snr_db in range(0, 41, 10):
        frames = [
            frame_under("clean", seed + 10**6 * snr_db, DEFAULT.replace(snr_db=snr_db))
            for seed in seeds
        ]
        for pair in product(CHECKED, ofdmloc.transports()):
            try:
                warned[pair] += sum(bool(ofdmloc.locate(one, *pair).warnings) for one in frames)
            except ofdmloc.InputError:
                continue
            tried[pair] += len(frames)
    for pair, count in warned.most_common(4):
        print(*pair, f"warned on {count} of {tried[pair]}")
    print(f"In all, {warned.total()} of {tried.total()}")


def traced(seeds, files):
    for file, method in product(files, ("mml_fast", "first_path", "robust")):
        with tempfile.TemporaryDirectory() as folder:
            frames = traced_frames(file, Path(folder), seeds[0])
            fixes = [ofdmloc.locate(frame, method) for frame in frames]
        median, high = np.percentile(errors_m(fixes), [50, 90])
        print(
            f"{file.stem:10}{method:11} median {median:.2f} m, 90th percentile {high:.2f} m, "
            f"{covered(fixes):.0%} within 4, {sum(map(misleads, fixes))} mislead"
        )


def measured(seeds, files):
    for method in ("mml_fast", "first_path", "robust"):
        medians_m = measured_medians_m(Path(os.environ["OFDMLOC_DATA"], "measured"), method)
        print(f"{method:12}medians {np.round(medians_m, 2)} m, mean {np.mean(medians_m):.2f} m")


def speed(seeds, files):
    """Against mml_fast on clean frames, in turns, each frame's best of several."""

    def unchecked(frame):
        with mock.patch("ofdmloc._fuse.check.checking.checked", lambda estimate, *_: estimate):
            return ofdmloc.locate(frame, "mml_fast")

    def robust(frame):
        return ofdmloc.locate(frame, "robust")

    cases = {
        "mml_fast without the check": (unchecked, "clean", {}),
        "mml_fast": (ofdmloc.locate, "clean", {}),
        "robust": (robust, "clean", {}),
        "robust, no constellation": (robust, "clean", {"constellation_order": None}),
        **{
            f"robust, {name}": (robust, name, {})
            for name in ("carrier offset", "one clock", "echoes, K 3 dB", "obstructed")
        },
    }
    frames = {
        name: [frame_under(case[1], seed, **case[2]) for seed in seeds[:20]]
        for name, case in cases.items()
    }
    times = {name: [] for name in cases}
    for _, name in product(range(12), cases):
        fixes = [cases[name][0](frame) for frame in frames[name]]
        times[name].append([(fix.estimate_ms, fix.total_ms) for fix in fixes])
    best = {name: np.min(rounds, axis=0).mean(axis=0) for name, rounds in times.items()}
    for name, (estimate_ms, total_ms) in best.items():
        ratios = best[name] / best["mml_fast"]
        print(
            f"{name:28} estimate {estimate_ms:6.2f} ms ({ratios[0]:5.2f}),",
            f"fix {total_ms:6.2f} ms ({ratios[1]:5.2f})",
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (conditions, clean, traced, measured, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--frames", type=int, default=40)
    parser.add_argument("--seed", type=int, default=700_000)
    given = parser.parse_args()
    parts[given.part](range(given.seed, given.seed + given.frames), given.files)
