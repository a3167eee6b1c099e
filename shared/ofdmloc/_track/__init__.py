"""Many frames over time: the delays of the nodes' clocks, and the paths of transmitters."""

from ofdmloc._track.calibration import Sighting, calibrate, calibration_from, sight
from ofdmloc._track.following import TrackPoint, follow, nth_time_s, row_of, track
from ofdmloc._track.track_file import by_track, check_track_file, save_track

__all__ = [
    "Sighting",
    "TrackPoint",
    "by_track",
    "calibrate",
    "calibration_from",
    "check_track_file",
    "follow",
    "nth_time_s",
    "row_of",
    "save_track",
    "sight",
    "track",
]
