"""One bounded store for the arrays that depend on geometry alone."""

from collections.abc import Callable, Hashable
from functools import wraps
from threading import Lock
from typing import Any, Protocol, TypeVar, cast

import numpy as np

from ofdmloc._model.layout import Layout
from ofdmloc._model.types import RealArray

MAX_CACHED_BYTES = 128 * 2**20


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


_Value = TypeVar("_Value", bound=_Sized)
_cache: dict[Hashable, Any] = {}
_lock = Lock()


def cached_for_node(build: Callable[[Layout, int], _Value]) -> Callable[[Layout, int], _Value]:
    """Keyed by the geometry itself, so that frames from different files share an entry."""

    @wraps(build)
    def lookup(layout: Layout, node: int) -> _Value:
        key = (build, layout.node_geometries[node])
        if (value := _cache.get(key)) is None:
            value = build(layout, node)
            _keep(key, value)
        return cast(_Value, value)

    return lookup


def _keep(key: Hashable, value: _Sized) -> None:
    """The oldest entries make room, so that a lookup needs neither a lock nor any bookkeeping."""
    if value.nbytes > MAX_CACHED_BYTES:
        return
    with _lock:
        _cache[key] = value
        excess = sum(kept.nbytes for kept in _cache.values()) - MAX_CACHED_BYTES
        while excess > 0:
            excess -= _cache.pop(next(iter(_cache))).nbytes


def grid_ranges_m(layout: Layout, node: int) -> RealArray:
    """(grid points,) from a node to the grid, whose last coordinate varies fastest."""
    squares = [(layout.axis_m - along) ** 2 for along in layout.node_offsets_m[node]]
    height = layout.node_sites_m[node, -1]
    grid = np.meshgrid(*squares, indexing="ij", sparse=True)
    return np.asarray(np.sqrt(sum(grid, height**2))).ravel()
