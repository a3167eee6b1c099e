import json
import math
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import pytest
from playwright.sync_api import expect

import ofdmloc
from compose.stack import docker, inspect, run, wait_until

TOKEN = "a-token-for-this-test"


def assert_same_as_in_one_process(fix, nodes):
    alone = ofdmloc.locate(ofdmloc.simulate(ofdmloc.Scenario(nodes=nodes), seed=fix["seed"]))
    assert fix["nodes_used"] == list(range(nodes))
    assert math.dist(fix["position_m"], alone.position_m) < 1e-3
    assert fix["bytes"]["payload"] == nodes * 36_864


@contextmanager
def fixes_throughout(stack):
    """Asks for fixes during the block, and fails if one is refused or far off."""
    done = threading.Event()

    def ask():
        errors_m = []
        while not done.wait(0.1) and len(errors_m) < 3000:
            errors_m.append(stack.fix(seed=1, ue_position_m=[30, -20])["error_m"])
        return errors_m

    with ThreadPoolExecutor(1) as pool:
        asking = pool.submit(ask)
        try:
            yield
        finally:
            done.set()
        assert max(asking.result()) < 2


def test_current_compose_accepts_the_file():
    command = [os.environ["CURRENT_COMPOSE"], "--file", "compose.yaml", "config", "--format=json"]
    default = json.loads(run(command))["services"]
    assert default["node"]["deploy"]["replicas"] == 5
    assert [(port["host_ip"], port["published"]) for port in default["cpu"]["ports"]] == [
        ("127.0.0.1", "8000")
    ]
    changed = json.loads(run(command, {"NODES": "8", "OFDMLOC_TOKEN": TOKEN}))["services"]
    assert changed["node"]["deploy"]["replicas"] == 8
    assert {service["environment"]["OFDMLOC_TOKEN"] for service in changed.values()} == {TOKEN}


class TestPlainUp:
    @pytest.fixture(scope="class")
    @staticmethod
    def stack(compose_up):
        return compose_up()

    def test_five_containers_give_a_fix(self, stack):
        assert len(stack.containers("node")) == 5
        assert_same_as_in_one_process(stack.fix(seed=1), nodes=5)

    def test_no_kernel_is_compiled_after_the_build(self, stack):
        [cpu] = stack.containers("cpu")
        for method in ofdmloc.methods().keys() - {"mml_exact"}:
            stack.fix(method=method, seed=1)
        assert docker("exec", cpu, "find", "kernels", "-name", "*.nbc")
        assert ".nbc" not in docker("diff", cpu)

    def test_containers_are_healthy_share_one_image_and_are_not_root(self, stack):
        containers = stack.containers("node") + stack.containers("cpu")
        wait_until(
            lambda: all(
                inspect(one)["State"]["Health"]["Status"] == "healthy" for one in containers
            )
        )
        assert len({inspect(one)["Image"] for one in containers}) == 1
        assert "0" not in {docker("exec", one, "id", "-u") for one in containers}

    def test_only_the_cpu_is_published_and_only_on_loopback(self, stack):
        [cpu] = stack.containers("cpu")
        assert docker("port", cpu) == f"8000/tcp -> 127.0.0.1:{stack.port}"
        assert not any(docker("port", node) for node in stack.containers("node"))

    def test_the_console_works_from_the_image(self, stack, visit):
        page = visit(stack.url)
        expect(page.locator("#fixes")).to_contain_text("mml_fast")
        expect(page.locator("#wide image")).to_be_visible()

    def test_fixes_go_on_while_containers_stop_are_cut_off_and_return(self, stack):
        stopped, cut_off, *_ = stack.containers("node")
        [network] = inspect(cut_off)["NetworkSettings"]["Networks"]

        def missing():
            return set(stack.fix(seed=1)["nodes_missing"])

        with fixes_throughout(stack):
            docker("stop", stopped)
            first = missing()
            assert len(first) == 1
            docker("network", "disconnect", network, cut_off)
            both = missing()
            assert len(both) == 2
            assert first < both
            docker("start", stopped)
            wait_until(lambda: len(missing()) == 1)
            docker("network", "connect", "--alias", "node", network, cut_off)
            wait_until(lambda: not missing())
        assert_same_as_in_one_process(stack.fix(seed=1), nodes=5)

    def test_scaling_a_running_testbed_to_eight_gives_eight(self, stack):
        stack.up("--scale", "node=8")
        assert len(stack.containers("node")) == 8
        wait_until(lambda: len(stack.fix()["nodes_used"]) == 8)
        assert_same_as_in_one_process(stack.fix(seed=2), nodes=8)


class TestEightNodesWithAToken:
    @pytest.fixture(scope="class")
    @staticmethod
    def stack(compose_up):
        return compose_up(NODES="8", OFDMLOC_TOKEN=TOKEN)

    def test_eight_containers_give_a_fix(self, stack):
        assert len(stack.containers("node")) == 8
        assert_same_as_in_one_process(stack.fix(seed=3), nodes=8)

    def test_the_token_reaches_every_container_and_no_log(self, stack):
        assert httpx.post(f"{stack.url}/v1/fix", json={}, trust_env=False).status_code == 401
        for node in stack.containers("node"):
            assert f"OFDMLOC_TOKEN={TOKEN}" in inspect(node)["Config"]["Env"]
        logs = stack.compose("logs")
        assert logs
        assert TOKEN not in logs


class TestRecordings:
    def test_current_compose_accepts_the_override(self, tmp_path):
        files = ["--file=compose.yaml", "--file=compose.recordings.yaml"]
        command = [os.environ["CURRENT_COMPOSE"], *files, "config", "--format=json"]
        services = json.loads(run(command, {"RECORDINGS": str(tmp_path), "OFDMLOC_TOKEN": TOKEN}))
        for service in services["services"].values():
            assert [volume["read_only"] for volume in service["volumes"]] == [True]
            assert service["environment"]["OFDMLOC_TOKEN"] == TOKEN

    def test_five_containers_give_the_fixes_of_locate(self, compose_up, tmp_path):
        written = ofdmloc.record(tmp_path / "hall", "wifi", None, 3)
        stack, after_s = compose_up(RECORDINGS=str(tmp_path / "hall")), 0
        for frame in ofdmloc.demodulate(written.recordings, "wifi", written.scenario):
            fix = stack.fix(after_s=after_s)
            assert fix["nodes_missing"] == []
            assert math.dist(fix["position_m"], ofdmloc.locate(frame).position_m) < 1e-3
            after_s = fix["time_s"] + 1e-6
        assert after_s > 0
        assert stack.http.post("/v1/fix", json={"after_s": after_s}).status_code == 404
