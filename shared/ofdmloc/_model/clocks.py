"""What the CPU knows of its nodes' clocks and cables."""

from dataclasses import dataclass

from ofdmloc._model.types import RealArray


@dataclass(frozen=True, eq=False)
class Clocks:
    """Attributes:
    delays_s: (N,) by how much each node's ranges come out too long.
    covariance_s2: (N, N) of the error in those delays; None if they are taken as exact.
    unknown: nodes whose delay is not known at all, which a fix leaves out.
    """

    delays_s: RealArray
    covariance_s2: RealArray | None = None
    unknown: tuple[int, ...] = ()
