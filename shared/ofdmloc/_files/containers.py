"""Files of named arrays. The content, not the name, says what kind of file it is."""

from ofdmloc._files.keys import Arrays, Wanted, damaged
from ofdmloc._files.mat5 import HEADER_BYTES, read_mat5
from ofdmloc._files.mat73 import read_mat73
from ofdmloc._files.npz import read_npz
from ofdmloc._model.errors import InputError


def read_arrays(content: bytes, wanted: Wanted) -> tuple[Arrays, list[str]]:
    """The wanted arrays of an .npz or a .mat, and the names of all that it holds."""
    if content.startswith(b"PK"):
        return read_npz(content, wanted)
    match content[HEADER_BYTES - 4 : HEADER_BYTES]:
        case b"\x00\x01IM":
            return read_mat5(content, "<", wanted)
        case b"\x01\x00MI":
            return read_mat5(content, ">", wanted)
        case b"\x00\x02IM" | b"\x02\x00MI":
            return read_mat73(content, wanted)
    if b"MATLAB".startswith(content[:6]):
        raise damaged("The file", "its header is cut short" if content else "it is empty")
    if content.startswith(b"\x93NUMPY"):
        raise InputError("It is a single .npy array. Save all of the keys with numpy.savez.")
    raise InputError(
        "It is neither an .npz nor a .mat of version 5 to 7.3. Save the keys with numpy.savez, "
        "or with save(..., '-v7') in MATLAB or Octave."
    )
