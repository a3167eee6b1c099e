import io
import subprocess
import tarfile
from pathlib import Path

import pytest

from ofdmloc_cli._launcher import Service
from ofdmloc_cpu._node_client import NodeClient
from services.cpus import relayed_cpu
from testbeds import environment

FIRST_RELEASE = "2bf54ba"
PACKAGES = ("shared", "node_service", "cpu_service", "cli")


@pytest.fixture(scope="session")
def _relayed(testbed):
    with relayed_cpu(testbed.node_urls) as cpu:
        yield cpu


@pytest.fixture
def relayed(_relayed):
    """A second CPU, in this process, that reaches the shared nodes through `.relays`."""
    for relay in _relayed.relays:
        relay.fault = None
        relay.take_counts()
    return _relayed


@pytest.fixture
def hurry(monkeypatch):
    """`hurry(relay)` leaves that node alone next to no time. It gives a list of its calls."""
    ask = NodeClient.ask

    def shorten(relay):
        calls = []

        def hurried(client, path, body, reply_bytes, timeout_s, link=None):
            if client.url == relay.url and relay.fault is not None:
                calls.append(path)
                timeout_s = 0.1
            return ask(client, path, body, reply_bytes, timeout_s, link)

        monkeypatch.setattr(NodeClient, "ask", hurried)
        return calls

    return shorten


@pytest.fixture(scope="session")
def old_node(tmp_path_factory):
    """The URL of a node that runs the first release's own source."""
    command = ["git", "-C", Path(__file__).parents[2], "archive", FIRST_RELEASE, *PACKAGES]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"git does not have release {FIRST_RELEASE} here.")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive)) as source:
        source.extractall(folder, filter="data")
    path = ":".join(str(folder / package) for package in PACKAGES)
    node = Service("node", environment=environment(PYTHONPATH=path))
    try:
        node.wait_until("/healthz")
        yield node.url
    finally:
        node.stop()
