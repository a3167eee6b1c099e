"""What the commands that run a service share. Each option is also an OFDMLOC_* variable."""

import re
import socket
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import ofdmloc
from ofdmloc_cli._output import print_warning
from ofdmloc_serving.token import TOKEN_VARIABLE, token_from_environment

LOOPBACK = "127.0.0.1"
CPU_PORT = 8000
NODE_PORT = 8001
NODE_TIMEOUT_S = 2.0

_MAX_NODE_TIMEOUT_S = 3600


def _check_timeout(seconds: float) -> float:
    if not 0 < seconds <= _MAX_NODE_TIMEOUT_S:
        raise ofdmloc.InputError(
            f"--node-timeout-s is {seconds:g}, but it should be above 0 "
            f"and at most {_MAX_NODE_TIMEOUT_S}."
        )
    return seconds


HostOption = Annotated[
    str, Option("--host", metavar="H", envvar="OFDMLOC_HOST", help="The address to listen on.")
]
PortOption = Annotated[
    int,
    Option(
        "--port", metavar="P", envvar="OFDMLOC_PORT", min=0, max=65535, help="0 takes a free one."
    ),
]
BaseScenarioOption = Annotated[
    Path | None,
    Option(
        "--scenario",
        metavar="FILE",
        envvar="OFDMLOC_SCENARIO",
        help="TOML, or a CSV of nodes, that requests start from; by default the paper's.",
    ),
]
NodeTimeoutOption = Annotated[
    float,
    Option(
        "--node-timeout-s",
        metavar="S",
        envvar="OFDMLOC_NODE_TIMEOUT_S",
        callback=_check_timeout,
        help="How long a node has for its whole reply, beyond what an emulated link takes.",
    ),
]
LogLevelOption = Annotated[
    Literal["info", "warning", "error"],
    Option(
        "--log-level",
        envvar="OFDMLOC_LOG_LEVEL",
        case_sensitive=False,
        help="'info' logs one line a fix.",
    ),
]


CalibrationOption = Annotated[
    Path | None,
    Option(
        "--calibration",
        metavar="FILE",
        envvar="OFDMLOC_CALIBRATION",
        help="Each node's delay, as `calibrate` writes it. Every fix takes it out.",
    ),
]


RecordingsOption = Annotated[
    list[str] | None,
    Option(
        "--recording",
        metavar="FILE...",
        help="Serve recordings instead of emulating: SigMF, bare samples, or a folder of them.",
    ),
]
# An option takes one value, so the rest of `--recording *.sigmf-meta` arrives as arguments.
MoreRecordings = Annotated[list[str] | None, Argument(hidden=True, metavar="FILE")]


def recording_paths(
    first: list[str] | None, more: list[str] | None, waveform: str | None
) -> list[str]:
    """Each recording once, also where a pattern matched both of its files."""
    if more and not first:
        raise ofdmloc.InputError(f"{more[0]!r} is not an option. Give it after --recording.")
    if bool(first) != bool(waveform):
        raise ofdmloc.InputError("--recording and --waveform go together. Give both.")
    paths = [*(first or ()), *(more or ())]
    return list({re.sub(r"\.sigmf-(meta|data)$", "", path): path for path in paths}.values())


def base_scenario(path: Path | None) -> ofdmloc.Scenario:
    return ofdmloc.Scenario() if path is None else ofdmloc.load_scenario(path)


def announce(name: str, listener: socket.socket) -> None:
    """Say where the service listens. A launcher reads the URL from the end of this line."""
    from ofdmloc_serving.server import is_loopback, url_of

    if token_from_environment() is None and not is_loopback(listener):
        print_warning(
            f"Listening beyond loopback without a token: anyone who can reach {url_of(listener)} "
            f"can use it. Set {TOKEN_VARIABLE}."
        )
    print(f"{name} at {url_of(listener)}", flush=True)
