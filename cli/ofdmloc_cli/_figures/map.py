"""The console's map as a figure: for each frame, the scene and a close-up of the fixes."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ofdmloc._files import blaming, write_atomically
from ofdmloc_cli._figures.style import method_style
from ofdmloc_cli._output import FixDict, plain

_SHADES = LinearSegmentedColormap.from_list("likelihood", ["#fafbfd", "#9dbbdb"])
_ROW_INCHES = (12.0, 4.6)
_DOTS_PER_INCH = 130
_ORIGIN = (0.0, 0.0)


def save_map(frames: Sequence[Sequence[FixDict]], path: Path) -> None:
    """A row for each frame's fixes, of which the first has `surface` and `scene`."""
    figure = draw_map(frames)
    write = partial(figure.savefig, format=path.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings(), blaming(path):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A file's name may be in any script.
        write_atomically(path, write)


def draw_map(frames: Sequence[Sequence[FixDict]]) -> Figure:
    figure = Figure((_ROW_INCHES[0], _ROW_INCHES[1] * len(frames)), layout="compressed")
    rows = figure.subplots(len(frames), 2, squeeze=False)
    for (wide, zoom), fixes in zip(rows, frames, strict=True):
        _draw_scene(wide, fixes)
        _draw_close_up(zoom, fixes)
    return figure


def _draw_scene(panel: Axes, fixes: Sequence[FixDict]) -> None:
    shaded, scene = fixes[0], fixes[0]["scene"]
    _shade(panel, shaded["surface"]["wide"], _ORIGIN, sharpness=1)
    center, radius = scene["center_m"][:2], scene["radius_m"]
    panel.add_patch(Circle(center, radius, fill=False, color="0.6", linestyle=":"))
    nodes = np.array(scene["node_positions_m"])[:, :2]
    for node, (x, y) in enumerate(nodes):
        lost = node in shaded["nodes_missing"]
        color, marker, label = ("#c0362c", "x", f"{node} lost") if lost else ("#12805c", "1", node)
        panel.plot(x, y, marker, color=color, markersize=10, markeredgewidth=1.8)
        panel.annotate(
            str(label), (x, y), (0, 7), textcoords="offset points", ha="center", color=color
        )
    _mark(panel, fixes, _ORIGIN)
    half = 1.14 * max(radius, np.abs(nodes - center).max())
    panel.set(xlim=(center[0] - half, center[0] + half), ylim=(center[1] - half, center[1] + half))
    name = plain(shaded["file"]) if "file" in shaded else f"Seed {shaded['seed']}"
    panel.set_title(name if len(name) <= 44 else f"…{name[-43:]}", loc="left", parse_math=False)


def _draw_close_up(panel: Axes, fixes: Sequence[FixDict]) -> None:
    shaded, grid = fixes[0], fixes[0]["surface"]["zoom"]
    origin = shaded.get("true_position_m", shaded["position_m"])[:2]
    _shade(panel, grid, origin, sharpness=6)
    _mark(panel, fixes, origin)
    for fix in fixes:
        x, y = np.subtract(fix["position_m"][:2], origin)
        color = method_style(fix["method"])["color"]
        panel.add_patch(Circle((x, y), fix["uncertainty_m"], fill=False, color=color))
    panel.set_xlim(grid["x_m"][0] - origin[0], grid["x_m"][-1] - origin[0])
    panel.set_ylim(grid["y_m"][0] - origin[1], grid["y_m"][-1] - origin[1])
    reference = "transmitter" if "true_position_m" in shaded else "fix"
    panel.set_title(f"Close up, relative to the {reference}", loc="left")
    panel.legend(
        title=f"Shading: likelihood of {shaded['method']}\nCircles: expected error",
        loc="upper left",
        bbox_to_anchor=(1.02, 1),
        alignment="left",
        frameon=False,
    )


def _shade(panel: Axes, grid: Mapping[str, Any], origin: Sequence[float], sharpness: float) -> None:
    """A `sharpness` above 1 keeps the broad foot of a peak pale."""
    x_m, y_m = np.subtract(grid["x_m"], origin[0]), np.subtract(grid["y_m"], origin[1])
    style: dict[str, Any] = {"cmap": _SHADES, "norm": PowerNorm(sharpness), "rasterized": True}
    panel.pcolormesh(x_m, y_m, np.array(grid["values"]), shading="gouraud", **style)
    panel.set(aspect="equal", xlabel="x (m)", ylabel="y (m)", facecolor=_SHADES(0))


def _mark(panel: Axes, fixes: Sequence[FixDict], origin: Sequence[float]) -> None:
    if "true_position_m" in fixes[0]:
        x, y = np.subtract(fixes[0]["true_position_m"][:2], origin)
        panel.plot(x, y, "k+", markersize=16, label="transmitter")
    for fix in fixes:
        label = f"{fix['method']} over {fix['transport']}"
        if "error_m" in fix:
            label += f": {fix['error_m']:.3f} m off"
        style = method_style(fix["method"])
        style.update(linestyle="none", markersize=8, markeredgecolor="white", markeredgewidth=0.6)
        x, y = np.subtract(fix["position_m"][:2], origin)
        panel.plot(x, y, label=label, **style)
