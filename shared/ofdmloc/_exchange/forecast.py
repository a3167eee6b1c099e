"""The error to expect of a plan, from what a receiver knows: the layout and the nominal SNR."""

import math

import numpy as np

from ofdmloc._methods import method_named
from ofdmloc._model.bounds import range_information, ranges_and_slopes
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import PILOTS_AS_PEAK, Plan
from ofdmloc._model.types import RealArray
from ofdmloc._report.transports import shipped_orders, transport_named
from ofdmloc._report.transports.iq import gaussian_distortion

_PLACES = 24
# Pilot energy over noise, summed over the nodes, from which the pilots alone find the right lobe.
_DECISIVE_STRENGTH = 80.0


class Forecast:
    """Fisher information at places spread over the scene, with free-space loss to each node.

    It ranks plans. The error that a fix reports of itself comes from its own data instead.
    """

    def __init__(self, layout: Layout, snr: float) -> None:
        self._layout = layout
        ranges, self._slopes = ranges_and_slopes(layout, _places(layout))
        radius = layout.scene_radius_m
        self._snr = snr * radius**2 / 2 / np.maximum(ranges, radius / 20) ** 2
        strength = layout.pilot_energy * float(np.median(self._snr.sum(axis=1)))
        self.pilots_find_the_lobe = strength > _DECISIVE_STRENGTH
        # Of the strongest node's pilots, where the transmitter is farthest from all nodes.
        self.least_peak = layout.pilot_energy * float(self._snr.max(axis=1).min())
        self._pilot_reach = layout.pilot_energy * layout.mean_square_wavenumber
        constellation = layout.constellation
        reach = constellation.mean_energy * constellation.used * layout.wavenumbers**2
        # [d, k]: what the first d + 1 symbols of the outermost k + 1 subcarriers say about range.
        self._data_reach, self._piloted_reach = (
            usable[:, layout.outermost_first].cumsum(axis=0).cumsum(axis=1)
            for usable in (reach, reach * (layout.pilot_energies > 0))
        )
        self._order = max(constellation.distinct_orders, default=math.inf)

    def error_m(self, plan: Plan) -> float:
        method, transport = method_named(plan.method), transport_named(plan.transport)
        if method.rounds > 1:
            return self._sketch_error_m(plan)
        as_peak = plan.pilot_bits == PILOTS_AS_PEAK or plan.transport == "peak"
        pilot_distortion = transport.distortion()
        if transport.quantizes_pilots:
            pilot_distortion = 0.0 if as_peak else gaussian_distortion(plan.pilot_bits)
        pilot_snr = self._after(pilot_distortion, self._layout.pilot_energies.mean())
        data_snr = self._after(transport.distortion(), 1.0)
        shape = (plan.data_symbols, plan.data_subcarriers)
        if not transport.carries_data:
            shape = self._data_reach.shape
        uses_data = method.uses_data and all(shape)
        usable = self._piloted_reach if method.needs_pilots else self._data_reach
        reach = float(usable[shape[0] - 1, shape[1] - 1]) if uses_data else 0.0

        own = pilot_snr * self._pilot_reach
        lost = np.zeros_like(own)
        if method.knows_symbols:
            own = own + data_snr * reach
        elif method.on_node:
            own = self._with_own_decisions(own, data_snr, reach)
        else:
            total = data_snr.sum(axis=1, keepdims=True)
            useful = data_snr * reach * total / (1 + total)
            own = own + useful
            lost = _common_delay(useful, self._resolved(total) if method.constellation else 0.0)
        wrong = self._wrong_peak_variance() if as_peak else 0.0
        return math.sqrt(self._variance(own, lost) + wrong)

    def _sketch_error_m(self, plan: Plan) -> float:
        """Nodes learn as from known symbols, times the sketch's squared correlation with them."""
        layout, strongest = self._layout, self._snr.max(axis=1, keepdims=True)
        signal_share = strongest / (1 + strongest)
        quantized = 1 - _quantizer_error(plan.pilot_bits, self._order, signal_share)
        energies = layout.constellation.mean_energy * (shipped_orders(layout, plan) > 0).sum(axis=0)
        reach = range_information(layout, energies) / 2
        useful = self._snr * reach * quantized * np.where(self._snr < strongest, signal_share, 1)
        own = self._snr * self._pilot_reach + useful
        reads_shape = layout.constellation.is_square_qam
        lost = _common_delay(useful, self._resolved(strongest) if reads_shape else 0.0)
        return math.sqrt(self._variance(own, lost))

    def _after(self, distortion: float, energy: float) -> RealArray:
        return np.asarray(self._snr / (1 + distortion * (1 + energy * self._snr)))

    def _resolved(self, snr: RealArray) -> RealArray:
        """Roughly the chance that noise leaves a symbol nearest to its own point."""
        return np.square(np.expm1(-1.5 * snr / (self._order - 1)))

    def _with_own_decisions(self, pilots: RealArray, snr: RealArray, reach: float) -> RealArray:
        """A node's wrong decisions repeat its pilots' error, and hard ones add a little to it."""
        wrong = np.minimum(1.3, 3 * (1 - self._resolved(snr / 2))) if reach else 0.0
        return np.asarray(1 / (1 / (pilots + snr * reach) + wrong / pilots))

    def _variance(self, own: RealArray, lost: RealArray) -> float:
        """Of the position, when the ranges have the information diag(own) - lost lost^T."""
        layout, slopes = self._layout, self._slopes
        common = np.einsum("pn,pni->pi", lost, slopes)
        information = slopes.transpose(0, 2, 1) @ (own[..., None] * slopes)
        information -= common[:, :, None] * common[:, None, :]
        prior = np.eye(layout.unknowns) / layout.scene_radius_m**2
        ridge = 1e-12 * own.sum(axis=1)[:, None, None] * np.eye(layout.unknowns)
        variances = np.linalg.inv(2 * information + prior + ridge).diagonal(axis1=1, axis2=2)
        return float(variances[:, : layout.dimensions].sum(axis=1).mean())

    def _wrong_peak_variance(self) -> float:
        """What it costs that a weak node, looking alone, may take noise for its peak."""
        layout = self._layout
        span_m = 3 * layout.scene_radius_m if layout.transmit_time_known else layout.period_m
        chance = span_m / layout.resolution_m / 2 * np.exp(-layout.pilot_energy * self._snr / 2)
        # The others outvote one wrong node; they are lost only when few right ones remain.
        right = (1 - np.minimum(chance, 1)).sum(axis=1)
        wrong = layout.nodes - right
        outvoted = np.minimum(1, wrong / np.maximum(right - layout.unknowns, 1)) ** 2
        return float(outvoted.mean()) * (layout.scene_radius_m / 10) ** 2


def _common_delay(useful: RealArray, resolved: RealArray | float) -> RealArray:
    """A delay common to all nodes turns the symbols, which shows only if they are resolved."""
    return np.asarray(useful * np.sqrt((1 - resolved) / (useful.sum(1, keepdims=True) + 1e-300)))


def _quantizer_error(bits: int, order: float, signal_share: RealArray) -> RealArray:
    """Its share of the power: that of evenly spread levels, or of Gaussian noise, or between."""
    distortion = gaussian_distortion(bits) if bits > 1 else math.pi / 2 - 1
    gaussian = distortion / (1 + distortion)
    even = gaussian if order == math.inf else max(order / 4**bits - 1, 0) / (order - 1)
    return np.asarray(gaussian + signal_share**3 * (even - gaussian))


def _places(layout: Layout) -> RealArray:
    """The same few points of the disk or ball each time, one in each shell of equal volume."""
    directions = np.random.default_rng(0).standard_normal((_PLACES, layout.dimensions))
    radii = ((np.arange(_PLACES) + 0.5) / _PLACES) ** (1 / layout.dimensions)
    scale = layout.scene_radius_m * radii / np.linalg.norm(directions, axis=1)
    return np.asarray(directions * scale[:, None])
