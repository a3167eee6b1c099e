"""How far a fix can be trusted: its uncertainty, and the warnings that go with it."""

import math
from functools import lru_cache

import numpy as np

from ofdmloc._fuse.estimate import Estimate, Problem
from ofdmloc._model.layout import Layout
from ofdmloc._model.types import RealArray

_FALSE_ALARM_RATE = 1e-3
_SIGMAS = 3.0
# Mirror images are told apart by ranges; nodes this flat, in cells, leave those within a lobe.
_FLAT_CELLS = 1.0


def assess(estimate: Estimate, problem: Problem) -> tuple[float, tuple[str, ...]]:
    """The RMS error that the fix expects of itself, and what is wrong with it."""
    layout = problem.layout
    position = estimate.point[: layout.dimensions].tolist()
    variance = sum(estimate.covariance.diagonal()[: layout.dimensions].tolist())
    uncertainty_m = math.sqrt(max(variance, 0.0))
    warnings = []

    mirror = _mirror_image(estimate.point, problem, uncertainty_m)
    if mirror is not None:
        shape = "on a line" if layout.dimensions == 2 else "in a plane"
        place = ", ".join(f"{value:.2f}" for value in layout.position_at(mirror))
        warnings.append(
            f"Mirror solution: the nodes lie {shape}, so ({place}) fits as well. "
            "Add a node off it, or keep the scene to one side."
        )
        uncertainty_m = math.hypot(uncertainty_m, math.dist(position, mirror) / math.sqrt(2))

    if max(map(abs, position)) >= layout.scene_radius_m:
        warnings.append(
            "Edge of the search: the peak is at or past the edge of the scene, so the transmitter "
            "may be outside it. Enlarge scene_radius_m or move scene_center_m."
        )

    if 2 * layout.scene_radius_m > layout.unambiguous_range_m:
        warnings.append(
            f"Beyond the unambiguous range: the scene is {2 * layout.scene_radius_m:.4g} m across, "
            f"but the pilots repeat every {layout.unambiguous_range_m:.4g} m. "
            "Space them closer, or shrink the scene."
        )

    if estimate.strength < _noise_ceiling(len(problem.nodes), _independent_trials(layout)):
        warnings.append(
            "No signal: noise alone could give a peak this high, so the position may be anywhere. "
            "Raise the SNR, or check the pilots and the scene."
        )
        uncertainty_m = max(uncertainty_m, layout.scene_radius_m)

    return uncertainty_m, tuple(warnings)


def _independent_trials(layout: Layout) -> float:
    """About two to a resolution cell on each axis of the search."""
    trials = (1 + 4 * layout.scene_radius_m / layout.resolution_m) ** layout.dimensions
    return float(trials if layout.transmit_time_known else trials * 2 * layout.index_span)


@lru_cache(maxsize=256)
def _noise_ceiling(nodes: int, trials: float) -> float:
    """Under noise alone, the strength at one point is a sum of `nodes` unit exponentials."""
    from scipy.special import gammainccinv

    return float(gammainccinv(nodes, _FALSE_ALARM_RATE / trials))


@lru_cache(maxsize=64)
def _flattest_direction(offsets: bytes, dimensions: int) -> tuple[RealArray, float, float]:
    """The normal of the line or plane that fits the nodes, its offset, and their RMS distance."""
    nodes = np.frombuffer(offsets).reshape(-1, dimensions)
    middle = nodes.mean(axis=0)
    spreads, directions = np.linalg.eigh((nodes - middle).T @ (nodes - middle) / len(nodes))
    normal = directions[:, 0]
    return normal, float(normal @ middle), math.sqrt(max(spreads[0], 0.0))


def _mirror_image(point: RealArray, problem: Problem, uncertainty_m: float) -> RealArray | None:
    """The fix's reflection in the nodes, if it is in the scene and its ranges are as good."""
    layout = problem.layout
    dimensions = layout.dimensions
    normal, offset, thickness_m = _flattest_direction(problem.node_offsets_m.tobytes(), dimensions)
    if thickness_m > _FLAT_CELLS * layout.resolution_m:
        return None
    height = float(point[:dimensions] @ normal) - offset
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
