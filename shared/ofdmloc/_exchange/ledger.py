"""The bytes of one exchange, node by node, and the nodes that it lost."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from ofdmloc._model.fix import Fix
from ofdmloc._model.plan import Question
from ofdmloc._model.types import changed


@dataclass(frozen=True, eq=False)
class Reply:
    """What came of one question.

    Attributes:
        fault: why there is no body.
        uplink, downlink: bytes on the connection, framing included. None in one process.
        tag: of the request, which the report must not contradict.
    """

    body: bytes = b""
    fault: str | None = None
    uplink: int | None = None
    downlink: int | None = None
    tag: int | None = None


class Ledger:
    """What a failed node sent and was sent crossed the network too, so it counts."""

    def __init__(self) -> None:
        self.rounds = 0
        self.lost: dict[int, str] = {}
        self.accounts: defaultdict[int, Counter[str]] = defaultdict(Counter)

    def enter(self, node: int, question: Question, reply: Reply, payload: int) -> None:
        if reply.fault is not None:
            self.lost[node] = reply.fault
        if reply.downlink == 0:
            return
        account = self.accounts[node]
        account["payload"] += payload
        if question.payload:
            account["downlink_payload"] += len(question.payload)
        if reply.uplink is not None and reply.downlink is not None:
            account.update(uplink=reply.uplink, downlink=reply.downlink)

    def losses(self) -> list[str]:
        return [f"Node {node} is missing: {cause}." for node, cause in sorted(self.lost.items())]

    def billed(self, fix: Fix, total_ms: float) -> Fix:
        """The fix with what it cost."""
        rows = tuple(
            {"node": node, "payload": 0, **account}
            for node, account in sorted(self.accounts.items())
        )
        return changed(
            fix,
            warnings=(*self.losses(), *fix.warnings),
            payload_bytes_per_node=max(row["payload"] for row in rows),
            warning_codes=("node_missing",) * len(self.lost) + fix.warning_codes,
            rounds=self.rounds,
            total_ms=total_ms,
            _accounts=rows,
        )
