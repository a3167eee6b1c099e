"""`--plot` of `fix` and `locate`: gathers what the map needs. matplotlib loads only to draw."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ofdmloc import InputError
from ofdmloc._fuse import Fused, View, drawing, scene_of
from ofdmloc._model import check_limit
from ofdmloc_cli._output import FixDict

PlotOption = Annotated[
    Path | None,
    Option(
        "--plot",
        metavar="FILE",
        help="Draw the fixes on a map, to a .png, .pdf or .svg file.",
    ),
]

_SUFFIXES = (".png", ".pdf", ".svg")
_MAX_FRAMES = 32
_DRAWN = {
    *("method", "transport", "time_s", "position_m", "uncertainty_m", "covariance_m2"),
    *("alternatives_m", "true_position_m", "error_m", "nodes_missing", "nodes_rejected"),
    "warning_codes",
}


def check_plot(path: Path | None, frames: int = 1) -> None:
    """Refuse before the work what would fail after it."""
    if path is None:
        return
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot is {str(path)!r}, but it should end in .png, .pdf or .svg.")
    if not path.parent.is_dir():
        raise InputError(f"--plot is {str(path)!r}, but its folder does not exist. Create it.")
    check_limit("frames in one --plot", frames, _MAX_FRAMES, "Plot fewer files at a time.")


def plot_remote(url: str, request: Mapping[str, Any], fixes: Sequence[FixDict], path: Path) -> None:
    """Ask for the first fix again, now that it is known how wide the close-up must be."""
    from ofdmloc_cli._client import CpuClient

    again = {"method": fixes[0]["method"], "surface": {"zoom_radius_m": _zoom_radius_m(fixes)}}
    with CpuClient(url) as client:
        shaded = client.post("/v1/fix", {**request, **again, "link": None})
    drawing = {key: shaded[key] for key in ("surface", "scene")}
    _save([[{**fixes[0], **drawing}, *fixes[1:]]], path)


class LocalPlot:
    """Gathers a map of each file from the fixes that pass through it."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._frames: list[list[FixDict]] = []

    def watch(self, located: Iterable[tuple[str, Fused]]) -> Iterator[tuple[str, Fused]]:
        for file, group in groupby(located, key=lambda pair: pair[0]):
            first, fixes = None, []
            for _, fused in group:
                yield file, fused
                if self._path is not None:
                    first, whole = first or fused, fused.fix.to_dict()
                    fixes.append(
                        {"file": file} | {key: whole[key] for key in whole.keys() & _DRAWN}
                    )
            if first is not None:
                self._add(first, fixes)

    def save(self) -> None:
        if self._path is not None and self._frames:
            _save(self._frames, self._path)

    def _add(self, first: Fused, fixes: list[dict[str, Any]]) -> None:
        """Many frames have no one likelihood to shade."""
        if len({fix.get("time_s") for fix in fixes}) > 1:
            extras = {"scene": scene_of(first.problem.layout)}
        else:
            extras = drawing(first, View(zoom_radius_m=_zoom_radius_m(fixes)))
        self._frames.append([fixes[0] | extras, *fixes[1:]])


def _zoom_radius_m(fixes: Sequence[FixDict]) -> float:
    """Half the side of a square around the first fix that holds the truth and every ellipse."""
    center = fixes[0]["position_m"]

    def away_m(point: Sequence[float]) -> float:
        return float(max(abs(point[axis] - center[axis]) for axis in (0, 1)))

    reach_m: float = max(
        *(away_m(fix["position_m"]) + 1.42 * fix["uncertainty_m"] for fix in fixes),
        3 * fixes[0]["uncertainty_m"],
        away_m(fixes[0].get("true_position_m", center)),
    )
    return min(max(1.15 * reach_m, 1e-6), 1e7)


def _save(frames: Sequence[Sequence[FixDict]], path: Path) -> None:
    from ofdmloc_cli._figures.map import save_map

    save_map(frames, path)
