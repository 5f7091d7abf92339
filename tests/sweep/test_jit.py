import subprocess
import sys

import numba
import numpy as np
import pytest

from sweep import rng
from sweep.jit import primitive
from tests.support import environment

INNER = "from sweep.jit import inline\n@inline\ndef value():\n    return {}\n"
OUTER = """
from demo.inner import value
from sweep.jit import kernel

@kernel
def run():
    return value()
"""


@pytest.mark.slow
def test_a_second_run_compiles_nothing_until_an_inlined_file_changes(tmp_path):
    (package := tmp_path / "demo").mkdir()
    (package / "__init__.py").touch()
    (package / "outer.py").write_text(OUTER)

    def result_and_compilations(value):
        (package / "inner.py").write_text(INNER.format(value))
        code = "from demo.outer import run; print(run(), len(run.stats.cache_misses))"
        settings = environment(NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        return subprocess.check_output([sys.executable, "-Bc", code], cwd=tmp_path, env=settings)

    assert [result_and_compilations(value) for value in (1, 1, 2)] == [b"1 1\n", b"1 0\n", b"2 1\n"]


SIBLING = """
try:
    from sibling import value
except ImportError:
    raise
import os, sweep.jit

EXTRA = int(os.environ["EXTRA"])

@sweep.jit.kernel
def run():
    return value() + EXTRA
"""


@pytest.mark.parametrize("folder", ["cache", "outer.py/cache"], ids=["cached", "no folder"])
@pytest.mark.slow
def test_a_sibling_file_or_a_frozen_value_never_serves_stale_code(tmp_path, folder):
    (tmp_path / "outer.py").write_text(SIBLING)

    def result(value, extra):
        source = f"import numba\n@numba.njit\ndef value():\n    return {value}\n"
        (tmp_path / "sibling.py").write_text(source)
        settings = environment(NUMBA_CACHE_DIR=str(tmp_path / folder), EXTRA=str(extra))
        command = [sys.executable, "-Bc", "from outer import run; print(run())"]
        return int(subprocess.check_output(command, cwd=tmp_path, env=settings))

    assert [result(1, 0), result(2, 0), result(2, 10)] == [1, 2, 12]


TWINS = """
import os, pathlib, time, numba.extending, sweep.jit

def slow(): ...

@numba.extending.overload(slow)
def _():
    time.sleep(0.3)
    return lambda: 7

@sweep.jit.kernel
def run():
    return slow()

def with_a_twin():
    child = os.fork()
    os.write(1, b"%d:%d " % (run(), len(run.stats.cache_misses)))
    child and os.wait()
"""


def test_two_processes_that_need_one_kernel_compile_it_once(tmp_path):
    (tmp_path / "twins.py").write_text(TWINS)
    command = [sys.executable, "-c", "import twins; twins.with_a_twin()"]
    settings = environment(NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    said = subprocess.check_output(command, cwd=tmp_path, env=settings)
    assert sorted(said.split()) == [b"7:0", b"7:1"]


def test_a_primitive_is_called_as_any_compiled_function():
    @numba.njit
    def draws(state, draw):
        return rng.below(n=10, state=state), draw(state), rng.below(state, np.uint8(200))

    state = rng.new(1)
    expected = rng.below(state, 10), rng.uniform(state), rng.below(state, 200)
    assert draws(rng.new(1), rng.uniform) == expected


def test_one_caller_s_fast_math_does_not_reach_another():
    lost = primitive(lambda x: (x + 1e30) - 1e30)
    assert numba.njit(fastmath=True)(lambda x: lost(x))(1.0) == 1
    assert numba.njit(lambda x: lost(x))(1.0) == 0


def test_a_cache_keeps_its_name_whichever_model_is_imported_first():
    code = """if True:
        import kernels.threshold.loop as loop
        from sweep.compiled.cache import source_digest
        first = source_digest(loop.__name__)
        import networks.generators.classic_loops
        assert source_digest.__wrapped__(loop.__name__) == first"""
    subprocess.run([sys.executable, "-c", code], env=environment(), check=True)
