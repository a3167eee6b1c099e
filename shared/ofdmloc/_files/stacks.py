"""Many frames in one file: `times_s` counts them, and some keys gain a first axis."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ofdmloc._files import values
from ofdmloc._files.assemble import MAX_TIME_S, assemble
from ofdmloc._files.keys import mention_misspellings
from ofdmloc._files.npz import Stored
from ofdmloc._files.storage import blaming
from ofdmloc._model.errors import InputError
from ofdmloc._model.frame import Frame

# Assembles one frame, so that a bad one need not end its file.
Pending = Callable[[], Frame]


def unstack(stored: Mapping[str, NDArray[Any] | Stored], names: Sequence[str]) -> Iterator[Pending]:
    """Each frame in turn. Only one frame of a `Stored` array is in memory at a time."""
    mention_misspellings(tuple(names))
    times = _whole(stored["times_s"]) if "times_s" in stored else np.empty(0)
    count = times.size
    if count:
        times = values.shaped("times_s", values.numeric("times_s", times), (count,), "it is a list")
        times = values.real("times_s", times, -MAX_TIME_S, MAX_TIME_S)
    each = {key: iter(one) for key, one in stored.items() if _is_stacked(key, one.shape, count)}
    shared = {key: _whole(one) for key, one in stored.items() if key not in each}
    offsets = shared.get("carrier_offset_hz", np.empty(0))
    if offsets.size == count:
        each["carrier_offset_hz"] = iter(offsets.ravel())
    if count <= 1:
        yield partial(assemble, shared, names)
        return

    def frame(index: int, own: dict[str, NDArray[Any]]) -> Frame:
        with blaming(f"frame {index} (counted from 0)"):
            return assemble(shared | own | {"times_s": times[index : index + 1]}, names)

    for index in range(count):
        yield partial(frame, index, {key: np.asarray(next(one)) for key, one in each.items()})


def _is_stacked(key: str, shape: tuple[int, ...], count: int) -> bool:
    if count <= 1 or 0 in shape:
        return False
    if key.endswith("observations"):
        if shape[:1] != (count,):
            raise InputError(
                f"{key} has shape {shape}, but times_s lists {count} frames. "
                f"Give it a first axis of {count}."
            )
        return True
    # These may also be given once for all frames.
    axes = {"true_position_m": 2, "noise_variance": 2, "data_symbols": 3}
    long_axes = [size for size in shape if size > 1]
    return len(long_axes) == axes.get(key) and shape[0] == count


def _whole(array: NDArray[Any] | Stored) -> NDArray[Any]:
    return array.whole() if isinstance(array, Stored) else array
