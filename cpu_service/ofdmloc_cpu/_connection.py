"""One TCP connection to a node, with every byte on it counted.

A general HTTP client hides the framing that has to be counted, and takes longer over a call
than a node does. So this writes requests itself, and leaves parsing to httptools.
"""

import asyncio
from dataclasses import dataclass

import httptools


class NodeFault(Exception):
    """A node gave no usable reply. `kind` is one word, for the metrics; the message, the cause."""

    def __init__(self, kind: str, cause: str) -> None:
        super().__init__(cause)
        self.kind = kind


@dataclass(slots=True)
class Call:
    """One request's reply, and the bytes that crossed the connection, whether or not it ended.

    Attributes:
        tag: of the request, which a report repeats.
    """

    max_uplink: int
    tag: int | None = None
    uplink: int = 0
    downlink: int = 0
    status: int = 0
    body: bytes = b""
    fault: NodeFault | None = None


class Connection(asyncio.Protocol):
    """Carries one call at a time."""

    _transport: asyncio.Transport

    def __init__(self) -> None:
        self.idle_since_s = 0.0
        self._parser: httptools.HttpResponseParser | None = httptools.HttpResponseParser(self)
        self._pending: tuple[Call, asyncio.Future[None]] | None = None
        self._chunks: list[bytes] = []
        self._has_length = False
        self._ends_with_connection = False

    @property
    def is_open(self) -> bool:
        return not self._transport.is_closing()

    def close(self) -> None:
        """A call under way hears no more."""
        self._finish()
        self._transport.abort()

    def send(self, head: bytes, body: bytes, call: Call) -> asyncio.Future[None]:
        """The future is done when `call` has its reply or its fault."""
        done = asyncio.get_running_loop().create_future()
        self._pending = call, done
        if self.is_open:
            self._transport.writelines((head, body))
            call.downlink += len(head) + len(body)
        else:
            self.connection_lost(None)
        return done

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport  # type: ignore[assignment]  # uvloop's is no subclass.

    def data_received(self, data: bytes) -> None:
        if self._pending is None or self._parser is None:
            self.close()
            return
        call = self._pending[0]
        call.uplink += len(data)
        if call.uplink > call.max_uplink:
            self._fail("bad_reply", "wrong shape: its reply is far longer than was asked for")
            return
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            self._fail("bad_reply", "its reply is not HTTP")

    def eof_received(self) -> None:
        if self._ends_with_connection:
            self.on_message_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._parser = None  # It refers back to us, and the collector need not find that out.
        if self._pending is not None:
            received = self._pending[0].uplink
            when = f"in mid-reply, after {received:,} B" if received else "before any reply"
            self._fail("cut_off", f"the connection was cut off {when}")

    def on_message_begin(self) -> None:
        if self._pending is None:
            self.close()
        self._has_length = False

    def on_header(self, name: bytes, value: bytes) -> None:
        self._has_length |= name.lower() in (b"content-length", b"transfer-encoding")

    def on_headers_complete(self) -> None:
        self._ends_with_connection = not self._has_length

    def on_body(self, chunk: bytes) -> None:
        self._chunks.append(chunk)

    def on_message_complete(self) -> None:
        self._ends_with_connection = False
        # A 1xx is an interim reply, such as a proxy's "100 Continue". The real one follows it.
        if self._pending is None or self._parser is None or self._parser.get_status_code() < 200:
            return
        call = self._pending[0]
        call.status = self._parser.get_status_code()
        call.body = b"".join(self._chunks)
        self._finish()
        if not self._parser.should_keep_alive():
            self.close()

    def _fail(self, kind: str, cause: str) -> None:
        if self._pending is not None:
            self._pending[0].fault = NodeFault(kind, cause)
        self.close()

    def _finish(self) -> None:
        if self._pending is not None and not self._pending[1].done():
            self._pending[1].set_result(None)
        self._pending = None
        self._chunks.clear()
