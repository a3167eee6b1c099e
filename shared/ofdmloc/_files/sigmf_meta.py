"""SigMF metadata: what the samples are, and when, where and at which center each was taken."""

import json
import math
import re
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from fractions import Fraction
from typing import Any

from ofdmloc._files.samples import Capture, Recording, Span, part_type
from ofdmloc._files.text import decode
from ofdmloc._model.errors import InputError
from ofdmloc._model.limits import MAX_COORDINATE_M, MAX_NODES
from ofdmloc._observe.radio.matching import whole_samples_s

MAX_META_BYTES = 2**26
TRUTH_KEY = "ofdmloc:true_position_m"

_DATETIME = re.compile(
    r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d):([0-5]\d|60)(?:[.,](\d{1,30}))?(Z|[+-]\d\d:?\d\d)?Z?",
    re.ASCII | re.IGNORECASE,
)

Fields = Mapping[str, Any]


@dataclass(frozen=True)
class Reading:
    """What the user says of recordings, in place of what they say themselves.

    Attributes:
        center_hz: of the signal, if a recorder was tuned off it.
        same_start: core:datetime is ignored.
    """

    sample_rate_hz: float | None = None
    sample_type: str | None = None
    center_hz: float | None = None
    same_start: bool = False

    def __post_init__(self) -> None:
        for key, low in (("sample_rate_hz", 1), ("center_hz", -1e13)):
            _number({key: getattr(self, key)}, key, low, 1e13)
        if self.sample_type is not None:
            part_type(self.sample_type)


def parse_json(content: bytes, part: str) -> Fields:
    """A JSON object that has this part."""
    try:
        parsed = json.loads(decode(content))
    except InputError:
        raise InputError("It is not text, or is cut short. SigMF metadata is JSON.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"It is truncated, or is not valid JSON ({error!s:.100}). Mend or copy it again."
        ) from None
    if not isinstance(parsed, dict) or not isinstance(parsed.get(part), dict):
        raise InputError(f'It has no "{part}" object, so it is not SigMF. Is it the right file?')
    return parsed


def described(name: str, meta: Fields, data: Span, reading: Reading) -> Recording:
    """A bare file has the metadata {"global": {}}."""
    whole = meta["global"]
    sample_type = reading.sample_type or whole.get("core:datatype")
    rate_hz = reading.sample_rate_hz or _number(whole, "core:sample_rate", 1, 1e13)
    if sample_type is None or rate_hz is None:
        lacking = {"--sample-type": sample_type, "--sample-rate-hz": rate_hz}
        raise InputError(
            "It does not say what its samples are (core:datatype, core:sample_rate). Give "
            f"{' and '.join(flag for flag, value in lacking.items() if value is None)}."
        )
    channels = _whole(whole, "core:num_channels", 1, MAX_NODES) or 1
    width = 2 * part_type(sample_type).itemsize * channels
    listed = _objects(meta, "captures") or [{}]
    starts = [_whole(capture, "core:sample_start") or 0 for capture in listed]
    if starts != sorted(starts):
        raise InputError("Its captures are not in order of core:sample_start. Sort them.")
    # Indices count from core:offset, though some writers count from the file's start.
    offset = _whole(whole, "core:offset") or 0
    offset *= offset <= starts[0]
    starts = [start - offset for start in starts]
    headers = [_whole(capture, "core:header_bytes") or 0 for capture in listed]
    size = data.size - sum(headers) - (_whole(whole, "core:trailing_bytes") or 0)
    annotations = _objects(meta, "annotations")
    _check_length(size, width, sample_type, starts[-1], annotations, offset)
    times_s, start_ns = _times(listed, starts, rate_hz, reading.same_start)
    captures, center_hz, skipped = [], None, 0
    for index, end in enumerate([*starts[1:], size // width]):
        center_hz = _number(listed[index], "core:frequency", -1e13, 1e13) or center_hz
        start, skipped = starts[index], skipped + headers[index]
        if end > start:
            captures.append(
                Capture(skipped + start * width, end - start, times_s[index], center_hz)
            )
    digest = whole.get("core:sha512")
    return Recording(
        *(name, data, str(sample_type), rate_hz, channels, tuple(captures), start_ns),
        position_deg=_position_deg(
            listed[0].get("core:geolocation") or whole.get("core:geolocation")
        ),
        sha512=digest.lower() if isinstance(digest, str) else None,
        truths=_truths(annotations, starts, times_s, offset, rate_hz),
    )


def _check_length(
    size: int, width: int, sample_type: str, last_start: int, annotations: list[Fields], offset: int
) -> None:
    if size <= 0:
        raise InputError("It holds no samples: its data is empty or truncated. Record it again.")
    if size % width:
        raise InputError(
            f"Its {size:,} bytes of data are no whole number of {sample_type} samples, at {width} "
            "bytes for all channels. It is truncated, or its type or channels are mislabeled."
        )
    marked = (_whole(annotation, "core:sample_start") or 0 for annotation in annotations)
    reach = max(last_start, max(marked, default=0) - offset)
    if reach > size // width:
        raise InputError(
            f"Its metadata speaks of sample {reach:,}, but its data has {size // width:,} of "
            f"{sample_type}. It is truncated, or its type or channels are mislabeled."
        )


def _times(
    listed: list[Fields], starts: list[int], rate_hz: float, same_start: bool
) -> tuple[list[float], int | None]:
    """Each capture's start, from the recording's; and that one in nanoseconds since 1970.

    core:global_index counts lost samples exactly, so it goes before core:datetime.
    """
    times_s: list[float] = []
    origin: Fraction | None = None
    lost, finest_s = Fraction(0), 1.0
    base = (_whole(listed[0], "core:global_index") or starts[0]) - starts[0]
    for index, (capture, start) in enumerate(zip(listed, starts, strict=True)):
        counted, before = _whole(capture, "core:global_index"), lost
        stamp = None if same_start else _datetime(capture.get("core:datetime"))
        finest_s = min(finest_s, stamp[1] if stamp else 1.0)
        if counted is not None and index:
            lost = Fraction(counted - base - start)
        elif stamp and origin is not None:
            gap_s = float(stamp[0] - origin - (start + lost) / Fraction(rate_hz))
            if abs(gap_s) > max(finest_s, 1e-9):
                lost += Fraction(whole_samples_s(gap_s, rate_hz) * rate_hz)
        if lost < before:
            raise InputError(
                f"Capture {index} starts before the one before it ends, by core:global_index or "
                "core:datetime. If the times are a computer's, not a radio's, add --same-start."
            )
        times_s.append(float((start + lost) / Fraction(rate_hz)))
        if stamp and origin is None:
            origin = stamp[0] - Fraction(times_s[-1])
    if origin is None:
        return times_s, None
    start_ns = round(origin * 10**9)
    return [time_s + float(origin - Fraction(start_ns, 10**9)) for time_s in times_s], start_ns


def _datetime(text: object) -> tuple[Fraction, float] | None:
    """Exact seconds since 1970, and the worth of the last digit."""
    if text is None:
        return None
    try:
        if not (match := _DATETIME.fullmatch(str(text).strip())):
            raise ValueError
        day, minute, second, digits, zone = match.groups("")
        moment = datetime.fromisoformat(f"{day}T{minute}{zone.upper() or 'Z'}")
        seconds = round((moment - datetime(1970, 1, 1, tzinfo=UTC)).total_seconds()) + int(second)
    except (ValueError, OverflowError):
        raise InputError(
            f"core:datetime is {text!r:.60}, which is not like 2025-01-31T12:00:00.000000125Z. "
            "Mend it, or add --same-start."
        ) from None
    return seconds + Fraction(int(digits or 0), 10 ** len(digits)), 10.0 ** -len(digits)


def _position_deg(place: object) -> tuple[float, ...] | None:
    """GeoJSON puts longitude first. Recorders without a GPS fix write all sorts of things."""
    point = _point(place.get("coordinates")) if isinstance(place, dict) else None
    return None if point is None else (point[1], point[0], *point[2:])


def _truths(
    annotations: list[Fields], starts: list[int], times_s: list[float], offset: int, rate_hz: float
) -> tuple[tuple[float, tuple[float, ...]], ...]:
    truths = []
    for annotation in annotations:
        if point := _point(annotation.get(TRUTH_KEY)):
            sample = (_whole(annotation, "core:sample_start") or 0) - offset
            index = max(bisect_right(starts, sample) - 1, 0)
            truths.append((times_s[index] + (sample - starts[index]) / rate_hz, point))
    return tuple(sorted(truths))


def _point(value: object) -> tuple[float, ...] | None:
    if not isinstance(value, list) or len(value) not in (2, 3):
        return None
    sound = all(isinstance(item, int | float) and abs(item) <= MAX_COORDINATE_M for item in value)
    return tuple(map(float, value)) if sound else None


def _objects(meta: Fields, key: str) -> list[Fields]:
    listed = meta.get(key) or []
    if not isinstance(listed, list) or not all(isinstance(item, dict) for item in listed):
        raise InputError(f'Its "{key}" should be a list of objects, as SigMF has it.')
    return listed


def _number(fields: Fields, key: str, low: float, high: float) -> float | None:
    """Some recorders write numbers as text."""
    if (value := fields.get(key)) is None:
        return None
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not low <= number <= high:
        raise InputError(f"{key} is {value!r:.40}, but should be from {low:g} to {high:g}.")
    return number


def _whole(fields: Fields, key: str, low: int = 0, high: float = 2**64) -> int | None:
    number = _number(fields, key, low, high)
    if number is not None and not number.is_integer():
        raise InputError(f"{key} is {number:g}, but should be a whole number.")
    exact = fields.get(key)
    return exact if isinstance(exact, int) or number is None else int(number)
