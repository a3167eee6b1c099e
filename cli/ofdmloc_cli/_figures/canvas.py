"""What the studies' figures share: panels, curves, one legend, and files fit for a paper."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ofdmloc._sweep import Row, write_file

GUIDE_COLOR = "0.45"

_DOTS_PER_INCH = 130
_AXIS_LABELS = {
    "snr_db": "SNR (dB)",
    "nodes": "Nodes $N$",
    "subcarriers": "Subcarriers $Q$",
    "data_symbols": "Data symbols $D$",
    "pilot_symbols": "Pilot symbols $P$",
    "constellation_order": "Constellation size $M$",
    "max_bytes": "Payload budget (bytes per node)",
}
# The labeled multiples of each power of ten, for an axis that spans at least this factor.
_TICK_STEPS = ((500, (1,)), (15, (1, 2, 5)), (3, (1, 1.5, 2, 3, 5, 7)), (1, range(1, 10)))
_UNITS = {"db": "dB", "hz": "Hz", "m": "m", "s": "s", "deg": "degrees"}


def panels(
    rows: int, columns: int, size: tuple[float, float] = (3.7, 3.3), **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A grid of panels of this size in inches, with room for a legend below."""
    figure = Figure((max(6.4, size[0] * columns), size[1] * rows + 0.8), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for panel in axes:
        panel.grid(color="0.88", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, axes


def axis_label(key: str) -> str:
    name, _, suffix = key.rpartition("_")
    spelled = f"{name} ({_UNITS[suffix]})" if suffix in _UNITS else key
    return _AXIS_LABELS.get(key, spelled.replace("_", " "))


def log_axis(panel: Axes, values: Sequence[float]) -> None:
    """A logarithmic x axis with its ticks at the values."""
    panel.set_xscale("log")
    shown = sorted(set(values))[:: 1 + len(set(values)) // 9]
    panel.set_xticks(shown, [f"{value:g}" for value in shown])
    panel.set_xticks([], minor=True)


def plain_ticks(panel: Axes, axis: Axis) -> None:
    """On a logarithmic y axis, 0.5 and not 5 x 10^-1, and enough labels to read a value off."""
    low, high = panel.get_ylim()
    if high < min(1e5 * low, 1e6):
        steps = next(steps for span, steps in _TICK_STEPS if high >= span * low)
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axis.set_minor_formatter(NullFormatter())


def curve(panel: Axes, x: Sequence[float], y: Sequence[float], /, **style: Any) -> None:
    panel.plot(x, y, **_line_style(style))


def rmse_curve(panel: Axes, x: Sequence[float], rows: Sequence[Row], **style: Any) -> None:
    """RMSE with its confidence interval, on a logarithmic axis."""
    rmse = [row["rmse_m"] for row in rows]
    curve(panel, x, rmse, **style)
    if rows[0]["trials"] > 1:
        low, high = ([row[end] for row in rows] for end in ("rmse_low_m", "rmse_high_m"))
        panel.vlines(x, low, high, color=style["color"], linewidth=0.9)
    panel.set_yscale("log")


def bound_curves(panel: Axes, x: Sequence[float], rows: Sequence[Row]) -> None:
    for column, known, dashes in (
        ("crb_pilot_m", "pilots", (0, (6, 2))),
        ("crb_genie_m", "known data", "-"),
    ):
        label = f"Cramér-Rao bound, {known}"
        bounds = [row[column] for row in rows]
        panel.plot(x, bounds, color="0.74", linewidth=3, linestyle=dashes, label=label, zorder=1)


def save(figure: Figure, stem: Path) -> None:
    """Add one legend for all the panels, and write STEM.png and STEM.pdf."""
    for panel in figure.axes:
        if panel.get_yscale() == "log":
            plain_ticks(panel, panel.yaxis)
    entries = {
        label: handle
        for panel in figure.axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if entries:
        longest = max(map(len, entries))
        columns = max(1, int(figure.get_figwidth() / (0.7 + 0.066 * longest)))
        legend_rows = -(-len(entries) // columns)
        figure.set_figheight(figure.get_figheight() + 0.2 * (legend_rows - 2))
        figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center",
            ncols=-(-len(entries) // legend_rows),
            frameon=False,
            fontsize=9,
            handlelength=3,
        )
    # Laid out once: while a figure has an engine, each file takes two drawings.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    # Publishers refuse the default Type 3 fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        for kind in ("png", "pdf"):
            write = partial(figure.savefig, format=kind, dpi=_DOTS_PER_INCH)
            write_file(stem.with_suffix(f".{kind}"), write)


def _line_style(style: dict[str, Any]) -> dict[str, Any]:
    size = 7.5 if style.get("marker") == "*" else 5
    return {"linewidth": 1.3, "markersize": size, "fillstyle": "none"} | style
