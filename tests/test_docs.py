"""The examples in docstrings, the README and the docs work as written."""

import doctest
import importlib
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

import ofdmloc
from ofdmloc_cli._app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGE = Path(ofdmloc.__file__).parent
# Commands that serve until they are stopped, or need a cluster or minutes, have tests of their own.
RUNS_HERE = re.compile(r"curl |ofdmloc (fix|simulate|locate|sweep)(?!.*--scheduler)")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_a_pages_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "example"})


def commands(page):
    lines = "\n".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [line for line in lines if RUNS_HERE.match(line)]


@pytest.mark.parametrize("page", list(filter(commands, PAGES)), ids=lambda page: page.name)
def test_a_pages_commands_succeed(page, testbed, tmp_path, monkeypatch):
    """As written, but against this test's own services and with few trials."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OFDMLOC_TOKEN", raising=False)
    monkeypatch.setenv("OFDMLOC_URL", testbed.url)
    shutil.copytree(ROOT / "examples", "examples")
    Path("lab").mkdir()
    for name in ("frame.npz", "frame.mat", "first.npz", "second.npz", "lab/one.mat"):
        ofdmloc.save_frame(ofdmloc.simulate(), name)
    services = {"http://127.0.0.1:8000": testbed.url, "http://127.0.0.1:8001": testbed.node_urls[0]}
    for line in commands(page):
        line = re.sub(r"http://[\w.:]+", lambda address: services[address[0]], line)
        line = re.sub(r"--trials \d+", "--trials 2 --workers 1", line).replace("*", "one")
        program, *arguments = shlex.split(line, comments=True)
        if program == "curl":
            options = ["--disable", "--silent", "--fail-with-body", "--noproxy", "*"]
            subprocess.run([program, *options, *arguments], check=True, timeout=60)
        else:
            result = CliRunner().invoke(app, arguments, catch_exceptions=False)
            assert result.exit_code == 0, f"{line}\n{result.output}"


@pytest.mark.parametrize(
    "source",
    [path for path in sorted(PACKAGE.rglob("*.py")) if ">>> " in path.read_text()],
    ids=lambda path: path.name,
)
def test_docstring_examples_give_what_they_show(source):
    parts = source.relative_to(PACKAGE.parent).with_suffix("").parts
    result = doctest.testmod(importlib.import_module(".".join(parts).removesuffix(".__init__")))
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for target, section in re.findall(r"\]\((?!https?:)([\w./-]*)#?([\w-]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if section:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert section in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
