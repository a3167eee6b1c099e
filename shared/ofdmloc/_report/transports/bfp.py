"""`bfp8` to `bfp14`: as `raw`, in O-RAN block floating point."""

import numpy as np

from ofdmloc._model.errors import WireError
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._model.types import IntArray
from ofdmloc._report.evidence import MAX_NORM, Samples
from ofdmloc._report.transports._bits import pack_bits, unpack_bits
from ofdmloc._report.transports._selection import restore, select
from ofdmloc._report.transports._transport import Packed, Shipment, Transport

_BLOCK_SAMPLES = 12
_BLOCK_VALUES = 2 * _BLOCK_SAMPLES
_FULL_SCALE = 32767


def compress(values: IntArray, bits: int) -> bytes:
    """int16 values, I before Q, to blocks of one exponent byte and 24 mantissas.

    A last block that is not full is filled with zeros.
    """
    blocks = np.zeros((-(-values.size // _BLOCK_VALUES), _BLOCK_VALUES), np.int16)
    blocks.flat[: values.size] = values
    # In two's complement -2^k needs no more bits than 2^k - 1.
    peaks = np.maximum(blocks, ~blocks).max(axis=1)
    exponents = np.maximum(np.frexp(peaks)[1] + 1 - bits, 0).astype(np.uint8)[:, None]
    mantissas = np.frombuffer(pack_bits(blocks >> exponents, bits), np.uint8)
    return np.hstack([exponents, mantissas.reshape(len(blocks), 3 * bits)]).tobytes()


def expand(payload: bytes, bits: int) -> tuple[IntArray, IntArray]:
    """The (blocks, 24) mantissas and their (blocks, 1) exponents."""
    blocks = np.frombuffer(payload, np.uint8).reshape(-1, 3 * bits + 1)
    exponents = blocks[:, :1]
    if exponents.max() > 16 - bits:
        raise WireError(f"a block exponent of {exponents.max()}, which int16 samples cannot have")
    mantissas = unpack_bits(blocks[:, 1:].tobytes(), len(blocks) * _BLOCK_VALUES, bits)
    return mantissas.reshape(-1, _BLOCK_VALUES), exponents


class BlockFloatingPoint(Transport):
    carries_data = True
    scalars = ("snr", "unit")

    def __init__(self, bits: int) -> None:
        self._bits = bits
        self.name = f"bfp{bits}"
        self.summary = f"As raw, in O-RAN block floating point with {bits}-bit mantissas"

    def distortion(self) -> float:
        return 3 / 4.0**self._bits

    def size(self, layout: Layout, plan: Plan) -> int:
        samples = layout.subcarriers + plan.data_symbols * plan.data_subcarriers
        return -(-samples // _BLOCK_SAMPLES) * (3 * self._bits + 1)

    def pack(self, prepared: Samples, shipment: Shipment) -> Packed:
        values = np.concatenate(select(prepared, shipment)).view(np.float32)
        unit = max(float(np.abs(values).max()) / _FULL_SCALE, 1e-30)
        payload = compress(np.rint(values / np.float32(unit)).astype(np.int16), self._bits)
        return Packed(payload, {"snr": prepared.snr, "unit": unit})

    def unpack(self, packed: Packed, shipment: Shipment) -> Samples:
        layout, plan, unit = shipment.layout, shipment.plan, packed.scalars["unit"]
        if unit > MAX_NORM:
            raise WireError(f"a unit of {unit:g}, which is out of range")
        mantissas, exponents = expand(packed.payload, self._bits)
        steps = np.exp2(exponents, dtype=np.float32)
        # The right shift rounds down: the middle of each step has no bias.
        values = (mantissas * steps + (steps - 1) / 2) * np.float32(unit)
        samples = values.ravel().view(np.complex64)
        errors = np.repeat(np.square(steps.ravel() * unit, dtype=float) / 6, _BLOCK_SAMPLES)
        pilots = slice(layout.subcarriers)
        data = slice(pilots.stop, pilots.stop + plan.data_symbols * plan.data_subcarriers)
        return restore(
            samples[pilots] * (layout.pilot_energies > 0),
            samples[data],
            shipment,
            packed.scalars["snr"],
            float(errors[pilots].mean()),
            float(errors[data].sum()) / max(errors[data].size, 1),
        )
