import pytest

from ofdmloc_serving.access import check_access
from ofdmloc_serving.refusal import Refusal
from services.commands import run
from testbeds import RunningTestbed, client_of

TOKEN = "s3cret-for-this-test"


@pytest.fixture(scope="module")
def locked():
    with RunningTestbed(3, token=TOKEN) as running:
        yield running


@pytest.mark.parametrize("token", [None, "wrong", TOKEN[:-1]])
@pytest.mark.slow
def test_work_and_state_need_the_token_on_both_services(locked, token):
    node = locked.node_urls[0]
    posts = ["/v1/fix", "/v1/compare", "/v1/locate", f"{node}/v1/report/0"]
    gets = ["/v1/nodes", "/v1/methods", "/metrics", f"{node}/v1/version"]
    with client_of(locked.url, token) as stranger:
        for response in [*map(stranger.post, posts), *map(stranger.get, gets)]:
            assert response.status_code == 401, response.url
            assert response.headers["WWW-Authenticate"] == "Bearer"


@pytest.mark.slow
def test_health_checks_and_static_pages_need_no_token(locked):
    paths = ["/healthz", "/readyz", "/", "/docs", "/docs/static/swagger-ui.css", "/openapi.json"]
    with client_of(locked.url) as stranger:
        for path in [*paths, f"{locked.node_urls[0]}/healthz"]:
            assert stranger.get(path).status_code == 200, path


@pytest.mark.slow
def test_the_command_and_the_cpu_pass_the_token_on_and_nobody_shows_it(locked):
    allowed = run("fix", "--url", locked.url, OFDMLOC_TOKEN=TOKEN)
    refused = run("fix", "--url", locked.url)
    assert allowed.returncode == 0
    assert refused.returncode == 2
    assert "OFDMLOC_TOKEN" in refused.stderr
    assert "method=mml_fast" in locked.log()
    pages = [locked.http.get(path).text for path in ("/v1/nodes", "/metrics")]
    assert not any(TOKEN in text for text in [locked.log(), allowed.stdout, allowed.stderr, *pages])


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        # A name that its owner has pointed at this service.
        {"Origin": "http://rebound.example:8000", "Host": "rebound.example:8000"},
    ],
)
def test_a_page_from_another_origin_gets_no_work_done(testbed, headers):
    for url in ("/v1/fix", "/v1/compare", "/v1/locate", f"{testbed.node_urls[0]}/v1/report/0"):
        response = testbed.http.post(url, content="{}", headers=headers)
        assert response.status_code == 403
        assert "Access-Control-Allow-Origin" not in response.headers


@pytest.mark.parametrize(
    "host", ["127.0.0.1:8000", "localhost:8000", "[::1]:80", "bench3", "pi.local"]
)
def test_the_cpus_own_page_may_ask_for_work(testbed, host):
    headers = {"Origin": f"http://{host}", "Host": host}
    assert testbed.http.post("/v1/fix", headers=headers).status_code == 200


@pytest.mark.slow
def test_a_public_name_works_with_the_token_or_once_it_is_listed(locked, monkeypatch):
    headers = {"Origin": "https://lab.example", "Host": "lab.example"}
    assert locked.http.post("/v1/fix", headers=headers).status_code == 200
    encoded = {name.lower().encode(): value.encode() for name, value in headers.items()}
    with pytest.raises(Refusal, match="OFDMLOC_ALLOWED_HOSTS"):
        check_access(encoded, None)
    monkeypatch.setenv("OFDMLOC_ALLOWED_HOSTS", "other.example,Lab.example")
    check_access(encoded, None)
