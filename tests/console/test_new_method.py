"""The recipe in docs/internals/architecture.md, followed on a copy of the source."""

import csv
import json
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

import ofdmloc
from console.commands import command

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


def add_method_as_documented(site):
    """Copy the four packages to `site`, add the file and the line, and give the method's name."""
    for package in ROOT.glob("*/ofdmloc*/__init__.py"):
        # With __pycache__ and the modification times, the kernels need no new compile.
        shutil.copytree(package.parent, site / package.parent.name)
    page = (ROOT / "docs/internals/architecture.md").read_text(encoding="utf-8")
    section = page.partition("## Adding a method")[2].partition("\n## ")[0]
    source, line = re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)
    assert line.count("\n") == 1
    name, module = re.search(r'Method\("(\w+)".* "(\w+):', line).groups()

    methods = site / "ofdmloc/_methods"
    (methods / f"{module}.py").write_text(source)
    table = (methods / "__init__.py").read_text()
    (methods / "__init__.py").write_text(table.replace("_TABLE = (\n", f"_TABLE = (\n{line}"))
    return name


def test_one_file_and_one_line_add_a_method_everywhere(start_testbed, visit, tmp_path, monkeypatch):
    name = add_method_as_documented(tmp_path / "site")
    assert name not in ofdmloc.methods()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    testbed = start_testbed(3)

    assert name in [entry["name"] for entry in testbed.http.get("/v1/methods").json()["methods"]]
    over_http = testbed.fix(method=name, seed=9)
    assert over_http["error_m"] < 5
    assert over_http["position_m"] != testbed.fix(method="pilot", seed=9)["position_m"]

    assert name in command("fix", "--help").stdout
    printed = command("fix", "--url", testbed.url, "--method", name, "--seed=9", "--json")
    assert json.loads(printed.stdout)["position_m"] == over_http["position_m"]

    one_trial = ["--vary=nodes=3", "--seed=9", "--trials=1", "--workers=1"]
    swept = command("sweep", "--method", name, *one_trial, "--out", tmp_path / "sweep")
    assert swept.returncode == 0, swept.stderr
    with open(tmp_path / "sweep/summary.csv") as file:
        [row] = csv.DictReader(file)
    assert row["method"] == name
    assert float(row["rmse_m"]) == pytest.approx(over_http["error_m"], abs=1e-3)

    page = visit(testbed.url)
    page.get_by_role("checkbox", name=name).check()
    for part in ("#chart", "#table", "#fixes"):
        expect(page.locator(part)).to_contain_text(name)
