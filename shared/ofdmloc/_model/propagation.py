"""How strong a link is: free-space loss, and the paper's definition of SNR."""

import numpy as np

from ofdmloc._model.layout import SPEED_OF_LIGHT_M_S
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.scenario_layout import layout_of
from ofdmloc._model.types import RealArray


def variances(scenario: Scenario) -> tuple[float, float]:
    """The channel and noise variances, by the paper's definition of SNR."""
    channel_variance = 2 / layout_of(scenario).scene_radius_m ** 2
    return channel_variance, channel_variance / 10 ** (scenario.snr_db / 10)


def path_gain(scenario: Scenario, range_m: RealArray) -> RealArray:
    """Free-space amplitude. It stops growing within a wavelength of a node."""
    return 1 / np.maximum(range_m, SPEED_OF_LIGHT_M_S / scenario.carrier_hz)
