"""The frame that a request is about, as the CPU knows it before any report."""

import secrets
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ofdmloc import InputError
from ofdmloc._model import Clocks, Layout, RealArray, layout_of
from ofdmloc._observe import keys_for_node, place_transmitter
from ofdmloc_cpu._connection import Call, NodeFault
from ofdmloc_cpu._places import Place, Places
from ofdmloc_cpu._requests import NodesRequest

# Short enough to retype, and exact in JavaScript.
_DRAWN_SEED_BITS = 31


@dataclass
class Finding:
    """What it took to find a frame in the nodes' recordings, node by node."""

    accounts: dict[int, Counter[str]] = field(default_factory=dict)
    faults: dict[int, NodeFault] = field(default_factory=dict)
    elapsed_s: float = 0.0

    def enter(self, node: int, call: Call) -> None:
        if call.downlink:
            account = self.accounts.setdefault(node, Counter(payload=0))
            account.update(uplink=call.uplink, downlink=call.downlink)
        if call.fault is not None:
            self.faults[node] = call.fault


@dataclass(frozen=True, eq=False)
class Subject:
    """Attributes:
    keys: for each node, the part of its request that names the frame.
    labels: what the fix says of the frame: its seed and its time, if known.
    true_position_m: for scoring a fix.
    """

    layout: Layout
    snr: float
    places: Sequence[Place]
    keys: Sequence[Mapping[str, Any]]
    clocks: Clocks | None
    labels: Mapping[str, float]
    true_position_m: RealArray | None = None
    finding: Finding | None = None


def emulated(request: NodesRequest, places: Places) -> Subject:
    if request.after_s is not None:
        raise InputError(
            "after_s picks a frame of a recording, but these nodes emulate. "
            "Give seed, or start the testbed with --recording and --waveform."
        )
    scenario = places.scenario_for(request.scenario, request.snr_db)
    layout, position_m = layout_of(scenario), request.ue_position_m
    seed = secrets.randbits(_DRAWN_SEED_BITS) if request.seed is None else request.seed
    truth = place_transmitter(scenario, seed, position_m)

    def keys_of(node: int) -> dict[str, Any]:
        keys = {
            "ue_position_m": position_m,
            "time_s": scenario.clock_drifts_ppb and request.time_s,
            "scenario": keys_for_node(scenario, seed, node, position_m),
        }
        return {"seed": seed} | {key: value for key, value in keys.items() if value}

    nodes = layout.nodes
    keys = list(map(keys_of, range(nodes))) if scenario.channel_set else [keys_of(0)] * nodes
    labels = {"seed": seed} | ({} if request.time_s is None else {"time_s": request.time_s})
    clocks = places.clocks_for(scenario, layout, request.time_s or 0.0)
    snr = 10 ** (scenario.snr_db / 10)
    return Subject(layout, snr, places.first(nodes), keys, clocks, labels, truth)
