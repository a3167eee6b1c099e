"""Compare methods in a hall that echoes: python multipath.py [TRIALS]"""

import statistics
import sys
from pathlib import Path

import ofdmloc

trials = int(sys.argv[1]) if len(sys.argv) > 1 else 20
scenario = ofdmloc.load_scenario(Path(__file__).with_name("warehouse.toml"))
frames = [ofdmloc.simulate(scenario, seed=seed) for seed in range(trials)]

for method in ("pilot", "mml_fast", "first_path", "robust"):
    median_m = statistics.median(ofdmloc.locate(frame, method).error_m for frame in frames)
    print(f"{method:<12}{median_m:6.2f} m median error")
