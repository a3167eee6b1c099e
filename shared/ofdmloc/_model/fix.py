"""The answer to a request for a position."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Fix:
    """A position, how far to trust it, and what it cost.

    Attributes:
        uncertainty_m: the root-mean-square error that the fix expects of itself.
        payload_bytes_per_node: the most that a node shipped in all rounds, without any framing.
        data_symbols: how many data symbols each node shipped.
        data_subcarriers: on how many subcarriers, counted inward from the band's edges.
        pilot_bits: for `iq`, bits of a real number in the pilots; 0 if only their peak is shipped.
        common_delay_s: the estimated transmit time, if the frame did not know it.
        true_position_m, error_m: None unless the truth is known.
        warning_codes: a stable word for each of `warnings`.
        covariance_m2: of the error. Its trace is `uncertainty_m` squared.
        node_residuals_m: for each of `nodes_used`, its range less the fix's.
        nodes_rejected: they answered, and were left out as deaf or as contradicting the rest.
        alternatives_m: other places that fit as well.
        position_deg: latitude, longitude and perhaps height, if the nodes were given in degrees.
        time_s: of the frame, if known.
        rounds: how often the CPU asked.
        peak_covariance_m2: the covariance if no warning's doubt comes true. Empty if the same.
    """

    method: str
    transport: str
    position_m: tuple[float, ...]
    uncertainty_m: float
    nodes_used: tuple[int, ...]
    nodes_missing: tuple[int, ...]
    warnings: tuple[str, ...]
    payload_bytes_per_node: int
    data_symbols: int
    data_subcarriers: int
    pilot_bits: int | None
    common_delay_s: float | None
    estimate_ms: float
    total_ms: float
    true_position_m: tuple[float, ...] | None = None
    error_m: float | None = None
    warning_codes: tuple[str, ...] = ()
    covariance_m2: tuple[tuple[float, ...], ...] = ()
    node_residuals_m: tuple[float, ...] = ()
    nodes_rejected: tuple[int, ...] = ()
    alternatives_m: tuple[tuple[float, ...], ...] = ()
    position_deg: tuple[float, ...] | None = None
    time_s: float | None = None
    rounds: int = 1
    peak_covariance_m2: tuple[tuple[float, ...], ...] = ()
    _accounts: tuple[dict[str, int], ...] = field(default=(), repr=False, compare=False)

    @property
    def payload_bytes(self) -> int:
        """What all nodes shipped together."""
        return sum(account["payload"] for account in self._per_node())

    @property
    def downlink_payload_bytes(self) -> int:
        """The numbers that the CPU sent to all nodes together, as `sketch` does."""
        return sum(account.get("downlink_payload", 0) for account in self._per_node())

    def _per_node(self) -> list[dict[str, int]]:
        return [dict(account) for account in self._accounts] or [
            {"node": node, "payload": self.payload_bytes_per_node} for node in self.nodes_used
        ]

    def to_dict(self) -> dict[str, Any]:
        """The fix as the HTTP API and `--json` give it, without what is not known."""
        per_node = self._per_node()
        kinds = [kind for row in per_node for kind in row if kind != "node"]
        totals = {kind: sum(row.get(kind, 0) for row in per_node) for kind in dict.fromkeys(kinds)}
        shipped = {
            "data_symbols": self.data_symbols,
            "data_subcarriers": self.data_subcarriers,
            "pilot_bits": self.pilot_bits,
        }
        fields = {
            "method": self.method,
            "transport": self.transport,
            "time_s": self.time_s,
            "position_m": list(self.position_m),
            "position_deg": self.position_deg and list(self.position_deg),
            "uncertainty_m": self.uncertainty_m,
            "covariance_m2": list(map(list, self.covariance_m2)),
            "peak_covariance_m2": list(map(list, self.peak_covariance_m2)) or None,
            "alternatives_m": list(map(list, self.alternatives_m)),
            "common_delay_s": self.common_delay_s,
            "true_position_m": self.true_position_m and list(self.true_position_m),
            "error_m": self.error_m,
            "nodes_used": list(self.nodes_used),
            "nodes_missing": list(self.nodes_missing),
            "nodes_rejected": list(self.nodes_rejected),
            "node_residuals_m": list(self.node_residuals_m),
            "warnings": list(self.warnings),
            "warning_codes": list(self.warning_codes),
            "rounds": self.rounds,
            "shipped": {key: value for key, value in shipped.items() if value is not None},
            "bytes": {**totals, "per_node": per_node},
            "timing_ms": {"total": self.total_ms, "estimate": self.estimate_ms},
        }
        return {key: value for key, value in fields.items() if value is not None}
