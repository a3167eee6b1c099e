import asyncio
import http.client
import json
import select
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from ofdmloc_serving import quotas
from ofdmloc_serving.guard import Guard


def test_concurrent_clients_get_the_fixes_that_their_seeds_give_alone(testbed):
    def position(seed):
        method = ("mml_fast", "pilot", "mml_joint", "hdd_centr")[seed % 4]
        return testbed.fix(seed=seed, method=method, snr_db=seed % 11)["position_m"]

    with ThreadPoolExecutor(32) as clients:
        together = list(clients.map(position, range(96)))
    assert together == [position(seed) for seed in range(96)]


def test_overload_gets_503_with_retry_after_while_health_and_the_rest_are_served(testbed):
    # 32 run and 128 wait. The first 32 hold their turns, by their slow link, while the rest come.
    quick = {"method": "pilot", "transport": "peak"}
    bodies = [quick | {"link": {"latency_s": 2}}] * 32 + [quick] * 140
    connections = []
    for body in bodies:
        connections.append(http.client.HTTPConnection(urlsplit(testbed.url).netloc, timeout=30))
        connections[-1].request("POST", "/v1/fix", json.dumps(body))
        if len(connections) == 32:
            testbed.http.get("/v1/nodes")
    assert testbed.http.get("/healthz").status_code == 200
    assert not select.select([connections[0].sock], [], [], 0)[0]
    responses = [connection.getresponse() for connection in connections]
    refused = [response for response in responses if response.status != 200]
    assert [(one.status, one.headers["Retry-After"]) for one in refused] == [(503, "1")] * 12
    for connection in connections:
        connection.close()
    assert testbed.fix()["nodes_missing"] == []


async def statuses(*bodies):
    """Of requests that a guard gets at once. A body of None never comes."""

    async def app(scope, receive, send):
        await asyncio.sleep(0.01)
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
