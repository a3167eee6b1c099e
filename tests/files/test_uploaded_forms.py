"""The CPU service reads uploads as `load_frame` reads files."""

import numpy as np
import pytest

import ofdmloc
from files.forms import as_matlab_holds, mat5_bytes, npz_bytes, simulated_keys, write_mat73


def test_both_kinds_of_mat_give_the_fix_of_the_frame(testbed, tmp_path):
    held = as_matlab_holds(simulated_keys(seed=1))
    write_mat73(tmp_path / "a.mat", held)
    expected_m = ofdmloc.locate(ofdmloc.simulate(seed=1)).position_m
    for content in (mat5_bytes(held, do_compression=True), (tmp_path / "a.mat").read_bytes()):
        fix = testbed.http.post("/v1/locate", content=content).json()
        assert fix["position_m"] == pytest.approx(expected_m, abs=1e-3)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("data_observations", np.ones((128, 35, 5), complex)),
        ("pilots", None),
        ("noise_variance", np.nan),
        ("constellation_order", 100),
    ],
)
def test_a_bad_frame_is_a_422_that_names_the_file_and_the_key(testbed, key, value):
    keys = simulated_keys(without=[key]) | ({} if value is None else {key: value})
    response = testbed.http.post("/v1/locate?name=mine.npz", content=npz_bytes(keys))
    assert response.status_code == 422
    assert response.json()["detail"].startswith("mine.npz: ")
    assert key in response.json()["detail"]
