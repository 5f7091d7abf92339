"""Which edits of a user's model a cube notices."""

import importlib
import json
import subprocess
import sys
import threading

import numpy as np
import pytest

import sweep
from sweep import InputError, Sweep
from sweep.fingerprint.released import released_hash
from sweep.record.attributes import fingerprint_of, functions_of
from sweep.worker.tasks import RunFilter, run_block
from sweep.worker.transport.payload import Payload
from tests.support import environment, lay_out
from tests.sweep.test_durability import run_here

IMPORTS = """import collections, dataclasses, enum, functools, pathlib, types
import networkx as nx, numpy as np, pandas as pd, scipy.interpolate, scipy.stats, xarray as xr
import sweep
"""
MODEL = '\n@sweep.model(outputs={"y": "float64"})\ndef m(%s):\n    %s\n'
SETTINGS = "@dataclasses.dataclass\nclass S:\n    rate: float\nX = S(RATE)"
#: What stands before the model, and its body. RATE is the number that is edited.
CASES = {
    "dataclass": (SETTINGS, "return X.rate"),
    "namespace": ("X = types.SimpleNamespace(rate=RATE, tags={'a', 'b', 'c'})", "return X.rate"),
    "frame": ("X = pd.DataFrame({'r': [RATE], 's': ['a']})", "return X.r[0]"),
    "xarray": ("X = xr.DataArray([RATE], {'x': ['a']})", "return X.item()"),
    "partial": ("X = functools.partial(max, RATE)", "return X(0)"),
    "frozen": ("X = scipy.stats.norm(RATE)", "return X.mean()"),
    "interp": ("X = scipy.interpolate.interp1d([0, 1], [RATE, 1])", "return X(0)"),
    "graph": ("X = nx.Graph([('a', 'b', {'w': RATE})])", "return X.degree('a', 'w')"),
    "nested": (SETTINGS + "\nY = {'a': [X]}", "return Y['a'][0].rate"),
    "private": ("_TABLE = {'r': RATE}", "return _TABLE['r']"),
    "class": ("R = RATE\nclass C:\n    rate = R", "return C.rate"),
    "base": (
        "class B:\n    @property\n    def r(s): return RATE\nclass C(B): pass",
        "return C().r",
    ),
    "enum": ("R = RATE\nE = enum.Enum('E', {'A': R}, module=__name__)", "return E.A.value"),
    "default": ("R = RATE\ndef f(r=R): return r", "return f()"),
    "table": ("F = {'f': lambda: RATE}", "return F['f']()"),
    "method": ("F = {'r': RATE}.get", "return F('r')"),
    "alias": ("F = np.sin if RATE < 0.5 else np.cos", "return F(0)"),
    "path": ("P = pathlib.Path(__file__).parent / 'RATE.csv'", "return float(P.stem)"),
    "decorator": (
        "def times(k): return lambda f: functools.wraps(f)(lambda: k * f())\n"
        "@times(RATE)\ndef f(): return 1",
        "return f()",
    ),
    "class setter": (
        "class C:\n    r = RATE\n    @classmethod\n    def put(cls, r): cls.r = r",
        "return C.r",
    ),
    "closure": (
        "def make(p):\n    def f(b): p['b'] = b; return p['r']\n    return f\n"
        "F = make({'r': RATE, 'b': 0})",
        "return F(0)",
    ),
    "memory": ("_MEMORY = {'r': RATE}", "return _MEMORY['r']"),
    "partly written": ("_BASE = {'r': RATE}", "_BASE['a'] = a; return _BASE['r']"),
    "attribute": ("def f(): return f.rate\nf.rate = RATE", "return f()"),
    "inner import": ("", "from fp_helper import rate; return rate()"),
    "inner module": ("", "import fp_helper; return fp_helper.VALUE"),
    "module handed on": ("import fp_helper\ndef f(c): return c.VALUE", "return f(fp_helper)"),
}
CACHES = """
_seen, memory = {}, None
def remembered(f):
    known = {}
    return lambda x: known.setdefault(x, f(x))
class Agent:
    made = 0
    def __init__(self): Agent.made += 1
@remembered
def slow(x):
    global memory
    memory = _seen[x] = Agent()
    return x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("fp_model", "fp_helper"):
            sys.modules.pop(name, None)

    def loaded(case, rate=0.1, signature="seed, a: int = 0"):
        source = IMPORTS + case[0] + MODEL % (signature, case[1])
        helper = "VALUE = RATE\ndef rate():\n    return VALUE\n"
        for name, text in (("fp_model", source), ("fp_helper", helper)):
            (tmp_path / f"{name}.py").write_text(text.replace("RATE", str(rate)))
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("fp_model").m

    yield loaded
    forget()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_an_edited_setting_is_refused_and_an_unchanged_one_resumes(load, store, case):
    model = load(CASES[case])
    assert run_here(Sweep(model, {"a": [0]}), store) == 1
    for same in (model, load(CASES[case])):  # the first has run, and may have filled caches
        assert run_here(Sweep(same, {"a": [0]}), store) == 0
    with pytest.raises(InputError, match=r"has changed since .* was made: \w"):
        Sweep(load(CASES[case], 0.75), {"a": [0, 1]}).run(store)


def test_the_hash_is_the_same_in_another_process_and_folder(load, tmp_path):
    names = ("namespace", "frame", "xarray", "frozen", "interp", "graph", "nested", "enum", "path")
    parts = [CASES[name][0].replace("X", f"X{i}") for i, name in enumerate(names)]
    model = load(("\n".join(parts), "return X0, X1, X2, X3, X4, X5, Y, E, P"))
    (moved := tmp_path / "moved").mkdir()
    (moved / "fp_model.py").write_text((tmp_path / "fp_model.py").read_text())
    code = (
        "import fp_model, sweep.record.attributes as r; print(r.fingerprint_of(fp_model.m).digest)"
    )
    settings = environment(PYTHONHASHSEED="5")
    found = subprocess.check_output(
        [sys.executable, "-c", code], cwd=moved, env=settings, text=True
    )
    assert found.strip() == fingerprint_of(model).digest


def test_caches_and_counters_do_not_count(load):
    model = load((CACHES, "return slow(a)"))
    before = fingerprint_of(model).digest
    Sweep(model, {"a": [1, 2]}).compute()
    assert fingerprint_of(model).digest == before


def test_an_edit_of_a_registered_function_counts(load):
    case = "f = functools.singledispatch(abs)\nf.register(int, lambda x: RATE)", "return f(1)"
    assert fingerprint_of(load(case, 2)).digest != fingerprint_of(load(case, 4)).digest


def test_an_edit_of_a_pydantic_default_counts(load):
    case = "import pydantic\nR = RATE\nclass P(pydantic.BaseModel):\n  r: float = R", "return P().r"
    first, same, edited = (fingerprint_of(load(case, rate)).digest for rate in (2, 2, 4))
    assert first == same != edited


def test_settings_that_the_model_does_not_read_do_not_count(load):
    case = "import argparse\nargs = argparse.Namespace(beta=1, runs=RATE)", "return args.beta"
    assert fingerprint_of(load(case, 2)).digest == fingerprint_of(load(case, 4)).digest


@pytest.mark.slow
def test_a_clock_reading_in_a_module_is_named_but_not_refused(load, store):
    model = load(("import time\nSTARTED = time.time()", "return seed % 9 + (STARTED > 0)"))
    with pytest.warns(UserWarning, match="fp_model.STARTED differs on each worker"):
        Sweep(model).run(store, workers=1)


def test_what_cannot_be_hashed_is_named(store):
    generator, lock = np.random.default_rng(), threading.Lock()
    model = sweep.model(outputs={"y": "f8"})(lambda: lock and generator.random())
    with pytest.warns(UserWarning, match=r"\(Generator\), which cannot be known by content"):
        Sweep(model)._plan_store(store)


@pytest.mark.slow
def test_a_value_that_workers_would_not_see_is_refused(load, store):
    model = load(CASES["inner module"])
    importlib.import_module("fp_helper").VALUE = 0.75
    with pytest.raises(InputError, match=r"fp_helper\.VALUE differs"):
        Sweep(model).run(store, workers=1)


def as_released(store, model):
    root = json.loads((store / "zarr.json").read_text())
    del root["attributes"]["model_parts"]
    root["attributes"]["model_source"] = released_hash(functions_of(model))
    (store / "zarr.json").write_text(json.dumps(root, indent=1))
    (store / "_sweep" / "record.json").unlink()


@pytest.mark.slow
def test_a_cube_with_the_released_hash_resumes_unless_its_numbers_change(load, store):
    model = load(CASES["dataclass"])
    # As release 0.1.0 computed it.
    assert released_hash(functions_of(model)).startswith("680d6675a8802d7d")
    run_here(Sweep(model, {"a": [0]}), store)
    as_released(store, model)
    with pytest.raises(InputError, match="gives other numbers for y"):
        Sweep(load(CASES["dataclass"], 0.75), {"a": [0, 1]}).run(store, workers=1)
    cube = Sweep(load(CASES["dataclass"]), {"a": [0, 1]}).run(store, workers=1)
    assert cube.y.values.ravel().tolist() == [0.1, 0.1]
    assert "X.rate" in cube.attrs["model_parts"]


def test_a_released_cube_whose_seeds_counted_a_default_goes_on_with_them(load, store):
    model = load(("", "return seed % 1000 + w[0]"), signature="seed, a: int = 0, w=(0, 2)")
    study = Sweep(model, {"a": [0]})
    cube, payload = lay_out(study, store), Payload.of(study._job.replace(seeded_defaults=("w",)))
    run_block(payload, cube, 0, RunFilter(), False)
    as_released(store, model)
    found = Sweep(model, {"a": [0, 1]}).run(store, workers=1)
    assert found.y.values.ravel().tolist() == [787, 778]  # as release 0.1.0 stored them
    assert sweep.replay(store, {"a": 1}).matches


def test_a_changed_data_file_gives_a_warning(client, store, tmp_path):
    file = str(tmp_path / "rate.txt")
    model = sweep.model(outputs={"y": "f8"})(lambda a=0: np.loadtxt(file))
    np.savetxt(file, [0.1])
    Sweep(model, {"a": [0]}).run(store, client=client)
    np.savetxt(file, [0.75])
    with pytest.warns(UserWarning, match="now gives other numbers for y"):
        Sweep(model, {"a": [0, 1]}).run(store, client=client)


def test_a_changed_declaration_is_refused_or_followed(store):
    def study(labels=("S", "I"), dtype="float32", pad=None, **options):
        outputs = {"y": sweep.Output(dtype, dims=("state",), pad=pad)}
        model = sweep.model(outputs=outputs, coords={"state": labels}, **options)
        return Sweep(model(lambda: [1, 2]))

    run_here(study(), store)
    for change, message in [
        ({"labels": ("I", "S")}, "the labels of state"),
        ({"pad": 0}, "pad of y"),
        ({"seed_bits": 31}, "seed_bits"),
    ]:
        with pytest.raises(InputError, match=message):
            study(**change).run(store)
    with pytest.raises(InputError, match="holds y rounded to float32"):
        study(dtype="float64").run(store)
    assert study(dtype="float64").run(store, allow_changed_source=True).y.dtype == "float64"
    assert run_here(study(dtype="float64"), store) == 0
    assert sweep.open(store).y.dtype == np.float64
