"""Models that hang, raise odd things, start processes, log and warn."""

import asyncio
import logging
import subprocess
import sys
import textwrap
import time
import warnings

import numba
import numpy as np
import pytest

import sweep
from sweep import InputError, RunError, Sweep
from sweep.scheduling import stragglers
from tests.support import cli, environment, wait_for, write_study

Y = {"y": "float64"}


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.slow
def test_a_timeout_fails_one_run_also_in_compiled_code(store, client, batched):
    @numba.njit
    def spin(a):
        x = 0.5
        while a == 5 and x > 0:
            x = 3.9 * x * (1 - x)
        return a + 0 * x

    def each(seed, a=0):
        return spin(a) + seed % 2

    def many(seeds, a=0):
        return spin(a) + seeds % 2

    study = Sweep(sweep.model(outputs=Y)(many if batched else each), {"a": range(10)})
    with pytest.warns(RuntimeWarning, match="9 of 10 runs done, 1 failed"):
        # Compiling takes longer than the limit, and does not count.
        cube = study.run(store, client=client, chunks=10, timeout=0.3)
    assert (cube.y - cube.a).drop_sel(a=5).isin([0, 1]).all()
    [failure] = sweep.failures(store)
    assert failure.cell["a"] == 5
    assert failure.error == "TimeoutError: the run took more than the limit of 0.3 s"


def test_a_set_up_that_hangs_fails_the_runs_that_need_it(store, client):
    model = sweep.model(outputs=Y, setup=lambda size=0: time.sleep(size))(lambda setup, x=0: x)
    with pytest.warns(RuntimeWarning, match="3 of 6 runs done, 3 failed"):
        Sweep(model, {"size": [99, 0], "x": range(3)}).run(
            store, client=client, chunks=6, timeout=0.15
        )
    assert all("the set-up took" in failure.error for failure in sweep.failures(store))
    with pytest.raises(InputError, match="above 0"):
        Sweep(model).run(store / "other", timeout=0)


@pytest.mark.slow
def test_the_command_line_takes_a_timeout_and_shows_warnings(tmp_path, store):
    study = write_study(tmp_path / "s.toml", "[grid]\npause = [0, 99]\n[fixed]\nspread = 0")
    done = cli("run", study, "-o", store, "--workers", 1, "--timeout", 0.5, "--chunks", 1)
    assert "1 of 2 runs done, 1 failed\n  TimeoutError" in done.stdout, done.stderr
    assert "\nWarning: model walk gave one answer" in done.stderr
    assert "in walk" in next(iter(sweep.failures(store))).traceback


def test_without_a_limit_the_slow_run_is_named(store, client, tmp_path, monkeypatch):
    monkeypatch.setattr(stragglers, "_LEAST_SECONDS", 0.5)
    release = tmp_path / "release"

    @sweep.model(outputs=Y)
    def stuck(a=0):
        while a == 37 and not release.exists():
            time.sleep(0.05)
        return a

    running = Sweep(stuck, {"a": range(60)}).submit(store, client=client, chunks=20)
    try:
        wait_for(lambda: "the run a=37 has taken over" in repr(running), 30)
    finally:
        release.touch()
    assert running.result().y.count() == 60


def test_any_base_exception_fails_its_run_alone(store, client):
    @sweep.model(outputs=Y)
    def odd(a=0):
        if a:
            raise [asyncio.CancelledError, KeyboardInterrupt, GeneratorExit, SystemExit][a - 1]
        return 1

    with pytest.warns(RuntimeWarning, match="1 of 5 runs done, 4 failed"):
        Sweep(odd, {"a": range(5)}).run(store, client=client, chunks=5)


SCRIPT = """
    import logging, multiprocessing, warnings
    import numba, numpy as np, sweep

    logging.basicConfig(level=logging.INFO, filename="user.log")
    warnings.filterwarnings("ignore", message="quiet")
    np.seterr(all="raise")

    def square(x):
        return x * x

    @sweep.model(outputs={"y": "float64", "threads": "int32"})
    def mine(a: int = 0):
        logging.getLogger("mine").info("at work")
        warnings.warn("quiet please")
        warnings.warn("loud")
        with multiprocessing.Pool(1) as pool:
            y = np.float64(sum(pool.map(square, [1, 2]))) / a  # the line that fails
        return y, numba.get_num_threads()

    cube = sweep.Sweep(mine, {"a": [0, 1, 5]}).run("c.zarr", workers=1, progress=False)
    print(cube.y.values.ravel(), int(cube.threads.max()))
    print(next(sweep.failures("c.zarr")).traceback)
"""


@pytest.mark.slow
def test_a_script_has_its_processes_its_logging_and_its_settings_in_workers(tmp_path):
    script = textwrap.dedent(SCRIPT)
    (tmp_path / "script.py").write_text(script)
    options = {"cwd": tmp_path, "env": environment(), "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "script.py"], **options)
    assert done.stdout.startswith("[nan  5.  1.] 1\n"), done.stderr
    assert "# the line that fails" in done.stdout
    assert "FloatingPointError" in done.stdout
    assert "loud (3 times in all)" in done.stderr
    assert "quiet" not in done.stderr
    assert "INFO:mine:at work (3 times in all)" in (tmp_path / "user.log").read_text()


def test_a_notebook_cell_shows_its_lines_in_a_traceback(store, client):
    import linecache

    source, cell = "def cell(a=0):\n    return 1 / a  # in a cell\n", {"__name__": "__main__"}
    linecache.cache["<cell 1>"] = len(source), None, source.splitlines(True), "<cell 1>"
    exec(compile(source, "<cell 1>", "exec"), cell)
    with pytest.warns(RuntimeWarning, match="1 failed"):
        Sweep(sweep.model(outputs=Y)(cell["cell"]), {"a": [0, 1]}).run(store, client=client)
    assert "1 / a  # in a cell" in next(iter(sweep.failures(store))).traceback


def test_many_different_messages_are_counted_not_shown(store, client, caplog):
    @sweep.model(outputs=Y)
    def chatty(a=0):
        logging.getLogger("chatty").warning("a is %d", a)
        return a

    with warnings.catch_warnings(action="error", category=UserWarning):
        Sweep(chatty, {"a": range(100)}).run(store, client=client, chunks=25)
    said = [record.getMessage() for record in caplog.records if record.name == "chatty"]
    assert (len(said), said[-1]) == (11, "(90 more from this line, in other words)")


@pytest.mark.parametrize("fix", ["code", "outputs", "outside"])
def test_after_every_run_failed_the_same_command_works(store, client, tmp_path, fix):
    file = str(tmp_path / "data.txt")

    def run(function, outputs=Y):
        model = sweep.model(outputs=outputs, name="mine")(function)
        return Sweep(model, {"a": [1, 2]}).run(store, client=client)

    def reading(a=1.0):
        return a / np.loadtxt(file)

    with pytest.raises(RunError, match="every run failed"):
        run(reading)
    np.savetxt(file, [2])
    cube = run(
        (lambda a=1.0: a / 2) if fix == "code" else reading, {"z": "f8"} if fix == "outputs" else Y
    )
    [name] = set(cube.data_vars) - {"status"}
    assert cube[name].values.ravel().tolist() == [0.5, 1]
    assert not list(sweep.failures(store))
