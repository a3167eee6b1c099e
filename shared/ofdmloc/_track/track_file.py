"""Tracks on disk: CSV for spreadsheets and pandas, GeoJSON for maps."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ofdmloc._files.csv_writing import csv_table
from ofdmloc._files.storage import FilePath, blaming, write_atomically
from ofdmloc._model.errors import InputError
from ofdmloc._track.clue import FixDict
from ofdmloc._track.following import TrackPoint

_GEOJSON = (".geojson", ".json")
_COLUMNS: dict[str, tuple[str, ...]] = {
    "track": (),
    "time_s": (),
    "position_m": ("x_m", "y_m", "z_m"),
    "position_deg": ("latitude_deg", "longitude_deg", "height_m"),
    "velocity_mps": ("vx_mps", "vy_mps", "vz_mps"),
    "uncertainty_m": (),
    "error_m": (),
    "fix_used": (),
    "fix_position_m": ("fix_x_m", "fix_y_m", "fix_z_m"),
    "fix_uncertainty_m": (),
    "warning_codes": (),
    "file": (),
}


def check_track_file(path: FilePath, in_degrees: bool = True) -> None:
    """Refuse before the work what would fail after it."""
    suffix = Path(path).suffix.lower()
    with blaming(path):
        if suffix not in (".csv", *_GEOJSON):
            raise InputError("A track is saved as .csv or .geojson. End the name in one of these.")
        if not Path(path).parent.is_dir():
            raise InputError("Its folder does not exist. Create it.")
        if suffix in _GEOJSON and not in_degrees:
            raise InputError(
                "GeoJSON holds latitude and longitude, but the nodes are in meters. Give them in "
                "degrees, or give origin_deg, or save the track as .csv."
            )


def save_track(points: Iterable[TrackPoint | FixDict], path: FilePath) -> None:
    """Write what `track` gave as .csv or .geojson, by the path's ending."""
    rows = [point.to_dict() if isinstance(point, TrackPoint) else point for point in points]
    check_track_file(path, all("position_deg" in row for row in rows))
    with blaming(path):
        if not rows:
            raise InputError("There is no point to save. Track at least one frame.")
        as_csv = Path(path).suffix.lower() == ".csv"
        content = (_csv(rows) if as_csv else _geojson(rows)).encode(errors="backslashreplace")

        def write(file: Any) -> None:
            file.write(content)

        write_atomically(path, write)


def _flat(row: FixDict) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for key, parts in _COLUMNS.items():
        if key in row:
            value = " ".join(row[key]) if key == "warning_codes" else row[key]
            cells |= dict(zip(parts, value, strict=False)) if parts else {key: value}
    return cells


def _csv(rows: Sequence[FixDict]) -> str:
    flat = [_flat(row) for row in rows]
    blank = dict.fromkeys(column for cells in flat for column in cells)
    return csv_table([blank | cells for cells in flat])


def _geojson(rows: Sequence[FixDict]) -> str:
    """A line for each track, then a point for each frame. Longitude comes first (RFC 7946)."""

    def place(row: FixDict) -> list[float]:
        latitude, longitude, *height = row["position_deg"]
        return [longitude, latitude, *height]

    def feature(kind: str, coordinates: object, properties: object) -> dict[str, object]:
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    lines = [
        feature(
            "LineString",
            [place(row) for row in own],
            {"track": number, "start_s": own[0]["time_s"], "end_s": own[-1]["time_s"]},
        )
        for number, own in by_track(rows).items()
        if len(own) > 1
    ]
    points = [feature("Point", place(row), _flat(row)) for row in rows]
    return json.dumps({"type": "FeatureCollection", "features": lines + points}) + "\n"


def by_track(rows: Iterable[FixDict]) -> dict[int, list[FixDict]]:
    """The rows of each confirmed track."""
    tracks: dict[int, list[FixDict]] = {}
    for row in rows:
        if row["track"] is not None:
            tracks.setdefault(row["track"], []).append(row)
    return tracks
