"""What the CPU asks of a node. The reply is `_report`'s."""

import zlib
from dataclasses import fields
from functools import lru_cache
from typing import Annotated, Any

import msgpack
from pydantic import Field, StrictStr, WithJsonSchema, field_validator

from ofdmloc._model import MAX_SEED, InputError, LimitError, Number, Plan, Point, Scenario, Whole
from ofdmloc._report import MAX_ENVELOPE_BYTES, WIRE_VERSION
from ofdmloc_serving.bodies import Fields, from_msgpack
from ofdmloc_serving.quotas import MAX_BODY_BYTES, MAX_PACING_S, MAX_VALUES

REPORT_PATH = "/v1/report"
VERSION_PATH = "/v1/version"
MSGPACK = "application/msgpack"

# Beside its payload, a reply has the envelope, a status line and two headers.
MAX_OVERHEAD_BYTES = MAX_ENVELOPE_BYTES + 128

_LARGEST_CACHED_SCENARIO_BYTES = 2**18
_PLAN_DEFAULTS = {field.name: field.default for field in fields(Plan)}

Seed = Annotated[Whole, WithJsonSchema({"type": "integer", "minimum": 0, "maximum": MAX_SEED})]
ScenarioKeys = Annotated[dict[StrictStr, Any], WithJsonSchema(Scenario.model_json_schema())]


class Uplink(Fields):
    """An emulated link from a node to the CPU, which that node paces."""

    rate_bps: Number | None = Field(
        None, ge=1, le=1e15, description="Default: as fast as the real connection."
    )
    latency_s: Number = Field(0.0, ge=0)

    def seconds_for(self, size_bytes: int) -> float:
        return self.latency_s + (8 * size_bytes / self.rate_bps if self.rate_bps else 0.0)


class Link(Uplink):
    """An emulated link between each node and the CPU. `latency_s` passes in each direction."""

    downlink_rate_bps: Number | None = Field(None, ge=1, le=1e15, description="Default: rate_bps.")

    def downlink_s(self, size_bytes: int) -> float:
        rate_bps = self.downlink_rate_bps or self.rate_bps
        return self.latency_s + (8 * size_bytes / rate_bps if rate_bps else 0.0)


class NodeRequest(Fields):
    """The scene that a node synthesizes, and what it ships of it."""

    version: Whole = Field(examples=[WIRE_VERSION])
    seed: Seed
    ue_position_m: Point | None = None
    scenario: ScenarioKeys = Field(default_factory=dict)
    plan: Plan
    link: Uplink | None = None

    @field_validator("version")
    @classmethod
    def _same_version(cls, version: int) -> int:
        if version != WIRE_VERSION:
            raise InputError(
                f"The request has wire version {version}, but this node speaks {WIRE_VERSION}. "
                "Run the same release on the CPU and its nodes."
            )
        return version


def encode_request(
    scenario: Scenario,
    seed: int,
    ue_position_m: tuple[float, ...] | None,
    plan: Plan,
    link: Uplink | None,
) -> bytes:
    """The body of a NodeRequest: one for all nodes, since a node's index is in the path."""
    keys = {
        "version": WIRE_VERSION,
        "seed": seed,
        "ue_position_m": ue_position_m,
        "scenario": scenario.to_dict() or None,
        "plan": {key: value for key, value in vars(plan).items() if value != _PLAN_DEFAULTS[key]},
        "link": link and link.model_dump(include={"rate_bps", "latency_s"}, exclude_defaults=True),
    }
    body: bytes = msgpack.packb({key: value for key, value in keys.items() if value is not None})
    if len(body) > MAX_BODY_BYTES:
        raise LimitError(
            f"The scenario packs into {len(body):,} bytes, past a node's limit of "
            f"{MAX_BODY_BYTES:,} on body size. Give shorter lists."
        )
    if len(body) > MAX_VALUES:
        # Plain numbers have become [re, im] pairs, which may pass a node's limit on values.
        from_msgpack(NodeRequest, body)
    return body


def tag_of(body: bytes) -> int:
    """A checksum of a request, which its report repeats. The top bit keeps its size constant."""
    return zlib.crc32(body) | 1 << 31


def scenario_with(base: Scenario, keys: dict[str, Any]) -> Scenario:
    """`base.replace(**keys)`, remembered: requests repeat a scenario, and a layout is dear."""
    try:
        packed = msgpack.packb(keys)
    except (OverflowError, ValueError):
        packed = None  # An integer or a string that msgpack cannot hold, and no scenario either.
    if packed is None or len(packed) > _LARGEST_CACHED_SCENARIO_BYTES:
        return base.replace(**keys)
    return _remembered(base, packed)


@lru_cache(maxsize=8)
def _remembered(base: Scenario, packed_keys: bytes) -> Scenario:
    return base.replace(**msgpack.unpackb(packed_keys))


def check_pacing(seconds: float) -> None:
    if seconds > MAX_PACING_S:
        raise LimitError(
            f"The link would take {seconds:.4g} s, past the limit of {MAX_PACING_S} s for one "
            "request. Raise rate_bps, lower latency_s, or ship fewer bytes."
        )
