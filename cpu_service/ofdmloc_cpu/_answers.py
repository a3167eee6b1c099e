"""The shapes of the CPU's answers, for its OpenAPI description."""

from pydantic import BaseModel, Field

import ofdmloc
from ofdmloc._exchange import default_transport, transports_for
from ofdmloc._methods import DEFAULT_METHOD


class NodeBytes(BaseModel):
    node: int
    payload: int = Field(description="The numbers alone; 0 for a node that failed.")
    uplink: int | None = Field(None, description="Node to CPU, HTTP framing included.")
    downlink: int | None = Field(None, description="CPU to node, HTTP framing included.")


class Bytes(BaseModel):
    """Counted on the connections. An uploaded frame has only payloads."""

    payload: int
    uplink: int | None = None
    downlink: int | None = None
    per_node: list[NodeBytes]


class Timing(BaseModel):
    total: float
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
    position_m: list[float]
    uncertainty_m: float = Field(description="The RMS error that the fix expects of itself.")
    common_delay_s: float | None = None
    true_position_m: list[float] | None = None
    error_m: float | None = None
    nodes_used: list[int]
    nodes_missing: list[int]
    warnings: list[str]
    shipped: Shipped
    bytes: Bytes
    timing_ms: Timing
    surface: Surfaces | None = None
    scene: Scene | None = None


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


class NodesAnswer(BaseModel):
    nodes: list[NodeEntry]
    scene: Scene
    scenario: dict[str, object] = Field(description="Every key, as a request without any gets it.")


def catalog() -> MethodsAnswer:
    methods = [
        MethodEntry(
            name=name,
            summary=summary,
            default_transport=default_transport(name),
            transports=transports_for(name),
        )
        for name, summary in ofdmloc.methods().items()
    ]
    transports = [
        TransportEntry(name=name, summary=summary) for name, summary in ofdmloc.transports().items()
    ]
    return MethodsAnswer(default_method=DEFAULT_METHOD, methods=methods, transports=transports)
