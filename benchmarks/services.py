"""The services as real processes on loopback: speed, bytes, memory, link pacing, load and scale.

python -m benchmarks.services [PART ...] [--quick]
"""

import argparse
import contextlib
import http.client
import json
import multiprocessing
import os
import statistics
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from time import perf_counter
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

import psutil

import ofdmloc
from benchmarks.speed import FAIR_ENVIRONMENT, baseline_s
from ofdmloc_cli._launcher import Service, node_options, running_nodes
from ofdmloc_serving.token import token_from_environment

CLIENTS = 32
LINK_BPS = 1e6
# In turn, so that the load mixes kernels, decoders and scenarios.
LOAD_REQUESTS: list[dict[str, Any]] = [
    {},
    {"method": "pilot"},
    {"transport": "iq4", "snr_db": 0},
    {"method": "mml_joint", "transport": "bfp9"},
    {"method": "sdd_centr", "snr_db": 20},
]


class Client:
    """The standard library's client, which adds the least time of its own."""

    def __init__(self, url: str) -> None:
        self._connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)
        token = token_from_environment()
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def fix(self, **fields: Any) -> dict[str, Any]:
        """The fix, with the time that its client waited as timing_ms.client."""
        started = perf_counter()
        self._connection.request("POST", "/v1/fix", json.dumps(fields).encode(), self._headers)
        response = self._connection.getresponse()
        fix: dict[str, Any] = json.loads(response.read())
        if response.status != 200 or fix["nodes_missing"]:
            raise SystemExit(f"No whole fix for {fields}: {fix}")
        fix["timing_ms"]["client"] = 1e3 * (perf_counter() - started)
        return fix

    def median_ms(self, count: int, **fields: Any) -> dict[str, float]:
        """Each stage's median, after a few fixes that fill the caches."""
        timings = [self.fix(seed=seed, **fields)["timing_ms"] for seed in range(count + 3)][3:]
        return {stage: statistics.median(row[stage] for row in timings) for stage in timings[0]}


@dataclass(frozen=True)
class Running:
    cpu: Service
    nodes: Sequence[Service]
    client: Client

    def resident_mb(self) -> tuple[float, float]:
        """Of the CPU, and of the largest node."""
        sizes = [psutil.Process(one.process.pid).memory_info().rss / 1e6 for one in self.nodes]
        return psutil.Process(self.cpu.process.pid).memory_info().rss / 1e6, max(sizes)


@contextlib.contextmanager
def testbed(count: int) -> Iterator[Running]:
    with running_nodes(count) as nodes:
        for node in nodes:
            node.wait_until("/healthz")
        cpu = Service("cpu", *node_options([node.url for node in nodes]), "--log-level=warning")
        try:
            cpu.wait_until("/readyz")
            yield Running(cpu, nodes, Client(cpu.url))
        finally:
            cpu.stop()


def fair_baseline_s(count: int) -> float:
    """In a process whose malloc keeps its pages, or page faults would flatter the ratio."""
    with (
        mock.patch.dict(os.environ, FAIR_ENVIRONMENT),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        return pool.submit(baseline_s, "mml_fast", count).result()


def speed(five: Running, quick: bool) -> None:
    print("Median ms a fix:  client   total collect estimate")
    for method in ("pilot", "hdd_centr", "mml_joint", "mml_fast"):
        ms = five.client.median_ms(30 if quick else 500, method=method)
        stages = "".join(
            f"{ms[stage]:8.2f}" for stage in ("client", "total", "collect", "estimate")
        )
        print(f"  {method:14}{stages}")
    baseline_ms = 1e3 * fair_baseline_s(1 if quick else 3)
    print(
        f"NumPy baseline {baseline_ms:.0f} ms: mml_fast is {baseline_ms / ms['client']:.0f}x faster"
    )


def wire(five: Running, quick: bool) -> None:
    print("Bytes of five nodes:    payload  uplink  payload down  downlink")
    for method in ("sketch", "mml_fast"):
        counted = five.client.fix(method=method, max_bytes=640, seed=1)["bytes"]
        kinds = ("payload", "uplink", "downlink_payload", "downlink")
        print(f"  {method:14}" + "".join(f"{counted.get(kind, 0):11,}" for kind in kinds))


def memory(five: Running, quick: bool) -> None:
    for method in sorted(set(ofdmloc.methods()) - {"mml_exact"}):
        five.client.fix(method=method)
    for transport in ofdmloc.transports():
        five.client.fix(transport=transport)
    cpu_mb, node_mb = five.resident_mb()
    print(f"Resident after every method and transport: node {node_mb:.0f} MB, CPU {cpu_mb:.0f} MB")


def link(five: Running, quick: bool) -> None:
    print(f"At {LINK_BPS / 1e6:g} Mbit/s: B both ways, predicted ms, collect ms, ratio")
    for transport in ("raw", "bfp9", "phi", "iq4", "iq2", "equalized", "peak"):
        request = {"transport": transport, "link": {"rate_bps": LINK_BPS}}
        per_node = five.client.fix(**request)["bytes"]["per_node"]
        size = max(node["uplink"] + node["downlink"] for node in per_node)
        predicted_ms = 1e3 * 8 * size / LINK_BPS
        collect_ms = five.client.median_ms(1 if quick else 15, **request)["collect"]
        ratio = collect_ms / predicted_ms
        print(f"  {transport:10}{size:8,}{predicted_ms:9.1f}{collect_ms:9.1f}{ratio:7.2f}")


def load(five: Running, quick: bool) -> None:
    def positions(seeds: range) -> dict[int, list[float]]:
        client, kinds = Client(five.cpu.url), len(LOAD_REQUESTS)
        return {
            seed: client.fix(seed=seed, **LOAD_REQUESTS[seed % kinds])["position_m"]
            for seed in seeds
        }

    def together(seeds: range) -> dict[int, list[float]]:
        with ThreadPoolExecutor(CLIENTS) as pool:
            shares = pool.map(positions, [seeds[start::CLIENTS] for start in range(CLIENTS)])
            return {seed: position for share in shares for seed, position in share.items()}

    count = 320 if quick else 10_000
    together(range(count, count + count // 10))
    warm_mb, started = five.resident_mb(), perf_counter()
    crowded = together(range(count))
    elapsed_s, after_mb = perf_counter() - started, five.resident_mb()
    equal = sum(crowded[seed] == alone for seed, alone in positions(range(count)).items())
    print(f"{CLIENTS} clients: {count / elapsed_s:.0f} fixes/s; {equal:,} of {count:,} as alone")
    for name, before, after in zip(("CPU", "node"), warm_mb, after_mb, strict=True):
        print(f"  {name} memory {before:.0f} to {after:.0f} MB: {after / before - 1:+.1%}")


def scale(five: Running, quick: bool) -> None:
    count, fixes = (10, 20) if quick else (50, 200)
    with testbed(count) as many:
        many_ms = many.client.median_ms(fixes)["client"]
    five_ms = five.client.median_ms(fixes)["client"]
    print(f"{count} nodes {many_ms:.1f} ms, 5 nodes {five_ms:.1f} ms: {many_ms / five_ms:.1f}x")


PARTS: dict[str, Callable[[Running, bool], None]] = {
    part.__name__: part for part in (speed, wire, memory, link, load, scale)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small counts, to see that it runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}")
    with testbed(5) as five:
        for name in arguments.parts or PARTS:
            PARTS[name](five, arguments.quick)


if __name__ == "__main__":
    main()
