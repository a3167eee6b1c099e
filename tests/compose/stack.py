"""One Compose project of the repository's compose.yaml, on the real engine."""

import json
import os
import shlex
import socket
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import httpx

ROOT = Path(__file__).parents[2]
_SETTINGS = (
    "BASE_IMAGE",
    "CPU_PORT",
    "IMAGE",
    "NODES",
    "OFDMLOC_TOKEN",
    "RECORDINGS",
    "SCENARIO",
    "WAVEFORM",
)


def run(command, variables=None, timeout_s=300):
    """The command's output. It sees the given variables of compose.yaml, and not the caller's."""
    inherited = {key: value for key, value in os.environ.items() if key not in _SETTINGS}
    done = subprocess.run(
        command,
        cwd=ROOT,
        env=inherited | (variables or {}),
        capture_output=True,
        text=True,
        timeout=timeout_s,
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout.strip()


def docker(*arguments):
    return run(["docker", *arguments])


def build_stand_in(tag):
    """If it fails, the script's own message is the error."""
    run([ROOT / "deploy/stand-in-base.sh", tag], {"PYTHON": sys.executable}, timeout_s=1800)


def inspect(container):
    return json.loads(docker("inspect", container))[0]


def wait_until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, f"Still not so after {timeout_s} s."
        time.sleep(0.3)


@cache
def _compose_command():
    if os.environ.get("COMPOSE"):
        return shlex.split(os.environ["COMPOSE"])
    plugin = subprocess.run(["docker", "compose", "version"], capture_output=True)
    return ["docker", "compose"] if plugin.returncode == 0 else ["docker-compose"]


def _free_port():
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", 8000))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Stack:
    def __init__(self, project, variables):
        self.project = project
        self.port = _free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._variables = variables | ({} if self.port == 8000 else {"CPU_PORT": str(self.port)})
        token = variables.get("OFDMLOC_TOKEN")
        self.http = httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=30,
            trust_env=False,
        )

    def compose(self, *arguments):
        command = [*_compose_command(), "--file", "compose.yaml", "--project-name", self.project]
        if "RECORDINGS" in self._variables:
            command += ["--file", "compose.recordings.yaml"]
        return run([*command, *arguments], self._variables, timeout_s=1800)

    def up(self, *arguments):
        self.compose("up", "--detach", *arguments)
        wait_until(self._ready, timeout_s=180)

    def down(self):
        self.http.close()
        self.compose("down", "--volumes")

    def containers(self, service):
        return self.compose("ps", "-q", service).split()

    def fix(self, **fields):
        response = self.http.post("/v1/fix", json=fields)
        assert response.status_code == 200, response.text
        return response.json()

    def _ready(self):
        try:
            return self.http.get("/readyz").status_code == 200
        except httpx.TransportError:
            return False
