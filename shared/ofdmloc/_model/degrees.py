"""Latitude and longitude: converted where they are declared, refused where they pose as meters."""

from collections.abc import Sequence

import numpy as np

from ofdmloc._model.errors import InputError
from ofdmloc._model.types import RealArray

_MAX_SPREAD_DEG = 0.5
_NEAR_ORIGIN_DEG = 0.05


def refuse_disguised_degrees(what: str, positions: RealArray) -> None:
    """Nodes a hand's width apart and far from the origin are a site given in degrees."""
    plane = positions[:, :2]
    spread, reach = float(np.ptp(plane, axis=0).max()), np.abs(plane).max(axis=0)
    on_the_globe = reach.min() <= 90 and reach.max() <= 360
    if on_the_globe and 0 < spread < _MAX_SPREAD_DEG and reach.max() > max(1, 10 * spread):
        raise InputError(
            f"{what} looks like latitude and longitude: every node is within {spread:.2g} of "
            f"({plane[0, 0]:g}, {plane[0, 1]:g}). Convert it to meters; a scenario file does so "
            "for node_positions_deg, and for CSV columns named latitude and longitude. "
            "If these are meters, move the origin to one of the nodes."
        )


def refuse_place_in_degrees(what: str, place: RealArray, origin: Sequence[float]) -> None:
    """Meters that equal the origin's latitude and longitude to a hand's width are no accident."""
    if np.abs(place[:2] - origin[:2]).max() < _NEAR_ORIGIN_DEG < np.abs(origin[:2]).max() / 20:
        meters = to_local_meters(place[None], np.array(origin))[0]
        raise InputError(
            f"{what} looks like latitude and longitude. Give it in meters from origin_deg: "
            f"{','.join(f'{value:.2f}' for value in meters)}."
        )


def checked_origin(place: Sequence[float] | RealArray) -> tuple[float, float, float]:
    """Latitude, longitude and height, which is 0 if not given."""
    latitude, longitude, height_m, *_ = (*map(float, place), 0.0)
    if not (abs(latitude) <= 90 and -180 <= longitude <= 360):
        raise InputError(
            f"Latitude {latitude:g} and longitude {longitude:g} are no place on Earth. "
            "Give decimal degrees, and check that the two are not swapped."
        )
    return latitude, longitude, height_m


def to_local_meters(degrees: RealArray, origin: RealArray | None) -> RealArray:
    """Rows of WGS 84 latitude, longitude and perhaps height, as meters east, north and up.

    Args:
        origin: latitude, longitude and perhaps height; below the first node, at height 0, if None.
    """
    from pymap3d import geodetic2enu

    origin = degrees[0, :2] if origin is None else origin
    for place in degrees:
        checked_origin(place)
    origin_height = checked_origin(origin)[2]
    heights = degrees[:, 2] if degrees.shape[1] == 3 else np.full(len(degrees), origin_height)
    local = geodetic2enu(degrees[:, 0], degrees[:, 1], heights, origin[0], origin[1], origin_height)
    return np.column_stack(local[: degrees.shape[1]])


def to_degrees(position_m: RealArray, origin: tuple[float, float, float]) -> tuple[float, ...]:
    """Latitude, longitude and, for three coordinates, height: the reverse of `to_local_meters`."""
    from pymap3d import enu2geodetic

    east, north, up = (*position_m.tolist(), 0.0)[:3]
    return tuple(map(float, enu2geodetic(east, north, up, *origin)))[: len(position_m)]
