"""Users' files: frames and scenarios, read as they are really saved and written."""

from ofdmloc._files.assemble import make_frame
from ofdmloc._files.csv_writing import csv_cell, csv_table
from ofdmloc._files.frame_file import load_frame, load_frames, read_frame, read_frames, save_frame
from ofdmloc._files.scenario_file import load_scenario
from ofdmloc._files.storage import blaming, write_atomically

__all__ = [
    "blaming",
    "csv_cell",
    "csv_table",
    "load_frame",
    "load_frames",
    "load_scenario",
    "make_frame",
    "read_frame",
    "read_frames",
    "save_frame",
    "write_atomically",
]
