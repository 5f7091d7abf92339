"""The undocumented parts of other libraries that we use are there, and used in one place."""

import ast
import importlib
import re

import pytest
from distributed import Client

from sweep.executors import dask_internals
from tests.support import ROOT

MODULES = [
    "sweep/executors/dask_internals.py",
    "sweep/compiled/numba_internals.py",
    "analysis/plots/holoviews/holoviz_internals.py",
    "analysis/stats/lazy/dask_internals.py",
]


def relied_on(file):
    """Read without importing, since a part that has gone may break the import."""
    assignments = (
        n for n in ast.parse((ROOT / file).read_text()).body if isinstance(n, ast.Assign)
    )
    return next(ast.literal_eval(n.value) for n in assignments if n.targets[0].id == "RELIED_ON")


@pytest.mark.parametrize("part", [part for file in MODULES for part in relied_on(file)])
def test_a_private_part_is_there(part, client):
    module, _, path = part.partition(":")
    found = importlib.import_module(module)
    for name in path.split("."):
        found = client if found is Client else found  # some are set only on an instance
        assert hasattr(found, name), f"{part} has gone"
        found = getattr(found, name)


def test_no_other_module_reaches_in():
    private = re.compile(
        r"numba\.(core|config)|\b(client|cluster|Worker|scheduler|nanny)\._[a-z]"
        r"|\b(hv|pn|HoloViewsConverter)(\.\w+)*\._[a-z]|Compositor"
        r"|MaterializedLayer|dask\.blockwise|dask\.task_spec"
    )
    packages = ("sweep", "networks", "kernels", "analysis", "cluster")
    files = (file for package in packages for file in (ROOT / package).rglob("*.py"))
    assert {str(f.relative_to(ROOT)) for f in files if private.search(f.read_text())} == {*MODULES}


def test_dask_is_asked_in_the_documented_way_if_its_private_parts_have_gone(client, monkeypatch):
    class Documented:
        scheduler = None
        sync, scheduler_info, futures = client.sync, client.scheduler_info, {}

    monkeypatch.setattr(dask_internals, "Worker", object)
    assert dask_internals.worker_table(Documented).keys() == client.nthreads().keys()
    assert dask_internals.workers_wanted(Documented) == 0
    assert dask_internals.is_asynchronous(Documented)
    assert dask_internals.workers_in_this_process() == []
