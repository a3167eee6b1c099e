"""The testbed's one secret. It comes from the environment alone: `ps` would show an option."""

import os

from ofdmloc._model import InputError

TOKEN_VARIABLE = "OFDMLOC_TOKEN"


def token_from_environment() -> str | None:
    """The token, or None if it is unset or empty, as Compose passes an unset one."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError(
            f"{TOKEN_VARIABLE} has a character that an HTTP header cannot carry. "
            "Use printable ASCII."
        )
    return token or None
