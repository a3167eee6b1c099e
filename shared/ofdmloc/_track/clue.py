"""A fix as a track sees it: the places that it may mean, and how likely it is to mean none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ofdmloc._model.errors import InputError
from ofdmloc._model.limits import MAX_COORDINATE_M, MAX_TIME_S
from ofdmloc._model.types import RealArray
from ofdmloc._track.motion import Mixture

FixDict = Mapping[str, Any]

_MOST_ALTERNATIVES = 8
_FINEST_M = 1e-5
# Errors have heavier tails than a Gaussian, and more so near the noise.
_TAIL_VARIANCE = 6.0
_TAIL_SHARE = 0.02
_FAINT_TAIL_SHARE = 0.4
# One fix in a hundred is of something else, somewhere within this distance.
_STRAY_SHARE = 0.01
_STRAY_REACH_M = 30.0


@dataclass(frozen=True, eq=False)
class Clue:
    """Attributes:
    places: of the d coordinates that were searched, counted from `origin_m`, the first fix.
    stray: the density of its place, if it is not of the transmitter in question.
    faint: it may be a peak of the noise.
    stated_m2: (d, d) the fix's own covariance, every doubt included.
    lasting_m2: (d, d) its share from clocks and echoes, which many fixes do not average out.
    """

    fix: FixDict
    time_s: float
    origin_m: RealArray
    places: Mixture
    stray: float
    faint: bool
    ambiguous: bool
    stated_m2: RealArray
    lasting_m2: RealArray
    carrier_offset_hz: float | None


def clue_from(fix: FixDict, last: Clue | None) -> Clue:
    """Read a fix that follows the last one. It may be anything that JSON can hold."""
    if not isinstance(fix, Mapping):
        raise InputError(f"It is {fix!r:.60}. Give it as `locate` does.")
    if fix.get("time_s") is None:
        raise InputError(
            "It has no time. Give the frames times_s, or the time between them as --interval-s "
            "(in Python, interval_s)."
        )
    time_s = float(_numbers(fix, "time_s", (), MAX_TIME_S))
    if last is not None and time_s < last.time_s:
        raise InputError(
            f"It goes back in time, to before {last.time_s:.12g} s. Give the frames in their order."
        )
    position = _numbers(fix, "position_m", last.origin_m.shape if last else (-1,))
    if len(position) not in (2, 3):
        raise InputError(f"position_m has {len(position)} coordinates. Give 2 or 3.")
    origin_m = last.origin_m if last else position
    searched = len(last.stated_m2) if last else None
    stated = _covariance(fix, "covariance_m2", len(position), searched)
    d = len(stated)
    peak = stated
    if fix.get("peak_covariance_m2"):
        peak = _covariance(fix, "peak_covariance_m2", len(position), d)
    others: RealArray = np.empty((0, len(position)))
    if fix.get("alternatives_m"):
        others = _numbers(fix, "alternatives_m", (-1, len(position)))[:_MOST_ALTERNATIVES]
    for key in ("position_deg", "true_position_m"):
        if fix.get(key) is not None:
            _numbers(fix, key, position.shape)
    codes = fix.get("warning_codes") or []
    if not isinstance(codes, list | tuple):
        raise InputError("warning_codes should be a list of words.")
    faint = "no_signal" in codes
    # Doubts about which peak is meant say nothing of how sharp that peak is. What else widens the
    # fix's covariance is an error of clocks or echoes.
    apart = (others - position)[:, :d]
    lasting = _positive(stated - peak - apart.T @ apart / 2, 0.0) * (not faint)
    sharp = peak + lasting

    # Another peak's shape is not known: take it as round, and as wide as this one's widest.
    shapes = np.array([sharp, *[np.linalg.eigvalsh(sharp)[-1] * np.eye(d)] * len(others)])
    means = (np.vstack([position, others]) - origin_m)[:, :d]
    tail = _FAINT_TAIL_SHARE if faint else _TAIL_SHARE
    places = Mixture(
        np.repeat([1 - tail, tail], len(means)) / len(means),
        np.vstack([means, means]),
        np.concatenate([shapes, _TAIL_VARIANCE * shapes]),
    )
    # A faint fix is as likely noise as not, and then anywhere within its uncertainty.
    reach_m = math.sqrt(stated.trace())
    if not faint:
        reach_m = max(reach_m, 10 * math.sqrt(sharp.trace()), _STRAY_REACH_M)
    stray = (1.0 if faint else _STRAY_SHARE) / (2 * reach_m) ** d
    offset_hz = fix.get("carrier_offset_hz")
    if offset_hz is not None:
        offset_hz = None if faint else float(_numbers(fix, "carrier_offset_hz", ()))
    ambiguous = len(others) > 0
    return Clue(fix, time_s, origin_m, places, stray, faint, ambiguous, stated, lasting, offset_hz)


def _numbers(
    fix: FixDict, key: str, shape: tuple[int, ...], greatest: float = MAX_COORDINATE_M
) -> RealArray:
    """A key's finite numbers. A size of -1 stands for any."""
    try:
        array = np.array(fix[key]).astype(np.float64, casting="safe")
    except (KeyError, TypeError, ValueError):
        array = np.array(np.nan)
    fits = array.ndim == len(shape) and all(
        wanted in (-1, size) for wanted, size in zip(shape, array.shape, strict=True)
    )
    if not fits or not np.all(np.abs(array) <= greatest):
        raise InputError(f"{key} is {fix.get(key)!r:.60}. Give it as `locate` does, for all fixes.")
    return array


def _covariance(fix: FixDict, key: str, coordinates: int, d: int | None = None) -> RealArray:
    """Of the coordinates that were searched: a height that was given has no variance."""
    matrix = _numbers(fix, key, (-1, -1), 1e300)
    if matrix.shape not in ((2, 2), (coordinates, coordinates)) or len(matrix) < (d or 0):
        raise InputError(f"{key} has shape {matrix.shape}, but the fix has {coordinates} numbers.")
    d = d or (3 if len(matrix) == 3 and matrix[2, 2] > 0 else 2)
    matrix = np.clip(matrix[:d, :d], -(MAX_COORDINATE_M**2), MAX_COORDINATE_M**2)
    return _positive(matrix, max(_FINEST_M**2, 1e-10 * matrix.trace()))


def _positive(matrix: RealArray, least: float) -> RealArray:
    variances, axes = np.linalg.eigh(matrix)
    return np.asarray((axes * np.maximum(variances, least)) @ axes.T)
