"""Nodes that serve recordings."""

import contextlib
import json
import math
import shutil

import msgpack
import pytest

import ofdmloc
from ofdmloc._files import load_waveform, open_receivers
from ofdmloc_cli._launcher import Service
from ofdmloc_cpu._recordings import Playback
from ofdmloc_node._app import create_app
from services import relay
from services.commands import run
from services.cpus import assert_counts_equal_the_relays, relayed_cpu, served_cpu
from testbeds import PATIENCE_S, Served, client_of, environment

WIFI = load_waveform("wifi")
PLAYBACK = Playback(WIFI, "wifi")


@pytest.fixture(scope="module")
def hall(tmp_path_factory):
    return ofdmloc.record(tmp_path_factory.mktemp("hall"), "wifi", None, 4, seed=5, snr_db=15)


@pytest.fixture(scope="module")
def frames(hall):
    return list(ofdmloc.demodulate(hall.recordings, "wifi", hall.scenario))


@pytest.fixture(scope="module")
def node_urls(hall):
    with contextlib.ExitStack() as stack:
        apps = [create_app(None, open_receivers(path, WIFI)) for path in hall.recordings]
        yield [stack.enter_context(Served(app)).url for app in apps]


@pytest.fixture(scope="module")
def _cpu(hall, node_urls):
    with relayed_cpu(node_urls, ofdmloc.load_scenario(hall.scenario), playback=PLAYBACK) as cpu:
        yield cpu


@pytest.fixture
def cpu(_cpu):
    for one in _cpu.relays:
        one.fault = None
        one.take_counts()
    return _cpu


def step_through(http, **fields):
    fixes, after_s = [], 0
    while (response := http.post("/v1/fix", json={"after_s": after_s, **fields})).is_success:
        fixes.append(response.json())
        after_s = fixes[-1]["time_s"] + 1e-6
    assert response.status_code == 404, response.text
    assert "no frame at or after" in response.json()["detail"]
    return fixes


def assert_are_locates(fixes, frames, **options):
    assert [fix["time_s"] for fix in fixes] == [frame.time_s for frame in frames]
    for fix, frame in zip(fixes, frames, strict=True):
        local = ofdmloc.locate(frame, **options)
        assert (fix["method"], fix["transport"]) == (local.method, local.transport)
        assert math.dist(fix["position_m"], local.position_m) < 1e-3
        assert fix["bytes"]["payload"] == local.payload_bytes


def test_after_s_steps_through_every_frame_and_then_gets_404(cpu, frames):
    fixes = step_through(cpu.http)
    assert len(fixes) == 4
    assert_are_locates(fixes, frames)
    assert fixes[0]["method"] == "robust"
    assert cpu.fix()["time_s"] == fixes[0]["time_s"]
    assert cpu.fix(after_s=fixes[2]["time_s"])["position_m"] == fixes[2]["position_m"]


@pytest.mark.parametrize(
    "options",
    [
        *({"method": name} for name in ofdmloc.methods()),
        *({"transport": name} for name in ofdmloc.transports()),
        {"max_bytes": 300},
        {"max_bytes": 640, "max_rounds": 3},
    ],
    ids=str,
)
def test_each_choice_gives_locates_fix_or_refusal_and_a_relays_counts(cpu, frames, options):
    response = cpu.http.post("/v1/fix", json={"after_s": frames[1].time_s, **options})
    if response.is_success:
        assert_counts_equal_the_relays(response.json(), cpu.relays)
        assert_are_locates([response.json()], frames[1:2], **options)
    else:
        with pytest.raises(ofdmloc.InputError) as refusal:
            ofdmloc.locate(frames[1], **options)
        assert response.status_code == 422
        assert response.json()["detail"][:25] == str(refusal.value)[:25]


def test_a_search_that_passes_its_limit_says_where_to_go_on(cpu, monkeypatch):
    monkeypatch.setattr("ofdmloc_cpu._recordings.MAX_SEARCH_S", -1)
    response = cpu.http.post("/v1/fix", json={"after_s": 1e-4})
    assert response.status_code == 422
    assert "after_s 0.000100" in response.json()["detail"]


def test_metrics_count_the_search_once_for_a_whole_comparison(cpu):
    def counted():
        lines = cpu.http.get("/metrics").text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if 'kind="uplink"' in line)

    before = counted()
    assert cpu.http.post("/v1/compare", json={"methods": ["pilot", "sketch"]}).is_success
    assert counted() - before == sum(one.uplink for one in cpu.relays)


def test_a_first_fix_also_counts_asking_the_nodes_what_they_serve(hall, node_urls):
    with relayed_cpu(node_urls, ofdmloc.load_scenario(hall.scenario), playback=PLAYBACK) as cpu:
        assert_counts_equal_the_relays(cpu.fix(), cpu.relays)


@pytest.mark.parametrize(
    "fault",
    [
        relay.cut_off,
        relay.answering(b"\x01"),
        relay.rewriting("for", lambda tag: tag ^ 1),
        relay.rewriting("listing", lambda _: [[[math.nan, 0, 1, 1, None]], None]),
        relay.rewriting("listing", lambda _: [[[0.0, 0, 1, 1, ["lte", 3, 0]]], None]),
    ],
)
def test_a_node_that_fails_while_frames_are_sought_costs_that_node_alone(cpu, frames, fault):
    cpu.fix()
    cpu.relays[1].fault = fault
    fix = cpu.fix()
    assert (fix["nodes_missing"], fix["warning_codes"][0]) == ([1], "node_missing")
    assert fix["time_s"] == pytest.approx(frames[0].time_s, abs=1e-6)
    assert math.dist(fix["position_m"], frames[0].true_position_m) < 4 * fix["uncertainty_m"]
    cpu.relays[2].fault = cpu.relays[3].fault = fault
    response = cpu.http.post("/v1/fix")
    assert (response.status_code, response.json()["nodes_missing"]) == (503, [1, 2, 3])


def test_a_node_that_is_restarted_with_another_recording_is_asked_about_it(
    hall, node_urls, tmp_path
):
    for path in hall.recordings[4].parent.glob(f"{hall.recordings[4].stem}.*"):
        shutil.copy(path, tmp_path)
    meta = next(tmp_path.glob("*.sigmf-meta"))
    keys = json.loads(meta.read_text())
    keys["captures"][0]["core:frequency"] = 9e8
    meta.write_text(json.dumps(keys))
    receivers = open_receivers(hall.recordings[4], WIFI)
    scenario = ofdmloc.load_scenario(hall.scenario)
    with (
        Served(create_app(None, receivers)) as node,
        served_cpu([*node_urls[:4], node.url], scenario, playback=PLAYBACK) as cpu,
    ):
        assert cpu.fix()["nodes_missing"] == []
        receivers[:] = open_receivers(meta, WIFI)
        for response in (cpu.http.post("/v1/fix"), cpu.http.get("/readyz")):
            assert "center frequency is 900 MHz" in response.json()["detail"]


def test_nodes_of_the_other_kind_are_named_and_left_out(testbed, hall, node_urls, old_node):
    scenario = ofdmloc.load_scenario(hall.scenario)
    for emulating in (testbed.node_urls[0], old_node):
        with served_cpu([emulating, *node_urls[1:]], scenario, playback=PLAYBACK) as cpu:
            assert "Node 0 is missing: it serves no recording" in cpu.fix()["warnings"][0]
            assert "--recording" in cpu.http.get("/v1/nodes").json()["nodes"][0]["detail"]
    with served_cpu([node_urls[0], *testbed.node_urls[1:]]) as cpu:
        assert "--waveform" in cpu.fix()["warnings"][0]
        assert "--waveform" in cpu.http.get("/v1/nodes").json()["nodes"][0]["detail"]


def test_a_request_names_neither_a_file_nor_an_emulated_frame(cpu, hall, node_urls):
    for fields in ({"seed": 1}, {"snr_db": 3}, {"recording": str(hall.recordings[0])}):
        response = cpu.http.post("/v1/fix", json=fields)
        assert response.status_code == 422
        assert next(iter(fields)) in response.json()["detail"]
    late = cpu.http.post("/v1/fix", json={"scenario": {"clock_offset_std_s": 1e-8}})
    assert "clock_offset_std_s is for emulated" in late.json()["detail"]
    assert cpu.http.post("/v1/fix", json={"scenario": {"scene_radius_m": 50}}).is_success
    assert "60 s" in cpu.http.post("/v1/fix", json={"link": {"latency_s": 1e9}}).json()["detail"]
    plan = {"method": "pilot", "transport": "equalized"}
    for cue in (
        [],
        [0, 0, 0, 1, None],
        [0, math.inf, 0, 1, ["legacy", 9, 0]],
        [0, 0, 0, 1, ["legacy", 10**9, 0]],
    ):
        body = msgpack.packb({"version": 1, "cue": cue, "plan": plan})
        assert cpu.http.post(f"{node_urls[0]}/v1/report/0", content=body).status_code == 422
    shown = cpu.http.get("/v1/nodes").text + cpu.http.get(f"{node_urls[0]}/v1/recording/0").text
    assert str(hall.recordings[0].parent) not in shown


def test_recordings_that_say_where_they_were_made_need_no_scenario(tmp_path):
    corners = [[0, 0], [40, 0], [40, 30], [0, 30]]
    site = ofdmloc.Scenario(node_positions_m=corners, origin_deg=[48, 11])
    written = ofdmloc.record(tmp_path, "wifi", site, 1, snr_db=20)
    # One process stands for replicas that are alike: each place gets its own recording.
    with (
        Served(create_app(None, open_receivers(tmp_path, WIFI))) as node,
        served_cpu([node.url] * 4, playback=Playback(WIFI, "wifi", is_sited=False)) as cpu,
    ):
        listed = cpu.http.get("/v1/nodes").json()["nodes"]
        assert math.dist(listed[0]["position_m"], listed[2]["position_m"]) == pytest.approx(
            50, 1e-3
        )
        [frame] = ofdmloc.demodulate(written.recordings)
        assert cpu.fix()["position_deg"] == pytest.approx(
            ofdmloc.locate(frame).position_deg, abs=1e-8
        )


@contextlib.contextmanager
def up(*options):
    service = Service(
        "up", *map(str, options), f"--node-timeout-s={PATIENCE_S}", environment=environment()
    )
    try:
        service.wait_until("/readyz")
        with client_of(service.url) as http:
            yield http
    finally:
        service.stop()


@pytest.mark.slow
def test_up_serves_what_a_pattern_matches_and_fix_steps_through_it(hall, frames):
    both_files = sorted(hall.recordings[0].parent.glob("*.sigmf-*"))
    with up("--recording", *both_files, "--waveform=wifi", "--scenario", hall.scenario) as http:
        assert_are_locates(step_through(http), frames)
        url = f"--url={http.base_url}"
        printed = run("fix", url, f"--after-s={frames[0].time_s + 1e-6}", "--json")
        assert_are_locates([json.loads(printed.stdout)], frames[1:2])
        past = run("fix", url, "--after-s=9")
        assert (past.returncode, "no frame at or after 9 s" in past.stderr) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wifi-hall", "nr-yard"])
def test_five_processes_give_locates_fixes_on_outside_recordings(outside_data, name):
    folder = outside_data / "recordings" / name
    waveform = "wifi" if name == "wifi-hall" else folder / "waveform.npz"
    frames = list(ofdmloc.demodulate(folder, waveform, folder / "nodes.csv"))
    assert frames
    with up(
        "--recording", folder, "--waveform", waveform, "--scenario", folder / "nodes.csv"
    ) as http:
        for options in ({}, {"method": "sketch"}):
            assert_are_locates(step_through(http, **options), frames, **options)


@pytest.mark.slow
def test_a_bad_recording_or_a_mismatch_ends_a_command_with_its_cause(hall):
    first = str(hall.recordings[0])
    for arguments, words in [
        (["node", "--recording=absent.sigmf-meta", "--waveform=wifi"], "absent.sigmf-meta"),
        (["node", "--recording", first], "--waveform"),
        (["node", "--recording", first, "--waveform=wifi", "--channel=1"], "--channel"),
        (["up", "--recording", first, "--waveform=wifi", f"--scenario={hall.scenario}"], "5 nodes"),
    ]:
        done = run(*arguments, "--port=0")
        assert (done.returncode, done.stdout, words in done.stderr) == (2, "", True), done.stderr
