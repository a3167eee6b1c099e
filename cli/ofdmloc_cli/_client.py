"""The command line's HTTP client of a CPU service. It loads httpx: import it inside a command."""

from collections.abc import Mapping
from typing import Any, Self

import httpx

from ofdmloc import InputError, OfdmlocError
from ofdmloc_serving.token import TOKEN_VARIABLE, token_from_environment

# A slow emulated link or the paper's search can keep a fix waiting for a minute or more.
_TIMEOUT = httpx.Timeout(600, connect=5)


class CpuError(OfdmlocError):
    """The CPU cannot be reached, or refused a request."""


class CpuClient:
    """A kept-alive connection to a CPU, which passes OFDMLOC_TOKEN on. Use it in a `with`."""

    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/") if "://" in url else f"http://{url.rstrip('/')}"
        token = token_from_environment()
        try:
            self._http = httpx.Client(
                base_url=self.url,
                headers={"Authorization": f"Bearer {token}"} if token else {},
                timeout=_TIMEOUT,
                trust_env=False,  # Or loopback traffic would go to HTTP_PROXY.
            )
        except (httpx.InvalidURL, ValueError) as error:
            raise InputError(f"--url is {url!r}: {error}. Write it as http://HOST:PORT.") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def get(self, path: str) -> dict[str, Any]:
        return self._ask("GET", path, None)

    def post(self, path: str, fields: Mapping[str, Any]) -> dict[str, Any]:
        """Send the fields that are not None as JSON."""
        given = {key: value for key, value in fields.items() if value is not None}
        return self._ask("POST", path, given)

    def _ask(self, verb: str, path: str, body: dict[str, Any] | None) -> dict[str, Any]:
        try:
            request = self._http.build_request(verb, path, json=body)
        except ValueError:
            raise InputError("A number is NaN or infinite. Give finite numbers.") from None
        try:
            response = self._http.send(request)
        except (httpx.HTTPError, OverflowError, UnicodeError) as error:
            raise CpuError(
                f"Cannot reach a CPU at {self.url} ({str(error) or type(error).__name__}). "
                "Start one with `ofdmloc up`, or give its address with --url."
            ) from None
        return self._answer(response)

    def _answer(self, response: httpx.Response) -> dict[str, Any]:
        try:
            answer = response.json()
        except ValueError:
            answer = None
        if response.status_code == 401:
            raise CpuError(f"The CPU at {self.url} wants its token. Set {TOKEN_VARIABLE} to it.")
        if isinstance(answer, dict) and response.is_success:
            return answer
        # "Not Found" is any web framework's word for a route that it lacks.
        if isinstance(answer, dict) and answer.get("detail", "Not Found") != "Not Found":
            raise CpuError(str(answer["detail"]))
        raise CpuError(
            f"{self.url} answered HTTP {response.status_code}, and not as an ofdmloc CPU does. "
            "Check --url."
        )
