"""Whatever a node replies, it is refused with its cause or gives a finite fix."""

import math

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ofdmloc
from fuzzing import fuzzed
from ofdmloc import Scenario
from ofdmloc._exchange.answering import answer
from ofdmloc._exchange.choosing import make_plan
from ofdmloc._fuse.estimate import Problem
from ofdmloc._fuse.fuse import fuse
from ofdmloc._methods import METHODS
from ofdmloc._model.errors import WireError
from ofdmloc._model.frame import observation_of
from ofdmloc._model.plan import Question
from ofdmloc._report.wire import decode

SMALL = ofdmloc.simulate(Scenario(subcarriers=8, data_symbols=2, subcarrier_spacing_hz=500e3))


def small_report(transport, node=0):
    plan = make_plan(SMALL._layout, 10, None, transport)
    return plan, answer(observation_of(SMALL, node), SMALL._layout, Question(plan), node)


@pytest.mark.parametrize("transport", ofdmloc.transports())
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda fields: {"version": 2}, "version"),
        (lambda fields: {"node": 3}, "node 3"),
        (lambda fields: {"payload": fields["payload"][:-1]}, "shape"),
        (lambda fields: {"payload": b"\xff" * len(fields["payload"])}, "finite|exponent"),
        (lambda fields: {"snr": math.nan, "noise": math.inf}, "finite"),
    ],
)
def test_a_bad_report_is_refused_with_its_cause(transport, change, cause):
    plan, body = small_report(transport)
    fields = msgpack.unpackb(body)
    with pytest.raises(WireError, match=cause):
        decode(msgpack.packb(fields | change(fields)), SMALL._layout, plan, 0)


@fuzzed(200)
@given(st.sampled_from(list(ofdmloc.transports())), st.data())
def test_any_reply_is_refused_or_gives_a_finite_fix(transport, data):
    plan, body = small_report(transport)
    fields = msgpack.unpackb(body)
    size = len(fields["payload"])
    start = data.draw(st.integers(0, size - 1))
    patch = data.draw(st.binary(max_size=size - start))
    fields["payload"] = fields["payload"][:start] + patch + fields["payload"][start + len(patch) :]
    junk = st.none() | st.floats() | st.integers(-5, 5) | st.text(max_size=3) | st.binary()
    fields |= data.draw(st.dictionaries(st.sampled_from(list(fields)), junk, max_size=1))
    body = data.draw(st.just(msgpack.packb(fields)) | st.binary() | st.just(body[:start]))
    try:
        reports = [decode(body, SMALL._layout, plan, 0)]
    except WireError:
        return
    for node in range(1, 5):
        reports.append(decode(small_report(transport, node)[1], SMALL._layout, plan, node))
    problem = Problem(SMALL._layout, plan, tuple(report.node for report in reports))
    evidence = [report.evidence for report in reports]
    fix = fuse(METHODS[plan.method].estimate, evidence, problem).fix
    assert np.isfinite([*fix.position_m, fix.uncertainty_m]).all()
