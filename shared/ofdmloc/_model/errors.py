"""The exceptions that the library raises, and the wording that they share."""

import difflib
from collections.abc import Iterable


class OfdmlocError(Exception):
    """Base of every error that ofdmloc raises on purpose."""


class InputError(OfdmlocError, ValueError):
    """A file, scenario or argument cannot be used. The message names the cause and the way out."""


class LimitError(InputError):
    """The input is well formed, but past one of the stated limits."""


class WireError(OfdmlocError):
    """A node's report cannot be decoded."""


class TooFewNodesError(OfdmlocError):
    """So many nodes were lost that the rest cannot fix a position."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The refusal of a name that is not in a table, with the nearest one that is."""
    choices = list(valid)
    shown = str(name)[:80]
    nearest = difflib.get_close_matches(shown.lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {shown!r}.{hint} Valid choices: {', '.join(choices)}.")
