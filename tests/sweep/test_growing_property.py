"""Random studies grow, split, merge and reorder, with kills between.

For more of them than the tests try: `SWEEP_HISTORIES=300 pytest` this file.
"""

import os
import random
import warnings

import numpy as np
import pytest

import sweep
from sweep import InputError, Sample, Sweep
from sweep.store.backends import LocalFolder
from sweep.store.verify import verify
from tests.models import seeds_of
from tests.support import assert_same_bits, snapshot
from tests.sweep.test_durability import Doomed, Killed

VALUES = {"a": [0.0, 0.25, 0.5, 0.75, 1.0], "k": [1, 2, 3], "label": ["x", "y", "z"]}
ROWS = [0.0, 0.1, 0.2, 0.2, 0.3, 0.4]


@sweep.model(
    outputs={"high": "uint32", "low": "uint32", "tail": sweep.Output(dims=("day",), pad="last")},
    coords={"day": lambda k: np.arange(k)},
)
def witness(seed: int, a: float = 0.0, b: float = 0.0, k: int = 1, label: str = "x"):
    tail = a + 10 * b + 100 * ord(label) + np.arange(k)
    return {"high": seed >> 32, "low": seed & (2**32 - 1), "tail": tail}


def some(rng, values):
    return rng.sample(values, rng.randint(1, len(values)))


def changed(rng, study):
    """A study that differs from this one in one or two ways."""
    study = {key: dict(each) if isinstance(each, dict) else each for key, each in study.items()}
    grid, fixed = study["grid"], study["fixed"]
    for _ in range(rng.randint(1, 2)):
        name = rng.choice(list(VALUES))
        match rng.choice(["append", "append", "any", "fix", "order", "count", "where", "sample"]):
            case "append":
                held = grid.get(name) or [fixed.pop(name, VALUES[name][0])]
                grid[name] = list(dict.fromkeys([*held, rng.choice(VALUES[name])]))
            case "any":
                grid[name] = some(rng, VALUES[name])
                fixed.pop(name, None)
            case "fix":
                fixed[name] = rng.choice(grid.pop(name, VALUES[name]))
            case "order":
                study["grid"] = grid = {n: grid[n][::-1] for n in rng.sample(list(grid), len(grid))}
            case "count":
                study["replicates"][rng.choice(["network", "run"])] = rng.randint(1, 3)
            case "where":
                study["where"] = rng.choice([None, "a * k < 1.2", lambda a, b: a + b != 0.5])
            case "sample" if study["sample"] and study["sample"].method == "table":
                study["sample"] = Sample.from_table({"b": some(rng, ROWS)})
            case "sample" if study["sample"]:
                study["sample"] = Sample({"b": sweep.uniform(0, 1)}, rng.randint(1, 5), "sobol")
    return study


def finished(store):
    """The seeds of a store's finished runs."""
    if not (store / "zarr.json").exists() and not (store / "_sweep/next/zarr.json").exists():
        return set()
    cube = sweep.open(store).drop_vars("tail").compute(scheduler="sync")
    done = (cube.status == 1).values
    return set(seeds_of(cube[["high", "low"]].fillna(0)).values[done].tolist())


MORE = range(1, int(os.environ.get("SWEEP_HISTORIES", 6)))


@pytest.mark.parametrize("history", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in MORE)])
def test_any_history_ends_with_the_bits_of_a_fresh_run(tmp_path, computed, history):
    warnings.filterwarnings("ignore", "reused no runs|.* now spans both")
    rng = random.Random(history)
    samples = [
        None,
        Sample.from_table({"b": ROWS[:2]}),
        Sample({"b": sweep.uniform(0, 1)}, 2, "sobol"),
    ]
    study = {"grid": {}, "fixed": {}, "replicates": {}, "where": None}
    study["sample"] = samples[history % 3]
    stores, steps = [tmp_path / "0"], 0
    while steps < 7:
        try:
            declared = Sweep(witness, **(study := changed(rng, study)))
        except InputError:  # no cell is left
            study["where"] = None
            continue
        store, steps = rng.choice([*stores, stores[-1]]), steps + 1
        options = {"chunks": rng.choice([None, 6, 20]), "progress": False}
        options["reuse"] = others = [each for each in stores if each != store and each.exists()]
        before = snapshot(store)
        try:
            declared._plan_store(store)
        except InputError:  # another study: it starts a store of its own
            assert snapshot(store) == before
            others += [store] * store.exists()
            stores.append(store := tmp_path / str(len(stores)))
        held, offered = finished(store), set().union(*map(finished, others))
        for changes in (rng.randint(0, 25), rng.randint(0, 60), 10**9):
            computed.clear()
            try:
                cube = declared.run(Doomed(store, changes), **options)
            except Killed:
                cube = None
            assert (held | offered).isdisjoint(computed)
            assert held <= (held := finished(store))
            assert len(set(computed)) == len(computed)
            if cube is not None:
                break
        assert_same_bits(cube, declared.compute())
    for store in stores:  # the cube alone is enough to finish whatever it holds by now
        whole = Sweep.from_store(store, ["where=none"])
        whole.run(store, progress=False)
        assert_same_bits(sweep.open(store), whole.compute())
        assert sweep.status(store).complete
        assert not verify(LocalFolder(store))
