"""Output folders that are recognized as ours, used by one run at a time, and written atomically."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from ofdmloc._files.storage import blaming, write_atomically
from ofdmloc._model.errors import InputError

FORMAT_VERSION = 1
SETTINGS_FILE = "settings.json"

# The workers of a killed run may hold its lock for a moment longer.
_LOCK_WAIT_S = 2
# What a kill in the middle of `write_atomically` leaves.
_DRAFTS = ".ofdmloc-*.tmp"


@contextmanager
def claimed(
    folder: Path,
    kind: str,
    contents: dict[str, Any] | None = None,
    differences: Callable[[dict[str, Any]], list[str]] = lambda stored: [],
) -> Iterator[None]:
    """Hold a folder that is new, empty, or the same kind of study with the same settings.

    Args:
        contents: what a new folder's settings file holds beside the format and its version.
        differences: what sets a stored settings file apart from this run.
    """
    from filelock import FileLock, Timeout

    try:
        _check(folder, kind, differences)
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock", timeout=_LOCK_WAIT_S):
            if not _check(folder, kind, differences):
                header = {"format": f"ofdmloc {kind}", "version": FORMAT_VERSION}
                write_json(folder / SETTINGS_FILE, header | (contents or {}))
            for draft in [*folder.glob(_DRAFTS), *folder.glob(f"blocks/{_DRAFTS}")]:
                draft.unlink()
            yield
    except Timeout:
        raise InputError(
            f"Another run is writing to {folder}. Wait for it, or use another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot use {error.filename or folder}: {error.strerror or error}. "
            "Results already written are kept. Mend that and run again, or use another folder."
        ) from None


def write_file(path: Path, write: Callable[[BinaryIO], None]) -> None:
    with blaming(path):
        write_atomically(path, write)


def write_text(path: Path, text: str) -> None:
    write_file(path, lambda file: file.writelines([text.encode()]))


def write_json(path: Path, value: object) -> None:
    write_text(path, json.dumps(value, indent=2) + "\n")


def _check(folder: Path, kind: str, differences: Callable[[dict[str, Any]], list[str]]) -> bool:
    """Whether the folder already holds this study. One that holds anything else is refused."""
    path = folder / SETTINGS_FILE
    if not path.exists():
        names = sorted(item.name for item in folder.iterdir()) if folder.exists() else []
        if visible := [name for name in names if not name.startswith(".")]:
            raise InputError(
                f"{folder} holds {visible[0]} and no {SETTINGS_FILE}, so it is not the folder of "
                f"an ofdmloc {kind}. Use a new or empty folder."
            )
        return False
    try:
        stored = json.loads(path.read_bytes())
        is_ours = stored["format"] == f"ofdmloc {kind}"
        is_newer = is_ours and stored["version"] > FORMAT_VERSION
        found = differences(stored) if is_ours and not is_newer else []
    except (ValueError, LookupError, TypeError):
        is_ours = False
    if not is_ours:
        raise InputError(
            f"{path} is damaged, or not that of an ofdmloc {kind}. Use a new or empty folder."
        )
    if is_newer:
        raise InputError(
            f"{path} has format version {stored['version']}, but this release reads up to "
            f"{FORMAT_VERSION}. Upgrade ofdmloc."
        )
    if found:
        raise InputError(
            f"{folder} holds a {kind} with other settings: {'; '.join(found)}. "
            "Repeat those settings to resume it, or use another folder."
        )
    return True
