"""`record`, `demodulate`, and `locate` on recordings and stacks."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import ofdmloc
from benchmarks.recordings import HALL_M, WIFI_HZ, write_nodes
from cli.test_file_commands import json_lines
from files.test_frame_keys import stack_keys
from ofdmloc_cli import _plot
from ofdmloc_cli._figures.map import draw_map
from ofdmloc_cli._output import print_fixes
from recordings.radios import PLACE_M, noise, wifi_traffic

WIFI = ("--waveform", "wifi", "--scenario", "nodes.csv")


@pytest.fixture
def ofdmloc_(run):
    Path("nodes.csv").write_text("x,y\n" + "\n".join(f"{x},{y}" for x, y in HALL_M))
    return run


def test_the_line_that_record_prints_gives_a_robust_fix_for_each_frame(ofdmloc_):
    _, out, _ = ofdmloc_(
        "record", "my hall", "--scenario", "nodes.csv", "--frames", 3, "--at", "22,13"
    )
    code, out, err = ofdmloc_(*shlex.split(out.splitlines()[-1])[1:], "--json")
    fixes = json_lines(out)
    assert (code, [fix["method"] for fix in fixes]) == (0, ["robust"] * 3)
    np.testing.assert_allclose([fix["position_m"] for fix in fixes], [PLACE_M] * 3, atol=0.2)
    assert "3 frames" in err


def test_demodulated_files_give_the_fixes_of_their_recording(ofdmloc_):
    paths = write_nodes(".", wifi_traffic()[0], WIFI_HZ)
    assert ofdmloc_("demodulate", *paths, *WIFI, "--out", "out/frames")[0] == 0
    direct = json_lines(ofdmloc_("locate", *paths, *WIFI, "--json")[1])
    saved = json_lines(ofdmloc_("locate", *sorted(Path("out/frames").iterdir()), "--json")[1])
    assert len(direct) == 4
    for one, other in zip(direct, saved, strict=True):
        assert (one["time_s"], one["method"]) == (other["time_s"], other["method"])
        assert one["position_m"] == pytest.approx(other["position_m"], abs=1e-3)
    code, _, err = ofdmloc_("demodulate", *paths, *WIFI, "--out", "out/frames")
    assert (code, "holds frames already" in err) == (2, True)


def test_a_calibration_mends_the_fixes_of_a_recording(ofdmloc_):
    late = ofdmloc.Scenario(node_positions_m=HALL_M, clock_offsets_s=[0, 3e-7, -2e-7, 5e-8, 0])
    ofdmloc.record("known", "wifi", late, 4, path_m=[30, 20])
    ofdmloc.record("new", "wifi", late, 1, path_m=PLACE_M, seed=1)
    assert ofdmloc_("calibrate", "known", *WIFI, "--out", "clocks.toml")[0] == 0
    locate = ("locate", "new", *WIFI, "--method", "pilot", "--json")
    assert json.loads(ofdmloc_(*locate)[1])["error_m"] > 10
    assert json.loads(ofdmloc_(*locate, "--calibration", "clocks.toml")[1])["error_m"] < 0.6


def test_a_bad_recording_exits_2_and_frame_files_beside_it_get_their_fixes(ofdmloc_):
    paths = write_nodes(".", wifi_traffic()[0], WIFI_HZ)
    Path("node3.sigmf-data").write_bytes(bytes(1001))
    ofdmloc_("simulate", "a.npz")
    code, out, err = ofdmloc_("locate", *paths, "a.npz", *WIFI, "--method", "pilot", "--json")
    assert (code, [fix["file"] for fix in json_lines(out)]) == (2, ["a.npz"])
    assert "node3.sigmf-meta: Its 1,001 bytes" in err
    assert "Give --waveform" in ofdmloc_("locate", *paths)[2]


def test_noise_gives_no_fix_and_says_so(ofdmloc_):
    paths = write_nodes(".", noise(np.random.default_rng(0), 50_000).reshape(5, -1), WIFI_HZ)
    code, out, err = ofdmloc_("locate", *paths, *WIFI)
    assert (code, out, "No frame was found" in err) == (2, "", True)


def test_a_method_that_needs_a_constellation_says_so_once(ofdmloc_):
    paths = write_nodes(".", wifi_traffic()[0], WIFI_HZ)
    code, out, err = ofdmloc_("locate", *paths, *WIFI, "--method", "mml_fast")
    assert (code, out, err.count("error:"), "constellation" in err) == (2, "", 1, True)


def test_a_bad_frame_of_a_stack_costs_its_own_fix_alone(ofdmloc_):
    keys = stack_keys(4)
    keys["observations"][2, 1, 5, 3] = np.inf
    np.savez("walk.npz", **keys)
    code, out, err = ofdmloc_("locate", "walk.npz", "--method", "pilot", "--json")
    assert (code, [fix["time_s"] for fix in json_lines(out)]) == (2, [0, 0.05, 0.15])
    assert "walk.npz: frame 2 (counted from 0): observations" in err


def test_one_map_holds_the_fixes_of_all_frames(ofdmloc_, monkeypatch):
    figures, keys = [], stack_keys(40)
    monkeypatch.setattr(_plot, "_save", lambda frames, _: figures.append(draw_map(frames)))
    np.savez("walk.npz", **keys)
    assert ofdmloc_("locate", "walk.npz", "--method", "pilot", "--plot", "map.png")[0] == 0
    _, close = figures[0].axes
    drawn = np.vstack([line.get_xydata() for line in close.lines if "pilot" in line.get_label()])
    np.testing.assert_allclose(np.sort(drawn, axis=0), keys["true_position_m"], atol=0.3)
    assert len(close.patches) == 40


def test_the_table_puts_each_warning_beside_its_number(capsys):
    doubtful = {
        "time_s": 1.5,
        "position_m": [1, 2],
        "position_deg": [52.25, 21.5],
        "uncertainty_m": 10**0.5,
        "covariance_m2": [[5, 4], [4, 5]],
        "alternatives_m": [[7, 8]],
        "nodes_rejected": [3],
        "warnings": ["Two places fit.", "There are echoes.", "Node 3 is late."],
        "warning_codes": ["alternative", "echoes", "node_disagrees"],
    }
    fix = ofdmloc.locate(ofdmloc.simulate(), "pilot").to_dict() | doubtful
    del fix["error_m"]
    print_fixes([fix, fix | {"time_s": 2.5}], as_json=False)
    out, err = capsys.readouterr()
    assert (
        "1.500000 pilot phi 1.000, 2.000 alternative 7.000, 8.000 52.2500000, 21.5000000 "
        "3.162 echoes 3.000 x 1.000 at 45 3 rejected; node_disagrees"
    ) in " ".join(out.split())
    assert err.splitlines()[1] == "warning: pilot: There are echoes. (Likewise in 1 more frame.)"
