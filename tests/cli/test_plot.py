"""`--plot` on `fix` and `locate`."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from console.commands import command
from ofdmloc import InputError, load_frame
from ofdmloc._exchange.choosing import make_plan
from ofdmloc._exchange.in_process import run_plan
from ofdmloc_cli import _plot
from ofdmloc_cli._figures.map import draw_map

DATA = Path(__file__).parents[1] / "data"
FRAME = DATA / "default-256qam-10db.npz"


def test_the_map_shows_each_fix_where_the_reference_puts_it(monkeypatch):
    figures = []
    monkeypatch.setattr(_plot, "_save", lambda frames, _: figures.append(draw_map(frames)))
    frame, methods = load_frame(FRAME), ("mml_fast", "pilot")
    plot = _plot.LocalPlot(Path("map.png"))
    plans = [make_plan(frame._layout, 10, method, "raw") for method in methods]
    list(plot.watch(("frame", run_plan(frame, plan).fused) for plan in plans))
    plot.save()

    wide, zoom = figures[0].axes
    expected = json.loads((DATA / "expected.json").read_text())[FRAME.stem]["position_m"]
    for panel, origin in ((wide, 0), (zoom, frame.true_position_m)):
        marks = {line.get_label().split()[0]: line.get_xydata()[0] for line in panel.lines}
        for method in methods:
            assert marks[method] + origin == pytest.approx(expected[method], abs=2e-3)
        [mesh] = panel.collections
        darkest = np.asarray(mesh.get_coordinates()).reshape(-1, 2)[np.argmax(mesh.get_array())]
        assert darkest == pytest.approx(marks["mml_fast"], abs=np.ptp(panel.get_xlim()) / 12)
    assert len(zoom.patches) == len(methods)
    for circle in zoom.patches:
        assert zoom.bbox.contains(*circle.get_window_extent().min)
        assert zoom.bbox.contains(*circle.get_window_extent().max)


def test_fix_draws_a_picture_and_its_json_stays_plain(testbed, tmp_path):
    done = command("fix", "--url", testbed.url, "--json", "--plot", tmp_path / "map.PNG")
    assert (done.returncode, done.stderr) == (0, "")
    assert "surface" not in json.loads(done.stdout)
    assert imread(tmp_path / "map.PNG", format="png")[..., :3].std() > 0.02


def test_locate_draws_each_good_file_and_its_name_stays_text(tmp_path):
    odd = tmp_path / r"$\bad{$ <b> 雷达.npz"
    odd.write_bytes(FRAME.read_bytes())
    done = command("locate", FRAME, tmp_path / "absent.npz", odd, "--plot", tmp_path / "map.svg")
    assert done.returncode == 2
    assert len(done.stderr.splitlines()) == 1
    drawing = (tmp_path / "map.svg").read_text(encoding="utf-8")
    assert FRAME.name in drawing
    assert r"$\bad{$ &lt;b&gt; 雷达.npz" in drawing


@pytest.mark.parametrize(
    ("name", "frames", "cause"),
    [("frame.npz", 1, "end in .png"), ("absent/map.png", 1, "folder"), ("map.png", 33, "limit")],
)
def test_a_plot_that_cannot_be_made_is_refused(tmp_path, name, frames, cause):
    with pytest.raises(InputError, match=cause):
        _plot.check_plot(tmp_path / name, frames)
