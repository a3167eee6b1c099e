"""The figure of any sweep: RMSE against one varied key, with a panel for each value of the rest."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from ofdmloc._sweep import Row, Settings
from ofdmloc_cli._figures import canvas
from ofdmloc_cli._figures.style import method_style

BUDGET_STYLE = {"color": "0.15", "marker": ".", "linestyle": "-", "fillstyle": "full"}

_MAX_PANELS = 12
_PANELS_A_ROW = 3
_TRANSPORT_LINES = ("-", "--", ":", "-.", (0, (5, 1.5, 1, 1.5, 1, 1.5)))
_TRANSPORT_FILLS = ("none", "full", "left")
_LOG_AXIS_SPAN = 16


def draw_sweep(settings: Settings, rows: Sequence[Row], stem: Path) -> None:
    several = [key for key, values in settings.vary.items() if len(values) > 1]
    x_key = max(several, key=lambda key: len(settings.vary[key]), default=None)
    # Rows come in runs, one row for each pair of a method and a transport.
    grouped: dict[str, dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for index, row in enumerate(rows):
        title = "\n".join(f"{key} = {_text(row[key])}" for key in several if key != x_key)
        grouped[title][index % len(settings.pairs)].append(row)
    shown = list(grouped)[:_MAX_PANELS]
    columns = 2 if len(shown) == 4 else min(len(shown), _PANELS_A_ROW)
    figure, axes = canvas.panels(-(-len(shown) // columns), columns, (4, 3.8), sharey=True)
    styles = _styles(settings, rows)
    for panel, title in zip(axes, shown, strict=False):
        panel.set_title(title, fontsize=10)
        series = list(grouped[title].values())
        if x_key is None:
            _side_by_side(panel, series, styles)
        else:
            _against(panel, x_key, series, styles)
    for panel in axes[len(shown) :]:
        panel.remove()
    for panel in axes[::columns]:
        panel.set_ylabel("RMSE (m)")
    cut = f"; the first {len(shown)} of {len(grouped)} panels" if len(shown) < len(grouped) else ""
    figure.suptitle(f"{rows[0]['trials']:,} trials a point, with 95% intervals{cut}", fontsize=10)
    canvas.save(figure, stem)


def _against(
    panel: Axes, key: str, series: Sequence[Sequence[Row]], styles: Sequence[dict[str, Any]]
) -> None:
    values = [row[key] for row in series[0]]
    order = list(range(len(values)))
    if all(type(value) in (int, float) for value in values):
        order.sort(key=values.__getitem__)
        x = sorted(values)
        if x[0] > 0 and x[-1] >= _LOG_AXIS_SPAN * x[0] and not key.endswith("_db"):
            canvas.log_axis(panel, x)
    else:
        x = order
        panel.set_xticks(x, map(_text, values), rotation=20)
    for rows, style in zip(series, styles, strict=True):
        canvas.rmse_curve(panel, x, [rows[index] for index in order], **style)
    canvas.bound_curves(panel, x, [series[0][index] for index in order])
    panel.set_xlabel(canvas.axis_label(key))


def _side_by_side(
    panel: Axes, series: Sequence[Sequence[Row]], styles: Sequence[dict[str, Any]]
) -> None:
    for place, (rows, style) in enumerate(zip(series, styles, strict=True)):
        canvas.rmse_curve(panel, [place], rows, **style | {"label": None})
    canvas.bound_curves(panel, [-0.5, len(series) - 0.5], 2 * [series[0][0]])
    labels = [style["label"] for style in styles]
    panel.set_xticks(range(len(series)), labels, rotation=30, horizontalalignment="right")


def _styles(settings: Settings, rows: Sequence[Row]) -> list[dict[str, Any]]:
    """A method keeps its color and marker. Among several transports, line and fill tell which."""
    transports = list(dict.fromkeys(transport for _, transport in settings.pairs))
    styles = []
    for index, (_, transport) in enumerate(settings.pairs):
        own = rows[index :: len(settings.pairs)]
        method, carrier = (_only(own, column) for column in ("method", "transport"))
        style: dict[str, Any] = method_style(method) if method else dict(BUDGET_STYLE)
        if len(transports) > 1:
            place = transports.index(transport)
            style["linestyle"] = _TRANSPORT_LINES[place % len(_TRANSPORT_LINES)]
            style["fillstyle"] = _TRANSPORT_FILLS[place % len(_TRANSPORT_FILLS)]
        label = f"{method or 'chosen method'}, {carrier or 'chosen transport'}"
        styles.append(style | {"label": label})
    return styles


def _only(rows: Sequence[Row], column: str) -> str | None:
    names = {row[column] for row in rows}
    return names.pop() if len(names) == 1 else None


def _text(value: object) -> str:
    text = value if isinstance(value, str) else "none" if value is None else json.dumps(value)
    return text if len(text) <= 30 else f"{text[:27]}..."
