"""The table of transports. The command line, the API, sweeps and the console all read it."""

from ofdmloc._model.errors import unknown_name
from ofdmloc._report.transports._selection import shipped_orders
from ofdmloc._report.transports._transport import Packed, Shipment, Transport
from ofdmloc._report.transports.bfp import BlockFloatingPoint
from ofdmloc._report.transports.equalized import Equalized
from ofdmloc._report.transports.iq import UniformIq
from ofdmloc._report.transports.peak import Peak
from ofdmloc._report.transports.phi import PhiVector
from ofdmloc._report.transports.raw import Raw
from ofdmloc._report.transports.sketch import Matched, Sketched

__all__ = ["TRANSPORTS", "Packed", "Shipment", "Transport", "shipped_orders", "transport_named"]

_TABLE: tuple[Transport, ...] = (
    PhiVector(),
    Raw(),
    Equalized(),
    Peak(),
    *(UniformIq(bits) for bits in range(2, 9)),
    *(BlockFloatingPoint(bits) for bits in (8, 9, 12, 14)),
)

TRANSPORTS = {transport.name: transport for transport in _TABLE}
# Those of one method's rounds are no choice, and so are not listed.
_KNOWN = TRANSPORTS | {transport.name: transport for transport in (Sketched(), Matched())}


def transport_named(name: str) -> Transport:
    if not isinstance(name, str) or name not in _KNOWN:
        raise unknown_name("transport", name, TRANSPORTS)
    return _KNOWN[name]
