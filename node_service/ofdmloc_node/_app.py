"""A node's routes. It keeps no state: each request tells it the scene and its place in it."""

from collections.abc import Callable
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.routing import APIRoute

import ofdmloc
from ofdmloc._model import MAX_NODES
from ofdmloc._report import WIRE_VERSION
from ofdmloc_node._pacing import PacedResponse, give_way
from ofdmloc_node._task import task_for
from ofdmloc_serving.bodies import from_json, from_msgpack
from ofdmloc_serving.guard import Guard, body_of
from ofdmloc_serving.node_request import MSGPACK, REPORT_PATH, VERSION_PATH, NodeRequest, tag_of
from ofdmloc_serving.openapi import json_body, refusals
from ofdmloc_serving.work_queue import WorkQueue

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


class _DirectRoute(APIRoute):
    """For a function from Request to Response: it skips the resolving of parameters on each fix."""

    def get_route_handler(self) -> Callable[[Request], Any]:
        return self.endpoint


def create_app(token: str | None) -> FastAPI:
    app = FastAPI(title="ofdmloc node", version=ofdmloc.__version__, docs_url=None, redoc_url=None)
    app.add_middleware(Guard, token=token, is_open=_OPEN_PATHS.__contains__)
    large = WorkQueue("large", running=1, waiting=64, threads=1)

    async def report(request: Request) -> Response:
        """Synthesize this node's observations and ship them. The CPU sends the body as msgpack."""
        content, content_type = body_of(request.scope), request.headers.get("content-type", "")
        parse = from_json if "json" in content_type else from_msgpack
        task = task_for(parse(NodeRequest, content), request.path_params["node"], tag_of(content))
        # The CPU names no type and needs none, which saves 35 B of each uplink.
        media_type = MSGPACK if content_type else None
        if task.request.link is not None:
            await give_way(task.request.link, task.payload_bytes)
        if task.is_small:
            body = task.report()
        else:
            async with large:
                body = await large.run(task.report)
        if task.request.link is None:
            return Response(body, media_type=media_type)
        return PacedResponse(body, media_type, task.request.link, task.received_s)

    app.router.add_api_route(
        REPORT_PATH + "/{node}",
        report,
        methods=["POST"],
        route_class_override=_DirectRoute,
        response_class=Response,
        responses={200: {"content": {MSGPACK: {}}}, **refusals()},
        openapi_extra={"parameters": [_NODE_PARAMETER], **json_body(NodeRequest, _EXAMPLES)},
    )

    @app.get(VERSION_PATH, responses=refusals(401, 403, 503))
    async def version() -> dict[str, int | str]:
        """What the CPU asks to see that it can use this node: it needs the token."""
        return {"wire_version": WIRE_VERSION, "release": ofdmloc.__version__}

    @app.get("/healthz")
    async def healthz() -> dict[str, str]:
        """The process lives."""
        return {"status": "ok"}

    return app
