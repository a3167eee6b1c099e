"""The figures of docs/reference/frames.md.

python benchmarks/user_data.py {reading,variances} [--trials N]
"""

import argparse
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np

import ofdmloc

WEAK_DIRECT_PATH = {"rician_k_db": 0, "direct_path_loss_db": 10}
CHANNELS = {
    "line of sight": {},
    "line of sight, 0 dB": {"snr_db": 0},
    "line of sight, -10 dB": {"snr_db": -10},
    "faint echoes": {"rician_k_db": 15},
    "weak direct path": WEAK_DIRECT_PATH,
    "weak direct path, no data": WEAK_DIRECT_PATH | {"data_symbols": 0},
    "weak direct path, long echoes": WEAK_DIRECT_PATH | {"delay_spread_s": 1e-6},
}
KEYS_WITHOUT_VARIANCES = (
    *("node_positions_m", "subcarrier_spacing_hz", "pilots", "constellation_order"),
    *("pilot_observations", "data_observations", "scene_center_m", "scene_radius_m"),
    "true_position_m",
)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def without_variances(frame):
    return {key: getattr(frame, key) for key in KEYS_WITHOUT_VARIANCES}


def reading(trials):
    def numpy_alone(path):
        with np.load(path) as file:
            return dict(file)

    frame = ofdmloc.simulate()
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("frame.npz", "frame.mat", "no-variances.npz")]
        ofdmloc.save_frame(frame, paths[0])
        ofdmloc.save_frame(frame, paths[1])
        np.savez(paths[2], **without_variances(frame))
        baseline_s = min(timeit.repeat(partial(numpy_alone, paths[0]), number=1, repeat=trials))
        for path in paths:
            best_s = min(timeit.repeat(partial(ofdmloc.load_frame, path), number=1, repeat=trials))
            print(f"{path.name:18}{1e3 * best_s:6.2f} ms, {best_s / baseline_s:.2f} of numpy.load")


def variances(trials):
    for snr_db in (0, 10, 20, 30):
        given, estimated = [], []
        for seed in range(trials):
            frame = ofdmloc.simulate(seed=seed, snr_db=snr_db)
            given.append(ofdmloc.locate(frame).error_m)
            estimated.append(ofdmloc.locate(ofdmloc.make_frame(**without_variances(frame))).error_m)
        growth = rms(estimated) / rms(given) - 1
        print(f"{snr_db:3} dB: RMSE {rms(given):.4f} m, {growth:+.2%} without variances")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (reading, variances)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--trials", type=int, default=300)
    arguments = parser.parse_args()
    parts[arguments.part](arguments.trials)
