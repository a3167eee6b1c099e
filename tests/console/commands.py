import subprocess
import sys

from testbeds import environment


def command(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "ofdmloc_cli", *map(str, arguments)],
        env=environment(),
        capture_output=True,
        text=True,
        timeout=120,
    )
