"""The literal NumPy estimator and ours, side by side on one core: ratios, scaling and memory.

make bench
"""

import math
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ofdmloc
from benchmarks.literal import Literal
from ofdmloc import Scenario

# Page faults on the baseline's temporaries would flatter us.
FAIR_ENVIRONMENT = {
    "MALLOC_MMAP_THRESHOLD_": str(2**30),
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
    "OPENBLAS_NUM_THREADS": "1",
}
FRAME_AIRTIME_S = 0.6e-3
MANY_FILES = 2000
PEAK_MEMORY = "peak-memory"


def seconds(action):
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def baseline_s(method, frames=3):
    """The median time of the paper's estimator, which must also give our fix."""
    times = []
    for seed in range(frames):
        frame = ofdmloc.simulate(seed=seed)
        started = time.perf_counter()
        literal = Literal(frame)
        position = literal.locate(getattr(literal, method))
        times.append(time.perf_counter() - started)
        if math.dist(position, ofdmloc.locate(frame, method).position_m) > 1e-3:
            raise SystemExit(f"The baseline and {method} disagree on seed {seed}.")
    return statistics.median(times)


def ours_s(scenario, *names, frames=40, rounds=5, **options):
    """The mean over frames of the median time of `locate`, and of the CPU's part of it."""
    whole, cpu = [], []
    for seed in range(frames):
        frame = ofdmloc.simulate(scenario, seed=seed)
        ofdmloc.locate(frame, *names, **options)
        times = []
        for _ in range(rounds):
            started = time.perf_counter()
            fix = ofdmloc.locate(frame, *names, **options)
            times.append((time.perf_counter() - started, fix.estimate_ms / 1e3))
        whole.append(statistics.median(each for each, _ in times))
        cpu.append(statistics.median(each for _, each in times))
    return statistics.mean(whole), statistics.mean(cpu)


def one_more_file_s():
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, f"{seed}.npz")) for seed in range(100)]
        for seed, path in enumerate(paths):
            ofdmloc.save_frame(ofdmloc.simulate(seed=seed), path)

        def run(count):
            files = (paths * (count // len(paths) + 1))[:count]
            command = [sys.executable, "-m", "ofdmloc_cli", "locate", "--json", *files]
            return min(
                seconds(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL))
                for _ in range(2)
            )

        return (run(MANY_FILES + 1) - run(1)) / MANY_FILES


def report_ratios():
    slow = {method: baseline_s(method) for method in ("mml_fast", "pilot")}
    print(f"Baselines: MMLfast {slow['mml_fast']:.2f} s, pilot {1e3 * slow['pilot']:.1f} ms")
    print(f"{'':34} locate (ms)  times faster   CPU's part (ms)  times faster")
    rows = [("mml_fast", "raw"), ("pilot", "phi"), ("pilot", "equalized"), ("pilot", "peak")]
    rows += [("mml_fast", "iq4"), ("mml_fast", "bfp9"), ("mml_joint", "raw"), ("mml_a", "raw")]
    rows += [("genie", "phi"), ("hdd_distr", "phi"), ("hdd_centr", "raw"), ("first_path", "raw")]

    def show(label, times, method):
        cells = [
            f"{1e3 * each:12.2f} "
            + (f"{slow[method] / each:12,.0f}" if method in slow else " " * 12)
            for each in times
        ]
        print(f"{label:32}", *cells, sep="  ", flush=True)

    for method, transport in rows:
        show(f"{method}, {transport}", ours_s(Scenario(), method, transport), method)
    for method in ("mml_fast", "mml_joint"):
        show(f"{method} at -10 dB", ours_s(Scenario(snr_db=-10), method), method)
    paper = ours_s(Scenario(), "mml_fast", frames=2, rounds=1, search="paper")
    show("mml_fast, the paper's search", paper, "mml_fast")
    show("one more file to `locate`", [one_more_file_s()], "mml_fast")
    print(f"The frame is on the air for {1e3 * FRAME_AIRTIME_S} ms.")


def report_scaling():
    print("\nmml_fast: time over that of the smaller case (locate, the CPU's part)")
    for label, small, large in (
        ("10 times the data symbols", {}, {"data_symbols": 350}),
        ("10 times the nodes", {}, {"nodes": 50}),
        ("4096-QAM against 16-QAM", {"constellation_order": 16}, {"constellation_order": 4096}),
        ("10 times the subcarriers", {}, {"subcarriers": 1280}),
    ):
        before, after = (ours_s(Scenario(**keys), frames=20) for keys in (small, large))
        print(f"  {label:28} {after[0] / before[0]:6.1f} {after[1] / before[1]:6.1f}", flush=True)
    print("\nPeak resident memory of a process that runs mml_fast, mml_joint and pilot")
    for subcarriers in (128, 1280):
        command = [sys.executable, "-m", __spec__.name, PEAK_MEMORY, str(subcarriers)]
        print(
            f"  {subcarriers:5} subcarriers: {int(subprocess.check_output(command)) / 1024:.0f} MB"
        )


def peak_memory_kib(subcarriers):
    for snr_db in (10, -25):
        frame = ofdmloc.simulate(Scenario(subcarriers=subcarriers, snr_db=snr_db))
        for method in ("mml_fast", "mml_joint", "pilot"):
            ofdmloc.locate(frame, method)
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would count the parent's peak too.
        return int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def main():
    if not os.environ.items() >= FAIR_ENVIRONMENT.items():
        command = [sys.executable, "-m", __spec__.name, *sys.argv[1:]]
        os.execve(sys.executable, command, os.environ | FAIR_ENVIRONMENT)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    if sys.argv[1:2] == [PEAK_MEMORY]:
        print(peak_memory_kib(int(sys.argv[2])))
        return
    ofdmloc.warm_up()
    report_ratios()
    report_scaling()


if __name__ == "__main__":
    main()
