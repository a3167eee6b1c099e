import contextlib
import os
import signal
import sys
from pathlib import Path

import pytest

import ofdmloc_cli
from testbeds import RunningTestbed

# A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects.
def pytest_collection_modifyitems(items):
    """`make test` needs only Python, so whatever opens the browser is slow."""
    for item in items:
        if "tab" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def testbed():
    """Five nodes and a CPU that all tests share. Lose a node with `testbed.without_node(i)`."""
    with RunningTestbed() as running:
        yield running


@pytest.fixture
def start_testbed():
    """Starts testbeds of one test's own, with the arguments of RunningTestbed."""
    with contextlib.ExitStack() as stack:
        yield lambda *args, **keys: stack.enter_context(RunningTestbed(*args, **keys))


@pytest.fixture(scope="session")
def outside_data():
    """The folder of public measurements, which are not in this repository."""
    if not os.environ.get("OFDMLOC_DATA"):
        pytest.skip("Set OFDMLOC_DATA to a folder with measured/, channels/ and recordings/.")
    return Path(os.environ["OFDMLOC_DATA"])


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """The command, in this process and in `tmp_path`: its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["ofdmloc", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            ofdmloc_cli.main()
        return ended.value.code, *capsys.readouterr()

    return command
