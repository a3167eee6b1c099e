import json
from pathlib import Path

import numpy as np
import pytest

import ofdmloc
from services.places import npz, stacked

DATA = Path(__file__).parents[1] / "data"
FRAME = DATA / "default-256qam-10db.npz"


def test_an_uploaded_frame_gives_the_separate_implementations_fix(testbed):
    expected = json.loads((DATA / "expected.json").read_text())[FRAME.stem]
    query = {"method": "sdd_centr", "name": "<b>mine</b>.npz"}
    fix = testbed.http.post("/v1/locate", params=query, content=FRAME.read_bytes()).json()
    assert fix["position_m"] == pytest.approx(expected["position_m"]["sdd_centr"], abs=1e-3)
    assert fix["file"] == "<b>mine</b>.npz"
    assert "seed" not in fix
    assert "uplink" not in fix["bytes"]


def test_a_form_gives_the_name_and_may_give_the_options(testbed):
    local = ofdmloc.locate(ofdmloc.load_frame(FRAME), max_bytes=1024)
    fix = testbed.http.post(
        "/v1/locate?surface=true",
        data={"max_bytes": "1024"},
        files={"file": ("mine.npz", FRAME.read_bytes())},
    ).json()
    assert (fix["file"], fix["transport"]) == ("mine.npz", local.transport)
    assert fix["position_m"] == pytest.approx(local.position_m, abs=1e-9)
    assert len(fix["surface"]["wide"]["values"]) == 48


@pytest.mark.parametrize(
    ("keys", "word"),
    [
        ({"content": FRAME.read_bytes()[:5000], "params": {"name": "cut.npz"}}, "cut.npz"),
        ({"content": b"x", "params": {"name": str(FRAME)}}, FRAME.name),
        ({"params": {"name": str(FRAME)}}, "no file"),
        ({"content": b"x", "params": {"methd": "pilot"}}, "Did you mean 'method'"),
        ({"content": b"x", "params": {"max_bytes": "lots"}}, "max_bytes"),
        ({"content": b"x", "headers": {"Content-Type": "multipart/form-data"}}, "form"),
        ({"files": {"one": b"x", "two": b"y"}}, "one file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_upload_is_refused_with_its_cause_and_a_name_is_never_opened(testbed, keys, word):
    response = testbed.http.post("/v1/locate", **keys)
    assert response.status_code == 422
    assert word in response.json()["detail"]


def test_stacked_frames_give_a_fix_each_or_the_one_that_is_asked_for(testbed):
    frames = [ofdmloc.simulate(seed=seed) for seed in range(3)]

    def upload(**query):
        return testbed.http.post("/v1/locate", params=query, content=stacked(frames, [0, 0.5, 2]))

    fixes = upload().json()["fixes"]
    assert [fix["time_s"] for fix in fixes] == [0, 0.5, 2]
    for fix, frame in zip(fixes, frames, strict=True):
        assert fix["position_m"] == pytest.approx(ofdmloc.locate(frame).position_m, abs=1e-4)
    assert upload(frame=2).json()["position_m"] == fixes[2]["position_m"]
    assert "no frame 3" in upload(frame=3).json()["detail"]


def test_a_whole_grid_of_unknown_symbols_gets_a_robust_fix(testbed):
    frame = ofdmloc.simulate(seed=1)
    content = npz(
        node_positions_m=frame.node_positions_m,
        subcarrier_spacing_hz=frame.subcarrier_spacing_hz,
        observations=np.concatenate([frame.data_observations, frame.pilot_observations], axis=2),
        pilot_grid=np.hstack([np.zeros((128, 35)), frame.pilots]),
        true_position_m=frame.true_position_m,
    )
    fix = testbed.http.post("/v1/locate", content=content).json()
    assert fix["method"] == "robust"
    assert fix["error_m"] < 0.4
