"""A fix in one process, through the same encoder and decoder as the services."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ofdmloc._exchange.answering import prepare
from ofdmloc._exchange.choosing import make_plan
from ofdmloc._exchange.ledger import Reply
from ofdmloc._exchange.rounds import Exchange
from ofdmloc._exchange.traffic import as_shipped, layout_for
from ofdmloc._files.calibration_file import as_calibration
from ofdmloc._fuse.fuse import Fused
from ofdmloc._fuse.surface import View, drawing
from ofdmloc._methods import METHODS
from ofdmloc._model.calibration import Calibration
from ofdmloc._model.fix import Fix
from ofdmloc._model.frame import Frame, observation_of
from ofdmloc._model.plan import Equalizer, Plan, Question, Search
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.sharing import shared, sharing
from ofdmloc._model.types import ComplexArray
from ofdmloc._observe.emulator import simulate
from ofdmloc._report.evidence import Sums
from ofdmloc._report.wire import encode

_MOST_SHARED_SAMPLES = 2**20
_observed, _encoded = shared(observation_of), shared(encode)


@dataclass(frozen=True, eq=False)
class Located:
    """A scored fix, and the (D, Q) symbol decisions of each node or of the CPU, if any."""

    fused: Fused
    decisions: list[ComplexArray]


def locate(
    frame: Frame,
    method: str | None = None,
    transport: str | None = None,
    *,
    max_bytes: int | None = None,
    equalizer: Equalizer = "lmmse",
    search: Search = "fast",
    max_rounds: int = 1,
    calibration: Calibration | str | os.PathLike[str] | None = None,
) -> Fix:
    """Locate the transmitter of a frame.

    Args:
        method: one of `methods()`; if omitted, `mml_fast` where the frame and transport allow it,
            and `robust` for recordings and where the constellation is not known.
        transport: one of `transports()`; the method's own if omitted.
        max_bytes: the payload that a node may ship. What is left unnamed is chosen to fit.
        equalizer: how decision-directed methods estimate the channel and the symbols.
        search: "paper" scores every grid point exactly, then runs Nelder-Mead.
        max_rounds: how often the choice of a budget may ask the nodes. 3 allows `sketch`.
        calibration: the nodes' delays, or their file. It replaces the frame's `node_delays_s`.

    >>> from ofdmloc import simulate
    >>> locate(simulate(seed=1), "mml_fast").error_m < 0.5
    True
    """
    if calibration is not None:
        frame = as_calibration(calibration).applied(frame)
    plan = plan_for(frame, method, transport, max_bytes, equalizer, search, max_rounds)
    return run_plan(frame, plan).fused.fix


def plan_for(
    frame: Frame,
    method: str | None = None,
    transport: str | None = None,
    max_bytes: int | None = None,
    equalizer: Equalizer = "lmmse",
    search: Search = "fast",
    max_rounds: int = 1,
) -> Plan:
    """What `locate` runs for these arguments."""
    wanted = (method, transport, max_bytes, equalizer, search, max_rounds)
    recorded = frame.carrier_offset_hz is not None
    return make_plan(frame._layout, snr_of(frame), *wanted, recorded=recorded)


def snr_of(frame: Frame) -> float:
    return frame.channel_variance * len(frame.noise_variance) / float(np.sum(frame.noise_variance))


def run_plan(frame: Frame, plan: Plan) -> Located:
    """Play every node and the CPU, then score the fix if the frame knows the truth."""
    decisions = []

    def reply(node: int, question: Question) -> Reply:
        heard = frame._beacon if question.beacon and frame._beacon else frame
        layout = layout_for(question, frame._layout)
        prepared = prepare(_observed(heard, node), layout, question, node)
        if isinstance(prepared, Sums) and prepared.decisions is not None and not question.beacon:
            decisions.append(prepared.decisions)
        return Reply(_encoded(prepared, layout, as_shipped(question.plan), node))

    exchange = Exchange(frame._layout, plan, frame._clocks)
    while exchange.questions:
        exchange.hear({node: reply(node, asked) for node, asked in exchange.questions.items()})
    fused = exchange.fused.scored(frame.true_position_m)
    if frame.time_s is not None:
        fused = replace(fused, fix=replace(fused.fix, time_s=frame.time_s))
    return Located(fused, [*decisions, *fused.estimate.decisions])


def run_plans(frame: Frame, plans: Sequence[Plan]) -> Iterable[Located]:
    """What `run_plan` gives for each, with the work that they have in common done once."""
    if frame.data_observations.size > _MOST_SHARED_SAMPLES:  # Too large to keep for all plans.
        return (run_plan(frame, plan) for plan in plans)
    with sharing():
        return [run_plan(frame, plan) for plan in plans]


def warm_up() -> None:
    """Compile the kernels, or load them from their cache, so that no later fix waits for them."""
    tiny = Scenario(subcarriers=4, data_symbols=1, constellation_order=4)
    # A weak frame takes the paths that a strong one skips.
    for snr_db in (20, -20):
        frame = simulate(tiny, snr_db=snr_db)
        for method in METHODS:
            fused = run_plan(frame, plan_for(frame, method)).fused
            drawing(fused, View(points=2, zoom_points=2))
    locate(frame, search="paper")
