"""Kernels compile once, wherever the package is installed."""

import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import ofdmloc

# Prints how often one small kernel was compiled, rather than loaded.
USE_A_KERNEL = """
import numpy as np
from ofdmloc._fuse.kernels import compile, step
place = compile.kernel(step.place)
ranges = np.empty(1)
place(np.array([3.0, 4.0]), np.zeros((1, 3)), ranges, np.empty((1, 2)))
assert ranges[0] == 5
print(sum(place.stats.cache_misses.values()))
"""


def install(tmp_path):
    package = tmp_path / "site" / "ofdmloc"
    shutil.copytree(
        Path(ofdmloc.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    return package


def compiles(package, **variables):
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment = inherited | {"PYTHONPATH": str(package.parent)} | variables
    command = [sys.executable, "-c", USE_A_KERNEL]
    return int(subprocess.check_output(command, env=environment, timeout=120))


def test_a_kernel_compiles_once_until_any_kernel_file_changes(tmp_path):
    package = install(tmp_path)
    assert [compiles(package), compiles(package)] == [1, 0]
    with (package / "_fuse" / "kernels" / "simd.py").open("a") as source:
        source.write("# changed\n")
    assert compiles(package) == 1


def test_a_read_only_install_with_no_home_caches_in_a_private_folder(tmp_path):
    package = install(tmp_path)
    # Permissions do not stop root, but a file in the place of a folder does.
    blocked = package / "_fuse" / "kernels" / "__pycache__"
    blocked.touch()
    places = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path)}
    assert [compiles(package, **places), compiles(package, **places)] == [1, 0]
    (tmp_path / f"ofdmloc-kernels-{os.getuid()}").chmod(0o777)
    assert compiles(package, **places) == 1


def test_compiling_is_announced_once_and_is_no_part_of_a_fixs_time(monkeypatch, caplog):
    from ofdmloc._fuse.kernels import compile as compiling
    from ofdmloc._model import sharing

    ticks = itertools.count()  # Each reading of the clock is a second later.
    monkeypatch.setattr(sharing, "perf_counter", lambda: next(ticks))
    monkeypatch.setattr(sharing._thread, "credit_s", 0.0)
    monkeypatch.setattr(compiling, "_cache_for", lambda function: None)
    compiling._announce.cache_clear()
    started_s = sharing.clock_s()
    assert [compiling.kernel(lambda x: 2 * x)(3), compiling.kernel(lambda x: x + 1)(3)] == [6, 4]
    # Two readings around each compilation: the time between them does not count.
    assert sharing.clock_s() - started_s == 3 < next(ticks) - 2
    assert [record.message.split()[0] for record in caplog.records] == ["Compiling"]
