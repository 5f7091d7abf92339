"""macOS and Windows, as `tests/simulated` imitates them, and with `os.fork` removed."""

import os
import subprocess
import sys
import threading

import psutil
import pytest

import sweep
from sweep import platforms
from tests.cluster.faults import is_alive
from tests.support import ROOT, cli, environment, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they are imitated on Linux")
MODEL = """
import os, time, sweep

@sweep.model(outputs={"y": "float64"})
def risky(x: int = 0):
    assert not hasattr(os, "fork") and os.environ["VECLIB_MAXIMUM_THREADS"] == "1"
    if x == 1:
        os._exit(7)
    time.sleep(99 * (x == 2))
    return x
"""
STUDY = 'model = "risky.py:risky"\n[grid]\nx = [0, 1, 2, 3]\n' + 2 * (
    '[[figures]]\nkind = "lines"\noutputs = "y"\nx = "x"\n'
)
BRANCHES = {"darwin": {"link", "full sync"}, "win32": {"link", "folder", "in use"}}


def simulated(platform, log):
    path = os.pathsep.join(map(str, [ROOT / "tests/simulated", ROOT]))
    return {"SIMULATED": platform, "SIMULATED_LOG": str(log), "PYTHONPATH": path}


@pytest.mark.slow
@pytest.mark.parametrize("platform", BRANCHES)
def test_a_sweep_with_a_timeout_a_crash_and_a_report(tmp_path, store, log, platform):
    def command(*arguments):
        return cli(*arguments, cwd=tmp_path, **simulated(platform, log))

    (tmp_path / "risky.py").write_text(MODEL)
    (tmp_path / "study.toml").write_text(STUDY)
    done = command("run", "study.toml", "-o", store, "--timeout", 1)
    assert "2 of 4 runs done, 2 failed" in done.stdout, done.stderr
    assert "Waiting for another process" not in done.stderr
    assert sorted(run.error for run in sweep.failures(store)) == [
        "Crash: the model ended its process with exit code 7",
        "TimeoutError: the run took more than the limit of 1 s",
    ]
    done = command("run", store, "--set", "x=-1,0,1,2,3")
    assert "3 of 5 runs done, 2 failed" in done.stdout, done.stderr
    assert sweep.open(store).y.sum() == 2
    assert "Every chunk is sound" in command("status", store, "--verify").stdout
    assert command("report", store).returncode == 0
    assert (tmp_path / "cube.html").read_text().count('data-plot="plot-') == 2
    assert set(os.listdir(log)) == BRANCHES[platform]


IMPORT_ALL = """
import importlib, pkgutil
for name in ("sweep", "networks", "kernels", "analysis", "cluster"):
    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
import sweep
study = sweep.Sweep("threshold", fixed={"n": 200})
assert study.run("cube.zarr").prevalence == study.compute().prevalence
"""


@pytest.mark.slow
def test_every_module_imports_and_a_kernel_runs_without_posix(tmp_path, log):
    env = environment(**simulated("win32", log))
    subprocess.run([sys.executable, "-c", IMPORT_ALL], cwd=tmp_path, env=env, check=True)


ORPHANED = """
import time, sweep.processes
child = sweep.processes.ChildProcess()
child.call(int)
child.send(time.sleep, 99)
print(child.pid, flush=True)
time.sleep(99)
"""


def test_a_busy_worker_ends_with_its_parent_also_without_linux(log):
    command, env = [sys.executable, "-c", ORPHANED], environment(**simulated("darwin", log))
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
        wait_for(lambda: not is_alive(child), 20)


def test_shared_locks_hold_off_an_exclusive_one(tmp_path):
    path, entered = tmp_path / "lock", threading.Event()

    def exclusive():
        with platforms.file_lock(path):
            entered.set()

    with platforms.file_lock(path, shared=True), platforms.file_lock(path, shared=True):
        threading.Thread(target=exclusive).start()
        assert not entered.wait(0.2)
    assert entered.wait(20)
