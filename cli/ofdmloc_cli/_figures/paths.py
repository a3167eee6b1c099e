"""The figure of `track --plot`: the whole site, and the paths close up."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ofdmloc._files import blaming, write_atomically
from ofdmloc._model import RealArray
from ofdmloc._track import by_track
from ofdmloc_cli._output import FixDict

_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DOTS_PER_INCH = 130


def save_paths(rows: Sequence[FixDict], nodes_m: RealArray, path: Path) -> None:
    figure = draw_paths(rows, nodes_m)
    write = partial(figure.savefig, format=path.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
    with matplotlib.rc_context({"pdf.fonttype": 42}), blaming(path):
        write_atomically(path, write)


def draw_paths(rows: Sequence[FixDict], nodes_m: RealArray) -> Figure:
    figure = Figure((9.6, 5.5), layout="constrained")
    site, close = figure.subplots(1, 2)
    for panel, title in ((site, "The site"), (close, "The tracks")):
        _draw(panel, rows, nodes_m)
        panel.set(title=title, xlabel="x (m)", ylabel="y (m)", aspect="equal")
        panel.grid(color="0.9", linewidth=0.6)
        panel.set_axisbelow(True)
    for index, place in enumerate(nodes_m[:, :2].tolist()):
        site.annotate(str(index), place, xytext=(5, 5), textcoords="offset points", fontsize=8)
    _frame(site, np.vstack([nodes_m[:, :2], _plane(rows, "fix_position_m").T]))
    followed = [row for row in rows if row["track"] is not None and row["fix_used"]] or rows
    _frame(close, np.hstack([_plane(followed, k) for k in ("position_m", "fix_position_m")]).T)
    figure.legend(
        *site.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    return figure


def _draw(panel: Axes, rows: Sequence[FixDict], nodes_m: RealArray) -> None:
    panel.plot(*nodes_m.T[:2], "^", color="black", label="Nodes")
    for used, marker, color, label in (
        (True, ".", "0.65", "Fixes"),
        (False, "x", "#882255", "Refused fixes"),
    ):
        if chosen := [row for row in rows if row["fix_used"] == used]:
            places = _plane(chosen, "fix_position_m")
            panel.plot(*places, marker, color=color, markersize=4, label=label)
    for (number, own), color in zip(by_track(rows).items(), cycle(_COLORS)):
        name = f"Track {number}" if number < len(_COLORS) else None
        # The dot marks where the track ends.
        places = _plane(own, "position_m")
        panel.plot(*places, "-o", markevery=[-1], color=color, linewidth=1.5, label=name)
    if known := [row for row in rows if "true_position_m" in row]:
        places = _plane(known, "true_position_m")
        panel.plot(*places, ".", color="black", markersize=1.5, label="Truth", zorder=1.9)


def _plane(rows: Sequence[FixDict], key: str) -> RealArray:
    """(2, rows) x and y."""
    return np.array([row[key][:2] for row in rows]).T


def _frame(panel: Axes, points_m: RealArray) -> None:
    """Show a square around (K, 2) points."""
    x, y = (points_m.min(axis=0) + points_m.max(axis=0)) / 2
    reach_m = max(0.55 * float(np.ptp(points_m, axis=0).max()), 0.01)
    panel.set(xlim=(x - reach_m, x + reach_m), ylim=(y - reach_m, y + reach_m))
