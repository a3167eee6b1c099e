"""Each transport's size and error."""

import math
from dataclasses import replace

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ofdmloc
from benchmarks.literal import Literal
from ofdmloc import Scenario
from ofdmloc._exchange.answering import answer
from ofdmloc._exchange.choosing import make_plan
from ofdmloc._model.frame import observation_of
from ofdmloc._model.plan import Question
from ofdmloc._report.transports.bfp import compress, expand
from ofdmloc._report.wire import decode

IQ = [f"iq{bits}" for bits in range(2, 9)]
BFP = ["bfp8", "bfp9", "bfp12", "bfp14"]
QUICK = settings(max_examples=25, derandomize=True, deadline=None, database=None)


def payload_by_the_format(transport, subcarriers, symbols):
    data = subcarriers * symbols
    if transport.startswith("iq"):
        quantized = 8 + math.ceil(2 * data * int(transport[2:]) / 8) if data else 0
        return 8 + 4 * subcarriers + quantized
    if transport.startswith("bfp"):
        return math.ceil((subcarriers + data) / 12) * (3 * int(transport[3:]) + 1)
    sizes = {"phi": 6400, "raw": 8 * (subcarriers + data), "equalized": 8 * subcarriers, "peak": 16}
    return sizes[transport]


def scaled(frame, factor):
    return replace(
        frame,
        pilot_observations=frame.pilot_observations * factor,
        data_observations=frame.data_observations * factor,
        noise_variance=frame.noise_variance * factor**2,
        channel_variance=frame.channel_variance * factor**2,
    )


def test_payloads_of_the_default_scenario_are_the_documented_ones():
    frame = ofdmloc.simulate()
    sizes = {
        name: ofdmloc.locate(frame, transport=name).payload_bytes_per_node
        for name in ofdmloc.transports()
    }
    assert sizes == {
        "phi": 6400,
        "raw": 36_864,
        "equalized": 1024,
        "peak": 16,
        **{f"iq{bits}": 1120 * bits + 528 for bits in range(2, 9)},
        **{f"bfp{bits}": 384 * (3 * bits + 1) for bits in (8, 9, 12, 14)},
    }


def test_block_floating_point_gives_the_published_vector():
    assert compress(np.array([1000, -1000]), 9) == bytes.fromhex("027D4180") + bytes(24)


@QUICK
@given(
    st.lists(st.integers(-32768, 32767) | st.sampled_from([0, -256, 255, 256]), min_size=1),
    st.sampled_from([8, 9, 12, 14]),
)
def test_block_floating_point_is_the_bit_string_of_its_rule(values, bits):
    padded = values + [0] * (-len(values) % 24)
    expected = ""
    for start in range(0, len(padded), 24):
        block = padded[start : start + 24]
        fits = range(-(2 ** (bits - 1)), 2 ** (bits - 1))
        shift = next(e for e in range(16) if all(value >> e in fits for value in block))
        expected += f"{shift:08b}" + "".join(f"{(v >> shift) % 2**bits:0{bits}b}" for v in block)
    payload = compress(np.array(values), bits)
    assert "".join(f"{byte:08b}" for byte in payload) == expected
    mantissas, exponents = expand(payload, bits)
    lost = np.reshape(padded, (-1, 24)) - (mantissas.astype(int) << exponents)
    assert ((lost >= 0) & (lost < 1 << exponents.astype(int))).all()


@pytest.mark.parametrize("transport", ["raw", *IQ, *BFP])
@QUICK
@given(
    subcarriers=st.integers(2, 70),
    symbols=st.integers(0, 9),
    scale=st.sampled_from([1e-9, 1.0, 1e9]),
    silent=st.sampled_from([0.0, 0.5, 1.0]),
)
def test_data_comes_back_within_the_error_bound(transport, subcarriers, symbols, scale, silent):
    scenario = Scenario(subcarriers=subcarriers, data_symbols=symbols)
    frame = scaled(ofdmloc.simulate(scenario, seed=subcarriers), scale)
    frame.data_observations[..., : int(silent * symbols)] = 0
    if silent == 1:
        frame.pilot_observations[:] = 0
    plan = make_plan(frame._layout, 10, "mml_fast", transport)
    body = answer(observation_of(frame, 1), frame._layout, Question(plan), 1)
    assert len(msgpack.unpackb(body)["payload"]) == payload_by_the_format(
        transport, subcarriers, symbols
    )

    received = decode(body, frame._layout, plan, 1).evidence
    # Quantization noise lowers the SNR, and the samples come in units of the raised noise.
    data = received.data.T.astype(complex) * math.sqrt(frame.channel_variance / received.snr)
    sent = frame.data_observations[1].astype(complex)
    error = np.abs(data - sent)
    peak = max(np.abs(sent).max(initial=0), np.abs(frame.pilot_observations[1]).max())
    if transport in IQ:
        # No worse than a quantizer whose range is the peak, with room for the unbiased gain.
        assert np.linalg.norm(error) <= 1.1 * math.sqrt(sent.size) * peak * 2 / 2 ** int(
            transport[2:]
        )
        counted = frame.channel_variance / received.snr - frame.noise_variance[1]
        measured = np.sum(np.abs(data - sent) ** 2) / max(sent.size, 1)
        assert counted == pytest.approx(measured, rel=1e-2, abs=1e-6 * frame.noise_variance[1])
    else:
        bound = 1e-6 if transport == "raw" else 2.5 / 2 ** int(transport[3:])
        assert error.max(initial=0) <= bound * peak + 1e-20 * scale


@pytest.mark.parametrize("transport", ["phi", "equalized", "peak"])
@QUICK
@given(
    subcarriers=st.integers(2, 127),
    scale=st.sampled_from([0.0, 1e-9, 1.0, 1e9]),
    seed=st.integers(0, 99),
)
def test_sums_come_back_within_the_error_bound(transport, subcarriers, scale, seed):
    frame = ofdmloc.simulate(Scenario(subcarriers=subcarriers), snr_db=60, seed=seed)
    frame = scaled(frame, scale or 1.0)
    frame.pilot_observations[:] *= bool(scale)
    plan = make_plan(frame._layout, 10, "pilot", transport)
    received = decode(
        answer(observation_of(frame, 0), frame._layout, Question(plan), 0), frame._layout, plan, 0
    )
    assert received.payload_bytes == payload_by_the_format(transport, subcarriers, 0)
    literal = Literal(frame)
    expected = literal.pilot_sums[0] / math.sqrt(frame.noise_variance[0])
    values = received.evidence.values
    if transport == "phi":
        axis = np.linspace(-frame.scene_radius_m, frame.scene_radius_m, 40)
        points = [(axis[index // 40], axis[index % 40]) for index in range(0, 1600, 37)]
        values = values[::37]
        expected = np.abs([literal.steering(point)[0].conj() @ expected for point in points]) ** 2
    # `peak` drops the noise, which at 60 dB is under a hundredth of the signal.
    bound = {"phi": 1e-4, "equalized": 1e-6, "peak": 2e-2}[transport]
    assert np.abs(values - expected).max() <= bound * np.abs(expected).max()


@pytest.mark.parametrize("transport", ofdmloc.transports())
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_fix_does_not_depend_on_the_scale_of_the_samples(transport, scale):
    frame = ofdmloc.simulate(seed=1)
    fixes = [ofdmloc.locate(f, transport=transport) for f in (frame, scaled(frame, scale))]
    assert math.dist(fixes[0].position_m, fixes[1].position_m) < 1e-3


def test_quantization_costs_little_and_the_uncertainty_counts_it():
    frames = [ofdmloc.simulate(seed=seed) for seed in range(120)]
    errors = {}
    for transport in ("raw", "iq2", "iq4", "bfp9"):
        fixes = [ofdmloc.locate(frame, "mml_fast", transport) for frame in frames]
        errors[transport] = math.hypot(*(fix.error_m for fix in fixes))
        expected = math.hypot(*(fix.uncertainty_m for fix in fixes))
        assert expected == pytest.approx(errors[transport], rel=0.15)
    for transport, ratio in {"iq2": 1.4, "iq4": 1.06, "bfp9": 1.02}.items():
        assert errors[transport] < ratio * errors["raw"]
