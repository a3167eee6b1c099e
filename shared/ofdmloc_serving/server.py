"""Starting and stopping a service. It loads uvicorn: import it only to serve."""

import asyncio
import contextlib
import errno
import gc
import ipaddress
import logging
import signal
import socket
import sys

import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from ofdmloc._model import InputError
from ofdmloc_serving import quotas
from ofdmloc_serving.guard import App

_BACKLOG = 2048
_OPEN_FILES = 2**14
_GRACE_S = quotas.MAX_QUEUE_WAIT_S + 2 * quotas.MAX_PACING_S


def listen(host: str, port: int) -> socket.socket:
    """Take the port, or any free one for 0, before anything slow is loaded."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return socket.create_server(address, family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            raise InputError(f"Port {port} on {host} is in use. Give another --port.") from None
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(
            f"Cannot listen on {host}:{port} ({reason}). Check --host and --port."
        ) from None


def url_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def is_loopback(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


def serve(app: App, listener: socket.socket, log_level: str = "warning") -> None:
    """Serve until SIGTERM or SIGINT, finish the requests under way, and return."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("ofdmloc").setLevel(log_level.upper())
    _allow_more_open_files()
    config = uvicorn.Config(
        app,
        http=_BoundedHead,
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        # Both would be counted in every uplink.
        server_header=False,
        date_header=False,
        backlog=_BACKLOG,
        timeout_keep_alive=quotas.KEEP_ALIVE_S,
        timeout_graceful_shutdown=_GRACE_S,
    )
    server = uvicorn.Server(config)
    # uvicorn raises the signal again once it has stopped; with its own handler that is harmless.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, server.handle_exit)
    gc.freeze()  # Or each full collection walks every imported module, in the middle of a fix.
    server.run([listener])


def _allow_more_open_files() -> None:
    """Many nodes, each with a few connections, pass the usual soft limit."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
        if 0 <= soft < wanted:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class _BoundedHead(HttpToolsProtocol):
    """uvicorn's protocol waits for a request's headers without end, and keeps all that come."""

    _head_bytes: int | None = 0  # None while a body is being read.
    _head_deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._head_deadline = self.loop.call_later(quotas.KEEP_ALIVE_S, transport.close)

    def connection_lost(self, exc: Exception | None) -> None:
        self._cancel_deadline()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self._head_bytes is not None:
            self._head_bytes += len(data)
        super().data_received(data)
        if not self._head_bytes or self.transport.is_closing():
            return
        if self._head_bytes > quotas.MAX_HEAD_BYTES:
            self.send_400_response(
                f"Headers are past the limit of {quotas.MAX_HEAD_BYTES:,} bytes."
            )
        elif self._head_deadline is None:
            self._head_deadline = self.loop.call_later(quotas.KEEP_ALIVE_S, self.transport.close)

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        self._cancel_deadline()
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._head_bytes = 0
        super().on_message_complete()

    def _cancel_deadline(self) -> None:
        if self._head_deadline is not None:
            self._head_deadline.cancel()
            self._head_deadline = None
