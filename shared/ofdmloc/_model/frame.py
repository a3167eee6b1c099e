"""One frame as the nodes received it."""

from dataclasses import dataclass

from ofdmloc._model.clocks import Clocks
from ofdmloc._model.layout import Layout
from ofdmloc._model.types import ComplexArray, IntArray, RealArray


@dataclass(frozen=True, eq=False)
class Observation:
    """One node's share of a frame.

    Attributes:
        pilot_observations: (Q, P).
        data_observations: (Q, D).
        data_symbols: (Q, D) what was sent, if known. Only a genie is shown them.
    """

    pilot_observations: ComplexArray
    data_observations: ComplexArray
    noise_variance: float
    channel_variance: float
    data_symbols: ComplexArray | None = None


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame at all N nodes. `simulate`, `load_frame` and `make_frame` give one.

    Attributes:
        pilot_observations: (N, Q, P).
        data_observations: (N, Q, D).
        noise_variance: (N,) per complex sample.
        data_symbols: (Q, D) what was sent, if known: for `genie`.
        true_position_m: where the transmitter was, if known: for scoring a fix.
        time_s: when the frame came, if known.
        carrier_offset_hz: the transmitter's against the nodes' mean, if a demodulator removed it.
    """

    _layout: Layout
    pilot_observations: ComplexArray
    data_observations: ComplexArray
    noise_variance: RealArray
    channel_variance: float
    data_symbols: ComplexArray | None = None
    true_position_m: RealArray | None = None
    time_s: float | None = None
    carrier_offset_hz: float | None = None
    _clocks: Clocks | None = None
    _beacon: "Frame | None" = None

    @property
    def node_positions_m(self) -> RealArray:
        return self._layout.node_positions_m.copy()

    @property
    def subcarrier_spacing_hz(self) -> float:
        return self._layout.subcarrier_spacing_hz

    @property
    def subcarrier_indices(self) -> IntArray:
        return self._layout.subcarrier_indices.copy()

    @property
    def pilots(self) -> ComplexArray:
        """(Q, P)."""
        return self._layout.pilots.copy()

    @property
    def constellation_order(self) -> IntArray:
        """(Q, D) the size of each slot's alphabet, 0 where nothing is sent."""
        return self._layout.constellation.orders.T.copy()

    @property
    def constellation_points(self) -> ComplexArray | None:
        """(M,) the alphabet, or None for square QAM."""
        points = self._layout.constellation.points
        return None if points is None else points.copy()

    @property
    def scene_center_m(self) -> RealArray:
        return self._layout.scene_center_m.copy()

    @property
    def scene_radius_m(self) -> float:
        return self._layout.scene_radius_m

    @property
    def transmit_time_known(self) -> bool:
        return self._layout.transmit_time_known

    def __repr__(self) -> str:
        nodes, subcarriers, symbols = self.data_observations.shape
        return f"<Frame: {nodes} nodes, {subcarriers} subcarriers, {symbols} data symbols>"


def observation_of(frame: Frame, node: int) -> Observation:
    return Observation(
        frame.pilot_observations[node],
        frame.data_observations[node],
        float(frame.noise_variance[node]),
        frame.channel_variance,
        frame.data_symbols,
    )
