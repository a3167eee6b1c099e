"""What the marginalizing methods ask of a frame and of the machine, without loading them."""

import math

import numpy as np

from ofdmloc._model.errors import InputError, LimitError
from ofdmloc._model.layout import Layout
from ofdmloc._model.limits import MAX_HYPOTHESES, MAX_SAMPLES, check_limit
from ofdmloc._model.plan import Plan
from ofdmloc._report.transports import shipped_orders

_FAST_SEARCH_EVALUATIONS = 50
_NELDER_MEAD_EVALUATIONS = 200
_MOST_TAPS = 384
_MOST_JOINT_NODES = 32


def require_fast_search(layout: Layout, plan: Plan) -> None:
    if plan.search != "fast":
        raise InputError(f"{plan.method} is not the paper's and has its own search. Use 'fast'.")


def require_few_hypotheses(layout: Layout, plan: Plan) -> None:
    digits = _hypotheses_log10(layout, plan)
    if digits > math.log10(MAX_HYPOTHESES) + 1e-9:
        count = f"{10**digits:,.0f}" if digits < 12 else f"about 10^{digits:.0f}"
        raise LimitError(
            f"{plan.method} would enumerate {count} data sequences, past the limit of "
            f"{MAX_HYPOTHESES:,}. Use mml_a or mml_fast, or a tiny frame."
        )
    check_limit(
        f"sums of {plan.method} (sequences x nodes x subcarriers)",
        10**digits * layout.nodes * layout.subcarriers,
        MAX_SAMPLES,
        "Use mml_a or mml_fast.",
    )


def marginal_work(layout: Layout, plan: Plan) -> int:
    constellation = layout.constellation
    if constellation.points is not None:
        return listed_work(layout, plan)
    return _search_work(layout, plan, sum(map(math.isqrt, constellation.distinct_orders)))


def joint_work(layout: Layout, plan: Plan) -> int:
    """Each step also solves for N ranges and N complex gains together. A drawing takes no steps."""
    variables = 3 * layout.nodes
    if plan.search == "paper":
        return marginal_work(layout, plan) + _paper_evaluations(layout) * variables**2
    return marginal_work(layout, plan) + _FAST_SEARCH_EVALUATIONS * variables**3 // 3


def echo_work(layout: Layout, plan: Plan) -> int:
    return layout.nodes * min(2 * layout.index_span, _MOST_TAPS) ** 3


def robust_work(layout: Layout, plan: Plan) -> int:
    """It either resolves echoes or, with few nodes, ends as `mml_joint` does."""
    joint = layout.nodes <= _MOST_JOINT_NODES and plan.search == "fast"
    return max(echo_work(layout, plan), joint_work(layout, plan) if joint else 0)


def listed_work(layout: Layout, plan: Plan) -> int:
    return _search_work(layout, plan, sum(layout.constellation.distinct_orders))


def enumeration_work(layout: Layout, plan: Plan) -> int:
    hypotheses = round(10 ** _hypotheses_log10(layout, plan))
    return hypotheses * layout.nodes * (layout.subcarriers + 8) * _paper_evaluations(layout)


def _search_work(layout: Layout, plan: Plan, terms: int) -> int:
    evaluations = _paper_evaluations(layout) if plan.search == "paper" else _FAST_SEARCH_EVALUATIONS
    slots = layout.subcarriers * layout.data_symbols
    return evaluations * slots * (layout.nodes + terms) + 100 * layout.nodes * layout.grid_points


def _paper_evaluations(layout: Layout) -> int:
    return layout.grid_points + _NELDER_MEAD_EVALUATIONS


def _hypotheses_log10(layout: Layout, plan: Plan) -> float:
    return float(np.log10(np.maximum(shipped_orders(layout, plan), 1)).sum())
