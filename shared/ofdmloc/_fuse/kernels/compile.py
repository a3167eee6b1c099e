"""How kernels are compiled and cached."""

import hashlib
import os
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Serial and without the GIL, so that threads run fixes side by side. No assumption that numbers
# are finite, and a division by zero gives infinity as in NumPy.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


def _sources_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


_DIGEST = _sources_digest()


def _private_temporary_folder() -> str | None:
    """A cache holds code that will be run, so only a folder that no one else can write will do."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir(), f"ofdmloc-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    private = stat.S_ISDIR(status.st_mode) and not status.st_mode & 0o077
    return str(folder) if private and status.st_uid == os.getuid() else None


def _cache_for(function: Callable[..., Any]) -> Any:
    """numba tries NUMBA_CACHE_DIR, the package's folder and the user's cache; we add one more."""
    try:
        return caching.FunctionCache(function)
    except RuntimeError:
        fallback = _private_temporary_folder()
    if fallback is None or fallback == numba.config.CACHE_DIR:
        return caching.NullCache()
    numba.config.CACHE_DIR = fallback
    return _cache_for(function)


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the result on disk wherever that is possible."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = cache = _cache_for(function)
    index = getattr(cache, "_cache_file", None)
    if index is not None:
        # numba watches only the function's own file, but kernels take in code from each other.
        index._source_stamp = _DIGEST
    return cast(_Function, dispatcher)


def helper(function: _Function) -> _Function:
    """Compile as part of each kernel that calls it."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(forceinline=True, **options)(function))
