"""What one fix estimates and ships, with nothing left open."""

from dataclasses import dataclass
from typing import Literal

Equalizer = Literal["lmmse", "zf"]
Search = Literal["fast", "paper"]

PILOTS_AS_PEAK = 0


@dataclass(frozen=True)
class Plan:
    """Both ends of a link work from the same plan, so a report need not describe itself.

    Attributes:
        data_symbols: how many of the first data symbols a node ships.
        data_subcarriers: on how many subcarriers, counted inward from the band's edges.
        pilot_bits: for `iq`, the bits of a real number in the pilot sums, or PILOTS_AS_PEAK.
            For `sketch`, those of a real number in the sketch.
    """

    method: str
    transport: str
    data_symbols: int = 0
    data_subcarriers: int = 0
    pilot_bits: int = 16
    equalizer: Equalizer = "lmmse"
    search: Search = "fast"


@dataclass(frozen=True)
class Question:
    """What the CPU asks of one node in one round. The answer depends on nothing else.

    Attributes:
        delay_s: the node's known delay, which it takes out first.
        beacon: about the beacon's frame, not the transmitter's.
        payload: numbers that go down to the node.
    """

    plan: Plan
    delay_s: float = 0.0
    beacon: bool = False
    payload: bytes = b""
