"""Tracks against single fixes, with the default method and motion model.

python -m benchmarks.tracks [PATHS]
"""

import sys
from time import process_time

import numpy as np

import ofdmloc

FIRST_SEED = 9_000_000
FRAMES = 200


def walk(times_s, rng):
    """1.5 m/s round a circle whose radius is 5 to 30 m."""
    radius_m = rng.uniform(5, 30)
    angles = 1.5 * times_s / radius_m
    return radius_m * np.exp(1j * angles)


def corner(times_s, rng):
    """15 m/s, with a right angle from one frame to the next."""
    along_m = 15 * (times_s - 5)
    return np.where(along_m < 0, along_m, 1j * along_m)


def fixes_along(path, snr_db, index):
    rng = np.random.default_rng(FIRST_SEED + index)
    times_s = np.cumsum(rng.uniform(0.03, 0.07, FRAMES))
    places = path(times_s, rng) * np.exp(2j * np.pi * rng.random())
    places += 120 * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
    for number, (place, time_s) in enumerate(zip(places, times_s, strict=True)):
        seed, at_m = FIRST_SEED + FRAMES * index + number, (place.real, place.imag)
        frame = ofdmloc.simulate(seed=seed, snr_db=snr_db, ue_position_m=at_m, time_s=time_s)
        yield ofdmloc.locate(frame)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def main(paths):
    print(f"{paths} paths of {FRAMES} frames a row")
    print("path     dB  smooth  RMSE (m): fixes, track  ratio  worst  within 4 u  time / a fix's")
    for path, snr_db in ((walk, 0), (walk, -15), (corner, 0), (corner, 10)):
        runs = [list(fixes_along(path, snr_db, index)) for index in range(paths)]
        single = np.array([[fix.error_m for fix in run] for run in runs])
        fixing_s = sum(fix.total_ms for run in runs for fix in run) / 1e3
        for smooth in (False, True):
            started_s = process_time()
            tracks = [ofdmloc.track(run, smooth=smooth) for run in runs]
            spent_s = process_time() - started_s
            errors = np.array([[point.error_m for point in one] for one in tracks])
            stated = np.array([[point.uncertainty_m for point in one] for one in tracks])
            worst = max(rms(own) / rms(fixed) for own, fixed in zip(errors, single, strict=True))
            print(
                f"{path.__name__:7}{snr_db:4}{smooth!s:>8}{rms(single):17.3f}{rms(errors):7.3f}"
                f"{rms(errors) / rms(single):7.2f}{worst:7.2f}"
                f"{np.mean(errors <= 4 * stated):12.1%}{spent_s / fixing_s:16.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
