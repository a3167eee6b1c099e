"""`iq2` to `iq8`: as `raw`, through a uniform quantizer of that many bits a real number."""

import struct

import numpy as np

from ofdmloc._model.errors import WireError
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import PILOTS_AS_PEAK, Plan
from ofdmloc._model.types import ComplexArray, RealArray
from ofdmloc._report.evidence import MAX_NORM, Samples
from ofdmloc._report.transports._bits import pack_bits, packed_size, unpack_bits
from ofdmloc._report.transports._selection import restore, select
from ofdmloc._report.transports._transport import Packed, Shipment, Transport
from ofdmloc._report.transports.peak import PEAK_FORMAT, pack_peak, unpack_peak

# For a unit Gaussian, by bits: the uniform step of least error, and that error (Max, 1960).
_GAUSSIAN_OPTIMUM = {
    2: (0.9957, 0.1188),
    3: (0.5860, 0.03744),
    4: (0.3352, 0.01154),
    5: (0.1881, 0.003495),
    6: (0.1041, 0.001040),
    7: (0.05687, 0.0003043),
    8: (0.03076, 0.00008769),
}
# QAM has shorter tails than a Gaussian, so at high SNR a finer step wins.
_STEP_TRIALS = (1.0, 0.85, 0.72)
_HEADER = struct.Struct("<ff")


def gaussian_distortion(bits: int) -> float:
    """Error variance over signal variance, once the quantizer's gain is made unbiased."""
    error = _GAUSSIAN_OPTIMUM[bits][1] if bits in _GAUSSIAN_OPTIMUM else 6 / 4**bits
    return error / (1 - error)


def quantized_size(samples: int, bits: int) -> int:
    return _HEADER.size + packed_size(2 * samples, bits) if samples else 0


def quantize(samples: ComplexArray, bits: int) -> bytes:
    """The step and the error variance, then for each real number the code c of (c + 1/2) step."""
    if not samples.size:
        return b""
    values = samples.view(np.float32)
    unclipped_step = float(np.abs(values).max()) / 2 ** (bits - 1)
    if unclipped_step < 1e-30:
        return bytes(quantized_size(samples.size, bits))
    scaled = values * np.float32(1 / unclipped_step)
    steps = {1.0}
    if bits in _GAUSSIAN_OPTIMUM:
        gaussian_step = _GAUSSIAN_OPTIMUM[bits][0] * float(np.sqrt(scaled @ scaled / scaled.size))
        steps = {min(1.0, gaussian_step * trial) for trial in _STEP_TRIALS}
    error, step, codes = min((_try_step(scaled, bits, step) for step in steps), key=lambda t: t[:2])
    header = _HEADER.pack(step * unclipped_step, error * unclipped_step**2)
    return header + pack_bits(codes.astype(np.int16), bits)


def _try_step(values: RealArray, bits: int, step: float) -> tuple[float, float, RealArray]:
    """The error variance of a complex sample, the step that decodes without bias, and the codes."""
    half = 2 ** (bits - 1)
    codes = np.floor(values * np.float32(1 / step)).clip(-half, half - 1)
    levels = codes + np.float32(0.5)
    unbiased_step = float(values @ values) / float(levels @ values)
    errors = levels * np.float32(unbiased_step) - values
    return 2 * float(errors @ errors) / errors.size, unbiased_step, codes


def dequantize(payload: bytes, samples: int, bits: int) -> tuple[ComplexArray, float]:
    """The samples, and the variance of their error."""
    if not samples:
        return np.zeros(0, np.complex64), 0.0
    step, distortion = _HEADER.unpack_from(payload)
    if not (0 <= step <= MAX_NORM and 0 <= distortion <= MAX_NORM**2):
        raise WireError("a quantizer step that is not finite, or out of range")
    codes = unpack_bits(payload[_HEADER.size :], 2 * samples, bits)
    values = (codes.astype(np.float32) + np.float32(0.5)) * np.float32(step)
    return values.view(np.complex64), distortion


class UniformIq(Transport):
    carries_data = True
    scalars = ("snr",)
    quantizes_pilots = True

    def __init__(self, bits: int) -> None:
        self._bits = bits
        self.name = f"iq{bits}"
        self.summary = f"As raw, the data at {bits} bits a real number"

    def distortion(self) -> float:
        return gaussian_distortion(self._bits)

    def size(self, layout: Layout, plan: Plan) -> int:
        data = quantized_size(plan.data_symbols * plan.data_subcarriers, self._bits)
        return _pilot_size(layout, plan) + data

    def pack(self, prepared: Samples, shipment: Shipment) -> Packed:
        pilots, data = select(prepared, shipment)
        if shipment.plan.pilot_bits == PILOTS_AS_PEAK:
            head = pack_peak(prepared.pilot_sums, shipment)
        else:
            head = quantize(pilots, shipment.plan.pilot_bits)
        return Packed(head + quantize(data, self._bits), {"snr": prepared.snr})

    def unpack(self, packed: Packed, shipment: Shipment) -> Samples:
        layout, plan = shipment.layout, shipment.plan
        split = _pilot_size(layout, plan)
        head, rest = packed.payload[:split], packed.payload[split:]
        if plan.pilot_bits == PILOTS_AS_PEAK:
            pilots, pilot_error = unpack_peak(head, layout) / layout.pilot_norms, 0.0
        else:
            pilots, pilot_error = dequantize(head, layout.subcarriers, plan.pilot_bits)
            pilots = pilots * (layout.pilot_energies > 0)
        data, data_error = dequantize(rest, plan.data_symbols * plan.data_subcarriers, self._bits)
        return restore(pilots, data, shipment, packed.scalars["snr"], pilot_error, data_error)


def _pilot_size(layout: Layout, plan: Plan) -> int:
    if plan.pilot_bits == PILOTS_AS_PEAK:
        return PEAK_FORMAT.size
    return quantized_size(layout.subcarriers, plan.pilot_bits)
