"""Step two: what a node ships, as bytes, and the evidence that the CPU reads back from them."""

from ofdmloc._report.transports import TRANSPORTS, transport_named
from ofdmloc._report.wire import MAX_ENVELOPE_BYTES, WIRE_VERSION, payload_bytes

__all__ = ["MAX_ENVELOPE_BYTES", "TRANSPORTS", "WIRE_VERSION", "payload_bytes", "transport_named"]
