"""What every transport provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ofdmloc._model.errors import WireError
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._report.evidence import Evidence


@dataclass(frozen=True)
class Shipment:
    """What both ends know of one node's report before it is sent."""

    layout: Layout
    plan: Plan
    node: int


@dataclass(frozen=True)
class Packed:
    """The payload, and the positive scalars that give its units, which travel in the envelope."""

    payload: bytes
    scalars: dict[str, float]


class Transport(ABC):
    """What a node ships.

    Attributes:
        carries_data: it packs `Samples`; otherwise it packs `Sums`.
        scalars: the names in `Packed.scalars`.
        quantizes_pilots: it follows the plan's `pilot_bits`.
    """

    name: str
    summary: str
    carries_data = False
    scalars: tuple[str, ...] = ("noise",)
    quantizes_pilots = False

    def check(self, layout: Layout) -> None:  # noqa: B027
        """Refuse a layout that it cannot serve."""

    def distortion(self) -> float:
        """Typical quantization noise over the power of the data, for planning a budget."""
        return 0.0

    @abstractmethod
    def size(self, layout: Layout, plan: Plan) -> int:
        """Bytes of payload."""

    @abstractmethod
    def pack(self, prepared: Any, shipment: Shipment) -> Packed: ...

    @abstractmethod
    def unpack(self, packed: Packed, shipment: Shipment) -> Evidence:
        """The payload has the right size, but may hold anything."""


def require_norm_within(values: NDArray[np.inexact[Any]], largest: float) -> None:
    """One dot product finds NaN, infinity, and anything that would overflow a kernel."""
    if not float(np.vdot(values, values).real) <= largest**2:
        raise out_of_range()


def out_of_range() -> WireError:
    return WireError("numbers that are not finite, or out of range")
