"""TOML as people type it: a slip is refused with its line."""

import re
import tomllib
from typing import Any

from ofdmloc._model.errors import InputError


def read_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise InputError(
            f"It is not valid TOML: {error!s:.120}{f', in {line!r:.80}' if line else ''}. Write "
            "each key once, as key = value, with a decimal point, and text in straight quotes."
        ) from None
