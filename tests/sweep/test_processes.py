"""What goes wrong when a process is forked, or when its streams and disks let it down."""

import errno
import os
import subprocess
import sys
import tempfile
import textwrap

import numpy as np
import pytest

import sweep
from sweep import RunError, Sweep
from sweep.store.backends import LocalFolder
from tests.models import fragile, walk
from tests.support import SWEEP, assert_same_bits, environment, lay_out


def python(folder, script, *flags):
    (folder / "script.py").write_text(textwrap.dedent(script))
    options = {"cwd": folder, "env": environment(), "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, *flags, "script.py"], timeout=200, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


THREADED = """
import random, sweep
from concurrent.futures import ThreadPoolExecutor
_POOL = ThreadPoolExecutor(1)
_POOL.submit(int).result()  # a fork would have the pool, but not its thread

@sweep.model(outputs={"y": "float64"}, seed_globals=True, track_source=False)
def threaded(seed: int, k: int = 0):
    return _POOL.submit(float, k + 1).result() + 1e-9 * random.random()
"""


@pytest.mark.slow
@pytest.mark.parametrize("timeout", [None, 5])
def test_a_module_may_use_a_thread_pool_on_import(tmp_path, store, timeout):
    (tmp_path / f"threaded{timeout}.py").write_text(THREADED)
    study = Sweep(f"threaded{timeout}.py:threaded", {"k": [0, 1, 2]}, folder=tmp_path)
    assert study.run(store, workers=1, timeout=timeout).y.values.ravel() == pytest.approx([1, 2, 3])


OPEN_FILE = """
import pathlib, time, numpy as np, sweep
FILE = pathlib.Path(__file__).with_name("table.bin").open("rb")
HEADER = FILE.read(8)

@sweep.model(outputs={"y": "float64"}, track_source=False)
def reading(k: int = 0):
    FILE.seek(8000 * k)
    record = np.frombuffer(FILE.read(8000))
    time.sleep(60 * (k == 5))
    return record[-1]
"""


def test_the_runs_after_a_timeout_read_their_own_records(tmp_path, store):
    np.arange(20_000.0).tofile(tmp_path / "table.bin")
    (tmp_path / "open_file.py").write_text(OPEN_FILE)
    study = Sweep("open_file.py:reading", {"k": [5, 0, 1]}, folder=tmp_path)
    with pytest.warns(RuntimeWarning, match="1 failed"):
        cube = study.run(store, workers=1, timeout=0.5)
    np.testing.assert_array_equal(cube.y.values.ravel(), [np.nan, 999, 1999])


POOLS = """
    import dataclasses, multiprocessing, sweep

    @dataclasses.dataclass
    class Square:
        area: int

    def square(x):
        return Square(x * x)

    @sweep.model(outputs={"y": "float64"})
    def pooled(method: str = "spawn"):
        with multiprocessing.get_context(method).Pool(1) as pool:
            return sum(each.area for each in pool.map(square, range(3)))

    study = sweep.Sweep(pooled, {"method": ["spawn", "forkserver"]})
    print(study.run("a.zarr", workers=1, progress=False).y.values.ravel())
"""


@pytest.mark.slow
def test_a_scripts_model_may_start_a_pool_by_any_method_even_with_no_guard(tmp_path):
    assert python(tmp_path, POOLS) == "[5. 5.]\n"


def test_workers_share_the_interpreters_flags(tmp_path):
    script = """
        import sys, sweep
        model = sweep.model(outputs={"y": "int8"})(lambda: sys.flags.dont_write_bytecode)
        print(sweep.Sweep(model).run("a.zarr", progress=False).y.values.item())
    """
    assert python(tmp_path, script, "-B") == "1.0\n"


PRINTING = """
import sweep

@sweep.model(outputs={"y": "float64"})
def printing(k: int = 0):
    print("run", k, flush=True)
    return k
"""
FROM_PYTHON = "import sweep; sweep.Sweep.from_toml('s.toml').run('cube.zarr', workers=1)"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize(
    ("from_python", "streams"),
    [
        (False, ">/dev/full 2>/dev/full"),
        (True, "<&- >&- 2>&-"),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                (False, ">/dev/null 2>&-"),
                (False, "<&- >&- 2>/dev/null"),
                (True, ">/dev/full 2>/dev/full"),
                (False, "--dask >/dev/full 2>/dev/full"),
            ]
        ),
    ],
)
def test_closed_or_full_streams_do_not_stop_a_sweep(tmp_path, store, from_python, streams):
    (tmp_path / "q.py").write_text(PRINTING)
    (tmp_path / "s.toml").write_text('model = "q.py:printing"\n[grid]\nk = [0, 1, 2, 3]')
    command = [*SWEEP, "run", "s.toml", "-o", store, "--workers", "1"]
    command = [sys.executable, "-u", "-c", FROM_PYTHON] if from_python else command
    shell = ["sh", "-c", f'exec "$@" {streams}', "sh", *command]
    assert subprocess.run(shell, cwd=tmp_path, env=environment(), timeout=200).returncode == 0
    assert sweep.open(store).y.values.ravel().tolist() == [0, 1, 2, 3]


def test_a_full_temporary_folder_is_named_and_stops_only_a_sandbox(tmp_path, computed, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(tempfile, "mkstemp", full)
    assert_same_bits(Sweep(walk).run(tmp_path / "plain"), Sweep(walk).compute())
    with pytest.raises(RunError, match=r"the temporary folder .*No space left.*TMPDIR"):
        Sweep(walk).run(tmp_path / "limited", timeout=9)


class ReadOnly(LocalFolder):
    def refuse(self, *_):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    write = delete = copy = writing = exclusive = refuse


@pytest.mark.filterwarnings("ignore:.*failed")
def test_a_read_only_store_serves_what_it_holds(store, tmp_path, computed):
    whole = Sweep(fragile, {"x": [1, 2, 3]}, where="x > 1")
    expected = whole.run(store).compute()
    assert_same_bits(whole.run(ReadOnly(store)), expected)
    assert Sweep(fragile, {"x": [2]}).run(ReadOnly(store)).y == expected.y.sel(x=2)
    lay_out(whole, tmp_path / "empty")
    computed.clear()
    for study, folder in [(whole, tmp_path / "empty"), (Sweep(fragile, {"x": [4]}), store)]:
        with pytest.raises(RunError, match=r"cannot write to .*Read-only"):
            study.run(ReadOnly(folder))
    assert not computed


def test_a_file_named_like_a_standard_module_does_not_reach_a_starting_worker(tmp_path, store):
    for name in ("random", "signal", "queue"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('imported by mistake')")
    variable = "'PYTHONSAFEPATH' in __import__('os').environ"
    (tmp_path / "q.py").write_text(PRINTING.replace("return k", f"return {variable}"))
    (tmp_path / "s.toml").write_text('model = "q.py:printing"')
    command = [sys.executable, "-P", *SWEEP[1:], "run", "s.toml", "-o", store]
    done = subprocess.run(command, cwd=tmp_path, env=environment(), capture_output=True, text=True)
    assert (done.returncode, "mistake" in done.stderr) == (0, False), done.stderr
    assert sweep.open(store).y.values.item() == 0


def test_a_sandbox_flushes_its_models_files(tmp_path, store):
    def write():
        sys.kept = open(tmp_path / "diary", "a")  # noqa: SIM115
        return sys.kept.write("dear diary")

    Sweep(sweep.model(outputs={"y": "float64"})(write)).run(store, workers=1, timeout=60)
    assert (tmp_path / "diary").read_text().startswith("dear diary")
