"""The working tree's speed as ratios to release 0.1, and whether its positions are the same.

    python -m benchmarks.against_release [sweep estimate http agreement first workers]

The release is unpacked into build/. The two take turns at short rounds on one core, and each one's
best round counts: on a shared machine, a few long rounds of the same code differ by 1.4.
"""

import argparse
import io
import json
import math
import os
import socket
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from time import perf_counter, sleep
from typing import Any

import httpx

from benchmarks.probe import METHODS, SNRS_DB

COMMIT = "2bf54ba"
TREE = Path(__file__).resolve().parents[1]
PACKAGES = ("shared", "node_service", "cpu_service", "cli")
COMMAND = (sys.executable, "-m", "ofdmloc_cli")
START_S = 180


@cache
def trees() -> tuple[Path, Path]:
    """The release, and the working tree."""
    release = TREE / "build" / f"release-{COMMIT}"
    if not release.exists():
        git = subprocess.run(["git", "archive", COMMIT], cwd=TREE, capture_output=True, check=False)
        if git.returncode:
            sys.exit(f"Cannot unpack {COMMIT}: {git.stderr.decode()}Use a clone with its history.")
        draft = release.with_suffix(".draft")
        with tarfile.open(fileobj=io.BytesIO(git.stdout)) as archive:
            archive.extractall(draft, filter="data")
        draft.rename(release)
    return release, TREE


def within(tree: Path, *, one_core: bool = True, **variables: str) -> dict[str, Any]:
    """The keywords of `subprocess` for a process that imports this tree."""
    unwanted = ("OFDMLOC_", "PYTHONDONTWRITEBYTECODE")  # An installed package has its bytecode.
    outer = {name: value for name, value in os.environ.items() if not name.startswith(unwanted)}
    path = os.pathsep.join(str(tree / package) for package in PACKAGES)
    keywords: dict[str, Any] = {"env": outer | {"PYTHONPATH": path, **variables}}
    if one_core and sys.platform == "linux":
        keywords["preexec_fn"] = partial(os.sched_setaffinity, 0, {max(os.sched_getaffinity(0))})
    return keywords


def seconds_of(arguments: Sequence[object], keywords: dict[str, Any]) -> float:
    started_s = perf_counter()
    subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, check=True, **keywords)
    return perf_counter() - started_s


def compare(what: str, unit: str, rounds: int, *sides: Callable[[], float]) -> None:
    turns = [[side() for side in sides] for _ in range(rounds)]
    before, after = map(min, zip(*turns, strict=True))
    print(
        f"{what}: {before:.3g} and {after:.3g} {unit}, {before / after:.2f} times as fast "
        f"(best of {rounds})",
        flush=True,
    )


@contextmanager
def probes() -> Iterator[list[Callable[[str], Any]]]:
    def ask(probe: subprocess.Popen[str], task: str) -> Any:
        print(task, file=probe.stdin, flush=True)
        return json.loads(probe.stdout.readline())

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, Path(__file__).with_name("probe.py")]
    with ExitStack() as stack:
        started = (subprocess.Popen(command, **pipes, **within(tree)) for tree in trees())
        yield [partial(ask, stack.enter_context(probe)) for probe in started]


def sweep() -> None:
    with probes() as sides:
        what = f"A sweep of {len(METHODS)} methods, without start-up"
        compare(what, "ms a frame", 20, *(partial(ask, "sweep") for ask in sides))


def estimate() -> None:
    with probes() as sides:
        compare("mml_fast's estimate", "ms", 200, *(partial(ask, "estimate") for ask in sides))


def agreement() -> None:
    with probes() as sides:
        before, after = (ask("positions") for ask in sides)
    for method in before:
        gaps_mm = [1e3 * gap for gap in map(math.dist, before[method], after[method])]
        print(
            f"{method}: {sum(gap <= 1 for gap in gaps_mm)} of {len(gaps_mm)} positions agree "
            f"to 1 mm, the farthest to {max(gaps_mm):.2g} mm"
        )


@contextmanager
def testbed(tree: Path) -> Iterator[httpx.Client]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with (
        subprocess.Popen([*COMMAND, "up", f"--port={port}"], **quiet, **within(tree)) as services,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client,
    ):
        try:
            deadline_s = perf_counter() + START_S
            while services.poll() is None and perf_counter() < deadline_s:
                with suppress(httpx.TransportError):
                    if client.get("/readyz").is_success:
                        break
                sleep(0.2)
            else:
                sys.exit(f"`ofdmloc up` of {tree} did not become ready.")
            yield client
        finally:
            services.terminate()


def http() -> None:
    def median_ms(client: httpx.Client) -> float:
        answers = (client.post("/v1/fix", json={"seed": seed}) for seed in range(15))
        return statistics.median(
            1e3 * answer.raise_for_status().elapsed.total_seconds() for answer in answers
        )

    with ExitStack() as stack:
        clients = [stack.enter_context(testbed(tree)) for tree in trees()]
        compare("A fix over HTTP", "ms", 25, *(partial(median_ms, client) for client in clients))


def first() -> None:
    def seconds(tree: Path) -> float:
        frame = TREE / "tests" / "data" / "default-256qam-10db.npz"
        with tempfile.TemporaryDirectory() as empty:
            return seconds_of(["locate", frame], within(tree, NUMBA_CACHE_DIR=empty))

    compare("The first fix with an empty cache", "s", 5, *(partial(seconds, t) for t in trees()))


def workers(trials: int = 1000) -> None:
    def seconds(count: int, trials: int = trials) -> float:
        options = [f"--method={method}" for method in METHODS]
        options += [f"--vary=snr_db={','.join(map(str, SNRS_DB))}", f"--trials={trials}"]
        with tempfile.TemporaryDirectory() as out:
            arguments = ["sweep", *options, f"--workers={count}", f"--out={out}"]
            return seconds_of(arguments, within(TREE, one_core=False))

    seconds(1, trials=10)  # It fills the cache of kernels.
    what = f"One worker and two on {trials} trials, start-up and figure included"
    compare(what, "s", 2, partial(seconds, 1), partial(seconds, 2))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sweep, estimate, http, agreement, first, workers)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"Of {', '.join(parts)}. By default all.")
    parser.add_argument("--trials", type=int, default=1000, help="For `workers`.")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"{unknown.pop()} is none of {', '.join(parts)}")
    print(f"Times are the release's ({COMMIT}) and then the working tree's.")
    for name in options.parts or parts:
        parts[name](*[options.trials] if name == "workers" else [])
