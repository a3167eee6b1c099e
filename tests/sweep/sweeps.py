"""Ways to run a sweep as a user does, and to read what it wrote."""

import contextlib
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


@contextlib.contextmanager
def process(*command):
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as started:
        try:
            yield started
        finally:
            started.kill()


def dask(folder):
    """The commands of a scheduler and of a worker on loopback, and the file with its address."""
    command, address_file = [sys.executable, "-m", "dask"], folder / "scheduler.json"
    common = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    common.append(f"--scheduler-file={address_file}")
    worker = [*command, "worker", *common, "--nthreads=1", "--no-nanny"]
    worker.append(f"--local-directory={folder}")
    return [*command, "scheduler", *common, "--port=0"], worker, address_file
