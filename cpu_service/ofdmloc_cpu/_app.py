"""The CPU's routes."""

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from fastapi.routing import APIRoute
from fastapi_offline import FastAPIOffline

import ofdmloc
from ofdmloc_cpu import _answers, _metrics, _requests, _tracking, _upload
from ofdmloc_cpu._console import mount_console
from ofdmloc_cpu._cpu import Cpu
from ofdmloc_serving.bodies import from_json
from ofdmloc_serving.direct import DirectRoute
from ofdmloc_serving.guard import Guard, body_of
from ofdmloc_serving.openapi import declare_token, json_body, refusals
from ofdmloc_serving.refusal import RETRY_SOON, Refusal

_OPEN_PATHS = ("/", "/healthz", "/readyz", "/docs", "/openapi.json", "/favicon.ico")
_OPEN_FOLDERS = ("/console/", "/docs/")
_UPLOAD_PATH = "/v1/locate"


def create_app(cpu: Cpu, token: str | None) -> FastAPI:
    app = FastAPIOffline(
        title="ofdmloc",
        summary="Ask a testbed for a position, and see what it cost in bytes.",
        version=ofdmloc.__version__,
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None},
        lifespan=lambda _: cpu.running(),
    )
    app.add_middleware(Guard, token=token, is_open=_is_open, upload_paths=[_UPLOAD_PATH])
    app.router.route_class = DirectRoute
    _add_fixes(app, cpu)
    app.router.route_class = APIRoute
    _add_status(app, cpu)
    mount_console(app)
    declare_token(app.openapi(), _is_open)
    return app


def _is_open(path: str) -> bool:
    return path in _OPEN_PATHS or path.startswith(_OPEN_FOLDERS)


def _add_fixes(app: FastAPI, cpu: Cpu) -> None:
    @app.post(
        "/v1/fix",
        response_model=_answers.FixAnswer,
        responses=refusals() | refusals(404),
        openapi_extra=json_body(_requests.FixRequest, _requests.FIX_EXAMPLES),
    )
    async def fix(request: Request) -> Response:
        """Have the nodes observe one frame, and locate its transmitter."""
        asked = from_json(_requests.FixRequest, body_of(request.scope))
        (answer,) = await cpu.fixes(await cpu.order(asked))
        return JSONResponse(answer)

    @app.post(
        "/v1/compare",
        response_model=_answers.CompareAnswer,
        responses=refusals() | refusals(404),
        openapi_extra=json_body(_requests.CompareRequest, _requests.COMPARE_EXAMPLES),
    )
    async def compare(request: Request) -> Response:
        """Several methods and transports on one frame. A pair that cannot work is skipped."""
        asked = from_json(_requests.CompareRequest, body_of(request.scope))
        order = await cpu.order(asked)
        return JSONResponse({"fixes": await cpu.fixes(order), "skipped": order.skipped})

    @app.post(
        _UPLOAD_PATH,
        response_model=_answers.FixAnswer | _answers.StackAnswer,
        responses=refusals(),
        openapi_extra=_upload.OPENAPI,
    )
    async def locate(request: Request) -> Response:
        """Locate the transmitter of each frame in an .npz or .mat file. The nodes take no part."""
        return JSONResponse(await cpu.locate(*await _upload.read_upload(request)))

    @app.post(
        "/v1/track",
        response_model=_answers.TrackAnswer,
        responses=refusals(),
        openapi_extra=json_body(_tracking.TrackRequest, _tracking.EXAMPLES),
    )
    async def track(request: Request) -> Response:
        """Follow a moving transmitter through its fixes. The nodes take no part."""
        asked = from_json(_tracking.TrackRequest, body_of(request.scope))
        return JSONResponse({"fixes": await cpu.track(asked)})


def _add_status(app: FastAPI, cpu: Cpu) -> None:
    guarded = refusals(401, 403, 503)

    @app.get("/v1/nodes", response_model=_answers.NodesAnswer, responses=guarded)
    async def nodes() -> Response:
        """Ask each node now whether it answers."""
        return JSONResponse(await cpu.health.describe())

    @app.get("/v1/methods", responses=guarded)
    async def methods() -> _answers.MethodsAnswer:
        """The methods, and the transports that can serve each."""
        return _answers.catalog(cpu.serves_recordings)

    @app.get("/healthz")
    async def healthz() -> dict[str, str]:
        """The process lives."""
        return {"status": "ok"}

    @app.get("/readyz", responses=refusals(503))
    async def readyz() -> dict[str, str]:
        """The nodes answer and the kernels are warm."""
        if (cause := await cpu.why_not_ready()) is not None:
            raise Refusal(503, cause, RETRY_SOON)
        return {"status": "ready"}

    @app.get("/metrics", response_class=PlainTextResponse, responses=guarded)
    def metrics() -> Response:
        """For Prometheus."""
        return Response(cpu.metrics.exposition(), media_type=_metrics.CONTENT_TYPE)
