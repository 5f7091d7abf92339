"""The lower bounds in pyproject.toml. `make oldest` is their full test."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
from packaging.version import Version

from tests import oldest
from tests.support import ROOT

SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())

#: The newest release of each library that is known to be wrong, and why.
TOO_OLD = [
    ("aiobotocore", "2.14.0", "allows a botocore without conditional writes"),
    ("bokeh", "3.9.0", "rows of panels do not narrow to a notebook's cell"),
    ("contourpy", "1.2.0", "needs numpy 1"),
    ("dask", "2025.3.0", "Scheduler.identity takes no n_workers"),
    ("dask", "2025.4.1", "dask.task_spec has no Alias"),
    ("dask", "2025.11.0", "cannot reduce an array of records to a single one"),
    ("netcdf4", "1.7.0", "withdrawn"),
    ("numba", "0.61.0", "needs numpy below 2.2"),
    ("numcodecs", "0.16.0", "withdrawn"),
    ("numpy", "2.1.3", "savez stores its option allow_pickle as an array"),
    ("pandas", "2.2.1", "needs numpy 1"),
    ("psutil", "5.9.4", "has no Process.net_connections, which the tests call"),
    ("zarr", "3.1.0", "warns of the codec whenever text labels are read"),
    ("zarr", "3.1.2", "writes files in place, so saving a cube over itself can lose chunks"),
]

#: Imported, but at a version that another dependency sets, or only inside a notebook.
BROUGHT_BY_OTHERS = {"distributed", "llvmlite", "param", "IPython"}


@pytest.mark.parametrize(("name", "version", "why"), TOO_OLD)
def test_versions_known_to_be_wrong_are_excluded(name, version, why):
    assert Version(oldest.of_this_project()[name]) > Version(version), why


def test_the_pins_are_within_the_bounds():
    pinned = oldest.pinned_versions()
    for name, bound in oldest.of_this_project().items():
        assert Version(pinned[name]) >= Version(bound), name


def imported_by(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_every_library_that_is_imported_is_a_direct_dependency():
    packages = SETTINGS["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    declared = {
        oldest.name_of(requirement)
        for group, requirements in oldest.groups_of(SETTINGS["project"]).items()
        if group not in oldest.DEVELOPMENT_EXTRAS
        for requirement in requirements
    }
    imported = {module for package in packages for module in imported_by(package)}
    libraries = imported - {*packages, *sys.stdlib_module_names, *BROUGHT_BY_OTHERS}
    owners = packages_distributions()
    assert "numpy" in libraries
    assert not [
        m for m in libraries if declared.isdisjoint(map(oldest.name_of, owners.get(m, [m])))
    ]


def project(*dependencies, **extras):
    return {"name": "own", "dependencies": dependencies, "optional-dependencies": extras}


def test_each_dependency_is_held_at_its_bound_and_a_tool_at_its_pin():
    given = project("A_b[c]>=1.2,<2", s3=["d <5, >= 3; python_version>='3'"], test=["own[s3]", "e"])
    found = oldest.oldest_versions(given, {"a-b": "1.9", "e": "7"})
    assert found == {"a-b": "1.2", "d": "3", "e": "7"}


@pytest.mark.parametrize(
    ("given", "message"),
    [(project(s3=["a"]), "needs a lower bound"), (project("a>=1", s3=["a>=2"]), "two lower")],
)
def test_a_bound_that_could_not_be_tested_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        oldest.oldest_versions(given, {"a": "3"})
