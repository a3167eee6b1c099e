import contextlib
import json
import signal
import socket
import subprocess
from http.client import HTTPResponse
from urllib.parse import urlsplit

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

import ofdmloc
from ofdmloc_cli._launcher import Service
from ofdmloc_cli._service_options import announce
from services import relay
from services.commands import OFDMLOC, run
from services.cpus import served_cpu
from testbeds import PATIENCE_S, environment, wait_until


def metric(testbed, name, **labels):
    return sum(
        sample.value
        for family in text_string_to_metric_families(testbed.http.get("/metrics").text)
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    )


def test_metrics_and_one_log_line_record_a_fix(relayed, caplog):
    def read():
        pair = {"method": "hdd_centr", "transport": "iq3"}
        return [
            metric(relayed, "ofdmloc_fixes_total", **pair),
            metric(relayed, "ofdmloc_bytes_total", **pair, node="1", kind="uplink"),
            metric(relayed, "ofdmloc_fix_seconds_count", method="hdd_centr", stage="total"),
            metric(relayed, "ofdmloc_node_failures_total", node="4", cause="cut_off"),
        ]

    before = read()
    caplog.set_level("INFO", "ofdmloc.cpu")
    relayed.relays[4].fault = relay.cut_off
    relayed.fix(method="hdd_centr", transport="iq3", seed=42)
    grown = [now - then for now, then in zip(read(), before, strict=True)]
    assert grown == [1, relayed.relays[1].uplink, 1, 1]
    (line,) = [line for line in caplog.messages if line.startswith("fix ")]
    assert "method=hdd_centr transport=iq3 seed=42 nodes=4 missing=4" in line


def test_metrics_and_the_log_count_warnings_by_code_and_rejected_nodes(relayed, caplog):
    def read():
        return [
            metric(relayed, "ofdmloc_warnings_total", method="robust", code="node_disagrees"),
            metric(relayed, "ofdmloc_node_rejections_total", node="3"),
        ]

    before = read()
    caplog.set_level("INFO", "ofdmloc.cpu")
    fix = relayed.fix(method="robust", seed=1, scenario={"clock_offsets_s": [0, 0, 0, 1e-7, 0]})
    assert fix["nodes_rejected"] == [3]
    assert [now - then for now, then in zip(read(), before, strict=True)] == [1, 1]
    assert "rejected=3 warnings=node_disagrees" in caplog.text


def test_a_failed_warm_up_is_never_ready_and_says_why(monkeypatch):
    def fail():
        raise OSError("No space left on device")

    monkeypatch.setattr(ofdmloc, "warm_up", fail)
    with served_cpu() as cpu:
        for response in (cpu.http.post("/v1/locate", content=b"x"), cpu.http.get("/readyz")):
            assert response.status_code == 503
            assert "No space left on device" in response.json()["detail"]
            assert "Retry-After" not in response.headers
        assert cpu.http.get("/healthz").status_code == 200


def test_a_node_that_has_served_every_method_has_loaded_no_compiler_or_plotting(testbed):
    testbed.http.post("/v1/compare", json={"transports": ["phi", "peak", "iq4", "bfp9"]})
    mapped = " ".join(
        part.path for part in psutil.Process(testbed.nodes[0].process.pid).memory_maps()
    )
    assert "numpy" in mapped
    assert not any(name in mapped for name in ("numba", "llvmlite", "matplotlib"))


def test_fix_prints_a_line_a_method_for_one_frame_and_loads_nothing_heavy(testbed):
    methods = ["--method", "pilot", "--method", "mml_fast"]
    arguments = ["fix", *methods, "--snr-db", "20", "--max-bytes", "2000", "--json"]
    link = ["--link-rate-bps", "1e6", "--link-latency-s", "0.05"]
    proxy = {"HTTP_PROXY": testbed.node_urls[0], "NO_PROXY": "", "no_proxy": ""}
    done = run(*arguments, *link, OFDMLOC_URL=testbed.url, PYTHONPROFILEIMPORTTIME="1", **proxy)
    pilot, mml_fast = map(json.loads, done.stdout.splitlines())
    frame = ofdmloc.simulate(seed=pilot["seed"], snr_db=20)
    for fix, method in ((pilot, "pilot"), (mml_fast, "mml_fast")):
        local = ofdmloc.locate(frame, method, max_bytes=2000)
        assert fix["position_m"] == pytest.approx(local.position_m, abs=1e-9)
        assert fix["timing_ms"]["collect"] > 50
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "httpx" in imported
    assert not imported & {"numba", "scipy", "matplotlib", "fastapi"}


def assert_one_line(done, *words):
    assert (done.returncode, done.stdout) == (2, "")
    (line,) = done.stderr.splitlines()
    assert all(word in line for word in words), line


@pytest.mark.slow
def test_fix_gives_one_line_for_a_refusal_a_wrong_service_and_no_service(testbed):
    assert_one_line(run("fix", "--url", testbed.url, "--method", "[/x]\x1b"), "[/x]", "mml_fast")
    assert_one_line(run("fix", "--url", testbed.node_urls[0]), "404", "--url")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        assert_one_line(run("fix", "--url", address), "Cannot reach", address, "ofdmloc up")


@pytest.mark.parametrize("command", ["node", "cpu", "up"])
@pytest.mark.slow
def test_a_port_in_use_gives_one_line(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert_one_line(run(command, OFDMLOC_PORT=port), port, "in use")


@pytest.mark.parametrize(("token", "warned"), [("", True), ("secret", False)])
def test_listening_beyond_loopback_without_a_token_warns(monkeypatch, capsys, token, warned):
    monkeypatch.setenv("OFDMLOC_TOKEN", token)
    # Bound but never listening, so that nothing is open to the network.
    with socket.socket() as everywhere, socket.socket() as loopback:
        everywhere.bind(("0.0.0.0", 0))
        loopback.bind(("127.0.0.1", 0))
        announce("CPU", loopback)
        assert capsys.readouterr().err == ""
        announce("CPU", everywhere)
        assert ("OFDMLOC_TOKEN" in capsys.readouterr().err) == warned


def assert_all_end(processes):
    def has_ended(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        return True

    wait_until(lambda: all(map(has_ended, processes)))


@pytest.mark.slow
def test_up_serves_its_scenario_and_on_sigterm_finishes_the_fix_under_way(tmp_path):
    scenario = tmp_path / "scenario.toml"
    scenario.write_text("nodes = 7\ndata_symbols = 3\n")
    options = ["--nodes=3", f"--scenario={scenario}", f"--node-timeout-s={PATIENCE_S}"]
    up = Service("up", *options, environment=environment())

    def has_stopped_listening():
        with socket.socket() as probe:
            return probe.connect_ex(address) != 0

    try:
        up.wait_until("/readyz")
        children = psutil.Process(up.process.pid).children()
        address = "127.0.0.1", urlsplit(up.url).port
        children[0].suspend()
        with socket.create_connection(address, timeout=PATIENCE_S) as client:
            # "100 Continue" proves that the CPU has begun on the request.
            client.sendall(b"POST /v1/fix HTTP/1.1\r\nexpect: 100-continue\r\n")
            client.sendall(b"content-length: 2\r\n\r\n")
            assert client.recv(100).startswith(b"HTTP/1.1 100")
            client.sendall(b"{}")
            up.process.send_signal(signal.SIGTERM)
            wait_until(has_stopped_listening)
            children[0].resume()
            with HTTPResponse(client) as response:
                response.begin()
                fix = json.load(response)
        assert up.process.wait(PATIENCE_S) == 0
    finally:
        up.stop()
    assert (fix["nodes_used"], fix["shipped"]["data_symbols"]) == ([0, 1, 2], 3)
    assert len(children) == 3
    assert_all_end(children)


def start(arguments, children):
    """A command, and its child processes once there are that many."""
    command = psutil.Popen(
        [*OFDMLOC, *arguments], env=environment(), stdout=subprocess.PIPE, text=True
    )
    wait_until(lambda: command.poll() is not None or len(command.children()) >= children)
    assert command.poll() is None
    return command, command.children()


@pytest.mark.parametrize(("arguments", "count"), [("up --nodes 2 --port 0", 2), ("demo", 6)])
@pytest.mark.slow
def test_a_killed_launcher_leaves_no_process(arguments, count):
    command, children = start(arguments.split(), count)
    command.kill()
    command.communicate()
    assert_all_end(children)


@pytest.mark.slow
def test_demo_prints_a_row_for_each_method_and_leaves_no_process():
    command, children = start(["demo"], 6)
    table = command.communicate(timeout=300)[0]
    assert command.returncode == 0
    assert not any(child.is_running() for child in children)
    rows = {line.split()[0]: line for line in reversed(table.splitlines()) if line.strip()}
    assert set(ofdmloc.methods()) - set(rows) == {"mml_exact"}
    errors = [ofdmloc.locate(ofdmloc.simulate(seed=seed), "pilot").error_m for seed in range(20)]
    rmse_m = (sum(error**2 for error in errors) / 20) ** 0.5
    assert {f"{errors[1]:.3f}", f"{rmse_m:.3f}", "6,400"} <= set(rows["pilot"].split())
