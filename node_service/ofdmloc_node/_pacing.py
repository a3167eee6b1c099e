"""A reply that reaches the CPU no sooner than it would over an emulated link."""

import asyncio
from time import perf_counter

from fastapi import Response

from ofdmloc_serving.guard import Message, Receive, Scope, Send
from ofdmloc_serving.node_request import Uplink

_SLICE_S = 0.02
_TIMER_RESOLUTION_S = 0.001
_GIVE_WAY_S = 0.004


async def give_way(link: Uplink, payload_bytes: int) -> None:
    """Let nodes that share this core start their links' clocks, if computing can wait."""
    if link.seconds_for(payload_bytes) > 4 * _GIVE_WAY_S:
        await asyncio.sleep(_GIVE_WAY_S)


class PacedResponse(Response):
    """Writes each slice of the reply when its last bit is due, the HTTP head's bits included.

    The link's clock starts with the request, so that synthesis, which a real node does not do,
    adds nothing to a slow link's time.
    """

    def __init__(self, body: bytes, media_type: str | None, link: Uplink, started_s: float) -> None:
        super().__init__(body, media_type=media_type)
        self._link = link
        self._started_s = started_s

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # The body has been read, so the next message can only say that the CPU hung up.
        hung_up = asyncio.ensure_future(receive())
        try:
            await self._write(send, hung_up)
        finally:
            hung_up.cancel()

    async def _write(self, send: Send, hung_up: asyncio.Future[Message]) -> None:
        lines = [b"HTTP/1.1 200 OK", *(b": ".join(header) for header in self.raw_headers), b""]
        head_bytes = sum(len(line) + len(b"\r\n") for line in lines)
        await self._until_due(head_bytes, hung_up)
        await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
        size, rate_bps = len(self.body), self._link.rate_bps
        step = max(1, int(rate_bps * _SLICE_S / 8)) if rate_bps else size
        for start in range(0, size, step):
            end = min(start + step, size)
            await self._until_due(head_bytes + end, hung_up)
            if hung_up.done():
                return
            part = self.body[start:end]
            await send({"type": "http.response.body", "body": part, "more_body": end < size})

    async def _until_due(self, sent_bytes: int, hung_up: asyncio.Future[Message]) -> None:
        due_s = self._started_s + self._link.seconds_for(sent_bytes)
        while not hung_up.done() and (left_s := due_s - perf_counter()) > 0:
            await asyncio.wait([hung_up], timeout=max(left_s, _TIMER_RESOLUTION_S))
