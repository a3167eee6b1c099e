"""An HTTP answer that says no, and why."""

from collections.abc import Mapping

from ofdmloc._model import OfdmlocError

RETRY_SOON = {"retry-after": "1"}


class Refusal(OfdmlocError):
    """Raise it in a route: the guard answers with the status and `{"detail": ..., **fields}`."""

    def __init__(
        self, status: int, detail: str, headers: Mapping[str, str] | None = None, **fields: object
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.headers = headers or {}
        self.fields = fields


def overloaded(what: str) -> Refusal:
    return Refusal(503, f"Overloaded: {what}. Try again shortly.", RETRY_SOON)
