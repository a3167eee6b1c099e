import subprocess
import sys

from testbeds import environment

OFDMLOC = [sys.executable, "-m", "ofdmloc_cli"]


def run(*arguments, **variables):
    return subprocess.run(
        [*OFDMLOC, *arguments],
        env=environment(**variables),
        capture_output=True,
        text=True,
        timeout=300,
    )
