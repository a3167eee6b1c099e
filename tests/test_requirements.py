"""What the source imports is declared, with the bounds that `make demo-lowest` tries."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
DECLARED = {one.name: one for one in map(Requirement, PROJECT["dependencies"])}
# numba pins its own llvmlite, and the `dask` extra brings distributed.
IMPLIED = {"llvmlite", "distributed", "dask"}


def imported_packages():
    for source in ROOT.glob("[!.]*/ofdmloc*/**/*.py"):
        for statement in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(statement, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in statement.names)
            elif isinstance(statement, ast.ImportFrom) and not statement.level:
                yield statement.module.partition(".")[0]


def test_every_package_that_the_source_imports_is_declared():
    foreign = {name for name in imported_packages() if not name.startswith("ofdmloc")}
    owners = packages_distributions()
    needed = {canonicalize_name(owners[name][0]) for name in foreign - sys.stdlib_module_names}
    assert "numpy" in needed
    assert needed - IMPLIED <= DECLARED.keys()


def test_every_dependency_has_a_lowest_version_and_numba_a_highest():
    bounds = {name: {part.operator for part in one.specifier} for name, one in DECLARED.items()}
    assert all(">=" in operators for operators in bounds.values())
    assert "<" in bounds["numba"]
