"""What every kind of file shares: bounded reading, atomic writing, a version, a name in errors."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ofdmloc._model.errors import InputError
from ofdmloc._model.limits import check_limit

FilePath = str | os.PathLike[str]


@contextmanager
def blaming(name: FilePath) -> Iterator[None]:
    """Begin any refusal with the file's name."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{os.fspath(name)}: {error}") from None


def read_bytes(path: FilePath, limit: int) -> bytes:
    way_out = "Is it the right file? Save only what is needed."
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            check_limit("bytes", size, limit, way_out)
            content = file.read(size or limit + 1)  # A pipe has no size.
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"It cannot be read: {_reason(error)}. Check the path.") from None
    check_limit("bytes", len(content), limit, way_out)
    return content


def write_atomically(path: FilePath, write: Callable[[BinaryIO], None]) -> None:
    """Leave either the whole new file, or whatever was there before."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".ofdmloc-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            try:
                write(file)
                file.flush()
                os.fsync(file.fileno())
                file.close()
                draft.replace(target)
            finally:
                file.close()
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"It cannot be written: {_reason(error)}. Choose a folder that exists and has room."
        ) from None


def check_version(found: object, newest: int) -> None:
    if isinstance(found, bool) or found not in range(1, newest + 1):
        raise InputError(
            f"format_version is {found!r:.20}, but this release reads versions up to {newest}. "
            "Upgrade ofdmloc, or correct that key."
        )


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
