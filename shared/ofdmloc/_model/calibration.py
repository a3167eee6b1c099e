"""Each node's measured delay, and how it becomes the clocks of one fix."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ofdmloc._model.clocks import Clocks
from ofdmloc._model.errors import InputError
from ofdmloc._model.frame import Frame
from ofdmloc._model.layout import Layout

PPB = 1e-9
_SAME_PLACE_M = 0.01
_WAY_OUT = "Use the calibration of these nodes, in their order, or calibrate again."


@dataclass(frozen=True)
class NodeClock:
    """One node of a calibration.

    Attributes:
        delay_s: by how much its ranges come out too long at the calibration's `time_s`.
            None if it could not be calibrated: fixes then leave it out.
        uncertainty_s: the standard deviation of its own error.
        drift_ppb: nanoseconds that the delay gains each second.
    """

    position_m: tuple[float, ...]
    delay_s: float | None = None
    uncertainty_s: float = 0.0
    drift_ppb: float = 0.0
    drift_uncertainty_ppb: float = 0.0


@dataclass(frozen=True)
class Calibration:
    """The nodes' delays. `calibrate` and `load_calibration` give one.

    Attributes:
        time_s: when the delays hold, on the frames' time scale.
        jitter_s: how far a delay scattered from frame to frame, beyond what noise explains.
        common_uncertainty_s: of an error that all delays share. It is infinite if the transmit
            time was not known, since only differences were seen.
        common_drift_uncertainty_ppb: the same for the drifts.
        frames_rejected: the frames, counted from 0, that gave nothing or contradicted the rest.
        warnings: what `calibrate` could not do. Its file has them as comments.
    """

    nodes: tuple[NodeClock, ...]
    time_s: float = 0.0
    jitter_s: float = 0.0
    common_uncertainty_s: float = 0.0
    common_drift_uncertainty_ppb: float = 0.0
    frames_rejected: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def nodes_uncalibrated(self) -> tuple[int, ...]:
        return tuple(index for index, node in enumerate(self.nodes) if node.delay_s is None)

    def first(self, nodes: int) -> Self:
        """The calibration of the first nodes alone."""
        return replace(self, nodes=self.nodes[:nodes])

    def check(self, layout: Layout) -> None:
        """Refuse a layout that it was not made for."""
        if len(self.nodes) != layout.nodes:
            raise InputError(
                f"The calibration is for {len(self.nodes)} nodes, but there are {layout.nodes}. "
                + _WAY_OUT
            )
        for index, there in enumerate(layout.node_positions_m.tolist()):
            here = self.nodes[index].position_m
            if len(here) != len(there) or math.dist(here, there) > _SAME_PLACE_M:
                raise InputError(
                    f"The calibration is for other nodes: its node {index} is at {place(here)} m, "
                    f"and this one at {place(tuple(there))} m. {_WAY_OUT}"
                )
        if layout.transmit_time_known and math.isinf(self.common_uncertainty_s):
            raise InputError(
                "The calibration holds only the differences between the delays "
                "(common_uncertainty_s is inf), so the transmit time cannot be taken as known. Set "
                "transmit_time_known to false, or calibrate from frames that know it."
            )

    def clocks_for(self, layout: Layout, time_s: float | None) -> Clocks:
        """The delays at a frame's time. Their uncertainty grows with the time since `time_s`."""
        self.check(layout)
        if time_s is None and any(node.drift_ppb for node in self.nodes):
            raise InputError(
                "The calibration has drifts, but the frame has no time. Give it times_s, or "
                "calibrate without drifts."
            )
        per_ppb = 0.0 if time_s is None else PPB * (time_s - self.time_s)
        delays_s = [(node.delay_s or 0.0) + per_ppb * node.drift_ppb for node in self.nodes]
        own_s = [
            math.hypot(node.uncertainty_s, per_ppb * node.drift_uncertainty_ppb, self.jitter_s)
            for node in self.nodes
        ]
        covariance_s2 = np.diag(np.square(own_s))
        if layout.transmit_time_known:  # Otherwise the fix estimates what all delays share.
            covariance_s2 += self.common_uncertainty_s**2
            covariance_s2 += (per_ppb * self.common_drift_uncertainty_ppb) ** 2
        return Clocks(np.array(delays_s), covariance_s2, self.nodes_uncalibrated)

    def applied(self, frame: Frame) -> Frame:
        """The frame with these delays in place of its own `node_delays_s`."""
        return replace(frame, _clocks=self.clocks_for(frame._layout, frame.time_s))


def place(position_m: tuple[float, ...]) -> str:
    return f"({', '.join(f'{value:.2f}' for value in position_m)})"
