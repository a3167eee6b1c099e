"""The figures of the paper's results section."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ofdmloc import Scenario
from ofdmloc._model import SPEED_OF_LIGHT_M_S
from ofdmloc._sweep import Row
from ofdmloc_cli._figures import canvas
from ofdmloc_cli._figures.style import method_style
from ofdmloc_cli._studies.paper import column, distinct, select

_ORDER = "constellation_order"
_LEAST_SHOWN_RATE = 1e-5
_CUT_STYLES = ((0, (1, 3)), "-.", "--", "-", ":")


def draw_accuracy(summaries: Mapping[str, Sequence[Row]], folder: Path) -> None:
    _draw_rmse(summaries[_ORDER], "snr_db", _ORDER, folder / "rmse_snr")
    for key in ("data_symbols", "nodes", "subcarriers"):
        _draw_rmse(summaries[key], key, "snr_db", folder / f"rmse_{key}")
    _draw_symbols(summaries[_ORDER], "symbol_error_rate", "Symbol error rate", folder)
    _draw_symbols(summaries[_ORDER], "symbol_mae", "Mean absolute symbol error", folder)


def draw_ambiguity(cuts: Sequence[Row], stem: Path) -> None:
    figure, axes = canvas.panels(2, 1, (8.5, 2.7), sharex=True)
    counts = distinct(cuts, "subcarriers")
    for panel, kind in zip(axes, ("coherent", "noncoherent"), strict=True):
        for index, count in enumerate(counts):
            rows = select(cuts, subcarriers=count)
            resolution_m = rows[0]["resolution_m"]
            color = "black" if index > 2 else "0.4"
            label = f"$Q$ = {count}, $c/B$ = {resolution_m:,.0f} m"
            x_m, values = column(rows, "x_m"), column(rows, kind)
            panel.plot(x_m, values, label=label, lw=1.2, color=color, ls=_CUT_STYLES[index])
            if resolution_m / 2 < rows[-1]["x_m"]:
                height = 1.42 - 0.08 * index
                arrow = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0, "color": color}
                ends = [(side * resolution_m / 2, height) for side in (-1, 1)]
                panel.annotate("", ends[0], ends[1], arrowprops=arrow)
                panel.text(resolution_m / 2 + 3, height, f"$Q$ = {count}", fontsize=8, va="center")
        panel.set(ylabel=f"{kind.capitalize()}, normalized", ylim=(0, 1.42), xmargin=0)
        panel.set_yticks(np.linspace(0, 1, 5))
    axes[0].set_title("Ambiguity functions; arrows span $c/B$", fontsize=11)
    axes[1].set_xlabel("Candidate's $x$ (m), for a transmitter at the center")
    canvas.save(figure, stem)


def _draw_rmse(summary: Sequence[Row], x_key: str, panel_key: str, stem: Path) -> None:
    values = distinct(summary, panel_key)
    if panel_key == _ORDER:
        figure, axes = canvas.panels(2, 2, (5, 3.9), sharex=True, sharey=True)
    else:
        figure, axes = canvas.panels(1, len(values), (5, 3.9))
    x = distinct(summary, x_key)
    for panel, value in zip(axes, values, strict=True):
        rows = select(summary, **{panel_key: value})
        for method in distinct(rows, "method"):
            own = select(rows, method=method)
            canvas.rmse_curve(panel, x, own, label=method, **method_style(method))
        canvas.bound_curves(panel, x, select(rows, method="pilot"))
        if x_key != "snr_db":
            canvas.log_axis(panel, x)
        title = f"{value}-QAM" if panel_key == _ORDER else f"SNR {value} dB"
        _label(panel, f"{title}, {rows[0]['trials']:,} trials", x_key, "RMSE (m)")
    for panel in axes:  # Once all are drawn, since panels may share their limits.
        _add_wavelengths(panel)
    canvas.save(figure, stem)


def _draw_symbols(summary: Sequence[Row], name: str, label: str, folder: Path) -> None:
    orders = distinct(summary, _ORDER)
    figure, axes = canvas.panels(1, len(orders), (2.7, 2.8), sharex=True, sharey=True)
    for panel, order in zip(axes, orders, strict=True):
        rows = [row for row in select(summary, constellation_order=order) if row[name]]
        for method in distinct(rows, "method"):
            own = select(rows, method=method)
            x, y = distinct(own, "snr_db"), [row[name] for row in own]
            canvas.curve(panel, x, y, label=method, **method_style(method))
        panel.set_yscale("log")
        if name == "symbol_error_rate":
            panel.axhline(1e-2, color=canvas.GUIDE_COLOR, linewidth=0.8, label="a rate of 0.01")
            panel.set_ylim(_LEAST_SHOWN_RATE, 1.6)
        _label(panel, f"{order}-QAM", "snr_db", label)
    canvas.save(figure, folder / name)


def _label(panel: Axes, title: str, x_key: str, y_label: str) -> None:
    panel.set_title(title, fontsize=11)
    if place := panel.get_subplotspec():
        panel.set_xlabel(canvas.axis_label(x_key) if place.is_last_row() else "")
        panel.set_ylabel(y_label if place.is_first_col() else "")


def _add_wavelengths(panel: Axes) -> None:
    """The paper's unit, on the right."""
    wavelength_m = SPEED_OF_LIGHT_M_S / Scenario().carrier_hz
    scale = (lambda m: np.divide(m, wavelength_m), lambda count: np.multiply(count, wavelength_m))
    right = panel.secondary_yaxis("right", functions=scale)
    canvas.plain_ticks(panel, right.yaxis)
    if (place := panel.get_subplotspec()) and place.is_last_col():
        right.set_ylabel("RMSE (wavelengths)")
