"""What the tests of the engine, the command line and the clusters share."""

import os
import subprocess
import sys
import time
from pathlib import Path

import xarray as xr

import sweep
from sweep.reconcile import prepare

ROOT = Path(__file__).parents[1]
SWEEP = [sys.executable, "-m", "sweep.cli"]


def environment(**extra):
    return os.environ | {"PYTHONPATH": str(ROOT)} | extra


def cli(*arguments, cwd=None, **extra):
    command = [*SWEEP, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, env=environment(**extra)
    )


def wait_for(condition, seconds=90, step=0.02):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(step)
    return found


def lay_out(study, store, chunks=None):
    """Give a store a study's layout, and compute nothing."""
    return prepare.lay_out(study._plan_store(store, chunks))


def done_runs(store):
    try:
        return sweep.status(store).done
    except sweep.InputError:
        return 0


def assert_same_bits(found, expected):
    found, expected = found.compute(), expected.compute()
    dates = [d for d in expected.indexes if expected[d].dtype.kind == "M"]
    expected = expected.assign_coords({d: expected[d].astype(found[d].dtype) for d in dates})
    xr.testing.assert_equal(found, expected)
    for name, variable in expected.data_vars.items():
        assert found[name].values.tobytes() == variable.values.tobytes()


def snapshot(folder, pattern="**/*"):
    """Which files a folder holds, and when each was written."""
    files = (path for path in Path(folder).glob(pattern) if path.is_file())
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def write_study(path, body, model="tests.models:walk"):
    path.write_text(f'model = "{model}"\nseed = 1\n{body}')
    return path
