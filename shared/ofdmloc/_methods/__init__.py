"""The table of methods. The command line, the API, sweeps and the console all read it."""

from ofdmloc._methods import _demands
from ofdmloc._methods._method import Method
from ofdmloc._model.errors import unknown_name

__all__ = ["BY_PREFERENCE", "DEFAULT_METHOD", "METHODS", "Method", "method_named"]

_TABLE = (
    Method(
        "pilot",
        "Pilots alone",
        "known:pilot",
        on_node=True,
        uses_data=False,
        preference=1,
        frugal=True,
    ),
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
        constellation="any",
        needs_pilots=True,
        frugal=True,
    ),
    Method(
        "sdd_distr",
        "Soft decisions at each node",
        "decisions:soft_on_node",
        on_node=True,
        decisions="soft",
        needs_pilots=True,
    ),
    Method(
        "hdd_centr",
        "Hard decisions from all nodes",
        "centralized:hard",
        decisions="hard",
        constellation="any",
        needs_pilots=True,
    ),
    Method(
        "sdd_centr",
        "Soft decisions from all nodes",
        "centralized:soft",
        decisions="soft",
        needs_pilots=True,
    ),
    Method(
        "mml_a",
        "Data marginalized, over any constellation",
        "mml:any_constellation",
        single_path=True,
        constellation="any",
        preference=3,
        work=_demands.listed_work,
    ),
    Method(
        "mml_fast",
        "Data marginalized, over square QAM",
        "mml:square_qam",
        single_path=True,
        constellation="square QAM",
        preference=4,
        work=_demands.marginal_work,
    ),
    Method(
        "mml_exact",
        "Data and channel marginalized by enumeration: tiny frames only",
        "mml_exact:estimate",
        constellation="any",
        check=_demands.require_few_hypotheses,
        work=_demands.enumeration_work,
    ),
    Method(
        "mml_joint",
        "Position and channel gains together, data marginalized",
        "mml_joint:estimate",
        single_path=True,
        constellation="any",
        frugal=True,
        check=_demands.require_fast_search,
        work=_demands.joint_work,
    ),
    Method(
        "first_path",
        "Each node's earliest path: for multipath",
        "first_path:estimate",
        work=_demands.echo_work,
    ),
    Method(
        "robust",
        "For real signals: needs no constellation, and allows for echoes, drift and faulty nodes",
        "robust:estimate",
        preference=2,
        frugal=True,
        check=_demands.require_fast_search,
        work=_demands.robust_work,
    ),
    Method(
        "sketch",
        "One node sketches the data and the rest correlate against it: three rounds, few bytes",
        "sketch.fusion:estimate",
        frugal=True,
        rounds=3,
        check=_demands.require_fast_search,
    ),
)

METHODS = {method.name: method for method in _TABLE}
BY_PREFERENCE = sorted((one for one in _TABLE if one.preference), key=lambda one: -one.preference)
DEFAULT_METHOD = BY_PREFERENCE[0].name


def method_named(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise unknown_name("method", name, METHODS)
    return METHODS[name]
