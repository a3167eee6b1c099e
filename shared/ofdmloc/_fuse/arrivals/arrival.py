"""What is measured of one node before any position is known."""

from dataclasses import dataclass

# How often a link that shows one path shows only an echo.
_BLOCKED_UNSEEN = 0.02


@dataclass(frozen=True)
class Arrival:
    """The range of a node's earliest path.

    Attributes:
        spread_m: the standard deviation of its error.
        detour: the chance that the straight path is blocked, which can only make it late.
    """

    range_m: float
    spread_m: float
    detour: float = _BLOCKED_UNSEEN
