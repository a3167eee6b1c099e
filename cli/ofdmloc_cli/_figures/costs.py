"""Run time and bytes, against what the paper's analysis counts."""

from collections.abc import Sequence
from pathlib import Path

from ofdmloc import Scenario
from ofdmloc._sweep import Row
from ofdmloc_cli._figures import canvas
from ofdmloc_cli._figures.style import method_style
from ofdmloc_cli._studies.paper import distinct, select
from ofdmloc_cli._studies.timing import DEFAULT


def draw_timing(timing: Sequence[Row], stem: Path) -> None:
    """Measured time above, counted operations below."""
    keys = [key for key in distinct(timing, "varied") if key != DEFAULT]
    figure, axes = canvas.panels(2, len(keys), (2.7, 2.9), sharex="col", sharey="row")
    above, below = axes[: len(keys)], axes[len(keys) :]
    for name, panels in (("time_ms", above), ("paper_operations", below)):
        for panel, key in zip(panels, keys, strict=True):
            rows = select(timing, varied=key)
            x = distinct(rows, key)
            for method in distinct(rows, "method"):
                y = [row[name] for row in select(rows, method=method)]
                canvas.curve(panel, x, y, label=method, **method_style(method))
            panel.set_yscale("log")
            canvas.log_axis(panel, x)
    for panel, key in zip(below, keys, strict=True):
        panel.set_xlabel(canvas.axis_label(key))
    above[0].set_ylabel("Measured time of a fix (ms)")
    below[0].set_ylabel("Operations in the paper's table")
    canvas.save(figure, stem)


def draw_overhead(overhead: Sequence[Row], stem: Path) -> None:
    figure, (panel,) = canvas.panels(1, 1, (7.5, 3.8))
    x = distinct(overhead, "data_symbols")
    for method, counted, dashes in (
        ("pilot", r"the paper's $\Phi$", (0, (6, 2))),
        ("mml_fast", r"the paper's $\Phi$ and data", "-"),
    ):
        y = [row["paper_bytes_per_node"] for row in select(overhead, method=method)]
        panel.plot(x, y, color="0.74", linewidth=3, linestyle=dashes, label=counted)
    for method in distinct(overhead, "method"):
        rows = select(overhead, method=method)
        y = [row["payload_bytes_per_node"] for row in rows]
        style = method_style(method) | {"label": f"{method}, {rows[0]['transport']}"}
        # Three methods share each line, so they take turns at the markers.
        turn = distinct(select(overhead, transport=rows[0]["transport"]), "method").index(method)
        canvas.curve(panel, x, y, markevery=(turn, 3), markersize=7, **style)
    panel.axvline(
        Scenario().data_symbols, color=canvas.GUIDE_COLOR, lw=0.8, label="the default $D$"
    )
    panel.set(yscale="log", xlabel=canvas.axis_label("data_symbols"))
    panel.set_ylabel("Payload (bytes per node)")
    canvas.log_axis(panel, x)
    canvas.save(figure, stem)
