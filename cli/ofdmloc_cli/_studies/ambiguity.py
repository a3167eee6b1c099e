"""The paper's two ambiguity functions, along x, for a transmitter at the scene's center."""

import numpy as np

from ofdmloc import Scenario
from ofdmloc._model import SPEED_OF_LIGHT_M_S, layout_of
from ofdmloc._sweep import Row

_SUBCARRIERS = (1, 16, 64, 128, 256)
# The paper's 400 points an axis, and one more so that the peak is among them.
_POINTS = 401


def ambiguity_cuts() -> list[Row]:
    """Each function is 1 at the transmitter."""
    layout = layout_of(Scenario())
    x_m = np.linspace(-layout.scene_radius_m, layout.scene_radius_m, _POINTS)
    candidates = np.column_stack([x_m, np.zeros(_POINTS)])
    nodes = layout.node_offsets_m
    lag_m = np.linalg.norm(nodes, axis=1) - np.linalg.norm(candidates[:, None] - nodes, axis=2)
    rows = []
    for subcarriers in _SUBCARRIERS:
        phases = 2 * np.pi * lag_m[..., None] * np.arange(subcarriers) / layout.period_m
        per_node = np.exp(-1j * phases).mean(axis=2)
        coherent, noncoherent = np.abs(per_node.mean(axis=1)), (np.abs(per_node) ** 2).mean(axis=1)
        rows += [
            {
                "subcarriers": subcarriers,
                "resolution_m": SPEED_OF_LIGHT_M_S / (subcarriers * layout.subcarrier_spacing_hz),
                "x_m": x_m[index],
                "coherent": coherent[index],
                "noncoherent": noncoherent[index],
            }
            for index in range(_POINTS)
        ]
    return rows
