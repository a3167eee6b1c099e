"""Against answers from a separate implementation of the paper."""

import json
import math
from pathlib import Path

import pytest

import ofdmloc

DATA = Path(__file__).parents[1] / "data"
EXPECTED = json.loads((DATA / "expected.json").read_text())
ON_NODE = ("pilot", "genie", "hdd_distr", "sdd_distr")
CASES = [(name, method) for name, frame in EXPECTED.items() for method in frame["position_m"]]


def miss_m(name, method, *, like=None, **options):
    fix = ofdmloc.locate(ofdmloc.load_frame(DATA / f"{name}.npz"), method, **options)
    return math.dist(fix.position_m, EXPECTED[name]["position_m"][like or method])


@pytest.mark.parametrize("search", ["fast", "paper"])
@pytest.mark.parametrize(("name", "method"), CASES)
def test_each_method_is_within_a_millimeter_of_the_reference(name, method, search):
    transport = "equalized" if method in ON_NODE else "raw"
    assert miss_m(name, method, transport=transport, search=search) < 1e-3


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.parametrize("method", ON_NODE)
def test_a_fix_from_phi_is_refined_off_the_grid(name, method):
    assert miss_m(name, method, transport="phi") < 1e-3


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.parametrize("method", ["pilot", "hdd_distr", "sdd_distr"])
def test_the_cpu_can_do_a_nodes_work_from_raw(name, method):
    assert miss_m(name, method, transport="raw") < 1e-3


@pytest.mark.parametrize("name", EXPECTED)
def test_mml_a_finds_the_position_of_mml_fast(name):
    assert miss_m(name, "mml_a", like="mml_fast") < 1e-3


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.parametrize("method", ["mml_fast", "mml_a"])
def test_the_objective_has_the_reference_value(name, method):
    frame = ofdmloc.load_frame(DATA / f"{name}.npz")
    for point in EXPECTED[name]["mml_objective"]:
        value = ofdmloc.objective(frame, point["at_m"], method)
        assert value == pytest.approx(point["value"], rel=1e-12)
