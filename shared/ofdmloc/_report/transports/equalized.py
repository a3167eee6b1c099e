"""`equalized`: a node's Q sums, as complex64."""

import numpy as np

from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._report.evidence import MAX_SUMS_NORM, Sums
from ofdmloc._report.transports._transport import Packed, Shipment, Transport, require_norm_within


class Equalized(Transport):
    name = "equalized"
    summary = "The equalized sum of each subcarrier, complex64"

    def size(self, layout: Layout, plan: Plan) -> int:
        return 8 * layout.subcarriers

    def pack(self, prepared: Sums, shipment: Shipment) -> Packed:
        return Packed(prepared.values.astype("<c8").tobytes(), {"noise": prepared.noise})

    def unpack(self, packed: Packed, shipment: Shipment) -> Sums:
        values = np.frombuffer(packed.payload, "<c8")
        require_norm_within(values, MAX_SUMS_NORM)
        return Sums(values, packed.scalars["noise"])
