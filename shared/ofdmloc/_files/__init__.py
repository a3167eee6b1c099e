"""Users' files: frames and scenarios, read as they are really saved and written."""

from ofdmloc._files.assemble import make_frame
from ofdmloc._files.frame_file import load_frame, read_frame, save_frame
from ofdmloc._files.scenario_file import load_scenario

__all__ = ["load_frame", "load_scenario", "make_frame", "read_frame", "save_frame"]
