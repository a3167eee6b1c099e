"""How the CPU finds a frame in its nodes' recordings. Records travel as lists, without names."""

import json
from dataclasses import asdict, astuple, fields
from functools import cache
from typing import Any, TypeVar, cast

import msgpack
from pydantic import ConfigDict, Field, TypeAdapter

from ofdmloc._model import Number
from ofdmloc._observe import About, Cue, Listing, Shape, Sighting
from ofdmloc_serving.bodies import Fields
from ofdmloc_serving.node_request import tag_of

RECORDING_PATH = "/v1/recording"
SIGHTINGS_PATH = "/v1/sightings"
MAX_REPLY_BYTES = 2048

Record = TypeVar("Record", About, Listing, Cue)


class SightingsRequest(Fields):
    after_s: Number = Field(description="From the start of this node's own recording.")


def encode_about(about: About) -> bytes:
    return json.dumps(asdict(about), separators=(",", ":")).encode()


def decode_about(body: bytes) -> About:
    """Raises ValueError, as the other decoders do."""
    try:
        return _checked(About, json.loads(body))
    except RecursionError:
        raise ValueError("too deep") from None


def encode_listing(listing: Listing, about: About, tag: int) -> bytes:
    """It proves which request it answers, and which recording it is of."""
    keys = {"for": tag, "of": _checksum(about), "listing": astuple(listing)}
    return bytes(msgpack.packb(keys))


def decode_listing(body: bytes, about: About, tag: int | None) -> Listing | None:
    """None if the node now serves another recording."""
    try:
        reply = msgpack.unpackb(body, max_array_len=16, max_map_len=16)
        (sightings, next_s), answered, source = reply["listing"], reply["for"], reply["of"]
        named = [_named(Sighting, one) for one in sightings]
    except (TypeError, KeyError, msgpack.UnpackException) as error:
        raise ValueError("not a listing") from error
    if answered != tag:
        raise ValueError("it answers another request")
    listing = _checked(Listing, {"sightings": named, "next_s": next_s})
    return listing if source == _checksum(about) else None


def cue_from(values: list[Any]) -> Cue:
    try:
        return _checked(Cue, _named(Cue, values))
    except TypeError as error:
        raise ValueError("not a cue") from error


def _checksum(about: About) -> int:
    """Of the record as the CPU reads it, where a whole number of hertz has become a float."""
    return tag_of(encode_about(_checked(About, asdict(about))))


def _named(kind: type, values: Any) -> dict[str, Any]:
    named = dict(zip((field.name for field in fields(kind)), values, strict=True))
    if named.get("shape") is not None:
        named["shape"] = _named(Shape, named["shape"])
    return named


def _checked(kind: type[Record], keys: object) -> Record:
    record: Record = _adapter(cast(type, kind)).validate_python([keys])[0]
    return record


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    """Of a list, because pydantic takes no configuration for a bare dataclass."""
    return TypeAdapter(list[kind], config=ConfigDict(allow_inf_nan=False))  # type: ignore[valid-type]
