"""`phi`: a node's squared correlation at every grid point, as float32."""

from dataclasses import dataclass

import numpy as np

from ofdmloc._model.errors import InputError
from ofdmloc._model.geometry_cache import cached_for_node, grid_ranges_m
from ofdmloc._model.layout import Layout
from ofdmloc._model.limits import MAX_PHI_VALUES, check_limit
from ofdmloc._model.plan import Plan
from ofdmloc._model.range_profile import correlation_table, table_size
from ofdmloc._model.types import IntArray, RealArray
from ofdmloc._report.evidence import Phi, Sums
from ofdmloc._report.transports._transport import Packed, Shipment, Transport, out_of_range

# With cubic interpolation this leaves an error of a few parts in a million.
_OVERSAMPLING = 32
_LARGEST_VALUE = 1e32


@dataclass(frozen=True)
class _Interpolation:
    """(4, grid points) the table entries around each grid point's range, and their weights."""

    entries: IntArray
    weights: RealArray

    @property
    def nbytes(self) -> int:
        return self.entries.nbytes + self.weights.nbytes


@cached_for_node
def _interpolation(layout: Layout, node: int) -> _Interpolation:
    size = table_size(layout, _OVERSAMPLING)
    past, below = np.modf(grid_ranges_m(layout, node) * (size / layout.period_m))
    entries = (below.astype(np.intp) + np.arange(-1, 3)[:, None]) & (size - 1)
    x = past.astype(np.float32)
    outer, inner = x * (x - 1) / 6, (x + 1) * (x - 2) / 2
    lagrange = np.array([outer * (2 - x), inner * (x - 1), -inner * x, outer * (x + 1)])
    return _Interpolation(entries, lagrange)


class PhiVector(Transport):
    name = "phi"
    summary = "Squared correlation on the search grid, float32"

    def check(self, layout: Layout) -> None:
        if not layout.transmit_time_known:
            raise InputError(
                "Transport 'phi' holds only the ranges of the grid, and an unknown transmit time "
                "moves the peak out of them. Use 'equalized' or 'peak'."
            )
        check_limit(
            "phi values (nodes x grid points)",
            layout.nodes * layout.grid_points,
            MAX_PHI_VALUES,
            "Use the transport 'equalized', which gives the same fix.",
        )

    def size(self, layout: Layout, plan: Plan) -> int:
        return 4 * layout.grid_points

    def pack(self, prepared: Sums, shipment: Shipment) -> Packed:
        table = correlation_table(prepared.values, shipment.layout, _OVERSAMPLING)
        power = table.real**2 + table.imag**2
        around = _interpolation(shipment.layout, shipment.node)
        values = np.maximum((power.take(around.entries) * around.weights).sum(axis=0), 0)
        return Packed(values.astype("<f4", copy=False).tobytes(), {"noise": prepared.noise})

    def unpack(self, packed: Packed, shipment: Shipment) -> Phi:
        values = np.frombuffer(packed.payload, "<f4")
        if not 0 <= float(values.min()) <= float(values.max()) <= _LARGEST_VALUE:
            raise out_of_range()
        return Phi(values, packed.scalars["noise"])
