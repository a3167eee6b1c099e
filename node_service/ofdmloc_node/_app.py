"""A node's routes. It keeps no state: each request tells it the scene and its place in it."""

from collections.abc import Callable, Sequence

from fastapi import FastAPI, Request, Response

import ofdmloc
from ofdmloc._model import MAX_NODES
from ofdmloc._observe import Receiver
from ofdmloc._report import WIRE_VERSION
from ofdmloc_node._pacing import PacedResponse, give_way
from ofdmloc_node._source import Source
from ofdmloc_node._task import Task, index_from
from ofdmloc_serving.bodies import Model, from_json, from_msgpack
from ofdmloc_serving.direct import DirectRoute
from ofdmloc_serving.guard import Guard, body_of
from ofdmloc_serving.node_request import MSGPACK, REPORT_PATH, VERSION_PATH, NodeRequest, tag_of
from ofdmloc_serving.openapi import json_body, refusals
from ofdmloc_serving.sightings import (
    RECORDING_PATH,
    SIGHTINGS_PATH,
    SightingsRequest,
    encode_about,
    encode_listing,
)
from ofdmloc_serving.work_queue import Result, WorkQueue

_OPEN_PATHS = ("/healthz", "/openapi.json")
_EXAMPLES = {
    "Phi of the pilots": {
        "version": WIRE_VERSION,
        "seed": 1,
        "plan": {"method": "pilot", "transport": "phi"},
    },
    "The observations, over a slow link": {
        "version": WIRE_VERSION,
        "seed": 1,
        "scenario": {"snr_db": 0},
        "plan": {
            "method": "mml_fast",
            "transport": "iq4",
            "data_symbols": 35,
            "data_subcarriers": 128,
        },
        "link": {"rate_bps": 1e7},
    },
}
_NODE_PARAMETER = {
    "name": "node",
    "in": "path",
    "required": True,
    "schema": {"type": "integer", "minimum": 0, "maximum": MAX_NODES - 1},
    "example": 0,
}


def create_app(token: str | None, receivers: Sequence[Receiver] = ()) -> FastAPI:
    app = FastAPI(title="ofdmloc node", version=ofdmloc.__version__, docs_url=None, redoc_url=None)
    app.add_middleware(Guard, token=token, is_open=_OPEN_PATHS.__contains__)
    source, large = Source(receivers), WorkQueue("large", running=1, waiting=64, threads=1)

    async def on_thread(work: Callable[[], Result]) -> Result:
        async with large:
            return await large.run(work)

    async def report(request: Request) -> Response:
        """Observe one frame, and answer the question. The CPU sends the body as msgpack."""
        asked, tag = _read(NodeRequest, request)
        task = Task(asked, request.path_params["node"], source)
        if asked.link is not None:
            await give_way(asked.link, task.payload_bytes)
        body = task.report(tag) if task.is_small else await on_thread(lambda: task.report(tag))
        if asked.link is None:
            return Response(body, media_type=_media_type(request))
        return PacedResponse(body, _media_type(request), asked.link, task.received_s)

    async def sightings(request: Request) -> Response:
        """List the next few frames in this node's recording."""
        (asked, tag), node = _read(SightingsRequest, request), _index(request)
        listing = await on_thread(lambda: source.listing(node, asked.after_s))
        body = encode_listing(listing, source.receiver(node).about, tag)
        return Response(body, media_type=_media_type(request))

    for path, route, body in (
        (REPORT_PATH, report, json_body(NodeRequest, _EXAMPLES)),
        (SIGHTINGS_PATH, sightings, json_body(SightingsRequest, {"First": {"after_s": 0}})),
    ):
        app.router.add_api_route(
            path + "/{node}",
            route,
            methods=["POST"],
            route_class_override=DirectRoute,
            response_class=Response,
            responses={200: {"content": {MSGPACK: {}}}, **refusals(), **refusals(404)},
            openapi_extra={"parameters": [_NODE_PARAMETER], **body},
        )

    @app.get(
        RECORDING_PATH + "/{node}",
        responses=refusals(401, 403, 404, 422, 503),
        openapi_extra={"parameters": [_NODE_PARAMETER]},
    )
    async def recording(request: Request) -> Response:
        """When and where this node's recording was made, and for which waveform it is searched."""
        about = source.receiver(_index(request)).about
        return Response(encode_about(about), media_type="application/json")

    @app.get(VERSION_PATH, responses=refusals(401, 403, 503))
    async def version() -> dict[str, bool | int | str]:
        """What the CPU asks to see that it can use this node: it needs the token."""
        release = ofdmloc.__version__
        return {"wire_version": WIRE_VERSION, "release": release, "recorded": source.is_recorded}

    @app.get("/healthz")
    async def healthz() -> dict[str, str]:
        """The process lives."""
        return {"status": "ok"}

    return app


def _read(model: type[Model], request: Request) -> tuple[Model, int]:
    """The body, and its tag."""
    parse = from_json if "json" in request.headers.get("content-type", "") else from_msgpack
    return parse(model, body_of(request.scope)), tag_of(body_of(request.scope))


def _index(request: Request) -> int:
    return index_from(request.path_params["node"], MAX_NODES)


def _media_type(request: Request) -> str | None:
    """The CPU names no type and needs none, which saves 35 B of each uplink."""
    return MSGPACK if "content-type" in request.headers else None
