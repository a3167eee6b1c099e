"""The table of methods. The command line, the API, sweeps and the console all read it."""

from ofdmloc._methods import _demands
from ofdmloc._methods._method import Method
from ofdmloc._model.errors import unknown_name

__all__ = ["DEFAULT_METHOD", "METHODS", "Method", "method_named"]

DEFAULT_METHOD = "mml_fast"

_TABLE = (
    Method("pilot", "Pilots alone", "known:pilot", on_node=True, uses_data=False),
    Method(
        "genie",
        "Knows the data: a bound, not a receiver",
        "known:genie",
        on_node=True,
        knows_symbols=True,
    ),
    Method(
        "hdd_distr",
        "Hard decisions at each node",
        "decisions:hard_on_node",
        on_node=True,
        decisions="hard",
    ),
    Method(
        "sdd_distr",
        "Soft decisions at each node",
        "decisions:soft_on_node",
        on_node=True,
        decisions="soft",
    ),
    Method("hdd_centr", "Hard decisions from all nodes", "centralized:hard", decisions="hard"),
    Method("sdd_centr", "Soft decisions from all nodes", "centralized:soft", decisions="soft"),
    Method(
        "mml_a",
        "Data marginalized, over any constellation",
        "mml:any_constellation",
        single_path=True,
        work=_demands.listed_work,
    ),
    Method(
        "mml_fast",
        "Data marginalized, over square QAM",
        "mml:square_qam",
        single_path=True,
        check=_demands.require_square_qam,
        work=_demands.marginal_work,
    ),
    Method(
        "mml_exact",
        "Data and channel marginalized by enumeration: tiny frames only",
        "mml_exact:estimate",
        check=_demands.require_few_hypotheses,
        work=_demands.enumeration_work,
    ),
    Method(
        "mml_joint",
        "Position and channel gains together, data marginalized",
        "mml_joint:estimate",
        single_path=True,
        check=_demands.require_fast_search,
        work=_demands.marginal_work,
    ),
    Method(
        "first_path",
        "Each node's earliest path: for multipath",
        "first_path:estimate",
        work=lambda layout, plan: layout.nodes * min(2 * layout.index_span, 384) ** 3,
    ),
)

METHODS = {method.name: method for method in _TABLE}


def method_named(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise unknown_name("method", name, METHODS)
    return METHODS[name]
