"""What each misfit is called, where it may come from, and the way out."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from ofdmloc._fuse.arrivals.listening import Hearing
from ofdmloc._fuse.estimate import Caution, Problem
from ofdmloc._fuse.multilateration import RangeFit
from ofdmloc._fuse.trust import shown
from ofdmloc._model.layout import SPEED_OF_LIGHT_M_S, Layout
from ofdmloc._model.types import RealArray

_NS_PER_M = 1e9 / SPEED_OF_LIGHT_M_S
_MOST_LISTED = 12
# From symbol to symbol: what a demodulator leaves of a carrier offset that it has estimated.
_ROUTINE_DRIFT_RAD = 0.15


class Cause(NamedTuple):
    """Attributes:
    mended: what `robust` does about it.
    routine: once that is done, it is not worth a warning.
    """

    code: str
    finding: str
    mended: str
    remedy: str = ""
    routine: bool = False

    def caution(self, *, mended: bool) -> Caution:
        action = self.mended if mended else "The method robust allows for it."
        return Caution(self.code, " ".join(filter(None, (self.finding, action, self.remedy))))


OUTSIDE = "the transmitter is outside the scene", "Enlarge scene_radius_m or move scene_center_m."
CONSTELLATION = Cause(
    "constellation",
    "The data is not the stated constellation, or a carrier offset turns it.",
    "It was used with no constellation.",
    "Check constellation_order, or leave it out.",
)


def elsewhere(point: RealArray, layout: Layout) -> Caution:
    """For a fix that is far from where the nodes' own ranges meet, though nothing else is wrong."""
    if np.abs(point[: layout.dimensions]).max() > layout.scene_radius_m:
        return slip("outside", *OUTSIDE, layout.position_at(point))
    return Caution(
        "model_misfit",
        f"The nodes' own ranges meet at {shown(layout.position_at(point))}, not here. The search "
        "may have taken a wrong peak, or the data may not be as stated. Try the method robust.",
    )


def slip(kind: str, mistake: str, remedy: str, position_m: RealArray) -> Caution:
    return Caution(
        f"slip_{kind}",
        f"Possible slip: all would fit, at {shown(position_m)}, if {mistake}. "
        f"That was not applied. {remedy}",
    )


def scale(ratio_db: float) -> Cause:
    side = "stronger" if ratio_db > 0 else "weaker"
    return CONSTELLATION._replace(
        finding=f"The data is not at the stated scale: it is {abs(ratio_db):.1f} dB {side} "
        "than the pilots imply.",
        remedy="Give the pilots at the level at which they were sent.",
    )


def of_signal(hearing: Hearing, problem: Problem) -> list[Cause]:
    """What was found before any position was sought."""
    causes = []
    if hearing.heard.any() and (deaf := np.compress(~hearing.heard, problem.nodes).tolist()):
        causes.append(
            Cause(
                "deaf_node",
                f"Nothing heard at {_listed('node', deaf)}: no peak stands out of the noise.",
                "The others made the fix.",
                "Check the antenna, the gain and the tuning, and for a strong tone.",
            )
        )
    if hearing.spoiled:
        causes.append(
            Cause(
                "interference",
                f"A tone or junk on {_listed('subcarrier', hearing.spoiled)}.",
                "That was left out.",
                "Where nothing is sent, set the pilots to 0.",
            )
        )
    if hearing.second_transmitter:
        causes.append(
            Cause(
                "second_transmitter",
                "A second transmitter, or other wideband interference, overlaps the frame.",
                "The stronger one was located.",
                "Try another frame.",
            )
        )
    if hearing.drift_rad:
        demodulated = problem.layout.symbol_times is not None
        causes.append(
            Cause(
                "phase_drift",
                "Phase drift: the nodes turn against each other over the frame, as carrier offsets "
                "or phase noise make them.",
                "Each node's phase was followed.",
                routine=demodulated and hearing.drift_rad < _ROUTINE_DRIFT_RAD,
            )
        )
    if hearing.echoes:
        unsure = (
            " In a summary, these look the same: a second transmitter, a tone, junk on null "
            "subcarriers, and slips in the subcarriers' order or phase, or in I and Q."
        )
        causes.append(
            Cause(
                "echoes",
                "Echoes: the links have more than one path." + unsure * (hearing.samples is None),
                "Each node's earliest path was used.",
                "More bandwidth, or nodes in sight of the transmitter, would help.",
            )
        )
    return causes


def of_ranges(fit: RangeFit, problem: Problem, echoes: bool) -> list[Cause]:
    """What it took to make the ranges of the problem's nodes meet."""
    causes, late_m = [], fit.residuals_m[fit.outliers].tolist()
    if nodes := np.compress(fit.outliers, problem.nodes).tolist():
        amounts = (
            f"that of node {node} is {_amount(late)}"
            for node, late in zip(nodes, late_m, strict=True)
        )
        blocked = "a blocked path, " * (max(late_m) > 0)
        causes.append(
            Cause(
                "node_disagrees",
                f"{_listed('Node', nodes)} disagree{'s' * (len(nodes) == 1)} with the others' "
                f"ranges: {'; '.join(islice(amounts, _MOST_LISTED))}. That is {blocked}a clock "
                "or a cable, or an error in a node's position.",
                f"{'It was' if len(nodes) == 1 else 'They were'} left out.",
                "" if echoes else "Survey it again, or calibrate the clocks.",
            )
        )
    if fit.offset_m:
        causes.append(
            Cause(
                "common_delay",
                f"A delay shared by all nodes: every range is {_amount(fit.offset_m)}. That is the "
                "transmitter's clock, the cables, or a height that was left out.",
                "The delay was fitted.",
                "Set transmit_time_known to false, or give node_delays_s or the heights.",
            )
        )
    if fit.unseen_m and not echoes:
        causes.append(disagreement(fit.unseen_m))
    return causes


def disagreement(size_m: float) -> Cause:
    return Cause(
        "nodes_disagree",
        f"The nodes disagree, by about {size_m:.2g} m ({size_m * _NS_PER_M:.2g} ns), and no one of "
        "them can be blamed. That is their clocks or cables, their positions or heights, or echoes "
        "too close to resolve.",
        "The uncertainty counts it.",
        "Calibrate the clocks, or survey the nodes again.",
    )


def _amount(late_m: float) -> str:
    side = "long" if late_m > 0 else "short"
    return f"{abs(late_m):.3g} m ({abs(late_m) * _NS_PER_M:.3g} ns) too {side}"


def _listed(noun: str, numbers: list[int] | tuple[int, ...]) -> str:
    more = f" and {len(numbers) - _MOST_LISTED} more" * (len(numbers) > _MOST_LISTED)
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_MOST_LISTED]))}{more}"
