"""Apart from timings, results do not depend on where trials ran, or on what was killed."""

import contextlib
import json
import signal

import psutil
import pytest
from distributed import Client

import ofdmloc
from sweep.sweeps import COMMAND, dask, process, untimed, wait_until

VARY = {"snr_db": [-10, 10], "nodes": [4, 6]}
METHODS = ["pilot", "hdd_distr", "sdd_centr", "mml_fast", "mml_joint"]
TRIALS = 30

pytestmark = pytest.mark.slow


def sweep(out, **keys):
    ofdmloc.sweep(VARY, METHODS, trials=TRIALS, out=out, **keys)
    return untimed(out)


@pytest.fixture(scope="module")
def with_one_worker(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("one"), workers=1)


@contextlib.contextmanager
def midway(out):
    """The command on two workers, once it has stored some trials."""
    options = [f"--vary={key}={','.join(map(str, values))}" for key, values in VARY.items()]
    options += [f"--method={method}" for method in METHODS]
    with process(
        *COMMAND, "sweep", *options, f"--trials={TRIALS}", f"--out={out}", "--workers=2"
    ) as parent:
        wait_until(lambda: len(list(out.glob("blocks/*.csv"))) >= 2)
        workers = psutil.Process(parent.pid).children(recursive=True)
        assert len(workers) >= 2
        yield parent, workers
    assert not (out / "summary.csv").exists()
    wait_until(lambda: not any(map(is_alive, workers)), seconds=10)


def is_alive(worker):
    with contextlib.suppress(psutil.NoSuchProcess):
        return worker.status() != psutil.STATUS_ZOMBIE
    return False


def last_run(out):
    return json.loads((out / "runs.json").read_text())[-1]


def test_two_workers_give_the_results_of_one(tmp_path, with_one_worker):
    assert sweep(tmp_path, workers=2) == with_one_worker
    assert last_run(tmp_path)["workers"] == 2


def test_a_killed_run_leaves_no_workers_and_resumes_to_the_same(tmp_path, with_one_worker):
    with midway(tmp_path) as (parent, _):
        parent.kill()
    assert sweep(tmp_path, workers=2) == with_one_worker
    assert 0 < last_run(tmp_path)["frames"] < 4 * TRIALS


def test_an_interrupt_says_how_to_resume(tmp_path):
    with midway(tmp_path) as (parent, _):
        parent.send_signal(signal.SIGINT)
        _, message = parent.communicate(timeout=30)
    assert parent.returncode == 130
    assert "resumes" in message
    assert "Traceback" not in message


def test_a_killed_worker_ends_the_run_with_one_message(tmp_path):
    with midway(tmp_path) as (parent, workers):
        workers[-1].kill()
        _, message = parent.communicate(timeout=30)
    assert parent.returncode == 2
    assert "A worker was killed" in message
    assert "Traceback" not in message


def test_dask_gives_the_same_although_one_of_two_workers_is_killed(tmp_path, with_one_worker):
    scheduler, worker, address_file = dask(tmp_path)
    with (
        process(*scheduler),
        process(*worker),
        process(*worker) as doomed,
        Client(scheduler_file=address_file, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)

        def kill_midway(done, total, seconds_left):
            if 4 <= done < total / 2 and doomed.poll() is None:
                assert all(client.processing().values())
                doomed.kill()
                doomed.wait()

        results = sweep(tmp_path / "out", scheduler=client.scheduler.address, progress=kill_midway)
        assert doomed.returncode == -signal.SIGKILL
    assert results == with_one_worker
