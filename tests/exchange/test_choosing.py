"""What a request comes to when it leaves things open, and the limit on its work."""

import math

import pytest

import ofdmloc
from ofdmloc import InputError, Scenario
from ofdmloc._exchange import make_plan, plan_work
from ofdmloc._exchange.forecast import Forecast
from ofdmloc._model import layout_of

COMB = Scenario(pilots=[[1], [0], [0], [0]] * 32, constellation_order=4, snr_db=30)


def untold(frame):
    """The frame without its constellation."""
    keys = ("node_positions_m", "subcarrier_spacing_hz", "pilots", "pilot_observations")
    return ofdmloc.make_frame(**{key: getattr(frame, key) for key in (*keys, "data_observations")})


def test_with_a_comb_of_pilots_a_budget_is_as_good_as_what_fits_it():
    frames = [ofdmloc.simulate(COMB, seed=seed) for seed in range(20)]
    chosen_m, raw_m = (
        math.hypot(*(ofdmloc.locate(frame, **options).error_m for frame in frames))
        for options in ({"max_bytes": 40_000}, {"method": "mml_joint"})
    )
    assert chosen_m < 1.15 * raw_m


@pytest.mark.parametrize("method", ["hdd_distr", "sdd_distr", "hdd_centr", "sdd_centr"])
def test_decisions_are_forecast_only_where_there_are_pilots(method):
    """They see a quarter of the data, which is twice the error."""
    layout = layout_of(COMB)
    forecast = Forecast(layout, 1000)
    decided_m, genie_m = (forecast.error_m(make_plan(layout, 1000, m)) for m in (method, "genie"))
    assert decided_m / genie_m == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({}, "robust"),
        ({"transport": "iq4"}, "robust"),
        ({"transport": "peak"}, "pilot"),
        ({"max_bytes": 4000}, "robust"),
        ({"max_bytes": 16}, "pilot"),
        ({"max_bytes": 640, "max_rounds": 3}, "sketch"),
    ],
)
def test_without_a_constellation_the_choice_needs_none(options, method):
    assert ofdmloc.locate(untold(ofdmloc.simulate()), **options).method == method


@pytest.mark.parametrize("method", ["hdd_distr", "hdd_centr", "mml_a", "mml_fast", "mml_joint"])
def test_a_method_that_needs_a_constellation_says_so(method):
    with pytest.raises(InputError, match=f"{method} needs the constellation"):
        ofdmloc.locate(untold(ofdmloc.simulate()), method)


@pytest.mark.parametrize("max_bytes", [None, 4000])
def test_a_recording_is_not_held_to_its_stated_constellation(max_bytes):
    layout = layout_of(Scenario())
    assert make_plan(layout, 10, max_bytes=max_bytes, recorded=True).method == "robust"
    assert make_plan(layout, 10, max_bytes=max_bytes).method.startswith("mml_")


def test_the_work_of_mml_joint_grows_with_the_cube_of_the_nodes():
    layouts = (layout_of(Scenario(nodes=nodes, data_symbols=1)) for nodes in (128, 256))
    half, whole = (plan_work(make_plan(layout, 10, "mml_joint"), layout) for layout in layouts)
    assert whole / half == pytest.approx(8, rel=0.1)
