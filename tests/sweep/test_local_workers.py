"""Local workers may be started ahead, and yet hold nothing from earlier sweeps."""

import importlib
import itertools
import os
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress

import dask
import numpy as np
import psutil
import pytest

import sweep
from sweep import InputError, RunError, Sweep
from sweep.executors import spare_workers
from tests.cluster.faults import is_alive
from tests.models import fragile, walk
from tests.support import assert_same_bits, environment, wait_for

Y = {"y": "float64"}
pytestmark = pytest.mark.filterwarnings("ignore:.*(one seed gave two|cannot be known by content)")


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """What a function returns on a worker, in a sweep of its own."""
    monkeypatch.delenv("SWEEP_KEEP_WARM")
    stores = (tmp_path / f"{n}.zarr" for n in itertools.count())

    def asked(function, **options):
        model = function if isinstance(function, sweep.Model) else sweep.model(outputs=Y)(function)
        return Sweep(model).run(next(stores), progress=False, **options).y.values.item()

    yield asked
    sweep.close_workers()


def spares():
    return [psutil.Process(spare.process.pid) for spare in spare_workers._own_spares()]


def uses_a_spare(ask):
    ahead = [process.pid for process in spares()]
    return ask(lambda: os.getpid()) in ahead


def test_a_spare_has_the_libraries_but_nothing_that_a_model_left(ask):
    def untidy():
        import networkx

        networkx.left = os.environ["LEFT"] = "1"
        os.chdir("/")
        return 0

    def look():
        left = hasattr(sys.modules["networkx"], "left") or "LEFT" in os.environ
        return 0 if left or os.getcwd() == "/" else os.getpid()

    ask(untidy, workers=1)
    [spare] = spares()
    assert ask(look, workers=2) == spare.pid
    assert not is_alive(spare)


def test_edits_to_a_module_and_to_its_data_reach_the_next_sweep(ask, tmp_path, monkeypatch):
    source = """if True:
        import functools, pathlib, sweep
        read = functools.cache(lambda: float(pathlib.Path(__file__).with_name("n").read_text()))
        model = sweep.model(outputs={"y": "f8"}, setup=lambda: read())(lambda setup: setup + %d)"""
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "n").write_text("1")
    (tmp_path / "edited_model.py").write_text(source % 10)
    module = importlib.import_module("edited_model")
    assert ask(module.model) == 11
    (tmp_path / "n").write_text("2")
    assert ask(module.model) == 12
    (tmp_path / "edited_model.py").write_text(source % 200)
    assert ask(importlib.reload(module).model) == 202
    assert uses_a_spare(ask)
    (tmp_path / "edited_model.py").write_text(source % 3000)
    with pytest.raises(InputError, match=r"worker \d has other source code"):
        ask(module.model)


def test_a_notebook_model_and_its_helper_can_be_defined_again(ask, monkeypatch):
    main = vars(sys.modules["__main__"])
    for name in ("helper", "cell"):
        monkeypatch.setitem(main, name, None)
    for value in (1, 2):
        exec(f"def helper(): return {value}", main)
        # As a model's own process pool does, it finds the helper by name.
        exec("def cell(): return helper() + __import__('__main__').helper()", main)
        assert ask(main["cell"]) == 2 * value


def test_workers_follow_the_folder_the_path_and_the_environment(ask, tmp_path, monkeypatch):
    def look():
        return [os.path.exists("here"), "extra" in sys.path, "EXTRA" in os.environ].count(True)

    (tmp_path / "here").touch()
    assert ask(look) == 0
    [first] = spares()
    monkeypatch.chdir(tmp_path)
    assert ask(look) == 1
    monkeypatch.setattr(sys, "path", [*sys.path, "extra"])
    assert ask(look) == 2
    monkeypatch.setenv("EXTRA", "1")
    assert ask(look) == 3
    assert not is_alive(first)


def test_a_spare_whose_library_has_changed_is_not_used(tmp_path, monkeypatch):
    (file := tmp_path / "upgraded.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    spare_workers.start_spares(2, {}, ["upgraded"], 60)
    assert all(spare.process.wait(60) for spare in spare_workers._own_spares())
    spare_workers.take_spare({}).kill()
    file.write_text("# a new version")
    assert spare_workers.take_spare({}) is None


def test_a_cancelled_sweep_leaves_no_scratch_files(store, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr(tempfile, "tempdir", None)
    slow = Sweep(walk, fixed={"pause": 99}).submit(store, workers=1, timeout=200)
    wait_for(lambda: list(scratch.glob("*.tracker")))
    slow.cancel()
    assert not os.listdir(scratch)


def test_a_model_s_own_fork_ends_where_it_exits(ask):
    def forking():
        return os.waitstatus_to_exitcode(os.waitpid(os.fork() or sys.exit(3), 0)[1])

    assert ask(forking, workers=1) == 3


def test_unseeded_draws_differ_between_sweeps(ask):
    assert len({ask(lambda: np.random.random()) for _ in range(3)}) == 3


def test_a_file_that_a_model_leaves_open_is_complete_when_the_sweep_returns(ask, tmp_path):
    def write():
        sys.kept = open(tmp_path / "diary", "w")  # noqa: SIM115
        return sys.kept.write("dear diary")

    ask(write)
    assert (tmp_path / "diary").read_text() == "dear diary"


def test_the_count_of_workers_is_each_sweep_s_own(tmp_path, log):
    def meet(a=0):
        (log / str(os.getpid())).touch()
        wait_for(lambda: len(os.listdir(log)) >= 3)  # or one that starts late may find no work
        return os.getpid()

    study = Sweep(sweep.model(outputs=Y)(meet), {"a": range(12)})
    for workers in (3, 1):
        cube = study.run(tmp_path / f"{workers}", workers=workers, chunks=1)
        assert np.unique(cube.y).size == workers


def test_two_sweeps_run_at_once_and_a_hung_one_ends_when_cancelled(ask, store, log):
    def hang():
        (log / str(subprocess.Popen(["sleep", "99"]).pid)).touch()
        sum(range(10**15))  # holds the GIL

    hung = Sweep(sweep.model(outputs=Y)(hang)).submit(store, workers=1)
    program = psutil.Process(int(wait_for(lambda: os.listdir(log))[0]))
    worker = program.parent()
    assert ask(lambda: 5) == 5
    sweep.close_workers()
    assert is_alive(worker)
    hung.cancel()
    assert not is_alive(worker)
    wait_for(lambda: not is_alive(program), 5)


@pytest.mark.slow
def test_a_crash_and_the_loss_of_workers_cost_no_other_run(ask, store, log):
    with pytest.warns(RuntimeWarning, match="4 of 5 runs done, 1 failed"):
        Sweep(fragile, {"x": range(5)}, {"how": "exit"}).run(log / "crash", workers=1, chunks=5)
    spares()[0].kill()
    assert ask(lambda: 1) == 1
    [doomed], study = spares(), Sweep(walk, {"drift": range(8)}, {"pause": 0.05})
    running = study.submit(store, workers=1, chunks=1)
    wait_for(lambda: sweep.status(store).done)
    doomed.kill()
    assert_same_bits(running.result(), study.compute())


@pytest.mark.slow
def test_spares_end_when_idle_and_can_be_closed_or_not_started(ask, monkeypatch):
    ask(lambda: 1)
    [spare] = spares()
    sweep.close_workers()
    assert not is_alive(spare)
    monkeypatch.setenv("SWEEP_KEEP_WARM", "0")
    assert not psutil.pid_exists(int(ask(lambda: os.getpid())))
    assert not spares()
    monkeypatch.setenv("SWEEP_KEEP_WARM", "1")
    Sweep(walk).plan()
    [spare] = spares()
    wait_for(lambda: not is_alive(spare), 10)
    monkeypatch.setenv("SWEEP_KEEP_WARM", "no")
    with pytest.raises(InputError, match="SWEEP_KEEP_WARM must be a number"):
        ask(lambda: 1)


def test_workers_that_cannot_start_stop_the_sweep(ask, tmp_path, monkeypatch):
    ask(lambda: 1)  # so that loky's helper processes are there
    (tmp_path / "sitecustomize.py").write_text("import os; os._exit(3)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(RunError, match=r"fail to start: exit code 3|cannot start a Python"):
        ask(lambda: 1)


def test_the_user_s_dask_and_sockets_are_left_alone(ask):
    before = dict(os.environ), dask.config.get("scheduler", None)
    socket.setdefaulttimeout(30)
    try:
        ask(lambda: 1)
        assert uses_a_spare(ask)
    finally:
        socket.setdefaulttimeout(None)
    assert dask.delayed(os.getpid)().compute() == os.getpid()
    assert (dict(os.environ), dask.config.get("scheduler", None)) == before


CLIENT = """if True:
    import os, sys, time, sweep
    from sweep.executors import spare_workers as warm

    def hang():
        print("hung", flush=True)
        sum(range(10**15))

    if sys.argv[1] == "idle":
        sweep.Sweep("tests.models:walk").plan()
        print("idle", flush=True)
    else:
        sweep.Sweep(sweep.model(outputs={"y": "f8"})(hang)).submit("cube", workers=1)
    input()
    if sys.argv[2] == "kill" and not os.fork():  # it holds the client's end of every line open
        time.sleep(60)
    print("forked", flush=True)
    input()
"""


@pytest.mark.parametrize(("state", "end"), [("idle", "exit"), ("hung", "exit"), ("hung", "kill")])
@pytest.mark.slow
def test_nothing_outlives_the_client(tmp_path, state, end):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", CLIENT, state, end]
    with psutil.Popen(
        command, cwd=tmp_path, env=environment(SWEEP_KEEP_WARM="60"), process_group=0, **pipes
    ) as client:
        try:
            assert client.stdout.readline() == f"{state}\n"
            family = [p for p in client.children() if "resource_tracker" not in str(p.cmdline())]
            assert len(family) == 1
            print(file=client.stdin, flush=True)
            assert client.stdout.readline() == "forked\n"
            client.kill() if end == "kill" else print(file=client.stdin, flush=True)
            wait_for(lambda: not any(map(is_alive, family)), 10)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(client.pid, signal.SIGKILL)
