"""The CPU runs in this process, so that a test can play DNS. Its nodes are real."""

import contextlib
import socket

import pytest

import ofdmloc
from services.cpus import served_cpu
from services.relay import Relay
from testbeds import wait_until

NAME = "nodes.invalid"


class Replicas:
    """Relays to a real node at 127.0.0.x, all on one port, as containers would be."""

    def __init__(self, node_url):
        self._node_url = node_url
        self._relays = [Relay(node_url)]
        self.port = self._relays[0].port
        self.listed = []
        self.error = None
        self.failures = 0

    def start(self, *numbers):
        hosts = [f"127.0.0.{number}" for number in numbers]
        try:
            self._relays += [Relay(self._node_url, host, self.port) for host in hosts]
        except OSError:
            pytest.skip("this system has only one loopback address")
        self.listed = hosts + self.listed

    def resolve(self, host, port, **_):
        if self.error or not self.listed:
            self.failures += 1
            raise socket.gaierror(self.error or socket.EAI_NONAME, "no such name")
        listed = [*self.listed, "::1"]
        return [(None, socket.SOCK_STREAM, 6, "", (address, port)) for address in listed]

    def close(self):
        for relay in self._relays:
            relay.close()


@pytest.fixture
def replicas(testbed, monkeypatch):
    real = socket.getaddrinfo
    with contextlib.closing(Replicas(testbed.node_urls[0])) as replicas:

        def getaddrinfo(host, *args, **keys):
            return (replicas.resolve if host == NAME else real)(host, *args, **keys)

        monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
        monkeypatch.setattr("ofdmloc_cpu._discovery._INTERVAL_S", 0.01)
        yield replicas


@contextlib.contextmanager
def cpu_for(replicas, **keys):
    with served_cpu([], ofdmloc.Scenario(**keys), f"{NAME}:{replicas.port}") as cpu:
        yield cpu.http


def wait_for(cpu, *numbers):
    """Until the places hold 127.0.0.x for each x, with None for a place without a healthy node."""

    def found():
        return tuple(
            int(node["url"].split(".")[-1].split(":")[0]) if node["healthy"] else None
            for node in cpu.get("/v1/nodes").json()["nodes"]
        )

    wait_until(lambda: found() == numbers)


def fix_of(cpu, **fields):
    return cpu.post("/v1/fix", json={"seed": 1, **fields}).json()


def test_a_cpu_that_starts_first_waits_and_then_grows_with_its_replicas(replicas):
    with cpu_for(replicas) as cpu:
        assert cpu.get("/healthz").status_code == 200
        wait_until(lambda: "kernels" not in cpu.get("/readyz").text)
        assert cpu.get("/readyz").json()["detail"] == "Waiting for nodes: 0 of 0 answer."
        replicas.start(2)
        wait_for(cpu, 2)
        assert cpu.post("/v1/fix").status_code == 503
        replicas.start(10, 3, 4, 5)
        wait_for(cpu, 2, 3, 4, 5, 10)
        assert fix_of(cpu)["nodes_used"] == [0, 1, 2, 3, 4]
        assert cpu.get("/readyz").status_code == 200
        replicas.start(6, 7, 8)
        wait_for(cpu, 2, 3, 4, 5, 10, 6, 7, 8)
        eight = ofdmloc.locate(ofdmloc.simulate(ofdmloc.Scenario(nodes=8), seed=1))
        assert fix_of(cpu)["position_m"] == pytest.approx(eight.position_m, abs=1e-9)


def test_a_lost_replica_moves_no_other_and_its_successor_takes_its_place(replicas):
    replicas.start(3, 4, 5, 6, 7)
    with cpu_for(replicas) as cpu:
        wait_for(cpu, 3, 4, 5, 6, 7)
        whole = fix_of(cpu)
        replicas.listed = ["127.0.0.7", "127.0.0.5", "127.0.0.3"]
        wait_for(cpu, 3, None, 5, None, 7)
        assert fix_of(cpu)["nodes_missing"] == [1, 3]
        replicas.listed += ["127.0.0.6"]
        wait_for(cpu, 3, None, 5, 6, 7)
        replicas.start(2)
        wait_for(cpu, 3, 2, 5, 6, 7)
        assert fix_of(cpu)["position_m"] == whole["position_m"]


def test_a_resolver_that_is_down_costs_no_node(replicas):
    replicas.start(2, 3, 4)
    with cpu_for(replicas) as cpu:
        wait_for(cpu, 2, 3, 4)
        replicas.error = socket.EAI_AGAIN
        # The second failure shows that the CPU has dealt with the first, and still asks.
        wait_until(lambda: replicas.failures >= 2)
        assert fix_of(cpu)["nodes_used"] == [0, 1, 2]
        replicas.error = socket.EAI_NONAME
        wait_for(cpu, None, None, None)


def test_listed_positions_fix_the_number_of_places(replicas):
    corners = [[0, 0], [100, 0], [0, 100], [100, 100]]
    replicas.start(2, 3, 4)
    with cpu_for(replicas, node_positions_m=corners) as cpu:
        wait_for(cpu, 2, 3, 4, None)
        assert fix_of(cpu)["nodes_missing"] == [3]
        replicas.start(5, 6)
        wait_for(cpu, 2, 3, 4, 5)
        fewer = fix_of(cpu, scenario={"nodes": 3}, surface={"points": 2, "zoom_points": 2})
        assert fewer["scene"]["node_positions_m"] == corners[:3]
