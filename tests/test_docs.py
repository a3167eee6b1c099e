"""The examples in docstrings, the README and the docs work as written."""

import doctest
import importlib
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import ofdmloc
from ofdmloc_cli._app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGE = Path(ofdmloc.__file__).parent
# Commands that serve until they are stopped, or need a cluster or minutes, have tests of their own.
RUNS_HERE = re.compile(
    r"python examples/|ofdmloc (fix|simulate|locate|record|demodulate|calibrate|track|sweep)"
    r"(?!.*--scheduler)"
)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name_of)
def test_a_pages_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "example"})


def shell_lines(page):
    return "\n".join(blocks(page, "sh")).replace("\\\n", " ").replace(" && ", "\n").splitlines()


def commands(page):
    return [line for line in shell_lines(page) if RUNS_HERE.match(line) or line.startswith("curl ")]


def with_speed(page):
    """curl is more than Python, and studies and tracks take seconds each."""
    slow = any(re.match("curl |ofdmloc (sweep|track)", line) for line in commands(page))
    return pytest.param(page, marks=[pytest.mark.slow] * slow, id=name_of(page))


@pytest.mark.parametrize("page", [with_speed(page) for page in PAGES if commands(page)])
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
        elif program == "python":
            monkeypatch.setattr(sys, "argv", arguments)
            runpy.run_path(arguments[0], run_name="__main__")
        else:
            result = CliRunner().invoke(app, arguments, catch_exceptions=False)
            assert result.exit_code == 0, f"{line}\n{result.output}"


@pytest.mark.parametrize(
    "source",
    [path for path in sorted(PACKAGE.rglob("*.py")) if ">>> " in path.read_text()],
    ids=lambda path: path.relative_to(PACKAGE).as_posix(),
)
def test_docstring_examples_give_what_they_show(source):
    parts = source.relative_to(PACKAGE.parent).with_suffix("").parts
    result = doctest.testmod(importlib.import_module(".".join(parts).removesuffix(".__init__")))
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_somewhere(page):
    for target, section in re.findall(r"\]\((?!https?:)([\w./-]*)#?([\w-]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if section:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert section in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_commands_have_the_options_that_it_gives_them(page):
    """Also those that are not run here."""
    known = typer.main.get_command(app).commands
    for line in shell_lines(page):
        assert not re.search(r"curl .*--json", line), "Ubuntu 22.04's curl lacks --json."
        if found := re.match(r"(?:\w+=\S+ )*ofdmloc ([a-z]+)([^|#]*)", line):
            options = {
                name for one in known[found[1]].params for name in one.opts + one.secondary_opts
            }
            assert set(re.findall(r" (--[\w-]+)", found[2])) <= {*options, "--help"}, line


def test_the_index_lists_every_page_and_each_is_in_a_folder():
    index = ROOT / "docs/README.md"
    pages = {page.relative_to(index.parent).as_posix() for page in PAGES[1:] if page != index}
    assert pages == set(re.findall(r"\]\(([\w/-]+\.md)\)", index.read_text()))
    assert {page.split("/")[0] for page in pages} == {"guide", "reference", "internals", "results"}


def test_every_figure_is_shown():
    text = "".join(page.read_text() for page in PAGES)
    figures = (ROOT / "docs/figures").glob("*.png")
    assert [figure.name for figure in figures if f"figures/{figure.name}" not in text] == []


def test_the_python_reference_names_everything_public():
    page = (ROOT / "docs/reference/python-api.md").read_text()
    assert [name for name in ofdmloc.__all__ if not re.search(rf"`{name}\b", page)] == []


def test_the_calibration_file_of_the_guide_reads(tmp_path):
    [text] = blocks(ROOT / "docs/guide/clocks.md", "toml")
    (tmp_path / "clocks.toml").write_text(text)
    assert ofdmloc.load_calibration(tmp_path / "clocks.toml").nodes_uncalibrated == (1,)
