import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")
# No test could use the spare workers of another, since pytest changes the environment for each.
os.environ["SWEEP_KEEP_WARM"] = "0"

TESTS = Path(__file__).parent
#: What `make test` leaves out, along with the tests that are marked slow or use a browser. It does
#: not even import these files, which need libraries that only `make test-all` installs.
#: They go first, in this order, so that no worker is left with a long file at the end. Those that
#: mostly wait stand apart, so that others use the cores meanwhile.
SLOW_FILES = [
    TESTS / name
    for name in (
        "cluster/test_slurm.py",
        "manual/test_pages.py",
        "test_recipes.py",
        "test_notebooks.py",
        "analysis/test_jupyterlab.py",
        "cluster/test_faults.py",
        "cluster/test_s3.py",
        "analysis/explorer/test_browser.py",
        "cluster/test_dask.py",
        "test_sensitivity_page.py",
        "manual/test_reference.py",
    )
]
# Monitoring for a dashboard that nobody looks at takes a tenth of a core for each idle cluster.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


def pytest_ignore_collect(collection_path, config):
    return (config.option.markexpr == "not slow" and collection_path in SLOW_FILES) or None


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    ranks = {file: rank for rank, file in enumerate(SLOW_FILES)}
    for item in items:
        if item.path in ranks or "browser" in item.fixturenames:
            item.add_marker("slow")
    items.sort(key=lambda item: ranks.get(item.path, len(ranks)))
    gc.freeze()  # or each full collection would walk all the libraries that are now imported


@pytest.fixture(scope="session")
def us_data():
    """The folder of public US data."""
    folder = Path(os.environ.get("SWEEP_DATA", ""))
    if not (folder / "mixing-patterns").is_dir():
        pytest.skip("needs the US data: set SWEEP_DATA to a folder filled by `sweep data`")
    return folder


@pytest.fixture(scope="session")
def client():
    """A real Dask cluster of two processes."""
    import dask
    from distributed import Client

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}
    options["scheduler_kwargs"] = {"dashboard": False}
    with dask.config.set(QUIET):
        opened = Client(n_workers=2, threads_per_worker=1, **options)
    with opened:
        yield opened


@pytest.fixture
def store(tmp_path):
    return tmp_path / "cube.zarr"


@pytest.fixture
def log(tmp_path):
    """A folder in which a test model leaves one file per call."""
    (tmp_path / "log").mkdir()
    return tmp_path / "log"
