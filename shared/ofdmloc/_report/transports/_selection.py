"""The part of a frame's data that a plan ships, and its way back into place."""

import numpy as np

from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._model.types import ComplexArray, IntArray
from ofdmloc._report.evidence import MAX_NORM, Samples
from ofdmloc._report.transports._transport import Shipment, require_norm_within


def _columns(layout: Layout, plan: Plan) -> slice | IntArray:
    if plan.data_subcarriers == layout.subcarriers:
        return slice(None)
    return np.sort(layout.outermost_first[: plan.data_subcarriers])


def shipped_orders(layout: Layout, plan: Plan) -> IntArray:
    """(shipped symbols, Q) constellation orders, 0 where the CPU gets no data."""
    sent = layout.constellation.orders[: plan.data_symbols]
    if plan.data_subcarriers == layout.subcarriers:
        return sent
    orders = np.zeros(sent.shape, sent.dtype)
    columns = _columns(layout, plan)
    orders[:, columns] = sent[:, columns]
    return orders


def select(samples: Samples, shipment: Shipment) -> tuple[ComplexArray, ComplexArray]:
    """The pilot sums at about the data's level, and the shipped data, symbol by symbol."""
    layout, plan = shipment.layout, shipment.plan
    pilots = (samples.pilot_sums / layout.pilot_norms).astype(np.complex64)
    return pilots, samples.data[: plan.data_symbols, _columns(layout, plan)].ravel()


def restore(
    pilots: ComplexArray,
    data: ComplexArray,
    shipment: Shipment,
    snr: float,
    pilot_distortion: float = 0.0,
    data_distortion: float = 0.0,
) -> Samples:
    """Undo `select`, counting the variance of the quantization error as more noise."""
    layout, plan = shipment.layout, shipment.plan
    data_noise = 1 + data_distortion
    require_norm_within(pilots, MAX_NORM)
    require_norm_within(data, MAX_NORM)
    data = data.reshape(plan.data_symbols, plan.data_subcarriers)
    if data_distortion:
        data = data * np.float32(data_noise**-0.5)
    if plan.data_subcarriers < layout.subcarriers:
        shipped, data = data, np.zeros((plan.data_symbols, layout.subcarriers), np.complex64)
        data[:, _columns(layout, plan)] = shipped
    weight = data_noise / (1 + pilot_distortion)
    pilot_sums = pilots * (layout.pilot_norms * (weight * data_noise**-0.5))
    coarseness = (pilot_distortion / (1 + pilot_distortion), data_distortion / data_noise)
    return Samples(pilot_sums, data, snr / data_noise, weight, coarseness=coarseness)
