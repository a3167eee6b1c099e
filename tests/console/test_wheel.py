import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
STATIC = "ofdmloc_cpu/_console/static"


def test_a_wheel_holds_the_console_and_serves_it(start_testbed, tmp_path, monkeypatch):
    build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True, timeout=120)
    [wheel] = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    # The mark tells the wheel's files from those of the checkout, which is installed too.
    for file in (tmp_path / "site" / STATIC).iterdir():
        file.write_bytes(file.read_bytes() + b"mark")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    http = start_testbed(node_urls=[], until="/healthz").http

    for source in (ROOT / "cpu_service" / STATIC).iterdir():
        path = "/" if source.name == "index.html" else f"/console/{source.name}"
        assert http.get(path).content == source.read_bytes() + b"mark"
    assert "plotly.js v" in http.get("/console/plotly.min.js").text[:100]
    assert "default-src 'self'" in http.get("/").headers["content-security-policy"]
    for absent in ("absent.js", "..%2F__init__.py", "%2E%2E", "%00", "a" * 5000):
        assert http.get(f"/console/{absent}").status_code == 404
