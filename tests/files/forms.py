"""A frame's keys, and the ways in which people save them."""

import io
import math

import hdf5storage
import numpy as np
import scipy.io

import ofdmloc

KEYS = (
    "node_positions_m",
    "subcarrier_spacing_hz",
    "subcarrier_indices",
    "pilots",
    "pilot_observations",
    "data_observations",
    "constellation_order",
    "constellation_points",
    "scene_center_m",
    "scene_radius_m",
    "noise_variance",
    "channel_variance",
    "transmit_time_known",
    "data_symbols",
    "true_position_m",
)
VARIANCES = ("noise_variance", "channel_variance")
OBSERVATIONS = ("pilot_observations", "data_observations")


def keys_of(frame, without=()):
    keys = {key: getattr(frame, key) for key in KEYS if key not in without}
    return {key: np.array(value) for key, value in keys.items() if value is not None}


def simulated_keys(seed=1, without=(), **scenario):
    return keys_of(ofdmloc.simulate(ofdmloc.Scenario(**scenario), seed=seed), without)


def npz_bytes(keys, save=np.savez):
    stream = io.BytesIO()
    save(stream, **keys)
    return stream.getvalue()


def mat5_bytes(keys, **options):
    stream = io.BytesIO()
    scipy.io.savemat(stream, keys, **options)
    return stream.getvalue()


def write_mat73(path, keys):
    hdf5storage.savemat(str(path), keys, format="7.3", store_python_metadata=False)


def as_matlab_holds(keys):
    """Doubles, at least two axes, and no trailing axis of length 1 beyond those."""
    held = {}
    for key, value in keys.items():
        array = np.atleast_2d(value)
        if array.ndim == 3 and array.shape[2] == 1:
            array = array[:, :, 0]
        held[key] = array.astype(complex if array.dtype.kind == "c" else float)
    return held


def distance_m(fix, other):
    return math.dist(fix.position_m, other.position_m)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
