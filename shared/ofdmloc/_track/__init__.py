"""Many frames over time: the delays of the nodes' clocks, and the paths of transmitters."""

from ofdmloc._track.calibrate import Sighting, calibrate, calibration_from, sight

__all__ = ["Sighting", "calibrate", "calibration_from", "sight"]
