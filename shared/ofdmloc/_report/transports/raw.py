"""`raw`: the pilot sums, then the data, as complex64."""

import numpy as np

from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._report.evidence import Samples
from ofdmloc._report.transports._selection import restore, select
from ofdmloc._report.transports._transport import Packed, Shipment, Transport


class Raw(Transport):
    name = "raw"
    summary = "Equalized pilots and the data observations, complex64"
    carries_data = True
    scalars = ("snr",)

    def size(self, layout: Layout, plan: Plan) -> int:
        return 8 * (layout.subcarriers + plan.data_symbols * plan.data_subcarriers)

    def pack(self, prepared: Samples, shipment: Shipment) -> Packed:
        parts = (part.astype("<c8", copy=False).data for part in select(prepared, shipment))
        return Packed(b"".join(parts), {"snr": prepared.snr})

    def unpack(self, packed: Packed, shipment: Shipment) -> Samples:
        values = np.frombuffer(packed.payload, "<c8")
        pilots = shipment.layout.subcarriers
        return restore(values[:pilots], values[pilots:], shipment, packed.scalars["snr"])
