"""What the CPU tells its operator: Prometheus metrics, and one log line a fix."""

import json
import logging
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import prometheus_client
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from ofdmloc._exchange import Ledger
from ofdmloc._model import Plan
from ofdmloc_cpu._subjects import Finding
from ofdmloc_serving.work_queue import WorkQueue

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_log = logging.getLogger("ofdmloc.cpu")
_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics:
    """Labels are methods, transports, warning codes and node indices: all bounded."""

    def __init__(self, queues: Iterable[WorkQueue]) -> None:
        prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        pair = ["method", "transport"]
        self._fixes = Counter("ofdmloc_fixes", "Fixes given.", pair, registry=registry)
        self._bytes = Counter(
            "ofdmloc_bytes",
            "Bytes between nodes and CPU; kind is payload, downlink_payload, uplink or downlink.",
            [*pair, "node", "kind"],
            registry=registry,
        )
        self._seconds = Histogram(
            "ofdmloc_fix_seconds",
            "Latency of a fix; stage is total, find, collect or estimate.",
            ["method", "stage"],
            buckets=_BUCKETS_S,
            registry=registry,
        )
        self._failures = Counter(
            "ofdmloc_node_failures",
            "Times that a node was missing from a fix.",
            ["node", "cause"],
            registry=registry,
        )
        self._warnings = Counter(
            "ofdmloc_warnings", "Fixes that had a warning.", ["method", "code"], registry=registry
        )
        self._rejections = Counter(
            "ofdmloc_node_rejections",
            "Times that a node answered, and was left out as deaf or contradicting the rest.",
            ["node"],
            registry=registry,
        )
        waiting = Gauge(
            "ofdmloc_waiting_requests", "Requests in a queue.", ["queue"], registry=registry
        )
        for queue in queues:
            waiting.labels(queue.name).set_function(queue.waiting)
        # A fix looks up some twenty series, and `labels` is slow.
        self._bytes_of, self._seconds_of = cache(self._bytes.labels), cache(self._seconds.labels)

    def count_ledger(
        self, plan: Plan, ledger: Ledger, causes: Mapping[int, str], finding: Finding | None
    ) -> None:
        """Count an exchange whether or not a fix came of it. Its finding is counted already."""
        for node, account in ledger.accounts.items():
            counted = finding.accounts.get(node) if finding else None
            for kind, size in (account - counted if counted else account).items():
                self._bytes_of(plan.method, plan.transport, node, kind).inc(size)
        for node, cause in causes.items():
            self._failures.labels(node, cause).inc()

    def count_finding(self, finding: Finding) -> None:
        for node, account in finding.accounts.items():
            for kind in ("uplink", "downlink"):
                self._bytes_of("find", "find", node, kind).inc(account[kind])

    def count_fix(self, fix: Mapping[str, Any]) -> None:
        self._fixes.labels(fix["method"], fix["transport"]).inc()
        for stage, elapsed_ms in fix["timing_ms"].items():
            self._seconds_of(fix["method"], stage).observe(elapsed_ms / 1e3)
        for code in set(fix["warning_codes"]):
            self._warnings.labels(fix["method"], code).inc()
        for node in fix["nodes_rejected"]:
            self._rejections.labels(node).inc()
        if _log.isEnabledFor(logging.INFO):
            _log.info("fix %s", _summary(fix))

    def exposition(self) -> bytes:
        return prometheus_client.generate_latest(self._registry)


def _summary(fix: Mapping[str, Any]) -> str:
    fields = {
        "method": fix["method"],
        "transport": fix["transport"],
        "seed": fix.get("seed"),
        "time_s": fix.get("time_s"),
        "file": json.dumps(fix["file"][:200]) if "file" in fix else None,
        "nodes": len(fix["nodes_used"]),
        "missing": ",".join(map(str, fix["nodes_missing"])) or None,
        "rejected": ",".join(map(str, fix["nodes_rejected"])) or None,
        "warnings": ",".join(dict.fromkeys(fix["warning_codes"])) or None,
        "error_m": f"{fix['error_m']:.3g}" if "error_m" in fix else None,
        "uncertainty_m": f"{fix['uncertainty_m']:.3g}",
        "rounds": fix["rounds"],
        "uplink_bytes": fix["bytes"].get("uplink"),
        "downlink_bytes": fix["bytes"].get("downlink"),
        "total_ms": f"{fix['timing_ms']['total']:.1f}",
    }
    return " ".join(f"{key}={value}" for key, value in fields.items() if value is not None)
