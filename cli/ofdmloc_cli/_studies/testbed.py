"""Trials through a live testbed."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from ofdmloc import Scenario
from ofdmloc._sweep import Point, Workers, on_threads
from ofdmloc_cli._client import CpuClient, CpuError


def scenario_at(url: str) -> Scenario:
    with CpuClient(url) as cpu:
        scenario = cpu.get("/v1/nodes").get("scenario")
    if not isinstance(scenario, dict):
        raise CpuError(f"{url} does not answer as an ofdmloc CPU does. Check --url.")
    return Scenario(**scenario)


@contextmanager
def through_testbed(
    url: str, requests_at_once: int, own_scenario: bool, frames: int
) -> Iterator[Workers]:
    """`own_scenario`: the testbed's, which it tells without its channel set, and so must keep."""
    with CpuClient(url) as cpu:
        release = str(cpu.get("/openapi.json").get("info", {}).get("version"))
        fixer = partial(_fixes, cpu, {"channel_set"} if own_scenario else set())
        with on_threads(fixer, min(requests_at_once, frames), release) as workers:
            yield workers


def _fixes(cpu: CpuClient, kept: set[str], point: Point, seed: int) -> Iterator[Mapping[str, Any]]:
    # Every other key is sent, so that the testbed's own scenario has no say in a result.
    frame = {"seed": seed, "scenario": point.scenario.model_dump(exclude=kept)}
    for receiver in point.receivers:
        fix = cpu.post("/v1/fix", frame | receiver.request)
        if fix["nodes_missing"]:
            raise CpuError(
                f"Node {fix['nodes_missing'][0]} did not report at seed {seed}, and a fix without "
                "it would bias the results. Bring it back: the same command resumes."
            )
        yield fix
