"""A script: `hdf5_to_npz.py SECONDS MAX_BYTES MARKER,... KEY...` with a -v7.3 file as its input.

It prints a line once it has started, a line of JSON on what it found, then the keys as an .npz.
It imports nothing of ofdmloc, to start quickly.
"""

import faulthandler
import io
import json
import math
import sys
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

_MAX_NAMES = 1000


class _RefusalError(Exception):
    """Its argument is the verdict to print."""


def _members(group: Any) -> dict[str, Any]:
    """Links are left out, since they can lead to other files."""
    names = [name for name in list(group)[:_MAX_NAMES] if isinstance(name, str) and name[0] != "#"]
    return {
        name: group[name]
        for name in names
        if isinstance(group.get(name, getlink=True), h5py.HardLink)
    }


def _matlab_class(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", b"")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)


def _fields(members: dict[str, Any], markers: list[str]) -> dict[str, Any]:
    """Of the one struct that is meant, if any. Sparse matrices and objects are groups too."""
    if members.keys() & markers:
        return {}
    structs = {
        name: _members(item)
        for name, item in members.items()
        if isinstance(item, h5py.Group) and _matlab_class(item) == "struct"
    }
    if len(structs) > 1:
        structs = {name: fields for name, fields in structs.items() if fields.keys() & markers}
    if len(structs) > 1:
        raise _RefusalError({"structs": list(structs)})
    return next(iter(structs.values()), {})


def _unpacked_bytes(key: str, item: Any) -> int:
    if not isinstance(item, h5py.Dataset):
        raise _RefusalError({"key": key, "holds": "a struct or a sparse matrix"})
    if item.external or item.is_virtual:
        raise _RefusalError({"key": key, "holds": "a reference to another file"})
    parts = [item.dtype[name] for name in item.dtype.names or ()] or [item.dtype]
    if _matlab_class(item) in ("char", "string") or any(part.kind not in "biufc" for part in parts):
        raise _RefusalError({"key": key, "holds": "text, a cell array or an object"})
    # A chunk is inflated whole, however little of it is used.
    count = max(math.prod(item.shape), math.prod(item.chunks or ()))
    return int(count * max(item.dtype.itemsize, 8 if item.dtype.names else 1))


def _numbers(dataset: Any) -> NDArray[Any]:
    if dataset.attrs.get("MATLAB_empty", 0):  # It then holds its own dimensions.
        return np.empty(0)
    stored = np.asarray(dataset[()])
    if stored.dtype.names:
        values = stored["real"].astype(np.promote_types(stored.dtype["real"], np.complex64))
        values.imag = stored["imag"]
        stored = values
    return stored.view(stored.dtype.str).T  # MATLAB's axes are stored last to first.


def _convert(
    content: bytes, max_bytes: int, markers: list[str], keys: list[str]
) -> tuple[dict[str, Any], list[str]]:
    with h5py.File(io.BytesIO(content), "r") as file:
        members = _members(file)
        members |= _fields(members, markers)
        wanted = {key: members[key] for key in keys if key in members}
        total = 0
        for key, item in wanted.items():
            total += _unpacked_bytes(key, item)
            if total > max_bytes:
                raise _RefusalError({"key": key, "bytes": min(total, 10**300)})
        return {key: _numbers(item) for key, item in wanted.items()}, list(members)


def _main(seconds: str, max_bytes: str, markers: str, *keys: str) -> None:
    print("started", flush=True)
    # This watchdog needs no interpreter lock, and works even if the parent is gone.
    faulthandler.dump_traceback_later(float(seconds), exit=True)
    arrays: dict[str, Any] = {}
    try:
        content = sys.stdin.buffer.read()
        arrays, names = _convert(content, int(max_bytes), markers.split(","), list(keys))
        verdict: dict[str, Any] = {"names": names}
    except _RefusalError as refusal:
        verdict = refusal.args[0]
    except Exception as error:  # h5py maps the library's errors to many kinds.
        verdict = {"damaged": str(error)}
    print(json.dumps(verdict), flush=True)
    archive = io.BytesIO()
    np.savez(archive, **arrays)
    sys.stdout.buffer.write(archive.getbuffer())


if __name__ == "__main__":
    _main(*sys.argv[1:])
