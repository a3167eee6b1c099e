"""Known delays, calibration files and tracks, over HTTP."""

import math

import numpy as np
import pytest

import ofdmloc
from ofdmloc._files import load_calibration
from services.commands import run
from services.cpus import served_cpu

OFFSETS_S = [2e-7, -4e-7, 0, 6e-8, 5e-7]
DRIFTS_PPB = [2, -1, 0, 3, -4]
PLACES_M = [[-90, -80], [95, -70], [85, 90], [-80, 75], [0, 110]]
DRIFTING = ofdmloc.Scenario(
    node_positions_m=PLACES_M, clock_offsets_s=OFFSETS_S, clock_drifts_ppb=DRIFTS_PPB
)


@pytest.fixture(scope="module")
def clocks_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("clocks") / "clocks.toml"
    rows = zip(PLACES_M, OFFSETS_S, DRIFTS_PPB, strict=True)
    table = "[[node]]\nposition_m = {}\ndelay_s = {}\ndrift_ppb = {}\nuncertainty_s = 1e-9\n"
    path.write_text("".join(table.format(*row) for row in rows))
    return path


@pytest.fixture(scope="module")
def calibrated(testbed, clocks_file):
    with served_cpu(testbed.node_urls, DRIFTING, calibration=load_calibration(clocks_file)) as cpu:
        yield cpu


@pytest.mark.parametrize("transport", ["raw", "phi", "equalized", "peak", "iq4", "bfp9"])
def test_known_delays_give_the_fix_of_perfect_clocks_over_any_transport(testbed, transport):
    perfect = testbed.fix(seed=3, transport=transport)
    late = {"clock_offsets_s": OFFSETS_S}
    assert testbed.fix(seed=3, transport=transport, scenario=late)["error_m"] > 10
    fix = testbed.fix(seed=3, transport=transport, scenario=late | {"node_delays_s": OFFSETS_S})
    assert fix["error_m"] < 3 * perfect["uncertainty_m"]


@pytest.mark.parametrize("fields", [{}, {"time_s": 100}, {"time_s": 50, "scenario": {"nodes": 4}}])
def test_a_calibration_follows_the_drift_and_its_nanosecond_widens_the_fix(calibrated, fields):
    fix = calibrated.fix(seed=3, snr_db=30, ue_position_m=[5, 5], **fields)
    assert fix["error_m"] < 0.1
    # 30 cm on each of five ranges gives about 27 cm in the plane.
    assert 0.2 < fix["uncertainty_m"] < 0.5


def test_a_calibration_applies_to_uploads_and_is_refused_for_other_nodes(calibrated, tmp_path):
    def upload(scenario):
        ofdmloc.save_frame(ofdmloc.simulate(scenario, seed=3, time_s=9), tmp_path / "frame.npz")
        return calibrated.http.post("/v1/locate", content=(tmp_path / "frame.npz").read_bytes())

    assert upload(DRIFTING).json()["error_m"] < 0.5
    assert "other nodes" in upload(ofdmloc.Scenario()).json()["detail"]
    moved = calibrated.http.post("/v1/fix", json={"scenario": {"node_positions_m": PLACES_M[::-1]}})
    assert "other nodes" in moved.json()["detail"]


@pytest.mark.slow
def test_the_commands_take_a_calibration_and_refuse_one_for_other_nodes(
    testbed, start_testbed, clocks_file, tmp_path
):
    (scenario := tmp_path / "site.toml").write_text(f"node_positions_m = {PLACES_M}")
    options = [f"--calibration={clocks_file}", f"--scenario={scenario}"]
    cpu = start_testbed(node_urls=testbed.node_urls, options=options)
    assert cpu.fix(seed=3, scenario=DRIFTING.to_dict())["error_m"] < 0.5
    refused = run("up", "--nodes=3", "--port=0", OFDMLOC_CALIBRATION=str(clocks_file))
    assert refused.returncode == 2
    assert "for 5 nodes, but there are 3" in refused.stderr


def test_a_track_through_the_cpus_own_fixes_is_closer_than_they_are(testbed):
    fixes = [
        testbed.fix(
            method="pilot", transport="peak", seed=k, time_s=k / 20, ue_position_m=[k / 20, 9]
        )
        for k in range(60)
    ]
    track = testbed.http.post("/v1/track", json={"fixes": fixes}).json()["fixes"]
    assert [point["fix_position_m"] for point in track] == [fix["position_m"] for fix in fixes]
    single, tracked = (
        math.hypot(*(one["error_m"] for one in all_[20:])) for all_ in (fixes, track)
    )
    assert tracked < 0.7 * single
    smoothed = testbed.http.post("/v1/track", json={"fixes": fixes, "smooth": True}).json()["fixes"]
    assert smoothed[30]["velocity_mps"] == pytest.approx([1, 0], abs=0.5)


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"time_s": None}, "time_s"),
        ({"time_s": -1}, "time"),
        ({"position_m": [1, 2, 3]}, "position_m"),
        ({"covariance_m2": [[1], [0, 1]]}, "covariance_m2"),
    ],
)
def test_a_track_refuses_a_bad_fix_by_name(testbed, change, word):
    fix = {"time_s": 0, "position_m": [1, 2], "covariance_m2": np.eye(2).tolist()}
    response = testbed.http.post("/v1/track", json={"fixes": [fix, fix | change]})
    assert response.status_code == 422
    assert word in response.json()["detail"]
