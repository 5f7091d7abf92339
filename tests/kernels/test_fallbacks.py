"""With a numba that lacks the private parts which we use, everything gives the same bits."""

import json
import subprocess
import sys

import pytest

from sweep.compiled import numba_internals
from sweep.interface.registry import registered
from tests.support import environment

#: Defines `load(parts, how)`, which imports `numba_internals` afresh with these parts changed.
LOADER = """
import builtins, importlib, pkgutil, sys

resolve, plain_import = pkgutil.resolve_name, builtins.__import__

def load(parts, how="gone"):
    def changed(name):
        if name not in parts:
            return resolve(name)
        if how == "gone":
            raise AttributeError(name)
        return lambda other, parameters: None

    pkgutil.resolve_name = changed
    sys.modules.pop("sweep.compiled.numba_internals", None)
    return importlib.import_module("sweep.compiled.numba_internals")

def refuse_private_imports(name, globals=None, locals=None, fromlist=(), level=0):
    importer = (globals or {}).get("__name__", "")
    from_c = fromlist == []  # numba's own C code imports with the globals of its caller
    if importer.startswith(("sweep", "kernels", "networks")) and not from_c:
        assert not name.startswith(("numba.core", "llvmlite")), f"{importer} imports {name}"
    return plain_import(name, globals, locals, fromlist, level)

def hide_all():
    parts = load([]).RELIED_ON
    builtins.__import__ = refuse_private_imports
    assert load(parts).CHANGED == list(parts)
"""

SMALL = """
import contextlib
from typing import NamedTuple
import numpy as np
from kernels import lowlevel
from sweep import rng
from sweep.compiled import numba_internals

class Arrays(NamedTuple):
    source: np.ndarray
    target: np.ndarray

@lowlevel.step
def copy(arrays, start):
    lowlevel.prefetch(arrays.source, start)
    lowlevel.copy_block(arrays.target, 1, arrays.source, start)

@lowlevel.nonallocating_kernel
def run(state, arrays):
    copy(lowlevel.by_reference(arrays), rng.below(state, 20))
    return rng.exponential(state)

numba_internals.warm_up()
numba_internals.around_compiling(contextlib.nullcontext)
arrays = Arrays(np.arange(40, dtype=np.uint32), np.zeros(20, np.uint32))
result = [run(rng.new(7), arrays).hex(), arrays.target.tolist(), numba_internals.most_threads()]
"""

MODEL = """
import hashlib, sweep
cube = sweep.Sweep({name!r}, fixed={{"n": 400}}, replicates={{"run": 5}}, seed=1).compute()
result = {{name: hashlib.sha256(v.values.tobytes()).hexdigest() for name, v in cube.items()}}
"""


def result_of(code, **settings):
    script = f"{LOADER}\n{code}\nimport json; print(json.dumps(result))"
    command = [sys.executable, "-c", script]
    return json.loads(subprocess.check_output(command, env=environment(**settings)))


def test_nothing_has_changed_in_the_installed_numba():
    assert numba_internals.CHANGED == []


def test_each_part_that_goes_or_changes_switches_its_feature_off():
    code = """if True:
        def features(module):
            events = module._intact("event")
            return [module.CAN_CACHE, module.CAN_DEFER_OPTIMISING, module.CAN_WRITE_LLVM, events]

        parts = load([]).RELIED_ON
        cases = [(part, "gone") for part in parts]
        cases += [(part, "changed") for part in parts if parts[part] is not None]
        result = [case for case in cases if all(features(load([case[0]], case[1])))]"""
    assert result_of(code) == []


CHANGES = {
    "all have gone": "hide_all()",
    "llvmlite has changed": "assert load(['llvmlite.ir:Type.as_pointer']).CAN_DEFER_OPTIMISING",
    "a real signature has changed": """
from numba.core import compiler
compile_extra = compiler.compile_extra
compiler.compile_extra = lambda *arguments, **options: compile_extra(*arguments, **options)
assert not load([]).CAN_DEFER_OPTIMISING""",
}


@pytest.fixture(scope="module")
def usual_result():
    return result_of(SMALL)


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
def test_a_kernel_and_the_generator_keep_their_bits(change, usual_result):
    assert result_of(f"{CHANGES[change]}\n{SMALL}") == usual_result


def test_the_generator_needs_no_private_part_and_a_kernel_then_caches_nothing(tmp_path):
    code = """hide_all()
from sweep import rng
from sweep.compiled import rng_batch
result = [rng.bits(rng.new(7)), rng_batch.fill.stats.cache_path]
rng_batch.fill(rng_batch.new_lanes(), rng_batch.new_lanes())"""
    assert result_of(code, NUMBA_CACHE_DIR=str(tmp_path)) == [1021219803524665661, None]
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    # The other models that are written as rules run the same kernel as `threshold-rules`.
    [n for n, at in registered().items() if ".rules." not in at or n == "threshold-rules"],
)
def test_a_built_in_model_keeps_its_bits(name):
    code = MODEL.format(name=name)
    assert result_of(f"hide_all()\n{code}") == result_of(code)
