"""Step two of a fix: a node turns its observation into bytes, and the CPU reads them back."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, TypeVar

import msgpack

from ofdmloc._model.errors import WireError
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan, Question
from ofdmloc._model.types import changed
from ofdmloc._report.evidence import Evidence, Phi, Samples, Sums
from ofdmloc._report.sounding import checked_sounding, pack_sounding
from ofdmloc._report.transports import Packed, Shipment, transport_named

WIRE_VERSION = 1
MAX_ENVELOPE_BYTES = 128
_SCALAR_RANGE = (1e-60, 1e60)


@dataclass(frozen=True, eq=False)
class Report:
    """What the CPU has from one node."""

    node: int
    evidence: Evidence
    payload_bytes: int


def encode(
    prepared: Samples | Sums, layout: Layout, plan: Plan, node: int, tag: int | None = None
) -> bytes:
    """The body of a node's reply. `tag` proves which request it answers."""
    packed = transport_named(plan.transport).pack(prepared, Shipment(layout, plan, node))
    envelope = {"version": WIRE_VERSION, "node": node, "payload": packed.payload, **packed.scalars}
    if isinstance(prepared, Sums) and (source := prepared.source) is not None:
        if "sounding" not in source.memo:
            source.memo["sounding"] = pack_sounding(source.pilot_sums, layout)
        envelope["fit"] = source.memo["sounding"]
    return bytes(msgpack.packb(envelope if tag is None else envelope | {"for": tag}))


def payload_bytes(layout: Layout, plan: Plan) -> int:
    """The size of the numbers in a report. The envelope adds MAX_ENVELOPE_BYTES at most."""
    return transport_named(plan.transport).size(layout, plan)


def decode(body: bytes, layout: Layout, plan: Plan, node: int, tag: int | None = None) -> Report:
    """Read a node's reply.

    Raises:
        WireError: it is not the report that the plan asks of this node.
    """
    envelope = _unpack(body)
    if envelope.get("version") != WIRE_VERSION:
        raise WireError(f"wire version {envelope.get('version')!r:.20}, expected {WIRE_VERSION}")
    if envelope.get("node") != node:
        raise WireError(f"a report for node {envelope.get('node')!r:.20}, expected {node}")
    if envelope.get("for", tag) != tag:  # A node of release 0.1 gives none.
        raise WireError("it answers another request")
    transport = transport_named(plan.transport)
    payload, expected = envelope.get("payload"), transport.size(layout, plan)
    if not isinstance(payload, bytes) or len(payload) != expected:
        found = f"{len(payload)} B" if isinstance(payload, bytes) else "no payload"
        raise WireError(f"wrong shape: {found}, but {plan.transport} has {expected} B")
    scalars = {name: _positive(envelope, name) for name in transport.scalars}
    evidence = transport.unpack(Packed(payload, scalars), Shipment(layout, plan, node))
    if "fit" in envelope and isinstance(evidence, Sums | Phi):  # Release 0.1 gives none.
        evidence = changed(evidence, sounding=checked_sounding(envelope["fit"]))
    return Report(node, evidence, len(payload))


def _unpack(body: bytes) -> dict[str, Any]:
    try:
        envelope = msgpack.unpackb(body, max_array_len=16, max_map_len=16)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise WireError("not a msgpack report") from error
    if not isinstance(envelope, dict):
        raise WireError("not a msgpack map")
    return envelope


def _positive(envelope: dict[str, Any], name: str) -> float:
    value = envelope.get(name)
    if not isinstance(value, float) or not _SCALAR_RANGE[0] <= value <= _SCALAR_RANGE[1]:
        raise WireError(f"{name} is {value!r:.20}, not a positive finite number")
    return value


Outcome = TypeVar("Outcome")
# Yields each round's questions by node, and is sent the reports of the nodes that answered.
Rounds = Generator[dict[int, Question], dict[int, Report], Outcome]
