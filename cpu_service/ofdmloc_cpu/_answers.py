"""The shapes of the CPU's answers, for its OpenAPI description."""

from pydantic import BaseModel, Field

import ofdmloc
from ofdmloc._exchange import default_transport, transports_for
from ofdmloc._methods import BY_PREFERENCE, method_named


class NodeBytes(BaseModel):
    node: int
    payload: int = Field(description="The numbers alone; 0 for a node that failed.")
    downlink_payload: int | None = Field(None, description="Numbers sent to it, as by sketch.")
    uplink: int | None = Field(None, description="Node to CPU, HTTP framing included.")
    downlink: int | None = Field(None, description="CPU to node, HTTP framing included.")


class Bytes(BaseModel):
    """Of all rounds, counted on the connections. An uploaded frame has only payloads."""

    payload: int
    downlink_payload: int | None = None
    uplink: int | None = None
    downlink: int | None = None
    per_node: list[NodeBytes]


class Timing(BaseModel):
    total: float
    find: float | None = Field(None, description="Finding the frame in the nodes' recordings.")
    collect: float | None = None
    estimate: float


class Shipped(BaseModel):
    data_symbols: int
    data_subcarriers: int
    pilot_bits: int | None = None


class Grid(BaseModel):
    x_m: list[float]
    y_m: list[float]
    values: list[list[float]] = Field(description="A row for each of y_m. Higher is likelier.")


class Surfaces(BaseModel):
    wide: Grid
    zoom: Grid


class Scene(BaseModel):
    node_positions_m: list[list[float]]
    center_m: list[float]
    radius_m: float


class FixAnswer(BaseModel):
    file: str | None = None
    method: str
    transport: str
    seed: int | None = None
    time_s: float | None = Field(None, description="Of the frame, if known.")
    position_m: list[float]
    position_deg: list[float] | None = Field(None, description="If the nodes are in degrees.")
    uncertainty_m: float = Field(description="The RMS error that the fix expects of itself.")
    covariance_m2: list[list[float]] = Field(description="Its trace is uncertainty_m squared.")
    peak_covariance_m2: list[list[float]] | None = Field(
        None, description="Of the error if the fix is on the right peak, where that differs."
    )
    alternatives_m: list[list[float]] = Field(description="Other places that fit as well.")
    common_delay_s: float | None = None
    true_position_m: list[float] | None = None
    error_m: float | None = None
    nodes_used: list[int]
    nodes_missing: list[int]
    nodes_rejected: list[int] = Field(description="Answered, but deaf or contradicting the rest.")
    node_residuals_m: list[float] = Field(description="Each used node's range less the fix's.")
    warnings: list[str]
    warning_codes: list[str] = Field(description="A stable word for each of warnings.")
    rounds: int = Field(description="How often the CPU asked for reports.")
    shipped: Shipped
    bytes: Bytes
    timing_ms: Timing
    surface: Surfaces | None = None
    scene: Scene | None = None


class StackAnswer(BaseModel):
    """For a file of several frames."""

    file: str
    fixes: list[FixAnswer]


class TrackPoint(BaseModel):
    time_s: float
    track: int | None = Field(None, description="Which track, once one is confirmed.")
    position_m: list[float]
    position_deg: list[float] | None = None
    uncertainty_m: float
    covariance_m2: list[list[float]]
    velocity_mps: list[float]
    error_m: float | None = None
    fix_used: bool = Field(description="False for a fix that the track refused.")
    fix_position_m: list[float]
    fix_uncertainty_m: float | None = None
    fix_error_m: float | None = None


class TrackAnswer(BaseModel):
    fixes: list[TrackPoint]


class Skipped(BaseModel):
    method: str
    transport: str | None
    detail: str


class CompareAnswer(BaseModel):
    fixes: list[FixAnswer]
    skipped: list[Skipped]


class MethodEntry(BaseModel):
    name: str
    summary: str
    default_transport: str
    transports: list[str]
    rounds: int


class TransportEntry(BaseModel):
    name: str
    summary: str


class MethodsAnswer(BaseModel):
    default_method: str
    methods: list[MethodEntry]
    transports: list[TransportEntry]


class NodeEntry(BaseModel):
    node: int
    url: str | None
    position_m: list[float] | None
    healthy: bool
    detail: str | None = Field(description="Why it is not healthy.")
    release: str | None


class Recording(BaseModel):
    waveform: str
    duration_s: float | None = Field(description="Of the longest, once a node has answered.")


class NodesAnswer(BaseModel):
    nodes: list[NodeEntry]
    scene: Scene
    scenario: dict[str, object] = Field(description="Every key, as a request without any gets it.")
    traced: bool = Field(description="The nodes emulate through a channel set.")
    calibrated: bool = Field(description="The CPU applies a calibration file.")
    recording: Recording | None = Field(None, description="If the nodes serve recordings.")


def catalog(recorded: bool) -> MethodsAnswer:
    methods = [
        MethodEntry(
            name=name,
            summary=summary,
            default_transport=default_transport(name),
            transports=transports_for(name),
            rounds=method_named(name).rounds,
        )
        for name, summary in ofdmloc.methods().items()
    ]
    transports = [
        TransportEntry(name=name, summary=summary) for name, summary in ofdmloc.transports().items()
    ]
    default = next(one for one in BY_PREFERENCE if not (recorded and one.constellation))
    return MethodsAnswer(default_method=default.name, methods=methods, transports=transports)
