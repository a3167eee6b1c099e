"""What a client needs to draw a fix: the scene, and the objective over it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ofdmloc._fuse.fuse import Fused
from ofdmloc._model.layout import Layout
from ofdmloc._model.types import RealArray

_UNCERTAINTIES_IN_ZOOM = 4
_ERRORS_IN_ZOOM = 1.5
_LEAST_ZOOM_M = 1e-6


@dataclass(frozen=True)
class View:
    """Points on each axis of the scene's grid and of the close-up, and half the latter's side."""

    points: int = 48
    zoom_points: int = 24
    zoom_radius_m: float | None = None


def scene_of(layout: Layout) -> dict[str, Any]:
    return {
        "node_positions_m": layout.node_positions_m.tolist(),
        "center_m": layout.scene_center_m.tolist(),
        "radius_m": layout.scene_radius_m,
    }


def drawing(fused: Fused, view: View | None) -> dict[str, Any]:
    """The fields that a view adds to an answer."""
    if view is None:
        return {}
    fix, layout = fused.fix, fused.problem.layout
    reach_m = max(
        _UNCERTAINTIES_IN_ZOOM * fix.uncertainty_m,
        _ERRORS_IN_ZOOM * (fix.error_m or 0),
        _LEAST_ZOOM_M,
    )
    zoom_m = view.zoom_radius_m or min(reach_m, layout.scene_radius_m)
    grids = {
        "wide": _grid(fused, tuple(layout.scene_center_m), layout.scene_radius_m, view.points),
        "zoom": _grid(fused, fix.position_m, zoom_m, view.zoom_points),
    }
    return {"surface": grids, "scene": scene_of(layout)}


def _grid(
    fused: Fused, center_m: tuple[float, ...], radius_m: float, points: int
) -> dict[str, Any]:
    offsets_m = np.linspace(-radius_m, radius_m, points)
    x_m, y_m = center_m[0] + offsets_m, center_m[1] + offsets_m
    values = np.nan_to_num(_objective(fused, x_m, y_m))
    return {"x_m": x_m.tolist(), "y_m": y_m.tolist(), "values": values.tolist()}


def _objective(fused: Fused, x_m: RealArray, y_m: RealArray) -> RealArray:
    """(len(y_m), len(x_m)) the method's objective, at the fix's own height and delay."""
    center = fused.problem.layout.scene_center_m
    points = np.tile(fused.estimate.point, (len(x_m), 1))
    points[:, 0] = x_m - center[0]
    rows = []
    for y in y_m:
        points[:, 1] = y - center[1]
        rows.append(fused.estimate.score(fused.problem.ranges_m(points)))
    return np.array(rows)
