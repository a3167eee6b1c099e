"""`follow` and `track`: from fixes or frames to where their transmitters are."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ofdmloc._exchange.in_process import locate
from ofdmloc._files.calibration_file import as_calibration
from ofdmloc._files.storage import FilePath, blaming
from ofdmloc._model.calibration import Calibration
from ofdmloc._model.degrees import to_degrees
from ofdmloc._model.errors import InputError
from ofdmloc._model.fix import Fix
from ofdmloc._model.frame import Frame
from ofdmloc._track.clue import Clue, FixDict, clue_from
from ofdmloc._track.motion import WALKING_TO_DRIVING, steady_motion
from ofdmloc._track.smoothing import smoothed
from ofdmloc._track.tracker import Step, Tracker

_MAX_ACCELERATION_MPS2 = 1e4
_MAX_INTERVAL_S = 1e6
_OF_THE_FIX = ("position_m", "uncertainty_m", "error_m")


@dataclass(frozen=True)
class TrackPoint:
    """Where a track puts the transmitter at the time of one frame.

    Attributes:
        track: counted from 0. None until three fixes agree.
        uncertainty_m: the root-mean-square error that it expects of itself.
        fix_used: false if the frame's fix was refused, and the track went on without it.
        fix: of this frame alone.
        error_m: None unless the truth is known.
    """

    track: int | None
    time_s: float
    position_m: tuple[float, ...]
    velocity_mps: tuple[float, ...]
    uncertainty_m: float
    covariance_m2: tuple[tuple[float, ...], ...]
    fix_used: bool
    fix: Fix
    position_deg: tuple[float, ...] | None = None
    error_m: float | None = None
    _row: FixDict = field(default_factory=dict, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """As `ofdmloc track --json` gives it."""
        return dict(self._row)


def track(
    frames: Iterable[Frame | Fix],
    method: str | None = None,
    transport: str | None = None,
    *,
    calibration: Calibration | FilePath | None = None,
    acceleration_mps2: float | None = None,
    interval_s: float | None = None,
    smooth: bool = False,
) -> list[TrackPoint]:
    """Follow the transmitters of frames, or of their fixes, given in order of time.

    Args:
        method, transport, calibration: as for `locate`.
        acceleration_mps2: how much the velocity typically changes in a second, on each axis.
            By default the track finds out, for anything from walking to driving.
        interval_s: the time from one frame to the next, in place of their own times.
        smooth: also use the frames after each.

    >>> from ofdmloc import simulate
    >>> walk = (simulate(seed=i, ue_position_m=(i / 20, 0), time_s=i / 20) for i in range(60))
    >>> round(track(walk)[-1].velocity_mps[0])
    1
    """
    clocks = None if calibration is None else as_calibration(calibration)
    fixes: list[Fix] = []

    def rows() -> Iterator[FixDict]:
        for index, item in enumerate(frames):
            if not isinstance(item, Frame | Fix):
                raise InputError(f"{item!r:.60} is no Frame or Fix. Read files with load_frames.")
            if interval_s is not None:
                item = replace(item, time_s=nth_time_s(index, interval_s))
            if isinstance(item, Frame):
                fixes.append(locate(clocks.applied(item) if clocks else item, method, transport))
                yield row_of(fixes[-1], item)
            else:
                fixes.append(item)
                yield item.to_dict()

    followed = list(follow(rows(), acceleration_mps2=acceleration_mps2, smooth=smooth))
    return [
        TrackPoint(
            row["track"],
            row["time_s"],
            tuple(row["position_m"]),
            tuple(row["velocity_mps"]),
            row["uncertainty_m"],
            tuple(map(tuple, row["covariance_m2"])),
            row["fix_used"],
            fix,
            tuple(row["position_deg"]) if "position_deg" in row else None,
            row.get("error_m"),
            row,
        )
        for row, fix in zip(followed, fixes, strict=True)
    ]


def nth_time_s(index: int, interval_s: float) -> float:
    if not 0 < interval_s <= _MAX_INTERVAL_S:
        raise InputError(
            f"interval_s is {interval_s!r}, but it should be over 0, up to {_MAX_INTERVAL_S:g}."
        )
    return index * interval_s


def row_of(fix: Fix, frame: Frame) -> dict[str, Any]:
    """The fix as `follow` takes it, with what else its frame knows of the transmitter."""
    offset_hz = frame.carrier_offset_hz
    return fix.to_dict() | ({} if offset_hz is None else {"carrier_offset_hz": offset_hz})


def follow(
    fixes: Iterable[FixDict],
    *,
    acceleration_mps2: float | None = None,
    smooth: bool = False,
    refuse: Callable[[InputError], None] | None = None,
) -> Iterator[dict[str, Any]]:
    """Each of `Fix.to_dict()`, with the track's position in place of its own, as soon as it comes.

    Args:
        smooth: wait for the last fix, and use all for each.
        refuse: is told of a fix that cannot be followed, and the rest go on. By default it raises.
    """
    if acceleration_mps2 is not None and not 0 <= acceleration_mps2 <= _MAX_ACCELERATION_MPS2:
        raise InputError(
            f"acceleration_mps2 is {acceleration_mps2!r}, but it should be from 0 to "
            f"{_MAX_ACCELERATION_MPS2:g}. A walker has about 0.5, and a car 3."
        )
    modes = WALKING_TO_DRIVING if acceleration_mps2 is None else steady_motion(acceleration_mps2)
    steps = map(Tracker(modes).step, _clues(fixes, refuse))
    return map(_row, smoothed(list(steps), modes) if smooth else steps)


def _clues(fixes: Iterable[FixDict], refuse: Callable[[InputError], None] | None) -> Iterator[Clue]:
    last = None
    for index, fix in enumerate(fixes):
        name = fix.get("file") if isinstance(fix, Mapping) else None
        try:
            with blaming(f"Fix {index}" if name is None else f"{name!s:.200}"):
                last = clue_from(fix, last)
        except InputError as error:
            if refuse is None:
                raise
            refuse(error)
        else:
            yield last


def _row(step: Step) -> dict[str, Any]:
    fix, d = step.clue.fix, len(step.doubt_m2)
    mean, spread = step.states.moments
    own_m = np.array(fix["position_m"], np.float64)
    position_m, velocity_mps = own_m.copy(), np.zeros(len(own_m))
    position_m[:d], velocity_mps[:d] = step.clue.origin_m[:d] + mean[:d], mean[d:]
    covariance_m2 = np.zeros(np.shape(fix["covariance_m2"]))
    covariance_m2[:d, :d] = spread[:d, :d] + step.doubt_m2
    places_m = [fix["position_m"], *(fix.get("alternatives_m") or [])]
    places_m.sort(key=lambda place: math.dist(place, position_m))
    row = {
        **fix,
        "track": step.number,
        "position_m": position_m.tolist(),
        "velocity_mps": velocity_mps.tolist(),
        "uncertainty_m": math.sqrt(covariance_m2.trace()),
        "covariance_m2": covariance_m2.tolist(),
        "alternatives_m": [] if step.settled else places_m[1:],
        "fix_used": step.used,
        **{f"fix_{key}": fix[key] for key in _OF_THE_FIX if key in fix},
    }
    row.pop("peak_covariance_m2", None)
    if fix.get("true_position_m") is not None:
        row["error_m"] = math.dist(fix["true_position_m"], position_m)
    if fix.get("position_deg") is not None:
        # East and north at the fix are those of the origin, to a part in 6,000 a kilometer.
        latitude, longitude, height_m = (*fix["position_deg"], 0.0)[:3]
        row["position_deg"] = list(to_degrees(position_m - own_m, (latitude, longitude, height_m)))
    return row
