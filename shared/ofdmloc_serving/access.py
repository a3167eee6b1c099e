"""Who may ask for work: the holder of the token, and no page from another origin."""

import hmac
import ipaddress
import os
import socket
from collections.abc import Mapping
from urllib.parse import urlsplit

from ofdmloc_serving.refusal import Refusal
from ofdmloc_serving.token import TOKEN_VARIABLE

HOSTS_VARIABLE = "OFDMLOC_ALLOWED_HOSTS"

# Nobody can register a name under these.
_PRIVATE_SUFFIXES = (".localhost", ".local", ".internal", ".home.arpa")


def check_access(headers: Mapping[bytes, bytes], token: str | None) -> None:
    if b"origin" in headers or b"sec-fetch-site" in headers:
        _check_origin(headers)
        if token is None:
            _check_host(headers.get(b"host", b"").decode("latin-1"))
    if token is not None:
        _check_token(headers.get(b"authorization", b""), token)


def _check_token(authorization: bytes, token: str) -> None:
    scheme, _, offered = authorization.partition(b" ")
    if scheme.lower() != b"bearer" or not hmac.compare_digest(offered.strip(), token.encode()):
        raise Refusal(
            401,
            f"The token is missing or wrong. Send the value of {TOKEN_VARIABLE} "
            "as 'Authorization: Bearer TOKEN'.",
            {"www-authenticate": "Bearer"},
        )


def _check_origin(headers: Mapping[bytes, bytes]) -> None:
    """A browser's own verdict comes first, because a proxy may have rewritten Host."""
    if b"sec-fetch-site" in headers:
        own = headers[b"sec-fetch-site"] in (b"same-origin", b"none")
    else:
        own = headers[b"origin"].partition(b"://")[2] == headers.get(b"host")
    if not own:
        raise Refusal(403, "A page from another origin may not use this service.")


def _check_host(host: str) -> None:
    """Whoever owns a public name can point it here, and their page then passes as our own."""
    try:
        name = (urlsplit(f"//{host}").hostname or "").rstrip(".")
    except ValueError:
        name = host
    allowed = os.environ.get(HOSTS_VARIABLE, "").replace(",", " ").lower().split()
    private = "." not in name or name.endswith(_PRIVATE_SUFFIXES) or _is_address(name)
    if not private and name not in (*allowed, socket.gethostname().lower()):
        raise Refusal(
            403,
            f"A browser reached this service as {name[:80]!r}, a name that it does not know. "
            f"List that name in {HOSTS_VARIABLE}, or set {TOKEN_VARIABLE}.",
        )


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
