"""What is measured of one node before any position is known."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Arrival:
    """The range of a node's earliest path.

    Attributes:
        spread_m: the standard deviation of its error.
        direct: one path explains the whole channel, so it is no more likely late than early.
    """

    range_m: float
    spread_m: float
    direct: bool
