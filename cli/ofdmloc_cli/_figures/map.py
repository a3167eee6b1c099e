"""The console's map as a figure: for each file, the scene and a close-up of the fixes."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse

from ofdmloc._files import blaming, write_atomically
from ofdmloc_cli._figures.style import method_style
from ofdmloc_cli._output import FixDict, error_ellipse, plain

_SHADES = LinearSegmentedColormap.from_list("likelihood", ["#fafbfd", "#9dbbdb"])
_ROW_INCHES = (12.0, 4.6)
_DOTS_PER_INCH = 130
_ORIGIN = (0.0, 0.0)
_MAX_ELLIPSES = 100


def save_map(frames: Sequence[Sequence[FixDict]], path: Path) -> None:
    """A row for each file's fixes. The first has `scene`, and `surface` if all are of one frame."""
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
        (_draw_close_up if "surface" in fixes[0] else _draw_all_frames)(zoom, fixes)
    return figure


def _draw_scene(panel: Axes, fixes: Sequence[FixDict]) -> None:
    first, scene = fixes[0], fixes[0]["scene"]
    _shade(panel, first.get("surface", {}).get("wide"), _ORIGIN, sharpness=1)
    center, radius = scene["center_m"][:2], scene["radius_m"]
    panel.add_patch(Circle(center, radius, fill=False, color="0.6", linestyle=":"))
    nodes = np.array(scene["node_positions_m"])[:, :2]
    for node, (x, y) in enumerate(nodes):
        fault = _fault_of(node, fixes)
        color, marker = ("#c0362c", "x") if fault else ("#12805c", "1")
        panel.plot(x, y, marker, color=color, markersize=10, markeredgewidth=1.8)
        place: dict[str, Any] = {"textcoords": "offset points", "ha": "center"}
        panel.annotate(f"{node}{fault}", (x, y), (0, 7), color=color, **place)
    _mark(panel, fixes, _ORIGIN)
    others = [place for fix in fixes for place in fix.get("alternatives_m", ())]
    shown = [*nodes, *(point[:2] for point in (*others, *(fix["position_m"] for fix in fixes)))]
    half = 1.14 * max(radius, np.abs(np.subtract(shown, center)).max())
    panel.set(xlim=(center[0] - half, center[0] + half), ylim=(center[1] - half, center[1] + half))
    name = plain(first["file"]) if "file" in first else f"Seed {first.get('seed')}"
    if "time_s" in first and "file" not in first:
        name = f"Frame at {first['time_s']:.6f} s"
    panel.set_title(name if len(name) <= 44 else f"…{name[-43:]}", loc="left", parse_math=False)


def _fault_of(node: int, fixes: Sequence[FixDict]) -> str:
    for key, word in (("nodes_missing", "lost"), ("nodes_rejected", "rejected")):
        if count := sum(node in fix.get(key, ()) for fix in fixes):
            return f" {word}" if count == len(fixes) else f" {word} in {count} of {len(fixes)}"
    return ""


def _draw_close_up(panel: Axes, fixes: Sequence[FixDict]) -> None:
    shaded, grid = fixes[0], fixes[0]["surface"]["zoom"]
    origin = shaded.get("true_position_m", shaded["position_m"])[:2]
    _shade(panel, grid, origin, sharpness=6)
    _mark(panel, fixes, origin)
    _outline(panel, fixes, origin)
    panel.set_xlim(grid["x_m"][0] - origin[0], grid["x_m"][-1] - origin[0])
    panel.set_ylim(grid["y_m"][0] - origin[1], grid["y_m"][-1] - origin[1])
    reference = "transmitter" if "true_position_m" in shaded else "fix"
    panel.set_title(f"Close up, relative to the {reference}", loc="left")
    _explain(panel, f"Shading: likelihood of {shaded['method']}\nEllipses: expected error")


def _draw_all_frames(panel: Axes, fixes: Sequence[FixDict]) -> None:
    """Around the fixes that have no warning, so that a wild one does not shrink the rest."""
    _shade(panel, None, _ORIGIN, sharpness=1)
    _mark(panel, fixes, _ORIGIN)
    _outline(panel, fixes[:: 1 + len(fixes) // _MAX_ELLIPSES], _ORIGIN)
    sound = [fix for fix in fixes if not fix.get("warning_codes")]
    sound = sound if 2 * len(sound) >= len(fixes) else list(fixes)
    points = np.array([fix["position_m"][:2] for fix in sound])
    center = (points.min(axis=0) + points.max(axis=0)) / 2
    half = 0.55 * np.ptp(points, axis=0).max() + 2 * np.median([f["uncertainty_m"] for f in sound])
    panel.set(xlim=(center[0] - half, center[0] + half), ylim=(center[1] - half, center[1] + half))
    panel.set_title(f"Close up: {len({fix['time_s'] for fix in fixes}):,} frames", loc="left")
    _explain(panel, "Ellipses: expected error")


def _outline(panel: Axes, fixes: Sequence[FixDict], origin: Sequence[float]) -> None:
    """A round ellipse has the uncertainty for its radius."""
    for fix in fixes:
        x, y = np.subtract(fix["position_m"][:2], origin)
        along, across, angle_deg = error_ellipse(fix)
        style = {
            "color": method_style(fix["method"])["color"],
            "alpha": max(0.2, len(fixes) ** -0.3),
        }
        sides = (2 * np.sqrt(2) * along, 2 * np.sqrt(2) * across)
        panel.add_patch(Ellipse((x, y), *sides, angle=angle_deg, fill=False, **style))


def _explain(panel: Axes, title: str) -> None:
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "alignment": "left"}
    panel.legend(title=title, frameon=False, **place)


def _shade(
    panel: Axes, grid: Mapping[str, Any] | None, origin: Sequence[float], sharpness: float
) -> None:
    """A `sharpness` above 1 keeps the broad foot of a peak pale."""
    if grid is not None:
        x_m, y_m = np.subtract(grid["x_m"], origin[0]), np.subtract(grid["y_m"], origin[1])
        style: dict[str, Any] = {"cmap": _SHADES, "norm": PowerNorm(sharpness), "rasterized": True}
        panel.pcolormesh(x_m, y_m, np.array(grid["values"]), shading="gouraud", **style)
    panel.set(aspect="equal", xlabel="x (m)", ylabel="y (m)", facecolor=_SHADES(0))


def _mark(panel: Axes, fixes: Sequence[FixDict], origin: Sequence[float]) -> None:
    def draw(points: Iterable[Sequence[float]], label: str, **style: Any) -> None:
        if places := [point[:2] for point in points]:
            style.update(label=label, linestyle="none")
            panel.plot(*np.subtract(places, origin).T, **style)

    truths = {tuple(fix["true_position_m"]) for fix in fixes if "true_position_m" in fix}
    draw(truths, "transmitter", color="k", marker="+", markersize=16 if len(truths) < 3 else 6)
    series: dict[tuple[str, str, bool], list[FixDict]] = {}
    for fix in fixes:
        key = fix["method"], fix["transport"], bool(fix.get("warning_codes"))
        series.setdefault(key, []).append(fix)
    for (method, transport, warned), alike in series.items():
        style = method_style(method) | {"markersize": 8 if len(alike) == 1 else 5}
        rim = "#c0362c" if warned else "white" if len(alike) == 1 else "none"
        edge = {"markeredgecolor": rim, "markeredgewidth": 1.4 if warned else 0.6}
        label = f"{method} over {transport}{_errors(alike)}{_warnings(alike)}"
        draw((fix["position_m"] for fix in alike), label, **style, **edge)
        others = (place for fix in alike for place in fix.get("alternatives_m", ()))
        draw(others, f"also fits {method}", markerfacecolor="none", **style)


def _errors(fixes: Sequence[FixDict]) -> str:
    errors_m = [fix["error_m"] for fix in fixes if "error_m" in fix]
    if not errors_m:
        return ""
    rms_m = np.sqrt(np.mean(np.square(errors_m)))
    return f": {rms_m:.3f} m off" + " (RMS)" * (len(errors_m) > 1)


def _warnings(fixes: Sequence[FixDict]) -> str:
    codes = Counter(code for fix in fixes for code in fix.get("warning_codes", ()))
    return "".join(f"\nwarning: {plain(code)}" for code, _ in codes.most_common(3))
