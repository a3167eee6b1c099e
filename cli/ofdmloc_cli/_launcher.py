"""Services as child processes on loopback, which end with their launcher however it ends."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import IO

from ofdmloc import OfdmlocError

_STOP_S = 10
_POLL_S = 0.05


class Service:
    """`ofdmloc COMMAND ...` in a process of its own; on a free port unless one is given."""

    def __init__(
        self,
        command: str,
        *options: str,
        environment: Mapping[str, str] | None = None,
        log: IO[bytes] | None = None,
    ) -> None:
        self._command = command
        # -P: a file in the user's folder must not pass for one of our modules.
        program = [sys.executable, "-P", "-m", "ofdmloc_cli", "--exit-with-stdin", command]
        self.process = subprocess.Popen(
            [*program, "--host", "127.0.0.1", "--port", "0", *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
            # Ctrl-C is for the launcher, which stops the nodes only after the last fix.
            start_new_session=True,
        )
        self._url: str | None = None

    @property
    def url(self) -> str:
        """Waits until the service has its port."""
        if self._url is None:
            line = self.process.stdout.readline().decode() if self.process.stdout else ""
            if "http://" not in line:
                raise self._ended()
            self._url = line.split()[-1]
        return self._url

    def wait_until(self, path: str, timeout_s: float = 600) -> None:
        """Wait for a health check to pass. The first start after installing compiles kernels."""
        import httpx

        deadline_s = time.monotonic() + timeout_s
        # Plain HTTP, so skip loading the certificates, which takes longer than the check.
        with httpx.Client(base_url=self.url, trust_env=False, verify=False) as client:
            while time.monotonic() < deadline_s:
                if self.process.poll() is not None:
                    raise self._ended()
                with contextlib.suppress(httpx.TransportError):
                    response = client.get(path)
                    if response.is_success:
                        return
                    if response.status_code == 503 and "retry-after" not in response.headers:
                        raise OfdmlocError(response.json()["detail"])
                time.sleep(_POLL_S)
        raise OfdmlocError(f"`ofdmloc {self._command}` was not ready within {timeout_s:g} s.")

    def stop(self) -> None:
        stop_all([self])

    def _ended(self) -> OfdmlocError:
        return OfdmlocError(f"`ofdmloc {self._command}` ended with status {self.process.wait()}.")


def stop_all(services: Sequence[Service]) -> None:
    for service in services:
        service.process.terminate()
    deadline_s = time.monotonic() + _STOP_S
    for service in services:
        with service.process as process:
            try:
                process.wait(max(0, deadline_s - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()


@contextlib.contextmanager
def running_nodes(count: int, options: Sequence[Sequence[str]] = ()) -> Iterator[list[Service]]:
    """`options` has each node's own, if they have any."""
    nodes: list[Service] = []
    try:
        nodes.extend(Service("node", *own) for own in options or [()] * count)
        yield nodes
    finally:
        stop_all(nodes)


def exit_when_stdin_closes() -> None:
    """A launcher holds the other end, and the system closes it however the launcher ends."""

    def watch() -> None:
        while os.read(sys.stdin.fileno(), 1024):
            pass
        os._exit(0)

    threading.Thread(target=watch, name="lifeline", daemon=True).start()


def node_options(urls: Sequence[str]) -> list[str]:
    return [f"--node={url}" for url in urls]
