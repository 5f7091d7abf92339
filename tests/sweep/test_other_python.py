"""A model's hash goes by what its author wrote, so that a cube can pass between Pythons."""

import dataclasses
import enum
import itertools
import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sweep
from sweep import InputError, Sweep
from sweep.fingerprint import fingerprint
from sweep.record.attributes import fingerprint_of
from tests.support import environment, snapshot
from tests.sweep import portable_models

#: For each model, the start of its hash, which stored cubes hold; and of release 0.2.0's on 3.11.
HASHES = {
    "with_dataclass": ("18636ae52214", "4dae202f2806"),
    "with_enum": ("3287da1f11e2", "7ce4c7260698"),
    "with_lambda": ("9d97e798e658", "030e036c4a97"),
    "with_f_string": ("3518a9c95599", "be00d9c16ebe"),
    "with_classes": ("dd61ff423e1f", "0f565d48afdd"),
}


@pytest.mark.parametrize("name", HASHES)
def test_the_hash_is_the_one_that_cubes_hold(name):
    functions, (current, released) = [getattr(portable_models, name)], HASHES[name]
    assert fingerprint(functions).digest.startswith(f"v2-{current}")
    if sys.version_info[:2] == (3, 11):
        assert fingerprint(functions, legacy=True).digest.startswith(f"v2-{released}")


def test_lambdas_on_one_line_are_told_apart():
    functions = [portable_models.half, portable_models.one, portable_models.adder]
    functions += [portable_models.add_two, lambda x: x / 2, lambda x: x / 3]
    digests = [fingerprint([function]).digest for function in functions]
    assert len(set(digests)) == 5
    assert digests[0] == digests[4]


def test_lazy_annotations_do_not_count():
    """Python 3.14 gives a class a function for them, whose code has the class's line number."""

    def digest(line):
        annotate = eval(compile("\n" * line + f"lambda format: {line}", "<cell>", "eval"))
        kind = type("Settings", (), {"rate": 1, "__annotate_func__": annotate})
        return fingerprint([lambda: kind.rate]).digest

    assert digest(1) == digest(2)


def test_a_cube_with_the_hash_of_the_last_release_resumes_and_notices_edits(store, computed):
    def study(function, values):
        return Sweep(sweep.model(outputs={"y": "float64"}, name="m")(function), {"a": values})

    first = study(portable_models.with_dataclass, [1, 2])
    first.run(store, progress=False)
    released = fingerprint_of(first.model, legacy=True)
    for file in (store / "zarr.json", store / "_sweep/record.json"):
        root = json.loads(file.read_text())
        root["attributes"] |= {"model_parts": released.digests, "model_source": released.digest[3:]}
        file.write_text(json.dumps(root, indent=1))
    with pytest.raises(InputError, match="has changed since"):
        study(portable_models.with_enum, [1, 2]).run(store)
    assert first.run(store, progress=False).model_source == fingerprint_of(first.model).digest


@pytest.mark.skipif("SWEEP_OTHER_PYTHON" not in os.environ, reason="see `make test-newest`")
def test_cubes_pass_between_two_pythons(tmp_path):
    def run(python, stop):
        command = [python, "portable_models.py", str(stop)]
        return subprocess.check_output(command, cwd=tmp_path, env=environment())

    shutil.copy(portable_models.__file__, tmp_path)
    other = Path(os.environ["SWEEP_OTHER_PYTHON"]).absolute()
    hashes = run(other, 3)
    chunks = snapshot(tmp_path, "*/y/c.*")
    assert run(sys.executable, 4) == run(other, 4) == hashes
    assert chunks.items() < snapshot(tmp_path, "*/y/c.*").items()


def test_a_hash_is_of_the_code_that_is_loaded_whatever_its_file_now_says(tmp_path):
    def digest_after_edit(loaded, saved):
        (file := tmp_path / "edited.py").write_text(loaded)
        function = runpy.run_path(str(file), run_name="__main__")["f"]
        file.write_text(saved)
        os.utime(file, (0, next(times)))
        return fingerprint([function]).digest

    times = itertools.count()
    for old in ("def f(x): return 7 * x", "f = lambda x: 7 * x"):
        new, moved = old.replace("7", "8"), f"def other(): pass\n{old}"
        assert digest_after_edit(old, new) != digest_after_edit(new, new)
        assert digest_after_edit(old, moved) == digest_after_edit(old, old)


def test_classes_made_by_a_call_and_attributes_of_members_count():
    def digest(default, rate):
        made = dataclasses.make_dataclass("Made", [("a", int, default)])
        state = enum.Enum("State", "A B")
        state.A.rate = rate
        return fingerprint([lambda: made().a + state.A.rate]).digest

    assert len({digest(7, 1), digest(7, 1), digest(8, 1), digest(7, 2)}) == 3
