"""The keys of a frame file, and what the readers of its containers share."""

import difflib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from numpy.typing import NDArray

from ofdmloc._model.errors import InputError
from ofdmloc._model.limits import check_limit

FORMAT_VERSION = 2
# Room for the largest frame that the library takes, in double precision.
MAX_FRAME_BYTES = 2**29
_MAX_VARIABLES = 10_000
# Of a name to a key: a letter or a unit apart.
_MISSPELLED_LIKENESS = 0.88

Arrays = dict[str, NDArray[Any]]

MEANINGS = {
    "node_positions_m": "the nodes' coordinates, (N, 2) or (N, 3)",
    "subcarrier_spacing_hz": "one number",
    "pilots": "the pilots that were sent, (Q, P)",
    "pilot_observations": "the pilots as received, (N, Q, P)",
    "data_observations": "(N, Q, D), or an empty array for no data",
    "constellation_order": "the size of the data's square QAM, such as 64",
    "observations": "the resource grid as received, (N, Q, L)",
    "pilot_grid": "the pilots that were sent, (Q, L), with 0 where a symbol is not known",
    "subcarrier_indices": "signed integers, with 0 at the center frequency",
    "cyclic_prefix_s": "one number, or one for each symbol",
    "beacon_position_m": "the place of the beacon whose frame this file holds",
}
VERSION_1_KEYS = (
    "node_positions_m",
    "subcarrier_spacing_hz",
    "pilots",
    "pilot_observations",
    "data_observations",
    "constellation_order",
    "constellation_points",
    "scene_center_m",
    "scene_radius_m",
    "noise_variance",
    "channel_variance",
    "subcarrier_indices",
    "transmit_time_known",
    "detect_null_subcarriers",
    "data_symbols",
    "true_position_m",
    "format_version",
)
FRAME_KEYS = (
    *VERSION_1_KEYS,
    "observations",
    "pilot_grid",
    "node_positions_deg",
    "origin_deg",
    "transmitter_height_m",
    "node_delays_s",
    "times_s",
    "carrier_offset_hz",
    "beacon_position_m",
    "beacon_pilot_observations",
    "beacon_data_observations",
)


@dataclass(frozen=True)
class Wanted:
    """What to unpack from a file of arrays.

    Attributes:
        markers: the keys stand beside one of these, at the top of a .mat or in one struct.
    """

    keys: Sequence[str]
    markers: Sequence[str]


FRAME = Wanted(FRAME_KEYS, ("pilot_observations", "observations"))


def missing(key: str, names: Sequence[str], wanted: Wanted = FRAME) -> InputError:
    if key in names:
        return InputError(f"{key} is empty. It should hold {MEANINGS[key]}.")
    nearest = near_miss(key, names, wanted)
    hint = f" If that is {nearest!r:.80}, rename it." if nearest else ""
    return InputError(f"The key {key} is missing. Add it: {MEANINGS[key]}.{hint}")


def near_miss(key: str, names: Sequence[str], wanted: Wanted = FRAME) -> str | None:
    """The name in a file that may be a misspelling of the key."""
    extras = {name[:80].lower(): name for name in names[:1000] if name not in wanted.keys}
    return next((extras[name] for name in difflib.get_close_matches(key, extras, n=1)), None)


@lru_cache(maxsize=16)  # Said once for a folder of such files.
def mention_misspellings(names: tuple[str, ...]) -> None:
    """Other keys are allowed, so this is no error. But a delay that is ignored moves the fix."""
    absent = [key for key in FRAME_KEYS if key not in names]
    for name in (name[:80] for name in names[:1000] if name not in FRAME_KEYS):
        for key in difflib.get_close_matches(name.lower(), absent, 1, _MISSPELLED_LIKENESS):
            logging.getLogger("ofdmloc").warning(
                "A frame file's key %r is ignored. If that is %s, rename it.", name, key
            )


def several_structs(names: Sequence[str]) -> InputError:
    return InputError(
        f"The structs {names[0]!r:.70} and {names[1]!r:.70} could each be meant. "
        "Save each in a file of its own."
    )


def check_unpacked_size(key: str, total_bytes: int) -> None:
    check_limit(
        f"unpacked bytes (up to and with {key})",
        total_bytes,
        MAX_FRAME_BYTES,
        "Save a shorter frame, or save it in single precision.",
    )


def check_variable_count(count: int) -> None:
    check_limit("variables", count, _MAX_VARIABLES, "Save only the frame's keys.")


def not_numbers(key: str, found: str) -> InputError:
    return InputError(
        f"{key} holds {found}, not numbers. Save it as a plain numeric array, "
        "or leave the key out if it is optional."
    )


def damaged(part: str, cause: object) -> InputError:
    return InputError(f"{part} is truncated or damaged ({cause!s:.100}). Copy or save it again.")
