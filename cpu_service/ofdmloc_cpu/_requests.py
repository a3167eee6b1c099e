"""What the CPU's routes take. Names of methods and transports come from the library's tables."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, StrictStr, WithJsonSchema

from ofdmloc._fuse import View
from ofdmloc._methods import METHODS, method_named
from ofdmloc._model import Equalizer, Number, Point, Scenario, Search, Whole
from ofdmloc._report import TRANSPORTS, transport_named
from ofdmloc_serving.bodies import Fields
from ofdmloc_serving.node_request import Link, ScenarioKeys, Seed

_MAX_SURFACE_POINTS = 256
_MAX_NAMES = 64

MethodName = Annotated[
    StrictStr,
    AfterValidator(lambda name: method_named(name).name),
    WithJsonSchema({"type": "string", "enum": list(METHODS)}),
]
TransportName = Annotated[
    StrictStr,
    AfterValidator(lambda name: transport_named(name).name),
    WithJsonSchema({"type": "string", "enum": list(TRANSPORTS)}),
]
_Snr = Annotated[Number, WithJsonSchema(Scenario.model_json_schema()["properties"]["snr_db"])]


class Surface(Fields):
    """Where to evaluate the objective, for drawing it."""

    points: Whole = Field(
        View.points, ge=2, le=_MAX_SURFACE_POINTS, description="On each axis of `wide`."
    )
    zoom_points: Whole = Field(View.zoom_points, ge=2, le=_MAX_SURFACE_POINTS)
    zoom_radius_m: Number | None = Field(
        None,
        gt=0,
        le=1e7,
        description="Half the side of `zoom`, which is centered on the fix. "
        "Default: wide enough for its uncertainty and its error.",
    )


def _flag_as_object(value: Any) -> Any:
    return ({} if value else None) if isinstance(value, bool) else value


class _Options(Fields):
    max_bytes: Whole | None = Field(
        None,
        ge=0,
        le=2**53,
        description="The payload that a node may ship. What is left unnamed is chosen to fit.",
    )
    equalizer: Equalizer = "lmmse"
    search: Search = "fast"
    surface: Annotated[
        Surface | None,
        BeforeValidator(_flag_as_object, json_schema_input_type=StrictBool | Surface | None),
    ] = Field(None, description="Adds the objective around the fix, and the scene.")

    @property
    def view(self) -> View | None:
        return self.surface and View(**self.surface.model_dump())


class Emulation(_Options):
    """The fields that say which frame the nodes synthesize, and how they ship it."""

    seed: Seed | None = Field(None, description="Default: a new one, which the fix gives.")
    snr_db: _Snr | None = Field(None, description="Replaces the scenario's.")
    ue_position_m: Point | None = Field(None, description="Default: drawn from the seed.")
    scenario: ScenarioKeys | None = Field(None, description="Replaces keys of the CPU's own.")
    link: Link | None = None


class _OnePair(_Options):
    method: MethodName | None = None
    transport: TransportName | None = None


class FixRequest(Emulation, _OnePair):
    """One fix. Every field is optional."""


class CompareRequest(Emulation):
    """Each method over each transport, on one frame."""

    methods: list[MethodName] | None = Field(
        None, max_length=_MAX_NAMES, description="Default: all."
    )
    transports: list[TransportName] | None = Field(
        None, max_length=_MAX_NAMES, description="Default: each method's own."
    )


class LocateOptions(_OnePair):
    """The query, or the form's fields, of an upload."""

    name: StrictStr = Field("frame", max_length=1024, description="What to call the file.")


FIX_EXAMPLES = {
    "The default method": {"seed": 1},
    "Pilots alone, at 0 dB": {"method": "pilot", "snr_db": 0, "ue_position_m": [20, -35]},
    "The best fix for 1 kB, over a slow link": {
        "max_bytes": 1024,
        "link": {"rate_bps": 1e6, "latency_s": 0.005},
    },
    "Another frame format": {
        "transport": "iq4",
        "scenario": {"constellation_order": 16, "data_symbols": 13},
    },
}
COMPARE_EXAMPLES = {
    "Every method": {"seed": 1},
    "One method over three transports": {
        "methods": ["mml_fast"],
        "transports": ["raw", "bfp9", "iq2"],
    },
}
