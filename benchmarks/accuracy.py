"""`mml_joint` against `mml_fast`, and `mml_fast` against the genie's bound.

python -m benchmarks.accuracy [SEEDS]
"""

import itertools
import sys

import numpy as np

import ofdmloc

RADIUS_M = 208.19
OCTAHEDRON = RADIUS_M * np.vstack([np.eye(3), -np.eye(3)])
CUBE = RADIUS_M / np.sqrt(3) * np.array(list(itertools.product([-1, 1], repeat=3)))
LOPSIDED = np.vstack([CUBE[[1, 2, 4, 7]], OCTAHEDRON[[2, 4]]])
SETTINGS = {
    "the default": {},
    "unknown transmit time": {"transmit_time_known": False},
    "3-D, 6 nodes, octahedron": {"node_positions_m": OCTAHEDRON, "scene_radius_m": 199.86},
    "3-D, 8 nodes, cube": {"node_positions_m": CUBE, "scene_radius_m": 199.86},
    "3-D, 6 nodes, lopsided": {"node_positions_m": LOPSIDED, "scene_radius_m": 199.86},
}
METHODS = ("mml_fast", "mml_joint")


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


def trials(scenario, seeds):
    """Rows of each method's error, then the genie's bound."""
    rows = []
    for seed in range(seeds):
        frame = ofdmloc.simulate(scenario, seed=seed)
        errors = [ofdmloc.locate(frame, method).error_m for method in METHODS]
        rows.append([*errors, ofdmloc.cramer_rao_bounds(scenario, frame.true_position_m).genie_m])
    return np.array(rows)


def main(seeds):
    print("SNR (dB)  RMSE (m): mml_fast, mml_joint, bound   ratio   over 20 m off: fast, joint")
    for snr_db in (-15, -12, -10, -5, 0, 5, 10, 15, 20, 25, 30):
        rows = trials(ofdmloc.Scenario(snr_db=snr_db), seeds)
        fast, joint, bound = rms(rows)
        lost = (rows[:, :2] > 20).mean(axis=0)
        print(
            f"{snr_db:8} {fast:10.4g} {joint:10.4g} {bound:10.4g} {joint / fast:10.3f} "
            f"{lost[0]:10.1%} {lost[1]:8.1%}",
            flush=True,
        )
    print("\nAt 15 dB, RMSE over the genie's bound: mml_fast, mml_joint")
    for name, keys in SETTINGS.items():
        fast, joint, bound = rms(trials(ofdmloc.Scenario(snr_db=15, **keys), seeds))
        print(f"  {name:28} {fast / bound:6.2f} {joint / bound:6.2f}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 600)
