"""Serves the web console: static files that talk to the public API, and plotly.js."""

from importlib.metadata import distribution
from pathlib import Path

from fastapi import FastAPI, Request, Response
from starlette.staticfiles import StaticFiles

_HEADERS = {
    # plotly.js styles its elements inline and paints heat maps into data: images.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    # Always revalidate, or a browser could mix the modules of two releases.
    "Cache-Control": "no-cache",
}


def mount_console(app: FastAPI) -> None:
    """Add `/` and `/console/...`, none of which needs the token."""
    own = StaticFiles(directory=Path(__file__).with_name("static"))
    plotly = StaticFiles(directory=str(distribution("plotly").locate_file("plotly/package_data")))

    async def serve(request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        files = plotly if name == "plotly.min.js" else own
        response = await files.get_response(name, request.scope)
        response.headers.update(_HEADERS)
        if name.endswith(".js"):  # Windows may map it to text/plain, which no browser runs.
            response.headers["Content-Type"] = "text/javascript; charset=utf-8"
        return response

    for path in ("/", "/console/{name}"):
        app.add_route(path, serve, include_in_schema=False)
