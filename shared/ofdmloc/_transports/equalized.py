"""`equalized`: a node's Q sums, as complex64."""

import numpy as np

from ofdmloc._evidence import MAX_AMPLITUDE, Sums
from ofdmloc._layout import Layout
from ofdmloc._plan import Plan
from ofdmloc._transports._transport import Packed, Shipment, Transport, read_floats


class Equalized(Transport):
    name = "equalized"
    summary = "The equalized sum of each subcarrier, complex64"

    def size(self, layout: Layout, plan: Plan) -> int:
        return 8 * layout.subcarriers

    def pack(self, prepared: Sums, shipment: Shipment) -> Packed:
        return Packed(prepared.values.astype("<c8").tobytes(), {"noise": prepared.noise})

    def unpack(self, packed: Packed, shipment: Shipment) -> Sums:
        values = read_floats(packed.payload, MAX_AMPLITUDE).view(np.complex64)
        return Sums(values, packed.scalars["noise"])
