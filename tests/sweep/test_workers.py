"""Workers that are missing or lost, and callers that have threads."""

import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client

import ofdmloc
from ofdmloc import OfdmlocError, Scenario
from sweep.sweeps import SMALL, dask, process

SCRIPT = """
import os, threading
import ofdmloc

os.register_at_fork(before=lambda: print("forked"))
threading.Thread(target=threading.Event().wait, daemon=True).start()
print(ofdmloc.sweep({}, ["pilot"], trials=8, workers=2)[0]["trials"])
"""


def test_a_script_with_threads_is_not_forked_and_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, tmp_path / "script.py"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert (done.returncode, done.stdout) == (0, "8\n"), done.stderr


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """A scheduler's process, a worker's, and a function that sweeps on them."""
    monkeypatch.setattr("ofdmloc._sweep.workers._DASK_WAIT_S", 3)
    scheduler, worker, address_file = dask(tmp_path)
    with ExitStack() as stack:
        started = [stack.enter_context(process(*command)) for command in (scheduler, worker)]
        with Client(scheduler_file=address_file, set_as_default=False, timeout=120) as client:
            client.wait_for_workers(1, timeout=120)
            keys = {"scheduler": client.scheduler.address, "out": tmp_path / "out"}

        def sweep(doomed):
            """Kills that process once some trials are done."""
            keys["progress"] = lambda done, total, seconds_left: done and doomed.kill()
            ofdmloc.sweep({}, ["pilot"], trials=10**5, scenario=Scenario(**SMALL), **keys)

        yield *started, sweep
    assert list(tmp_path.glob("out/blocks/*.csv"))


@pytest.mark.slow
def test_a_cluster_that_loses_its_last_worker_says_so_and_gives_up(cluster):
    _, worker, sweep = cluster
    with (
        pytest.warns(UserWarning, match="has no workers. Waiting"),
        pytest.raises(OfdmlocError, match=r"has no workers.*resumes"),
    ):
        sweep(worker)


@pytest.mark.slow
def test_a_dead_scheduler_ends_the_run_with_one_message(cluster):
    scheduler, _, sweep = cluster
    with pytest.raises(OfdmlocError, match=r"scheduler at .* is gone.*resumes"):
        sweep(scheduler)
