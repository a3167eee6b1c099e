"""`peak`: the best range, and the correlation there as its weight."""

import struct

import numpy as np

from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._model.range_profile import single_path, strongest_path
from ofdmloc._model.types import ComplexArray
from ofdmloc._report.evidence import MAX_SUMS_NORM, Sums
from ofdmloc._report.transports._transport import Packed, Shipment, Transport, require_norm_within

PEAK_FORMAT = struct.Struct("<dff")


def pack_peak(sums: ComplexArray, shipment: Shipment) -> bytes:
    range_m, correlation = strongest_path(sums, shipment.layout, shipment.node)
    return PEAK_FORMAT.pack(range_m, correlation.real, correlation.imag)


def unpack_peak(payload: bytes, layout: Layout) -> ComplexArray:
    """The sums of that one path: near the peak they have the same correlation as the node's own."""
    range_m, real, imaginary = fields = PEAK_FORMAT.unpack(payload)
    require_norm_within(np.array(fields), MAX_SUMS_NORM)
    return single_path(range_m, complex(real, imaginary), layout)


class Peak(Transport):
    name = "peak"
    summary = "The best range and its weight"

    def size(self, layout: Layout, plan: Plan) -> int:
        return PEAK_FORMAT.size

    def pack(self, prepared: Sums, shipment: Shipment) -> Packed:
        return Packed(pack_peak(prepared.values, shipment), {"noise": prepared.noise})

    def unpack(self, packed: Packed, shipment: Shipment) -> Sums:
        return Sums(unpack_peak(packed.payload, shipment.layout), packed.scalars["noise"])
