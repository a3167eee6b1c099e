"""Ways to run a sweep as a user does, and to read what it wrote."""

import subprocess
import sys
import time

import pandas as pd

COMMAND = [sys.executable, "-m", "ofdmloc_cli"]
SMALL = {"subcarriers": 32, "data_symbols": 6}


def run(*arguments):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)


def untimed(folder):
    """Both result files as text, without their two columns of timings."""
    tables = (pd.read_csv(folder / name, dtype=str) for name in ("trials.csv", "summary.csv"))
    return [table.drop(columns=["time_ms", "estimate_time_ms"]).to_csv() for table in tables]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
