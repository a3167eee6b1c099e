"""What nodes ship in the second and third rounds of `sketch`. No other method can use them."""

import struct
from dataclasses import dataclass

import numpy as np

from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._model.range_profile import single_path
from ofdmloc._report.evidence import MAX_SUMS_NORM, Sums
from ofdmloc._report.transports._selection import shipped_orders
from ofdmloc._report.transports._transport import Packed, Shipment, Transport, out_of_range
from ofdmloc._report.transports.iq import dequantize, quantized_size

MOST_SKETCH_BITS = 4

_RANGE = struct.Struct("<df")
_LARGEST_RANGE_M = 1e12


@dataclass(frozen=True, eq=False, kw_only=True)
class Match(Sums):
    """A range against the sketch, as the sums of one path whose peak is as sharp.

    Attributes:
        information: 1 / variance of `range_m`, in 1 / m^2.
        own: from the node that sketches, the range and information that the constellation gives.
        sketch: from that node, the bytes that go down to the others.
    """

    range_m: float
    information: float
    own: tuple[float, float] = (0.0, 0.0)
    sketch: bytes = b""


def match_at(
    layout: Layout,
    range_m: float,
    information: float,
    own: tuple[float, float] = (0.0, 0.0),
    sketch: bytes = b"",
) -> Match:
    height = (information / (2 * layout.mean_square_wavenumber)) ** 0.5
    values = single_path(range_m, height, layout)
    return Match(values, 1.0, range_m=range_m, information=information, own=own, sketch=sketch)


def sketched_samples(layout: Layout, plan: Plan) -> int:
    return int(np.count_nonzero(shipped_orders(layout, plan)))


def sketch_bytes(layout: Layout, plan: Plan) -> int:
    """Of the sketch alone. The pilots travel as their peak, so `pilot_bits` holds its bits."""
    return quantized_size(sketched_samples(layout, plan), plan.pilot_bits)


class Matched(Transport):
    name = "match"
    summary = "A range against the sketch, and its information"
    scalars = ()

    def size(self, layout: Layout, plan: Plan) -> int:
        return _RANGE.size

    def pack(self, prepared: Match, shipment: Shipment) -> Packed:
        return Packed(_pack_range(prepared.range_m, prepared.information), {})

    def unpack(self, packed: Packed, shipment: Shipment) -> Match:
        return match_at(shipment.layout, *_unpack_range(packed.payload, 0, shipment.layout))


class Sketched(Transport):
    name = "sketch"
    summary = "One node's data at a few bits, and two or three ranges from each"
    scalars = ()

    def size(self, layout: Layout, plan: Plan) -> int:
        return 2 * _RANGE.size + sketch_bytes(layout, plan)

    def pack(self, prepared: Match, shipment: Shipment) -> Packed:
        ranges = _pack_range(prepared.range_m, prepared.information) + _pack_range(*prepared.own)
        return Packed(ranges + prepared.sketch, {})

    def unpack(self, packed: Packed, shipment: Shipment) -> Match:
        layout, plan, sketch = shipment.layout, shipment.plan, packed.payload[2 * _RANGE.size :]
        # A bad sketch must cost its own node, and not all those that it would go down to.
        dequantize(sketch, sketched_samples(layout, plan), plan.pilot_bits)
        matched, own = (_unpack_range(packed.payload, index, layout) for index in (0, 1))
        return match_at(layout, *matched, own, sketch)


def _pack_range(range_m: float, information: float) -> bytes:
    return _RANGE.pack(range_m, min(information, MAX_SUMS_NORM**2))


def _unpack_range(payload: bytes, index: int, layout: Layout) -> tuple[float, float]:
    range_m, information = _RANGE.unpack_from(payload, index * _RANGE.size)
    most = 2 * layout.mean_square_wavenumber * MAX_SUMS_NORM**2
    if not (abs(range_m) <= _LARGEST_RANGE_M and 0 <= information <= most):
        raise out_of_range()
    return range_m, information
