"""What a client needs to draw a fix: the scene, and the objective over it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ofdmloc._fix import Fix
from ofdmloc._fuse import Fused
from ofdmloc._layout import Layout
from ofdmloc._methods import method_named
from ofdmloc._plan import Plan
from ofdmloc_cpu._requests import Surface

_UNCERTAINTIES_IN_ZOOM = 4
_ERRORS_IN_ZOOM = 1.5
_LEAST_ZOOM_M = 1e-6
_WORK_OF_A_JSON_NUMBER = 10_000


def scene_of(layout: Layout) -> dict[str, Any]:
    return {
        "node_positions_m": layout.node_positions_m.tolist(),
        "center_m": layout.scene_center_m.tolist(),
        "radius_m": layout.scene_radius_m,
    }


def surface_work(surface: Surface | None, plan: Plan, layout: Layout) -> int:
    """The paper's search scores each grid point once, which gives the work of one point."""
    if surface is None:
        return 0
    search = method_named(plan.method).work(layout, replace(plan, search="paper"))
    per_point = search // layout.grid_points + 20 * layout.nodes * layout.subcarriers
    return (surface.points**2 + surface.zoom_points**2) * max(per_point, _WORK_OF_A_JSON_NUMBER)


def drawing(fused: Fused, fix: Fix, surface: Surface | None) -> dict[str, Any]:
    """The fields that `surface` adds to an answer."""
    if surface is None:
        return {}
    layout = fused.problem.layout
    reach_m = max(
        _UNCERTAINTIES_IN_ZOOM * fix.uncertainty_m,
        _ERRORS_IN_ZOOM * (fix.error_m or 0),
        _LEAST_ZOOM_M,
    )
    zoom_m = surface.zoom_radius_m or min(reach_m, layout.scene_radius_m)
    grids = {
        "wide": _grid(fused, tuple(layout.scene_center_m), layout.scene_radius_m, surface.points),
        "zoom": _grid(fused, fix.position_m, zoom_m, surface.zoom_points),
    }
    return {"surface": grids, "scene": scene_of(layout)}


def _grid(
    fused: Fused, center_m: tuple[float, ...], radius_m: float, points: int
) -> dict[str, Any]:
    offsets_m = np.linspace(-radius_m, radius_m, points)
    x_m, y_m = center_m[0] + offsets_m, center_m[1] + offsets_m
    values = np.nan_to_num(fused.surface(x_m, y_m))
    return {"x_m": x_m.tolist(), "y_m": y_m.tolist(), "values": values.tolist()}
