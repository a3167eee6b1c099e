"""Decision-directed sums: estimate the data from the pilots' channel, then use it as pilots."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ofdmloc._model.layout import Layout
from ofdmloc._model.plan import Plan
from ofdmloc._model.sharing import shared
from ofdmloc._model.types import BoolArray, ComplexArray
from ofdmloc._report.evidence import Samples, Sums, correlated
from ofdmloc._report.transports import shipped_orders, transport_named

_FEWEST_PAIRS = 8
_TINY = 1e-30


def hard_on_node(samples: Samples, layout: Layout, plan: Plan) -> Sums:
    return decided_sums([samples], layout, plan, hard=True)[0]


def soft_on_node(samples: Samples, layout: Layout, plan: Plan) -> Sums:
    return decided_sums([samples], layout, plan, hard=False)[0]


def decided_sums(nodes: Sequence[Samples], layout: Layout, plan: Plan, *, hard: bool) -> list[Sums]:
    """Each node's sums over its pilots and the symbols that these nodes decide together:

    Y[q] = Y_P[q] + sum_d conj(S[d, q]) y[d, q]
    """
    symbols = _estimate_symbols(tuple(nodes), layout, plan.equalizer)
    if hard:
        symbols = layout.constellation.nearest(symbols)
    if (decidable := _decidable(layout, plan)) is not None:
        symbols = symbols * decidable
    conjugates = symbols.conj()
    energy = layout.pilot_energy + float(np.vdot(symbols, symbols).real)
    sums = [node.pilot_sums + correlated(node.data, conjugates) for node in nodes]
    return [
        Sums(values, _noise(values, layout, energy), symbols, node)
        for values, node in zip(sums, nodes, strict=True)
    ]


@lru_cache(maxsize=16)
def _decidable(layout: Layout, plan: Plan) -> BoolArray | None:
    """(D, Q) the slots that are at hand and have a pilot's channel estimate. None if all are."""
    at_cpu = transport_named(plan.transport).carries_data
    orders = shipped_orders(layout, plan) if at_cpu else layout.constellation.orders
    slots = (orders > 0) & (layout.pilot_energies > 0)
    return None if slots.all() else slots


@shared
def _estimate_symbols(nodes: Sequence[Samples], layout: Layout, equalizer: str) -> ComplexArray:
    """(D, Q) sum_n conj(h) y / (sum_n |h|^2 + noise); zero forcing leaves out the noise terms."""
    lmmse = equalizer == "lmmse"
    channels = np.array(
        [
            node.pilot_sums
            / (node.pilot_weight * layout.pilot_energies + (1 / node.snr if lmmse else _TINY))
            for node in nodes
        ]
    )
    noise = 1 / layout.constellation.mean_energy if lmmse else _TINY
    power = (channels.real**2 + channels.imag**2).sum(axis=0)
    weights = (channels.conj() / (power + noise)).astype(np.complex64)
    symbols: ComplexArray = weights[0] * nodes[0].data
    for weight, node in zip(weights[1:], nodes[1:], strict=True):
        symbols += weight * node.data
    return symbols


def _noise(values: ComplexArray, layout: Layout, energy: float) -> float:
    """Measure the sums' noise, to which wrong decisions add, from the scatter of their phase steps.

    With signal power S and noise power v on a subcarrier, the product of neighbors has the variance
    S v + v^2 / 2 across its mean direction. Right decisions would leave `energy` in all.
    """
    lower, upper = layout.neighbors
    if len(lower) < _FEWEST_PAIRS:
        return energy
    steps = values.take(upper) * values.take(lower).conj()
    direction = complex(np.add.reduce(steps))
    across = (steps * (direction.conjugate() / (abs(direction) + _TINY))).imag
    scatter, piloted = 2 * float(across.dot(across)) / len(across), layout.piloted_subcarriers
    power = float(np.vdot(values, values).real) / piloted
    variance = scatter / (power + math.sqrt(max(power**2 - scatter, 0)) + _TINY)
    return max(energy, piloted * variance)
