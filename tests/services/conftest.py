import pytest

from services.relay import Relay
from testbeds import RunningTestbed


@pytest.fixture(scope="session")
def _relayed(testbed):
    relays = [Relay(url) for url in testbed.node_urls]
    urls = [relay.url for relay in relays]
    with RunningTestbed(node_urls=urls, options=["--node-timeout-s=1"]) as running:
        running.relays = relays
        yield running
    for relay in relays:
        relay.close()


@pytest.fixture
def relayed(_relayed):
    """A second CPU, with a timeout of 1 s, that reaches the shared nodes through `.relays`."""
    for relay in _relayed.relays:
        relay.fault = None
        relay.take_counts()
    return _relayed
