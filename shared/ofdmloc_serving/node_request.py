"""What the CPU asks of a node. The reply is `_report`'s."""

import base64
import zlib
from collections.abc import Mapping
from dataclasses import fields
from functools import lru_cache
from typing import Annotated, Any

import msgpack
from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    StrictBytes,
    StrictStr,
    WithJsonSchema,
    field_validator,
)

from ofdmloc._model import (
    MAX_SEED,
    MAX_TIME_S,
    InputError,
    LimitError,
    Number,
    Plan,
    Point,
    Question,
    Scenario,
    Whole,
)
from ofdmloc._report import MAX_ENVELOPE_BYTES, TRANSPORTS, WIRE_VERSION
from ofdmloc_serving.bodies import Fields, from_msgpack
from ofdmloc_serving.quotas import MAX_BODY_BYTES, MAX_PACING_S, MAX_VALUES

REPORT_PATH = "/v1/report"
VERSION_PATH = "/v1/version"
MSGPACK = "application/msgpack"

# Beside its payload, a reply has the envelope, a status line and its headers.
MAX_OVERHEAD_BYTES = MAX_ENVELOPE_BYTES + 128

_LARGEST_CACHED_SCENARIO_BYTES = 2**18
_PLAN_DEFAULTS = {field.name: field.default for field in fields(Plan)}

Seed = Annotated[Whole, WithJsonSchema({"type": "integer", "minimum": 0, "maximum": MAX_SEED})]
ScenarioKeys = Annotated[dict[StrictStr, Any], WithJsonSchema(Scenario.model_json_schema())]
Seconds = Annotated[Number, Field(ge=-MAX_TIME_S, le=MAX_TIME_S)]
# JSON has no bytes, so there they are base64.
_Bytes = Annotated[
    StrictBytes,
    BeforeValidator(lambda value: base64.b64decode(value) if isinstance(value, str) else value),
]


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

    @property
    def uplink(self) -> dict[str, Any]:
        """What a node is told: the CPU paces the downlink itself."""
        return self.model_dump(exclude={"downlink_rate_bps"}, exclude_defaults=True)

    def downlink_s(self, size_bytes: int) -> float:
        rate_bps = self.downlink_rate_bps or self.rate_bps
        return self.latency_s + (8 * size_bytes / rate_bps if rate_bps else 0.0)


class NodeRequest(Fields):
    """Which frame a node is asked about, and the question."""

    version: Whole = Field(examples=[WIRE_VERSION])
    seed: Seed | None = Field(None, description="Of the frame that an emulating node synthesizes.")
    cue: list[Any] | None = Field(
        None, description="The frame that a node takes from its recording."
    )
    ue_position_m: Point | None = None
    time_s: Seconds = 0.0
    scenario: ScenarioKeys = Field(default_factory=dict)
    plan: Plan
    delay_s: Seconds = Field(0.0, description="This node's known delay, to take out first.")
    beacon: StrictBool = Field(False, description="About the beacon's frame.")
    payload: _Bytes = Field(b"", description="Numbers that go down to the node.")
    link: Uplink | None = None

    @property
    def question(self) -> Question:
        return Question(self.plan, self.delay_s, self.beacon, self.payload)

    @field_validator("version")
    @classmethod
    def _same_version(cls, version: int) -> int:
        if version != WIRE_VERSION:
            raise InputError(
                f"The request has wire version {version}, but this node speaks {WIRE_VERSION}. "
                "Run the same release on the CPU and its nodes."
            )
        return version


def encode_request(frame_keys: Mapping[str, Any], question: Question, link: Link | None) -> bytes:
    """The body of a NodeRequest. The node's index is in the path.

    Defaults are left out. That saves bytes, and a node of an older release, which refuses a key
    that it does not know, sees one only when the fix depends on it.
    """
    plan = vars(question.plan)
    if (transport := TRANSPORTS.get(plan["transport"])) and transport.carries_data:
        # The samples are the same for any method, so the node need not know the CPU's.
        plan = plan | {"method": "pilot"}
    asked = vars(question) | {
        "plan": {key: value for key, value in plan.items() if value != _PLAN_DEFAULTS[key]},
        "link": link and link.uplink,
    }
    given = {key: value for key, value in asked.items() if value}
    body: bytes = msgpack.packb({"version": WIRE_VERSION, **frame_keys, **given})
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
