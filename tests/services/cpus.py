"""A CPU in the test's own process, which reaches real nodes through relays."""

import contextlib

import ofdmloc
from ofdmloc_cpu._app import create_app
from ofdmloc_cpu._cpu import Cpu
from services.relay import Relay
from testbeds import PATIENCE_S, Served


def served_cpu(node_urls=(), scenario=None, discover=None, **settings):
    cpu = Cpu(node_urls, discover, scenario or ofdmloc.Scenario(), PATIENCE_S, None, **settings)
    return Served(create_app(cpu, None))


@contextlib.contextmanager
def relayed_cpu(node_urls, scenario=None, **settings):
    with contextlib.ExitStack() as stack:
        relays = [stack.enter_context(contextlib.closing(Relay(url))) for url in node_urls]
        cpu = stack.enter_context(served_cpu([one.url for one in relays], scenario, **settings))
        cpu.relays = relays
        yield cpu


def assert_counts_equal_the_relays(fix, relays):
    counts = [relay.take_counts() for relay in relays]
    per_node = fix["bytes"]["per_node"]
    assert [(node["uplink"], node["downlink"]) for node in per_node] == counts
    totals = [*map(sum, zip(*counts, strict=True))]
    assert [fix["bytes"]["uplink"], fix["bytes"]["downlink"]] == totals
