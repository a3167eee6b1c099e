"""One trial: a frame, and each receiver's fix of it."""

import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from ofdmloc._exchange.in_process import run_plans
from ofdmloc._files.csv_writing import csv_lines
from ofdmloc._methods import method_named
from ofdmloc._model.bounds import cramer_rao_bounds
from ofdmloc._model.frame import Frame
from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._model.types import BoolArray, ComplexArray
from ofdmloc._observe.emulator import simulate
from ofdmloc._report.transports import shipped_orders, transport_named
from ofdmloc._sweep.settings import Point

# After the varied keys, the columns of trials.csv. A folder of release 0.1 keeps to the first ones.
FIRST_COLUMNS = (
    "method",
    "transport",
    "seed",
    "error_m",
    "uncertainty_m",
    "warnings",
    "x_m",
    "y_m",
    "z_m",
    "true_x_m",
    "true_y_m",
    "true_z_m",
    "crb_pilot_m",
    "crb_genie_m",
    "symbol_error_rate",
    "symbol_mae",
    "shipped_data_symbols",
    "payload_bytes_per_node",
    "uplink_bytes_per_node",
    "time_ms",
    "estimate_time_ms",
)
TRIAL_COLUMNS = (
    *FIRST_COLUMNS,
    "warning_codes",
    "nodes_rejected",
    "rounds",
    "payload_bytes",
    "downlink_payload_bytes",
    "two_way_payload_bytes_per_node",
    "downlink_bytes_per_node",
)

# Of the symbols' amplitude: far above single-precision rounding, far below any symbol spacing.
_SAME_SYMBOL = 1e-5

# A point and a seed to one fix for each receiver, as `Fix.to_dict` or the HTTP API gives it.
Fixer = Callable[[Point, int], Iterator[Mapping[str, Any]]]


@dataclass(frozen=True)
class Block:
    """The rows of consecutive trials as CSV, header included, and what one trial took."""

    text: str
    seconds_per_trial: float


def run_block(fixer: Fixer, point: Point, seeds: range) -> Block:
    rows: list[Sequence[object]] = [[*point.receivers[0].varied, *TRIAL_COLUMNS]]
    durations = []
    for seed in seeds:
        started = perf_counter()
        fixes = list(fixer(point, seed))
        bounds = cramer_rao_bounds(point.scenario, fixes[0]["true_position_m"])
        shared = {"seed": seed, "crb_pilot_m": bounds.pilot_m, "crb_genie_m": bounds.genie_m}
        for receiver, fix in zip(point.receivers, fixes, strict=True):
            # A row is named by its plan, even where `sketch` fell back to one round.
            cells = _cells(fix) | shared | {"transport": receiver.plan.transport}
            rows.append([*receiver.varied.values(), *map(cells.get, TRIAL_COLUMNS)])
        durations.append(perf_counter() - started)
    return Block(csv_lines(rows), statistics.median_low(durations))


def fix_in_process(point: Point, seed: int) -> Iterator[Mapping[str, Any]]:
    frame = simulate(point.scenario, seed=seed)
    plans = [receiver.plan for receiver in point.receivers]
    for plan, located in zip(plans, run_plans(frame, plans), strict=True):
        yield located.fused.fix.to_dict() | _symbol_errors(frame, plan, located.decisions)


def _symbol_errors(frame: Frame, plan: Plan, decisions: list[ComplexArray]) -> dict[str, float]:
    """The error rate of hard decisions, or the mean absolute error of soft ones, over all nodes."""
    kind = method_named(plan.method).decisions
    if kind is None or not decisions or frame.data_symbols is None:
        return {}
    layout = frame._layout
    counted = _decided_slots(layout, plan)
    if not (count := len(decisions) * np.count_nonzero(counted)):
        return {}
    sent = frame.data_symbols.T[: len(counted)]
    misses = [np.abs(decided - sent) for decided in decisions]
    if count < len(misses) * sent.size:
        misses = [one * counted for one in misses]
    if kind == "soft":
        return {"symbol_mae": sum(float(one.sum()) for one in misses) / count}
    least = _SAME_SYMBOL * layout.constellation.mean_energy**0.5
    return {"symbol_error_rate": sum(np.count_nonzero(one > least) for one in misses) / count}


def _decided_slots(layout: Layout, plan: Plan) -> BoolArray:
    ships_data = transport_named(plan.transport).carries_data
    return shipped_orders(layout, plan) > 0 if ships_data else layout.constellation.used


def _cells(fix: Mapping[str, Any]) -> dict[str, Any]:
    nodes = fix["bytes"]["per_node"]
    uplink, downlink = fix["bytes"].get("uplink"), fix["bytes"].get("downlink")
    return {
        **fix,
        **dict(zip(("x_m", "y_m", "z_m"), fix["position_m"], strict=False)),
        **dict(zip(("true_x_m", "true_y_m", "true_z_m"), fix["true_position_m"], strict=False)),
        "warnings": len(fix["warnings"]),
        "warning_codes": " ".join(fix.get("warning_codes", ())),
        "nodes_rejected": len(fix.get("nodes_rejected", ())),
        "rounds": fix.get("rounds", 1),
        "shipped_data_symbols": fix["shipped"]["data_symbols"],
        "payload_bytes_per_node": max(node["payload"] for node in nodes),
        "payload_bytes": fix["bytes"]["payload"],
        "downlink_payload_bytes": fix["bytes"].get("downlink_payload", 0),
        "two_way_payload_bytes_per_node": max(
            node["payload"] + node.get("downlink_payload", 0) for node in nodes
        ),
        "downlink_bytes_per_node": downlink and downlink / len(nodes),
        "uplink_bytes_per_node": uplink and uplink / len(nodes),
        "time_ms": round(fix["timing_ms"]["total"], 3),
        "estimate_time_ms": round(fix["timing_ms"]["estimate"], 3),
    }
