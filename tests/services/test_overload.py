import asyncio
import contextlib
import http.client
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from ofdmloc_serving import quotas
from ofdmloc_serving.guard import Guard
from testbeds import PATIENCE_S, wait_until


def test_concurrent_clients_get_the_fixes_that_their_seeds_give_alone(testbed):
    def position(seed):
        method = ("mml_fast", "pilot", "mml_joint", "hdd_centr")[seed % 4]
        return testbed.fix(seed=seed, method=method, snr_db=seed % 11)["position_m"]

    with ThreadPoolExecutor(32) as clients:
        together = list(clients.map(position, range(48)))
    assert together == [position(seed) for seed in range(48)]


def test_overload_gets_503_with_retry_after_while_health_and_the_rest_are_served(
    relayed, monkeypatch
):
    """32 run and 128 wait. One node's replies are held back until the rest have been refused."""
    monkeypatch.setattr("ofdmloc_serving.work_queue.MAX_QUEUE_WAIT_S", PATIENCE_S)
    released = threading.Event()

    def hold(reply, client):
        released.wait(PATIENCE_S)
        client.sendall(reply)

    def send():
        connection = http.client.HTTPConnection(urlsplit(relayed.url).netloc, timeout=PATIENCE_S)
        connection.request("POST", "/v1/fix", json.dumps({"transport": "peak"}))
        return stack.enter_context(contextlib.closing(connection))

    relayed.relays[0].fault = hold
    with contextlib.ExitStack() as stack:
        stack.callback(released.set)
        admitted = [send() for _ in range(32 + 128)]
        wait_until(lambda: '{queue="ordinary"} 128' in relayed.http.get("/metrics").text)
        refused = send().getresponse()
        assert (refused.status, refused.headers["Retry-After"]) == (503, "1")
        assert relayed.http.get("/healthz").status_code == 200
        released.set()
        assert {connection.getresponse().status for connection in admitted} == {200}
    assert relayed.fix()["nodes_missing"] == []


async def statuses(*bodies):
    """Of requests that a guard gets at once. A body of None never comes."""

    async def app(scope, receive, send):
        await asyncio.sleep(0)
        await send({"status": 200})

    guard = Guard(app, None, lambda path: False)

    async def request(body):
        async def receive():
            return (
                await asyncio.Future() if body is None else {"type": "http.request", "body": body}
            )

        sent = asyncio.Queue()
        await guard({"type": "http", "path": "/", "headers": []}, receive, sent.put)
        return sent.get_nowait()["status"]

    return [*await asyncio.gather(*map(request, bodies)), await request(b"afterwards")]


@pytest.mark.parametrize(
    ("limit", "value", "bodies", "expected"),
    [
        ("MAX_REQUESTS", 2, [b"", b"", b""], [200, 200, 503, 200]),
        (
            "MAX_BUFFERED_BYTES",
            12 * quotas.PARSED_GROWTH,
            [bytes(8), bytes(8), bytes(4)],
            [200, 503, 200, 200],
        ),
        ("MAX_SILENCE_S", 0.01, [None, b""], [408, 200, 200]),
    ],
)
def test_the_guard_bounds_what_is_in_flight_and_recovers(
    monkeypatch, limit, value, bodies, expected
):
    monkeypatch.setattr(quotas, limit, value)
    assert asyncio.run(statuses(*bodies)) == expected
