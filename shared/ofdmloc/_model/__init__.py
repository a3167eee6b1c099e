"""The words that every step shares: scenario, layout, frame, plan, fix, errors and limits."""

from ofdmloc._model.calibration import Calibration
from ofdmloc._model.clocks import Clocks
from ofdmloc._model.errors import (
    InputError,
    LimitError,
    OfdmlocError,
    TooFewNodesError,
    unknown_name,
)
from ofdmloc._model.frame import Observation
from ofdmloc._model.layout import SPEED_OF_LIGHT_M_S, Layout
from ofdmloc._model.limits import MAX_NODES, MAX_SEED, MAX_TIME_S, check_limit
from ofdmloc._model.plan import Equalizer, Plan, Question, Search
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.scenario_keys import Number, Point, Whole
from ofdmloc._model.scenario_layout import clocks_of, layout_of
from ofdmloc._model.types import RealArray

__all__ = [
    "MAX_NODES",
    "MAX_SEED",
    "MAX_TIME_S",
    "RELEASE",
    "SPEED_OF_LIGHT_M_S",
    "Calibration",
    "Clocks",
    "Equalizer",
    "InputError",
    "Layout",
    "LimitError",
    "Number",
    "Observation",
    "OfdmlocError",
    "Plan",
    "Point",
    "Question",
    "RealArray",
    "Scenario",
    "Search",
    "TooFewNodesError",
    "Whole",
    "check_limit",
    "clocks_of",
    "layout_of",
    "unknown_name",
]

RELEASE = "0.2.0"
