"""Locate an OFDM transmitter from its pilots and unknown data, and count the bytes that it takes.

>>> import ofdmloc
>>> frame = ofdmloc.simulate(ofdmloc.Scenario(snr_db=10), seed=1)
>>> ofdmloc.locate(frame, "mml_fast", "iq4").payload_bytes_per_node < 5100
True

Only the names in `__all__` are public.
"""

from ofdmloc._catalog import methods, transports
from ofdmloc._exchange.in_process import locate, warm_up
from ofdmloc._files import (
    Demodulation,
    Recorded,
    demodulate,
    load_calibration,
    load_frame,
    load_frames,
    load_scenario,
    make_frame,
    record,
    save_calibration,
    save_frame,
)
from ofdmloc._model import RELEASE, Calibration
from ofdmloc._model.bounds import Bounds, cramer_rao_bounds
from ofdmloc._model.errors import InputError, LimitError, OfdmlocError
from ofdmloc._model.fix import Fix
from ofdmloc._model.frame import Frame
from ofdmloc._model.scenario import Scenario
from ofdmloc._objective import objective
from ofdmloc._observe.emulator import simulate
from ofdmloc._sweep import sweep
from ofdmloc._track import TrackPoint, calibrate, save_track, track

__version__ = RELEASE

__all__ = [
    "Bounds",
    "Calibration",
    "Demodulation",
    "Fix",
    "Frame",
    "InputError",
    "LimitError",
    "OfdmlocError",
    "Recorded",
    "Scenario",
    "TrackPoint",
    "calibrate",
    "cramer_rao_bounds",
    "demodulate",
    "load_calibration",
    "load_frame",
    "load_frames",
    "load_scenario",
    "locate",
    "make_frame",
    "methods",
    "objective",
    "record",
    "save_calibration",
    "save_frame",
    "save_track",
    "simulate",
    "sweep",
    "track",
    "transports",
    "warm_up",
]
