import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")

#: These go first, so that no worker is left with a long file at the end. Those that mostly wait
#: stand apart, so that others use the cores meanwhile.
LONG_FILES = [
    "cluster/test_slurm.py",
    "manual/test_pages.py",
    "test_recipes.py",
    "kernels/rules/test_interpreter.py",
    "test_notebooks.py",
    "analysis/test_jupyterlab.py",
    "kernels/test_unused.py",
    "cluster/test_faults.py",
    "cluster/test_s3.py",
    "sweep/test_durability.py",
    "sweep/test_additions.py",
    "cluster/test_dask.py",
]
# Monitoring for a dashboard that nobody looks at takes a tenth of a core for each idle cluster.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


def pytest_collection_modifyitems(items):
    ranks = {Path(__file__).parent / file: rank for rank, file in enumerate(LONG_FILES)}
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
