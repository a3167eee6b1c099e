"""Plain ASGI middleware that stands before every route of both services."""

import asyncio
import json
from collections.abc import Awaitable, Callable, Collection, MutableMapping
from typing import Any

from ofdmloc._model import InputError, TooFewNodesError
from ofdmloc_serving import quotas
from ofdmloc_serving.access import check_access
from ofdmloc_serving.refusal import Refusal, overloaded

Scope = MutableMapping[str, Any]
Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Scope, Receive, Send], Awaitable[None]]

_BODY_KEY = "ofdmloc.body"


def body_of(scope: Scope) -> bytes:
    """The request's body, which the guard has read within its limits."""
    body: bytes = scope[_BODY_KEY]
    return body


class Guard:
    """Checks access, bounds what is in flight, reads the body, and answers refusals.

    Args:
        is_open: whether a path is a health check or a static page, which anyone may get.
        upload_paths: where a body may be as large as a frame file.
    """

    def __init__(
        self,
        app: App,
        token: str | None,
        is_open: Callable[[str], bool],
        upload_paths: Collection[str] = (),
    ) -> None:
        self._app = app
        self._token = token
        self._is_open = is_open
        self._upload_paths = upload_paths
        self._requests = 0
        self._buffered_bytes = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            if scope["type"] != "http" or self._is_open(scope["path"]):
                await self._app(scope, receive, send)
            else:
                await self._admit(scope, receive, send)
        except Refusal as refusal:
            await _refuse(refusal, send)
        except (InputError, TooFewNodesError) as error:
            await _refuse(Refusal(422, str(error)), send)

    async def _admit(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = dict(scope["headers"])
        check_access(headers, self._token)
        upload = scope["path"] in self._upload_paths
        limit = quotas.MAX_UPLOAD_BYTES if upload else quotas.MAX_BODY_BYTES
        growth = 1 if upload else quotas.PARSED_GROWTH
        _check_size(int(headers.get(b"content-length", 0)), limit)
        if self._requests >= quotas.MAX_REQUESTS:
            raise overloaded(f"{quotas.MAX_REQUESTS} requests are under way")
        self._requests += 1
        body = bytearray()
        held = 0
        try:
            more = True
            while more:
                chunk, more = await _next_chunk(receive)
                _check_size(len(body) + len(chunk), limit)
                cost = growth * len(chunk)
                if self._buffered_bytes + cost > quotas.MAX_BUFFERED_BYTES:
                    raise overloaded("too many large requests are under way")
                body += chunk
                held += cost
                self._buffered_bytes += cost
            scope[_BODY_KEY] = bytes(body)
            body.clear()
            await self._app(scope, receive, send)
        finally:
            # A kept-alive connection holds on to its last scope.
            scope.pop(_BODY_KEY, None)
            self._requests -= 1
            self._buffered_bytes -= held


async def _next_chunk(receive: Receive) -> tuple[bytes, bool]:
    try:
        async with asyncio.timeout(quotas.MAX_SILENCE_S):
            message = await receive()
    except TimeoutError:
        detail = f"The body stalled for {quotas.MAX_SILENCE_S} s."
        raise Refusal(408, detail, {"connection": "close"}) from None
    if message["type"] != "http.request":
        raise Refusal(400, "The connection closed before the body ended.")
    return message.get("body", b""), message.get("more_body", False)


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise Refusal(413, f"The body size is past the limit of {limit:,} bytes. Send less.")


async def _refuse(refusal: Refusal, send: Send) -> None:
    body = json.dumps({"detail": str(refusal), **refusal.fields}).encode()
    headers = {
        "content-type": "application/json",
        "content-length": str(len(body)),
        **refusal.headers,
    }
    encoded = [(name.encode(), value.encode()) for name, value in headers.items()]
    await send({"type": "http.response.start", "status": refusal.status, "headers": encoded})
    await send({"type": "http.response.body", "body": body})
