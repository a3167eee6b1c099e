"""How a sweep's memory grows, and how it agrees with a separate implementation.

python -m benchmarks.sweeps memory | reference [--trials N]
"""

import argparse
import csv
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import ofdmloc
from benchmarks.probe import METHODS

REFERENCE = Path(__file__).parents[1] / "tests" / "data" / "reference-rmse.csv"


def peak_mb(trials: int) -> float:
    """Of the largest process of the whole command."""
    with tempfile.TemporaryDirectory() as out:
        arguments = [sys.executable, "-m", "ofdmloc_cli", "sweep", "--vary=snr_db=0,10,20"]
        arguments += [f"--method={method}" for method in METHODS]
        arguments += [f"--trials={trials}", "--workers=2", f"--out={out}"]
        child = subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, arguments)
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def memory(trials: int = 100) -> None:
    few_mb, many_mb = peak_mb(trials), peak_mb(10 * trials)
    print(f"{trials} trials {few_mb:.0f} MB, {10 * trials} trials {many_mb:.0f} MB: ", end="")
    print(f"{many_mb / few_mb:.2f} times the memory")


def reference(trials: int = 600) -> None:
    """Our RMSE over the reference's. In the cells in brackets, a few outliers set both."""
    held = []
    print("M", "SNR", *METHODS, "crb_pilot", "crb_genie", sep=" | ")
    for expected in csv.DictReader(REFERENCE.read_text().splitlines()):
        order, snr_db = int(expected.pop("constellation_order")), int(expected.pop("snr_db"))
        scenario = ofdmloc.Scenario(constellation_order=order, snr_db=snr_db)
        rows = ofdmloc.sweep({}, METHODS, trials=trials, scenario=scenario)
        ours = {row["method"]: row["rmse_m"] for row in rows}
        ours |= {bound: rows[0][f"{bound}_m"] for bound in ("crb_pilot", "crb_genie")}
        cells = []
        for name, rmse_m in ours.items():
            ratio = rmse_m / float(expected[name])
            if name in METHODS and snr_db < (10 if name.endswith("distr") else 0):
                cells.append(f"({ratio:.2f})")
            else:
                cells.append(f"{ratio:.2f}")
                held.append(ratio)
        print(order, snr_db, *cells, sep=" | ", flush=True)
    print(
        f"{sum(abs(ratio - 1) <= 0.2 for ratio in held)} of {len(held)} cells are within 20%: "
        f"{min(held):.2f} to {max(held):.2f}, median {statistics.median(held):.2f}"
    )


if __name__ == "__main__":
    benchmarks = {benchmark.__name__: benchmark for benchmark in (memory, reference)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("--trials", type=int)
    options = parser.parse_args()
    ofdmloc.warm_up()
    benchmarks[options.benchmark](*[options.trials] if options.trials else [])
