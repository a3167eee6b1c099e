"""Users' files: frames, recordings and scenarios, read as they are really saved and written."""

from ofdmloc._files.assemble import make_frame
from ofdmloc._files.calibration_file import as_calibration, load_calibration, save_calibration
from ofdmloc._files.csv_writing import csv_cell, csv_table
from ofdmloc._files.frame_file import load_frame, load_frames, read_frame, read_frames, save_frame
from ofdmloc._files.record import Recorded, record
from ofdmloc._files.recordings import Demodulation, demodulate, frames_in, open_receivers
from ofdmloc._files.scenario_file import load_scenario
from ofdmloc._files.sigmf_meta import Reading
from ofdmloc._files.storage import blaming, write_atomically
from ofdmloc._files.waveform_file import load_waveform

__all__ = [
    "Demodulation",
    "Reading",
    "Recorded",
    "as_calibration",
    "blaming",
    "csv_cell",
    "csv_table",
    "demodulate",
    "frames_in",
    "load_calibration",
    "load_frame",
    "load_frames",
    "load_scenario",
    "load_waveform",
    "make_frame",
    "open_receivers",
    "read_frame",
    "read_frames",
    "record",
    "save_calibration",
    "save_frame",
    "write_atomically",
]
