"""`calibrate`: from frames that were sent at known places to each node's delay."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ofdmloc._fuse.estimate import Problem
from ofdmloc._fuse.ranging import Excess, measure_excess, wrapped
from ofdmloc._model.calibration import PPB, Calibration, NodeClock
from ofdmloc._model.degrees import refuse_place_in_degrees
from ofdmloc._model.errors import InputError
from ofdmloc._model.frame import Frame, observation_of
from ofdmloc._model.layout import SPEED_OF_LIGHT_M_S, Layout, checked_position
from ofdmloc._model.plan import Plan
from ofdmloc._model.types import BoolArray, RealArray
from ofdmloc._report.evidence import whiten
from ofdmloc._track.clock_fit import Lines, Readings, drifts, fit_lines

_MOST_LISTED = 10
# Frames whose times spread less than this, RMS, set no bound on a drift that is worth stating.
_ONE_BURST_S = 0.03


@dataclass(frozen=True, eq=False)
class Sighting:
    """What is kept of one frame."""

    layout: Layout
    time_s: float | None
    excess: Excess


def calibrate(
    frames: Iterable[Frame], at_m: Sequence[float] | None = None, *, drift: bool = True
) -> Calibration:
    """Measure each node's delay of clock and cable, in frames that were sent from known places.

    Args:
        frames: of the same nodes, with `true_position_m`. Their `node_delays_s` play no part.
        at_m: where all of them were sent from, in place of `true_position_m`.
        drift: also fit each node's drift, if the frames have times.

    >>> from ofdmloc import Scenario, simulate
    >>> late = Scenario(clock_offsets_s=[0, 0, 300e-9, 0, 0])
    >>> calibration = calibrate(simulate(late, seed=seed) for seed in range(10))
    >>> round(1e9 * (calibration.nodes[2].delay_s - calibration.nodes[0].delay_s))
    300
    """
    sightings: list[Sighting] = []
    for frame in [frames] if isinstance(frames, Frame) else frames:
        sightings.append(sight(frame, at_m, sightings[0] if sightings else None))
    return calibration_from(sightings, drift)


def sight(frame: Frame, at_m: Sequence[float] | None, first: Sighting | None) -> Sighting:
    """Measure one frame, which must have the nodes of the first."""
    if not isinstance(frame, Frame):
        raise InputError(f"{frame!r:.60} is no Frame. Read files with load_frames first.")
    layout = frame._layout
    if first is not None and not _alike(layout, first.layout):
        raise InputError(
            "This frame has other nodes, or another subcarrier spacing, than the first. "
            "Calibrate one testbed at a time."
        )
    sent_m = frame.true_position_m if at_m is None else checked_position("at_m", at_m, layout)
    if sent_m is None:
        raise InputError(
            "The frame does not say where it was sent from. Give it true_position_m, or give "
            "the place of all frames as --at X,Y (in Python, at_m)."
        )
    if at_m is not None and layout.origin_deg:
        refuse_place_in_degrees("The place", sent_m, layout.origin_deg)
    nodes = [whiten(observation_of(frame, node), layout) for node in range(layout.nodes)]
    plan = Plan("robust", "raw", layout.data_symbols, layout.subcarriers)
    excess = measure_excess(nodes, sent_m, Problem(layout, plan, tuple(range(layout.nodes))))
    if not layout.transmit_time_known:
        excess = replace(excess, common_variance_m2=math.inf)
    return Sighting(layout if first is None else first.layout, frame.time_s, excess)


def _alike(one: Layout, other: Layout) -> bool:
    return (
        one.node_positions_m.shape == other.node_positions_m.shape
        and np.allclose(one.node_positions_m, other.node_positions_m, rtol=0, atol=1e-3)
        and math.isclose(one.period_m, other.period_m)
    )


def calibration_from(sightings: Sequence[Sighting], drift: bool) -> Calibration:
    if not sightings:
        raise InputError("There is no frame to calibrate from. Give some; ten are plenty.")
    readings, middle_s, scale_s = _readings(sightings)
    lines, parameters, variances = _fit(readings, drift and scale_s > 0)
    calibrated = lines.fitted
    if calibrated[:-1].sum() < 2:
        raise InputError(
            "No two nodes heard the frames and agreed on them, so nothing can be calibrated. "
            "Check the frames' format and places, or raise the SNR."
        )
    if scale_s < _ONE_BURST_S and not parameters[1].any():
        variances[1] = 0
    in_ppb = 1 / (PPB * (scale_s or 1.0))
    (delays, slopes), sigmas = parameters, np.sqrt(variances)
    columns = np.array([delays, sigmas[0], in_ppb * slopes, in_ppb * sigmas[1]])
    *rows, (_, common_s, _, common_ppb) = (columns.T / SPEED_OF_LIGHT_M_S).tolist()
    positions = map(tuple, sightings[0].layout.node_positions_m.tolist())
    rejected = tuple(np.flatnonzero(~lines.kept.any(axis=1)).tolist())
    heard = np.isfinite(readings.variances_m2)
    return Calibration(
        tuple(
            NodeClock(position, *row) if known else NodeClock(position)
            for position, row, known in zip(positions, rows, calibrated[:-1], strict=True)
        ),
        time_s=middle_s,
        jitter_s=math.sqrt(lines.jitter_m2) / SPEED_OF_LIGHT_M_S,
        common_uncertainty_s=common_s if calibrated[-1] else math.inf,
        common_drift_uncertainty_ppb=common_ppb if calibrated[-1] else 0.0,
        frames_rejected=rejected,
        warnings=tuple(_warnings(lines, heard, rejected)),
    )


def _fit(readings: Readings, with_drift: bool) -> tuple[Lines, RealArray, RealArray]:
    """The lines; each clock's (2, N) delay and drift; and the (2, N) variances of their errors."""
    steady = fit_lines(readings, with_drift=False)
    none = np.zeros(len(steady.fitted))
    unseen = none
    if with_drift:
        lines = fit_lines(readings, with_drift=True)
        # A clock that was read at one time alone has no drift to show.
        times = readings.times[:, None]
        timed = (lines.kept & (times > np.where(lines.kept, times, np.inf).min(axis=0))).any(axis=0)
        drifting = drifts(steady, lines, readings)
        lines = replace(lines, kept=lines.kept & timed)
        parameters, own = _from_zero(lines, readings), _own_covariances(lines)
        if drifting:
            # The file has no place for a correlation of delay and drift: this bounds its effect.
            correlation = np.abs(own[0, 1]) / np.sqrt(np.maximum(own[0, 0] * own[1, 1], 1e-300))
            return lines, parameters, (1 + correlation) * np.array([own[0, 0], own[1, 1]])
        # No drift is applied, but one that is too small to see would add up in time.
        unseen = own[1, 1] + parameters[1] ** 2
        unseen = np.where(timed, unseen, unseen.max())
    parameters = np.array([_from_zero(steady, readings)[0], none])
    return steady, parameters, np.array([_own_covariances(steady)[0, 0], unseen])


def _readings(sightings: Sequence[Sighting]) -> tuple[Readings, float, float]:
    """With the transmitter as the last clock; and the middle and RMS spread of the times."""
    values_m = np.array([[*one.excess.ranges_m, 0.0] for one in sightings])
    variances_m2 = np.array([one.excess.variances_m2 for one in sightings])
    # Never quite 0, which would leave the weights no precision.
    least_m2 = 1e-3 * variances_m2.min(axis=1)
    common_m2 = np.maximum([one.excess.common_variance_m2 for one in sightings], least_m2)
    variances_m2 = np.column_stack([variances_m2, common_m2])
    known_s = [one.time_s for one in sightings if one.time_s is not None]
    times_s = np.array(known_s) if len(known_s) == len(sightings) else np.zeros(len(sightings))
    middle_s = round(float(times_s.mean()), 6)
    scale_s = float(times_s.std()) if np.ptp(times_s) else 0.0
    times = (times_s - middle_s) / (scale_s or 1.0)
    return Readings(values_m, variances_m2, times, sightings[0].layout.period_m), middle_s, scale_s


def _from_zero(lines: Lines, readings: Readings) -> RealArray:
    """(K, N) counted from the transmitter's clock if that was seen, or else from the mean."""
    used = lines.fitted
    anchor = -1 if used[-1] else int(used.argmax())
    parameters = lines.parameters - lines.parameters[:, [anchor]]
    parameters[0] = wrapped(parameters[0], readings.period_m)
    if used.any() and not used[-1]:
        parameters -= parameters[:, used].mean(axis=1, keepdims=True)
    return np.asarray(parameters * used)


def _own_covariances(lines: Lines) -> RealArray:
    """(K, K, N) independent errors of each clock, whose differences best match the fit's.

    This is the "N-cornered hat": with C centered over the clocks, each has
    (C_nn - trace C / (N (N - 1))) N / (N - 2). It may find one clock perfect beside much worse
    ones, so each is given half of C_nn at least.
    """
    used = np.flatnonzero(lines.fitted)
    count, terms = len(used), len(lines.parameters)
    own = np.zeros((terms, terms, len(lines.kept.T)))
    if count < 2:
        return own
    centering = np.eye(count) - 1 / count
    blocks = lines.covariance[:, used][..., used].transpose(0, 2, 1, 3)
    centered = np.diagonal(centering @ blocks @ centering, axis1=2, axis2=3)
    if count == 2:
        own[..., used] = 2 * centered
        return own
    shared = centered.sum(axis=2, keepdims=True) / (count * (count - 1))
    hat = (centered - shared) * count / (count - 2)
    floor = centered / 2
    excess, axes = np.linalg.eigh((hat - floor).T)
    own[..., used] = floor + ((axes * np.maximum(excess, 0)[:, None]) @ axes.mT).T
    return own


def _warnings(lines: Lines, heard: BoolArray, rejected: Sequence[int]) -> Iterable[str]:
    calibrated = lines.fitted
    for node in np.flatnonzero(~calibrated[:-1]).tolist():
        cause = (
            "too few of its ranges agree. Check its clock's lock, its position and its view"
            if heard[:, node].any()
            else "it heard none of the frames. Send some from nearer to it"
        )
        yield f"Node {node} is not calibrated: {cause}."
    if heard[:, -1].any() and not calibrated[-1]:
        yield (
            "The frames disagree about the transmit time, so only the differences between the "
            "delays are calibrated. Set transmit_time_known to false."
        )
    if rejected:
        listed = ", ".join(map(str, rejected[:_MOST_LISTED])) + ", ..." * (
            len(rejected) > _MOST_LISTED
        )
        yield (
            f"Left out {len(rejected)} of {len(heard)} frames, as unheard or as contradicting the "
            f"rest: {listed} (counted from 0)."
        )
    if lines.jitter_m2:
        yield (
            f"The ranges scatter by {math.sqrt(lines.jitter_m2):.2g} m more than noise explains, "
            "which every fix's uncertainty will count. Check the places, and look for echoes or "
            "for clocks that wander."
        )
