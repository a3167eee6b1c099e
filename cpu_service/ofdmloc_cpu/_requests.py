"""What the CPU's routes take. Names of methods and transports come from the library's tables."""

from abc import abstractmethod
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, StrictStr, WithJsonSchema

from ofdmloc._exchange import transports_for
from ofdmloc._fuse import View
from ofdmloc._methods import METHODS, method_named
from ofdmloc._model import Equalizer, Number, Point, Scenario, Search, Whole
from ofdmloc._report import TRANSPORTS, transport_named
from ofdmloc_serving.bodies import Fields
from ofdmloc_serving.node_request import Link, ScenarioKeys, Seconds, Seed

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
    max_rounds: Whole = Field(
        1,
        ge=1,
        le=16,
        description="How often a budget's choice may ask the nodes: 3 allows sketch.",
    )
    equalizer: Equalizer = "lmmse"
    search: Search = "fast"
    surface: Annotated[
        Surface | None,
        BeforeValidator(_flag_as_object, json_schema_input_type=StrictBool | Surface | None),
    ] = Field(None, description="Adds the objective around the fix, and the scene.")

    @property
    def view(self) -> View | None:
        return View(**self.surface.model_dump()) if self.surface else None


class NodesRequest(_Options):
    """The fields that say which frame the nodes are asked about, and how they ship it."""

    seed: Seed | None = Field(None, description="Default: a new one, which the fix gives.")
    snr_db: _Snr | None = Field(None, description="Replaces the scenario's.")
    ue_position_m: Point | None = Field(None, description="Default: drawn from the seed.")
    time_s: Seconds | None = Field(
        None, description="When the frame is sent, which says how far clocks have drifted."
    )
    after_s: Seconds | None = Field(
        None, description="With recordings: the first frame at or after this time. Default: 0."
    )
    scenario: ScenarioKeys | None = Field(None, description="Replaces keys of the CPU's own.")
    link: Link | None = None

    @property
    def has_budget(self) -> bool:
        """A method of several rounds has one of its own."""
        named = (method for method, _ in self.pairs() if method)
        return self.max_bytes is not None or any(method_named(one).rounds > 1 for one in named)

    @abstractmethod
    def pairs(self) -> list[tuple[str | None, str | None]]:
        """The method and transport of each fix that is wanted."""


class _OnePair(_Options):
    method: MethodName | None = None
    transport: TransportName | None = None


class FixRequest(NodesRequest, _OnePair):
    """One fix. Every field is optional."""

    def pairs(self) -> list[tuple[str | None, str | None]]:
        return [(self.method, self.transport)]


class CompareRequest(NodesRequest):
    """Each method over each transport, on one frame."""

    methods: list[MethodName] | None = Field(
        None, max_length=_MAX_NAMES, description="Default: all."
    )
    transports: list[TransportName] | None = Field(
        None, max_length=_MAX_NAMES, description="Default: each method's own."
    )

    def pairs(self) -> list[tuple[str | None, str | None]]:
        """A method that takes none of the listed transports, as `sketch`, runs over its own."""
        named = dict.fromkeys(self.transports or ())
        return [
            (method, transport)
            for method in dict.fromkeys(self.methods or METHODS)
            for transport in (TRANSPORTS.keys() & transports_for(method) and named) or [None]
        ]


class LocateOptions(_OnePair):
    """The query, or the form's fields, of an upload."""

    name: StrictStr = Field("frame", max_length=1024, description="What to call the file.")
    frame: Whole | None = Field(
        None, ge=0, le=2**31, description="Of stacked frames, only this one, counted from 0."
    )


FIX_EXAMPLES = {
    "The default method": {"seed": 1},
    "Pilots alone, at 0 dB": {"method": "pilot", "snr_db": 0, "ue_position_m": [20, -35]},
    "The best fix for 1 kB, over a slow link": {
        "max_bytes": 1024,
        "link": {"rate_bps": 1e6, "latency_s": 0.005},
    },
    "Clocks that are off, and a beacon": {
        "method": "mml_joint",
        "scenario": {"clock_offsets_s": [0, 3e-7, -2e-7, 5e-8, 0], "beacon_position_m": [0, 0]},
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
