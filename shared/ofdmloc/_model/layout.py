"""What every receiver knows before a frame arrives. The transmitter's position is not in it."""

import math
import operator
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache

import numpy as np

from ofdmloc._model import limits
from ofdmloc._model.constellation import Constellation
from ofdmloc._model.errors import InputError
from ofdmloc._model.types import ComplexArray, IntArray, RealArray

SPEED_OF_LIGHT_M_S = 299_792_458.0
MIN_AXIS_POINTS = 40
POINTS_PER_RESOLUTION_CELL = 4
_LEAST_SCENE_RADIUS_M = 1e-3


@dataclass(frozen=True, eq=False)
class Layout:
    """The nodes, the frame's format and the region to search.

    Attributes:
        node_positions_m: (N, 2) or (N, 3), float64.
        subcarrier_indices: (Q,) distinct integers in any order.
        pilots: (Q, P), complex128; zero where a subcarrier carries none.
        transmitter_height_m: with nodes in 3-D, the plane to search; the center lies in it.
        origin_deg: latitude, longitude and height of the origin, if the nodes came in degrees.
        beacon_position_m: a transmitter that is known to send just before each frame.
        symbol_times: (P,) and (D,) where pilots and data stand in the frame, counted in symbols.
            One symbol may hold both. None: the pilots come first.
    """

    node_positions_m: RealArray
    subcarrier_spacing_hz: float
    subcarrier_indices: IntArray
    pilots: ComplexArray
    constellation: Constellation
    scene_center_m: RealArray
    scene_radius_m: float
    transmit_time_known: bool = True
    transmitter_height_m: float | None = None
    origin_deg: tuple[float, float, float] | None = None
    beacon_position_m: RealArray | None = None
    symbol_times: tuple[IntArray, IntArray] | None = None

    def __post_init__(self) -> None:
        if self.transmitter_height_m is not None:
            if self.coordinates != 3:
                raise InputError(
                    "transmitter_height_m is given, but the nodes have no heights. "
                    "Give each node three coordinates."
                )
            center = np.append(self.scene_center_m[:2], self.transmitter_height_m)
            object.__setattr__(self, "scene_center_m", center)
        if len(set(self.subcarrier_indices.tolist())) < self.subcarriers:
            raise InputError("subcarrier_indices repeats an index. Give each subcarrier its own.")
        if np.count_nonzero(self.pilot_energies) < 2:
            raise InputError(
                "pilots is nonzero on fewer than 2 subcarriers, which leaves no range to measure. "
                "Give the pilot values that were sent."
            )
        limits.check_limit(
            "steps from the lowest of subcarrier_indices to the highest",
            self.index_span,
            limits.MAX_SUBCARRIER_SPAN,
            "Count them in units of subcarrier_spacing_hz.",
        )
        limits.check_limit(
            "grid points",
            self.grid_points,
            limits.MAX_GRID_POINTS,
            "Give a smaller scene_radius_m, or use less bandwidth. Positions should be in meters.",
        )
        self._check_geometry()

    def __eq__(self, other: object) -> bool:
        """By value, so that frames from different files share their plans and tables."""
        return isinstance(other, Layout) and self._content == other._content

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash(self._content)

    def __getstate__(self) -> dict[str, object]:
        """Bytes hash differently in each process."""
        return {key: value for key, value in vars(self).items() if key != "_hash"}

    @cached_property
    def _content(self) -> tuple[Hashable, ...]:
        orders = self.constellation.orders
        # Orders that are broadcast over the symbols are all in their first row.
        alphabets = (orders[: None if orders.strides[0] else 1], self.constellation.points)
        own = (getattr(self, field.name) for field in fields(self) if field.name != "constellation")
        return tuple(map(_hashable, (*own, *alphabets, len(orders), self.constellation.known)))

    def _check_geometry(self) -> None:
        places = len(set(map(tuple, self.node_positions_m.tolist())))
        if places < self.unknowns:
            raise InputError(
                f"The nodes stand in {places} place(s), but a fix with {self.unknowns} unknowns "
                f"needs {self.unknowns} or more. Raise nodes, or add to node_positions_m."
            )
        if self.scene_radius_m < _LEAST_SCENE_RADIUS_M:
            raise InputError(
                f"The scene's radius comes to {self.scene_radius_m:.2g} m, under "
                f"{_LEAST_SCENE_RADIUS_M:g} m. Give node_positions_m and scene_radius_m in meters."
            )

    @cached_property
    def nodes(self) -> int:
        return len(self.node_positions_m)

    @cached_property
    def coordinates(self) -> int:
        """Of a node's position, and of a fix's."""
        return int(self.node_positions_m.shape[1])

    @cached_property
    def dimensions(self) -> int:
        """The coordinates that are searched: the first two, if the height is given."""
        return self.coordinates - (self.transmitter_height_m is not None)

    @cached_property
    def unknowns(self) -> int:
        """The coordinates, and the common delay if the transmit time is not known."""
        return self.dimensions + (not self.transmit_time_known)

    @cached_property
    def subcarriers(self) -> int:
        return len(self.subcarrier_indices)

    @cached_property
    def data_symbols(self) -> int:
        return len(self.constellation.orders)

    @cached_property
    def index_offsets(self) -> IntArray:
        """(Q,) the subcarriers counted from the lowest."""
        return np.asarray(self.subcarrier_indices - self.subcarrier_indices.min(), np.int64)

    @cached_property
    def index_span(self) -> int:
        return int(self.index_offsets.max()) + 1

    @cached_property
    def period_m(self) -> float:
        """The range after which every subcarrier's phase repeats."""
        return SPEED_OF_LIGHT_M_S / self.subcarrier_spacing_hz

    @cached_property
    def unambiguous_range_m(self) -> float:
        """The range after which the pilots repeat: a comb of pilots shortens it."""
        piloted = self.subcarrier_indices[self.pilot_energies > 0]
        return self.period_m / int(np.gcd.reduce(piloted - piloted[0]))

    def wrapped_m(self, differences_m: RealArray) -> RealArray:
        """Of ranges that the pilots cannot tell apart, the differences nearest to zero."""
        turn_m = self.unambiguous_range_m
        return np.asarray((differences_m + turn_m / 2) % turn_m - turn_m / 2)

    @cached_property
    def resolution_m(self) -> float:
        """c / B."""
        return self.period_m / self.index_span

    @cached_property
    def pilot_energies(self) -> RealArray:
        """(Q,) sum over p of |S_P[q, p]|^2."""
        return np.asarray((self.pilots.real**2 + self.pilots.imag**2).sum(axis=1))

    @cached_property
    def pilot_norms(self) -> RealArray:
        """(Q,) what to divide pilot sums by for unit noise; 1 where there is no pilot."""
        return np.sqrt(np.where(self.pilot_energies > 0, self.pilot_energies, 1.0))

    @cached_property
    def piloted_subcarriers(self) -> int:
        return int(np.count_nonzero(self.pilot_energies))

    @cached_property
    def pilot_energy(self) -> float:
        return float(self.pilot_energies.sum())

    @cached_property
    def wavenumbers(self) -> RealArray:
        """(Q,) rad/m: a path of length r has the channel gain * exp(-1j * wavenumbers * r).

        They are counted from the pilots' center of energy. The unknown gain absorbs that shift,
        which makes its phase and the range independent to first order.
        """
        center = self.index_offsets @ self.pilot_energies / self.pilot_energy
        return np.asarray(2 * np.pi / self.period_m * (self.index_offsets - center))

    @cached_property
    def phase_slopes(self) -> ComplexArray:
        """(Q,) 1j * wavenumbers: exp(phase_slopes * r) undoes a path of length r."""
        return 1j * self.wavenumbers

    @cached_property
    def band(self) -> tuple[IntArray, RealArray, float]:
        """`index_offsets`, `wavenumbers`, and the wavenumber of one offset: for the kernels."""
        return self.index_offsets, self.wavenumbers, 2 * np.pi / self.period_m

    @cached_property
    def mirrored_bins(self) -> IntArray:
        """(Q,) counted down from the middle of the band: where an FFT takes each subcarrier."""
        return self.index_span // 2 - self.index_offsets

    @cached_property
    def mean_square_wavenumber(self) -> float:
        """Weighted by the pilots' energy: it sets how sharp their correlation peak is."""
        return float(self.wavenumbers**2 @ self.pilot_energies) / self.pilot_energy

    @cached_property
    def neighbors(self) -> tuple[IntArray, IntArray]:
        """The lower and the upper of each pair of piloted subcarriers that are closest together."""
        piloted = np.flatnonzero(self.pilot_energies)
        rising = piloted[np.argsort(self.index_offsets[piloted])]
        gaps = np.diff(self.index_offsets[rising])
        closest = gaps == gaps.min()
        return rising[:-1][closest], rising[1:][closest]

    @cached_property
    def outermost_first(self) -> IntArray:
        """Subcarriers by how much their data says about range: the band's two edges first."""
        reach = np.abs(self.wavenumbers) * self.constellation.used.any(axis=0)
        return np.lexsort((self.subcarrier_indices, -np.round(reach * self.period_m, 6)))

    @cached_property
    def node_offsets_m(self) -> RealArray:
        """(N, dimensions) from the scene's center, so that map coordinates lose no precision."""
        return np.ascontiguousarray(self.node_sites_m[:, :-1])

    @cached_property
    def node_sites_m(self) -> RealArray:
        """(N, dimensions + 1) `node_offsets_m`, then the height over the searched plane, or 0."""
        sites = np.zeros((self.nodes, self.dimensions + 1))
        sites[:, : self.coordinates] = self.node_positions_m - self.scene_center_m
        return sites

    @cached_property
    def node_geometries(self) -> list[Hashable]:
        """For each node, all that its view of the grid depends on."""
        common = (self.scene_radius_m, self.period_m, self.wavenumbers.tobytes())
        return [(site.tobytes(), *common) for site in self.node_sites_m]

    def position_at(self, point: RealArray) -> RealArray:
        """(coordinates,) on the map, of a point counted from the scene's center."""
        offsets = (*point.tolist()[: self.dimensions], 0.0)
        return np.array([*map(operator.add, self.scene_center_m.tolist(), offsets)])

    def point_at(self, position_m: RealArray) -> RealArray:
        """(dimensions,) the reverse of `position_at`."""
        return np.asarray((position_m - self.scene_center_m)[: self.dimensions])

    @cached_property
    def pilot_times(self) -> IntArray:
        """(P,) each pilot symbol's place in the frame."""
        return self.symbol_times[0] if self.symbol_times else np.arange(self.pilots.shape[1])

    @cached_property
    def data_times(self) -> IntArray:
        """(D,) each data symbol's place in the frame."""
        following = self.pilots.shape[1] + np.arange(self.data_symbols)
        return self.symbol_times[1] if self.symbol_times else following

    @cached_property
    def axis_points(self) -> int:
        """The paper's oversampling rule."""
        cells = 2 * self.scene_radius_m / self.resolution_m
        return max(MIN_AXIS_POINTS, int(POINTS_PER_RESOLUTION_CELL * cells))

    @property
    def grid_points(self) -> int:
        return int(self.axis_points**self.dimensions)

    @cached_property
    def axis_m(self) -> RealArray:
        """The grid's coordinates on each axis, from the scene's center, ends included."""
        return np.linspace(-self.scene_radius_m, self.scene_radius_m, self.axis_points)

    def range_limits_m(self, node: int) -> tuple[float, float]:
        """The least and greatest distance from a node to the searched square or cube."""
        *along, height = np.abs(self.node_sites_m[node]).tolist()
        return (
            math.hypot(height, *(max(offset - self.scene_radius_m, 0) for offset in along)),
            math.hypot(height, *(offset + self.scene_radius_m for offset in along)),
        )


def _hashable(value: object) -> Hashable:
    if isinstance(value, tuple):
        return tuple(map(_hashable, value))
    return (
        (value.shape, value.dtype.str, value.tobytes()) if isinstance(value, np.ndarray) else value
    )


@lru_cache(maxsize=8)
def interned(layout: Layout) -> Layout:
    """The first equal layout of late, whose derived arrays have been computed already."""
    return layout


def scene_around(
    node_positions_m: RealArray, center_m: RealArray | None, radius_m: float | None
) -> tuple[RealArray, float]:
    """Fill in what is not given of the scene: a disk that holds every node with room to spare."""
    if center_m is None:
        center_m = (node_positions_m.min(axis=0) + node_positions_m.max(axis=0)) / 2
    if radius_m is None:
        radius_m = 1.25 * float(np.linalg.norm(node_positions_m - center_m, axis=1).max())
    return center_m, radius_m


def checked_position(key: str, point: Sequence[float] | RealArray, layout: Layout) -> RealArray:
    try:
        position = np.array(point, dtype=np.float64)
    except (TypeError, ValueError):
        position = np.empty(0)
    if position.shape == (2,) and layout.transmitter_height_m is not None:
        position = np.append(position, layout.transmitter_height_m)
    within = np.all(np.abs(position) <= limits.MAX_COORDINATE_M)
    if position.shape != (layout.coordinates,) or not within:
        raise InputError(
            f"{key} is {point!r:.60}, but it should be {layout.coordinates} finite coordinates, "
            f"each within {limits.MAX_COORDINATE_M:g} m."
        )
    return position
