"""`phi`: a node's squared correlation at every grid point, as float32."""

import math
from dataclasses import dataclass

import numpy as np

from ofdmloc._model.errors import InputError
from ofdmloc._model.geometry_cache import cached_for_node, grid_ranges_m
from ofdmloc._model.layout import Layout
from ofdmloc._model.limits import MAX_PHI_VALUES, check_limit
from ofdmloc._model.plan import Plan
from ofdmloc._model.range_profile import table_size
from ofdmloc._model.types import ComplexArray, IntArray, RealArray
from ofdmloc._report.evidence import Phi, Sums
from ofdmloc._report.transports._transport import Packed, Shipment, Transport, out_of_range

# With cubic interpolation this leaves an error of a few parts in a million.
_OVERSAMPLING = 32
_LARGEST_VALUE = 1e32
_ONES = np.ones(4, np.float32)


@dataclass(frozen=True)
class _Interpolation:
    """The correlation at evenly spaced ranges over the scene, and from there to the grid.

    Attributes:
        coarse, fine: (A, Q) and (Q, B) steering, whose product is that of entry a B + b.
        entries, weights: (4, grid points) those around each grid point's range.
    """

    coarse: ComplexArray
    fine: ComplexArray
    entries: IntArray
    weights: RealArray

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in vars(self).values())


@cached_for_node
def _interpolation(layout: Layout, node: int) -> _Interpolation:
    step_m = layout.period_m / table_size(layout, _OVERSAMPLING)
    past, below = np.modf(grid_ranges_m(layout, node) / step_m)
    first, count = below.min() - 1, int(np.ptp(below)) + 4
    entries = (below - first).astype(np.intp) + np.arange(-1, 3)[:, None]
    x = past.astype(np.float32)
    outer, inner = x * (x - 1) / 6, (x + 1) * (x - 2) / 2
    lagrange = np.array([outer * (2 - x), inner * (x - 1), -inner * x, outer * (x + 1)])
    # A scene takes up a small part of the period, so this is cheaper than an FFT of all of it.
    side, phases = math.isqrt(count) + 1, 1j * step_m * layout.wavenumbers
    coarse = np.exp(np.outer(first + np.arange(0, count, side), phases)).astype(np.complex64)
    fine = np.exp(np.outer(phases, np.arange(side))).astype(np.complex64)
    return _Interpolation(coarse, fine, entries, lagrange)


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
        around = _interpolation(shipment.layout, shipment.node)
        table = (around.coarse * prepared.values.astype(np.complex64)).dot(around.fine)
        terms = np.square(np.abs(table)).take(around.entries)
        terms *= around.weights
        values = np.abs(_ONES.dot(terms))  # At a null, rounding may leave it just under zero.
        return Packed(values.astype("<f4", copy=False).tobytes(), {"noise": prepared.noise})

    def unpack(self, packed: Packed, shipment: Shipment) -> Phi:
        values = np.frombuffer(packed.payload, "<f4")
        if not 0 <= values.item(values.argmin()) <= values.item(values.argmax()) <= _LARGEST_VALUE:
            raise out_of_range()
        return Phi(values, packed.scalars["noise"])
