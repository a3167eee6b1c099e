"""Real node and CPU processes on loopback. The fixtures in conftest.py hand them out."""

import contextlib
import os
import tempfile
import threading
import time

import httpx
import uvicorn

from ofdmloc_cli._launcher import Service, node_options, stop_all
from ofdmloc_serving.server import listen, url_of

# No test waits for it to pass, so a slow machine loses no node.
PATIENCE_S = 300


def environment(**variables):
    """This process's variables without its OFDMLOC_* settings, and then the given ones."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("OFDMLOC_")}
    return kept | {name: value for name, value in variables.items() if value is not None}


def client_of(url, token=None):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return httpx.Client(
        base_url=url, headers=headers, trust_env=False, verify=False, timeout=PATIENCE_S
    )


def wait_until(condition):
    """Wait for something that must come. The deadline only keeps a failure from hanging."""
    deadline = time.monotonic() + PATIENCE_S / 3
    while not condition():
        assert time.monotonic() < deadline, "It never came to that."
        time.sleep(0.005)


class _Client:
    def fix(self, **fields):
        response = self.http.post("/v1/fix", json=fields)
        assert response.status_code == 200, response.text
        return response.json()


class Served(_Client):
    """An app on a thread of this process, where a test can reach into it. Use it in a `with`."""

    def __init__(self, app):
        self._server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
        listener = listen("127.0.0.1", 0)
        self.url = url_of(listener)
        self.http = client_of(self.url)
        self._thread = threading.Thread(target=self._server.run, args=([listener],))
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.http.close()
        self._server.should_exit = True
        self._thread.join()


class RunningTestbed(_Client):
    """A CPU at `url`, with `http` as its client. Use it in a `with`.

    Args:
        nodes: how many node processes to start.
        node_urls: nodes that run already, in place of those.
        options: more options of `ofdmloc cpu`.
        until: the health check to wait for.
    """

    def __init__(self, nodes=5, *, node_urls=None, options=(), token=None, until="/readyz"):
        self._environment = environment(OFDMLOC_TOKEN=token)
        with contextlib.ExitStack() as stack:
            self._log = stack.enter_context(tempfile.TemporaryFile("a+b"))
            self.nodes = []
            stack.callback(stop_all, self.nodes)
            if node_urls is None:
                self.nodes.extend(self._start("node") for _ in range(nodes))
                node_urls = [node.url for node in self.nodes]
            self.node_urls = node_urls
            patience = f"--node-timeout-s={PATIENCE_S}"
            self.cpu = self._start("cpu", *node_options(node_urls), patience, *options)
            stack.callback(self.cpu.stop)
            try:
                self.url = self.cpu.url
                for node in self.nodes:
                    node.wait_until("/healthz")
                self.cpu.wait_until(until)
            except Exception as error:
                error.add_note(self.log())
                raise
            self.http = stack.enter_context(client_of(self.url, token))
            self._stack = stack.pop_all()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()

    def log(self):
        """All that the processes have written to standard error."""
        return os.pread(self._log.fileno(), 2**26, 0).decode()

    def stop_node(self, index):
        self.nodes[index].process.kill()
        self.nodes[index].stop()

    def start_node(self, index):
        """Bring a stopped node back, on the port that it had."""
        self.nodes[index] = self._start("node", "--port", self.node_urls[index].rpartition(":")[2])
        self.nodes[index].wait_until("/healthz")

    @contextlib.contextmanager
    def without_node(self, index):
        self.stop_node(index)
        try:
            yield
        finally:
            self.start_node(index)

    def _start(self, *arguments):
        return Service(*arguments, environment=self._environment, log=self._log)
