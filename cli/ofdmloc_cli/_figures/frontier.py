"""Error against bytes, with a panel for each SNR."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes

from ofdmloc import methods
from ofdmloc._methods import method_named
from ofdmloc._sweep import Row
from ofdmloc_cli._figures import canvas
from ofdmloc_cli._figures.style import method_style
from ofdmloc_cli._figures.sweep import BUDGET_STYLE

_PAPER_POINTS = (("pilot", "phi"), ("mml_fast", "raw"))
_NAMED_TRANSPORTS = ("peak", "equalized", "iq2", "phi", "iq8", "raw")
_PANELS_A_ROW = 3


def draw_frontier(rows: Sequence[Row], directions: str, whose: str, stem: Path) -> None:
    counted = "Uplink payload" if directions == "uplink" else "Payload up and down"
    counted += " (bytes, busiest node)" if whose == "node" else " (bytes, all nodes)"
    snrs_db = list(dict.fromkeys(row["snr_db"] for row in rows))
    columns = min(len(snrs_db), _PANELS_A_ROW)
    figure, axes = canvas.panels(-(-len(snrs_db) // columns), columns, (3.9, 3.9))
    for panel, snr_db in zip(axes, snrs_db, strict=False):
        _draw_panel(panel, [row for row in rows if row["snr_db"] == snr_db])
        panel.set_title(f"SNR {snr_db:g} dB", fontsize=11)
        panel.set_xlabel(counted)
    for panel in axes[len(snrs_db) :]:
        panel.remove()
    for panel in axes[::columns]:
        panel.set_ylabel(f"RMSE (m), {rows[0]['trials']:,} frames")
    canvas.save(figure, stem)


def _draw_panel(panel: Axes, rows: Sequence[Row]) -> None:
    fixed = [row for row in rows if row["max_bytes"] is None]
    best = [row for row in rows if row["on_frontier"]]
    x, y = _coordinates(best)
    x, y = [*x, rows[-1]["counted_bytes"]], [*y, y[-1]]
    panel.plot(x, y, color="#F5E27A", linewidth=7, label="frontier", zorder=1)
    in_rounds = [row for row in rows if method_named(row["method"]).rounds > 1]
    budgets = [row for row in rows if row["max_bytes"] is not None and row not in in_rounds]
    canvas.curve(
        panel, *_coordinates(budgets), **BUDGET_STYLE, label="one round, chosen by max_bytes"
    )
    marked = [row for row in fixed if (row["method"], row["transport"]) in _PAPER_POINTS]
    ring = {"marker": "o", "markersize": 14, "linestyle": "none", "color": "black", "zorder": 3}
    canvas.curve(panel, *_coordinates(marked), **ring, label="the paper's two points")
    for method in methods():
        if own := [row for row in (*fixed, *in_rounds) if row["method"] == method]:
            label = f"{method} (a bound)" if method_named(method).knows_symbols else method
            style = method_style(method) | {"linewidth": 0.8, "label": label}
            if method_named(method).on_node:
                style["linestyle"] = "none"  # Nothing lies between its three transports.
            canvas.curve(panel, *_coordinates(own), **style)
    _dress_axes(panel, {row["transport"]: row["counted_bytes"] for row in fixed})


def _dress_axes(panel: Axes, sizes: dict[str, int]) -> None:
    panel.set(xscale="log", yscale="log")
    panel.xaxis.set_major_formatter("{x:,.0f}")
    panel.margins(0.06)
    named = [name for name in _NAMED_TRANSPORTS if name in sizes]
    top = panel.secondary_xaxis("top")
    top.set_xticks([sizes[name] for name in named], named, fontsize=8, rotation=45)
    top.set_xticks([], minor=True)


def _coordinates(rows: Sequence[Row]) -> tuple[list[float], list[float]]:
    return [row["counted_bytes"] for row in rows], [row["rmse_m"] for row in rows]
