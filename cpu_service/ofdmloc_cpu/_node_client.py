"""The CPU's client of one node: kept-alive connections, and one deadline for a whole call."""

import asyncio
import json
import os
import re
import socket
from time import monotonic, perf_counter
from urllib.parse import quote, urlsplit

from ofdmloc import InputError
from ofdmloc_cpu._connection import Call, Connection, NodeFault
from ofdmloc_serving.node_request import Link, tag_of
from ofdmloc_serving.quotas import KEEP_ALIVE_S
from ofdmloc_serving.token import TOKEN_VARIABLE

_MAX_IDLE_CONNECTIONS = 32
_MAX_IDLE_S = KEEP_ALIVE_S / 2
# Room for a proxy's headers, or for a refusal in place of a short report.
_MAX_FRAMING_BYTES = 2**14


def split_address(option: str, address: str) -> tuple[str, int, str]:
    """The host, port and path of `http://HOST:PORT/PATH`, of which only HOST is required."""
    try:
        parts = urlsplit(address if "://" in address else f"http://{address}")
        host = (parts.hostname or "").encode("idna").decode()
        port = 80 if parts.port is None else parts.port
    except ValueError:
        host = ""
    if "@" in address:
        raise InputError(f"{option} holds a user name. Remove it, and set {TOKEN_VARIABLE}.")
    if not host or not host.isprintable() or " " in host or parts.scheme != "http" or not port:
        raise InputError(
            f"{option} is {address!r}, but it should be HOST:PORT or http://HOST:PORT. "
            "Nodes speak plain HTTP."
        )
    return host, port, quote(parts.path.rstrip("/"), safe="/%")


class NodeClient:
    def __init__(self, host: str, port: int, prefix: str, token: str | None) -> None:
        self.host = host
        self._port = port
        self._prefix = prefix
        authority = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self.url = f"http://{authority}{prefix}"
        self._headers = f"host: {authority}\r\n"
        if token is not None:
            self._headers += f"authorization: Bearer {token}\r\n"
        self._idle: list[Connection] = []

    async def ask(
        self, path: str, body: bytes, reply_bytes: int, timeout_s: float, link: Link | None = None
    ) -> Call:
        """POST the body, or GET if it is empty. What goes wrong is in the call's `fault`.

        Args:
            reply_bytes: the most that the reply should hold.
            timeout_s: for the whole call, beyond what the link takes.
        """
        head = f"{'POST' if body else 'GET'} {self._prefix}{path} HTTP/1.1\r\n{self._headers}"
        # Every header is counted, and a node takes a body without a type for msgpack.
        head += f"content-length: {len(body)}\r\n\r\n" if body else "\r\n"
        call = Call(2 * reply_bytes + _MAX_FRAMING_BYTES, tag_of(body))
        if link is not None:
            await _sleep_at_least(link.downlink_s(len(head) + len(body)))
            timeout_s += link.seconds_for(reply_bytes)
        try:
            async with asyncio.timeout(timeout_s):
                await self._exchange(head.encode(), body, call)
        except TimeoutError:
            came = f"only {call.uplink:,} B of its reply" if call.uplink else "no reply"
            call.fault = NodeFault("timeout", f"timed out, with {came} in {timeout_s:.3g} s")
        except OSError as error:
            call.fault = NodeFault("unreachable", f"cannot connect ({_reason(error)})")
        if call.fault is None and call.status != 200:
            call.fault = _refusal(call)
        return call

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    async def _exchange(self, head: bytes, body: bytes, call: Call) -> None:
        if (connection := self._kept_alive()) is not None:
            await self._over(connection, head, body, call)
            if call.fault is None or call.uplink:
                return
            # The node may have restarted since. It keeps no state, so asking again is safe.
            call.fault = None
        loop = asyncio.get_running_loop()
        _, connection = await loop.create_connection(Connection, self.host, self._port)
        await self._over(connection, head, body, call)

    async def _over(self, connection: Connection, head: bytes, body: bytes, call: Call) -> None:
        try:
            await connection.send(head, body, call)
        except asyncio.CancelledError:
            # Its late reply would pass for the next request's. The others may be as dead.
            connection.close()
            self.close()
            raise
        if connection.is_open and len(self._idle) < _MAX_IDLE_CONNECTIONS:
            connection.idle_since_s = monotonic()
            self._idle.append(connection)
        else:
            connection.close()

    def _kept_alive(self) -> Connection | None:
        while self._idle:
            connection = self._idle.pop()
            if connection.is_open and monotonic() - connection.idle_since_s < _MAX_IDLE_S:
                return connection
            connection.close()
        return None


def _reason(error: OSError) -> str:
    if isinstance(error, socket.gaierror):
        return "its name does not resolve"
    return os.strerror(error.errno).lower() if error.errno else "connection refused"


def _refusal(call: Call) -> NodeFault:
    if call.status == 401:
        cause = f"it refused the token: give the CPU and its nodes the same {TOKEN_VARIABLE}"
        return NodeFault("refused", cause)
    try:
        detail = str(json.loads(call.body)["detail"])
    except (ValueError, TypeError, KeyError, RecursionError):
        return NodeFault("refused", f"it answered HTTP {call.status}")
    # The CPU has checked every name that it sends, so a node that lacks one is of another release.
    if call.status == 422 and (unknown := re.match(r"Unknown ([\w ]{1,20} '\w{1,40}')", detail)):
        return NodeFault("outdated", f"it runs an older release, which has no {unknown[1]}")
    return NodeFault("refused", f"it answered HTTP {call.status}, {detail!a:.300}")


async def _sleep_at_least(seconds: float) -> None:
    """The event loop's timers count milliseconds, and may fire early."""
    due_s = perf_counter() + seconds
    while (left_s := due_s - perf_counter()) > 0:
        await asyncio.sleep(left_s)
