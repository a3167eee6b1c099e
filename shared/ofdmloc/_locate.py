"""A fix in one process, through the same encoder and decoder as the services."""

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from ofdmloc._evidence import Sums
from ofdmloc._fix import Fix
from ofdmloc._frame import Frame, observation_of
from ofdmloc._fuse import Fused, fuse
from ofdmloc._plan import Equalizer, Plan, Search
from ofdmloc._planning import make_plan
from ofdmloc._report import decode, encode, prepare
from ofdmloc._types import ComplexArray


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
) -> Fix:
    """Locate the transmitter of a frame.

    Args:
        method: one of `methods()`; `mml_fast` if omitted and the frame and transport allow it.
        transport: one of `transports()`; the method's own if omitted.
        max_bytes: the payload that a node may ship. What is left unnamed is chosen to fit.
        equalizer: how decision-directed methods estimate the channel and the symbols.
        search: "paper" scores every grid point exactly, then runs Nelder-Mead.

    >>> from ofdmloc import simulate
    >>> locate(simulate(seed=1), "mml_fast").error_m < 0.5
    True
    """
    plan = make_plan(frame._layout, snr_of(frame), method, transport, max_bytes, equalizer, search)
    return run_plan(frame, plan).fused.fix


def snr_of(frame: Frame) -> float:
    return frame.channel_variance * len(frame.noise_variance) / float(np.sum(frame.noise_variance))


def run_plan(frame: Frame, plan: Plan) -> Located:
    """Play every node, then the CPU, then score the fix if the frame knows the truth."""
    started = perf_counter()
    layout = frame._layout
    reports, decisions = [], []
    for node in range(layout.nodes):
        prepared = prepare(observation_of(frame, node), layout, plan)
        reports.append(decode(encode(prepared, layout, plan, node), layout, plan, node))
        if isinstance(prepared, Sums) and prepared.decisions is not None:
            decisions.append(prepared.decisions)
    fused = fuse(reports, layout, plan)
    decisions.extend(fused.estimate.decisions)
    fix = fused.fix._scored(frame.true_position_m, 1e3 * (perf_counter() - started))
    return Located(replace(fused, fix=fix), decisions)
