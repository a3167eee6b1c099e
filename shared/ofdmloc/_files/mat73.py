"""MATLAB's -v7.3 files, which are HDF5.

A damaged file can crash or hang the HDF5 library, so a process of its own reads each one.
"""

import json
import subprocess
import sys
from pathlib import Path

from ofdmloc._files.keys import (
    FRAME,
    MAX_FRAME_BYTES,
    Arrays,
    Wanted,
    check_unpacked_size,
    damaged,
    not_numbers,
    several_structs,
)
from ofdmloc._files.npz import read_npz
from ofdmloc._model.errors import OfdmlocError

_SCRIPT = Path(__file__).with_name("hdf5_to_npz.py")
_BASE_SECONDS = 10
_BYTES_PER_SECOND = 5e6


def read_mat73(content: bytes, wanted: Wanted = FRAME) -> tuple[Arrays, list[str]]:
    """The wanted arrays, and the names of all that the file holds."""
    seconds = _BASE_SECONDS + len(content) / _BYTES_PER_SECOND
    arguments = [str(seconds), str(MAX_FRAME_BYTES), ",".join(wanted.markers), *wanted.keys]
    command = [sys.executable, "-P", str(_SCRIPT), *arguments]
    done = subprocess.run(command, input=content, capture_output=True, check=False)
    started, _, output = done.stdout.partition(b"\n")
    if not started:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise OfdmlocError(f"The reader of -v7.3 files did not start ({cause}). Reinstall h5py.")
    if done.returncode:
        raise damaged("The file", "the HDF5 library crashed or hung on it")
    line, _, archive = output.partition(b"\n")
    match json.loads(line):
        case {"damaged": cause}:
            raise damaged("The file", cause)
        case {"structs": names}:
            raise several_structs(names)
        case {"key": key, "holds": found}:
            raise not_numbers(key, found)
        case {"key": key, "bytes": size}:
            check_unpacked_size(key, size)
    return read_npz(archive, wanted)[0], json.loads(line)["names"]
