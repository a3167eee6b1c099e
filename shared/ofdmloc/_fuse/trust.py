"""How far a fix can be trusted: its uncertainty, and the warnings that go with it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ofdmloc._fuse.estimate import Caution, Estimate, Problem
from ofdmloc._model.layout import Layout
from ofdmloc._model.sharing import loaded
from ofdmloc._model.types import RealArray

_FALSE_ALARM_RATE = 1e-3
_SIGMAS = 3.0
# Mirror images are told apart by ranges; nodes this flat, in cells, leave those within a lobe.
_FLAT_CELLS = 1.0
# Of the nodes' length: any thicker, and they are no line or plane, however wide a cell is.
_FLAT_SHARE = 1 / 3
_EDGE = Caution(
    "edge",
    "Edge of the search: the peak is at or past the edge of the scene, so the transmitter "
    "may be outside it. Enlarge scene_radius_m or move scene_center_m.",
)
_NO_SIGNAL = Caution(
    "no_signal",
    "No signal: noise alone could give a peak this high, so the position may be anywhere. "
    "Raise the SNR, or check the pilots and the scene.",
)


class Verdict(NamedTuple):
    """Attributes:
    covariance: (dimensions, dimensions) of the position's error.
    alternatives: other points that fit as well.
    """

    covariance: RealArray
    cautions: list[Caution]
    alternatives: list[RealArray]


def assess(estimate: Estimate, problem: Problem) -> Verdict:
    """Add what the geometry and the signal's strength say to what the estimate says of itself."""
    layout, axes = problem.layout, slice(problem.layout.dimensions)
    position, covariance = estimate.point[axes], estimate.covariance[axes, axes]
    peak = covariance if estimate.peak_covariance is None else estimate.peak_covariance[axes, axes]
    cautions, alternatives = [], []
    silent = estimate.strength < _noise_ceiling(len(problem.nodes), layout)

    if estimate.rejected and len(estimate.rejected) < len(problem.nodes):
        problem = problem.among(np.flatnonzero(~np.isin(problem.nodes, estimate.rejected)))
    mirror = _mirror_image(estimate.point, problem, peak)
    if mirror is not None:
        shape = "on a line" if layout.dimensions == 2 else "in a plane"
        height = "" if layout.dimensions == 2 else "give transmitter_height_m, "
        alternatives.append(mirror)
        cautions.append(
            Caution(
                "mirror",
                f"Mirror solution: the nodes lie {shape}, so {shown(layout.position_at(mirror))} "
                f"fits as well. Add a node off it, {height}or keep the scene to one side.",
            )
        )
    for rival in estimate.alternatives:
        if all(
            math.dist(rival[axes], known) > _SIGMAS * _size_m(peak)
            for known in (position, *alternatives)
        ):
            alternatives.append(rival[axes])
    if (rivals := alternatives[mirror is not None :]) and not silent:
        places = ", ".join(shown(layout.position_at(at)) for at in rivals)
        cautions.append(
            Caution(
                "alternative",
                f"Another place fits as well: {places}. "
                "Add a node, or shrink the scene to hold only one of them.",
            )
        )
    for offset in (rival - position for rival in alternatives):
        if (
            2 * np.trace(covariance - peak) < 0.99 * offset @ offset
        ):  # Unless it is counted already.
            covariance = covariance + np.outer(offset, offset) / 2

    if max(map(abs, position.tolist())) >= layout.scene_radius_m:
        cautions.append(_EDGE)
    if 2 * layout.scene_radius_m > layout.unambiguous_range_m:
        cautions.append(
            Caution(
                "range_ambiguity",
                f"Beyond the unambiguous range: the scene is {2 * layout.scene_radius_m:.4g} m "
                f"across, but the pilots repeat every {layout.unambiguous_range_m:.4g} m. "
                "Space them closer, or shrink the scene.",
            )
        )
    if silent:
        cautions.append(_NO_SIGNAL)
        lacking_m2 = max(layout.scene_radius_m**2 - float(np.trace(covariance)), 0.0)
        covariance = covariance + np.eye(len(position)) * lacking_m2 * (1 + 1e-12) / len(position)
    return Verdict(covariance, [*cautions, *estimate.cautions], alternatives)


def _size_m(covariance: RealArray) -> float:
    return math.sqrt(max(np.trace(covariance), 0.0))


def shown(position_m: RealArray) -> str:
    return f"({', '.join(f'{value:.2f}' for value in position_m)})"


@lru_cache(maxsize=16)
def _noise_ceiling(nodes: int, layout: Layout) -> float:
    """Under noise alone, the strength at one point is a sum of `nodes` unit exponentials."""
    # About two independent trials to a resolution cell on each axis of the search.
    trials = (1 + 4 * layout.scene_radius_m / layout.resolution_m) ** layout.dimensions
    trials *= 1 if layout.transmit_time_known else 2 * layout.index_span
    return float(loaded("scipy.special").gammainccinv(nodes, _FALSE_ALARM_RATE / trials))


@lru_cache(maxsize=64)
def _flattest_direction(offsets: bytes, dimensions: int) -> tuple[RealArray, float, float, float]:
    """The normal and offset of the line or plane that fits the nodes, and their RMS distance from
    it and along it."""
    nodes = np.frombuffer(offsets).reshape(-1, dimensions)
    middle = nodes.mean(axis=0)
    spreads, directions = np.linalg.eigh((nodes - middle).T @ (nodes - middle) / len(nodes))
    normal = directions[:, 0]
    return normal, float(normal @ middle), math.sqrt(max(spreads[0], 0.0)), spreads[-1] ** 0.5


def _mirror_image(point: RealArray, problem: Problem, covariance: RealArray) -> RealArray | None:
    """The fix's reflection in the nodes, if it is in the scene and its ranges are as good."""
    layout = problem.layout
    dimensions = layout.dimensions
    nodes = problem.node_offsets_m.tobytes()
    normal, offset, thickness_m, length_m = _flattest_direction(nodes, dimensions)
    if thickness_m > min(_FLAT_CELLS * layout.resolution_m, _FLAT_SHARE * length_m):
        return None
    height, uncertainty_m = float(point[:dimensions] @ normal) - offset, _size_m(covariance)
    # Among nodes that are not truly flat, a fix that is near their middle is only its own image.
    if 2 * abs(height) < _SIGMAS * uncertainty_m < thickness_m:
        return None
    image = point.copy()
    image[:dimensions] -= 2 * height * normal
    if np.abs(image[:dimensions]).max() > layout.scene_radius_m:
        return None
    mismatch = np.subtract(*problem.ranges_m(np.array([point, image])))
    if not layout.transmit_time_known:
        mismatch -= mismatch.mean()
    # N ranges of error s fix a position to dimensions * s / sqrt(N) at best.
    indistinct = np.sqrt(np.mean(mismatch**2)) <= _SIGMAS * uncertainty_m / dimensions + 1e-6
    return image[:dimensions] if indistinct else None
