"""Monte Carlo sweeps: many trials at each point of a grid of settings."""

from ofdmloc._sweep.api import sweep
from ofdmloc._sweep.folder import claimed, write_file, write_text
from ofdmloc._sweep.run import check_sweep, run_sweep
from ofdmloc._sweep.schedule import Progress
from ofdmloc._sweep.settings import MAX_POINTS, Pair, Point, Settings, checked_vary, make_settings
from ofdmloc._sweep.summary import Row
from ofdmloc._sweep.workers import Launcher, Workers, launcher, on_threads, worker_count

__all__ = [
    "MAX_POINTS",
    "Launcher",
    "Pair",
    "Point",
    "Progress",
    "Row",
    "Settings",
    "Workers",
    "check_sweep",
    "checked_vary",
    "claimed",
    "launcher",
    "make_settings",
    "on_threads",
    "run_sweep",
    "sweep",
    "worker_count",
    "write_file",
    "write_text",
]
