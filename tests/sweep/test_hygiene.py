"""Models that misuse their seed, or change what runs share."""

import gc
import random
import threading
import time
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated

import networkx as nx
import numba
import numpy as np
import pandas as pd
import pytest

import sweep
from sweep import Sweep
from sweep.design.job import Runs
from sweep.worker.evaluation.calls import Caller
from sweep.worker.evaluation.current_run import private_tracker
from sweep.worker.evaluation.evaluator import Evaluator
from tests.models import climb, echo, walk
from tests.support import assert_same_bits

Y = {"y": "float64"}


def test_runs_that_change_their_set_up_or_a_default_get_copies(store, client):
    def build(seed):
        return {"stock": np.full(3, 100.0)}

    @sweep.model(outputs={"a": "f8", "b": "f8"}, setup=build)
    def greedy(setup, use: float = 1, store: list = [100.0]):  # noqa: B006
        setup["stock"] -= use
        store[0] -= use
        return setup["stock"][0], store[0]

    study = Sweep(greedy, {"use": [0, 1, 2]})
    for compute in (study.compute, lambda: study.run(store, client=client, chunks=3)):
        with pytest.warns(UserWarning, match="changes `(setup|store)` in place"):
            cube = compute().squeeze()
        assert cube.a.values.tolist() == cube.b.values.tolist() == [100, 99, 98]
    assert greedy.parameters["store"].default == [100.0]


def test_a_batch_that_changes_its_set_up_gets_one_seed_at_a_time():
    @sweep.model(outputs=Y, setup=lambda: [0])
    def counting(seeds, setup):
        return [setup.append(1) or len(setup) + seed % 2 / 2 for seed in seeds]

    with pytest.warns(UserWarning, match="changes `setup`"):
        assert Sweep(counting, replicates={"run": 5}).compute().y.max() < 3


def test_a_model_that_seeds_random_itself_is_safe_from_other_threads(store, client):
    def draws(seed, pause: Annotated[float, sweep.Param(seeded=False)] = 0.0):
        random.seed(seed)
        time.sleep(pause)
        return random.random()

    model = sweep.model(outputs=Y)(draws)
    running = Sweep(model, fixed={"pause": 0.05}, replicates={"run": 12}).submit(
        store, client=client
    )
    while not running.done():
        client.run(lambda: random.random())
    assert_same_bits(running.result(), Sweep(model, replicates={"run": 12}).compute())


@pytest.mark.filterwarnings("error")
def test_a_default_that_no_run_changes_stays_itself():
    class Strain:
        def __init__(self):
            self.name = "wild"

    unset, wild = object(), Strain()
    model = sweep.model(outputs=Y)(lambda a=unset, b=wild: a is unset and b is wild)
    assert Sweep(model).compute().y.item() == 1


def views():
    state = np.zeros((2, 3))
    return state, state[1]


def countdown():
    left = [10]
    return lambda: left.append(left.pop() - 1) or left[0]


@pytest.mark.parametrize(
    ("setup", "use"),
    [
        (views, lambda s: s[1].__iadd__(3) is None or s[0].sum()),
        (lambda: nx.path_graph(10), lambda s: s.remove_node(len(s) - 1) or len(s)),
        (lambda: pd.DataFrame({"n": [10]}), lambda s: s.__isub__(1).n[0]),
        (countdown, lambda s: s()),
        (lambda: numba.typed.List(range(10)), lambda s: s.pop()),
    ],
    ids=["views", "graph", "frame", "closure", "typed list"],
)
def test_any_kind_of_set_up_is_put_back(setup, use):
    model = sweep.model(outputs=Y, setup=setup)(lambda setup, a=0: use(setup))
    with pytest.warns(UserWarning, match="changes `setup`"):
        assert Sweep(model, {"a": range(4)}).compute().y.values.ravel().tolist() == [9] * 4


def test_a_batch_comes_whole_and_one_seed_may_be_squeezed():
    model = sweep.model(outputs=Y)(lambda seeds: (len(seeds) + 0 * seeds).squeeze())
    for count in (1, 3):
        with pytest.warns(UserWarning, match="answer"):
            assert (Sweep(model, replicates={"run": count}).compute().y == count).all()


def test_one_cell_that_overflows_its_seed_is_told_from_a_plateau():
    def external(seed, how="saturate"):
        seed = {"saturate": min(seed, 2**31), "plateau": 0}.get(how, seed)
        return random.Random(seed).random()

    def study(how):
        return Sweep(
            sweep.model(outputs=Y)(external), {"how": [how, "sound"]}, replicates={"run": 9}
        )

    with pytest.warns(UserWarning, match="at how=saturate run=0, but many for small seeds"):
        study("saturate").compute()
    with warnings.catch_warnings(action="error"):
        study("plateau").compute()


@pytest.mark.parametrize("source", ["run", "set-up", "state"])
def test_one_seed_with_two_answers_gives_a_warning(source, store, client):
    calls = {"n": 0}

    @sweep.model(outputs=Y, setup=lambda: random.random() * (source == "set-up"))
    def loose(seed, setup):
        calls["n"] += source == "state"
        return seed % 100 + setup + calls["n"] + np.random.random() * (source == "run")

    study = Sweep(loose, replicates={"run": 4})
    for compute in (study.compute, lambda: study.run(store, client=client)):
        with pytest.warns(UserWarning, match="one seed gave two answers for y"):
            compute()


def test_all_seeds_with_one_answer_give_a_warning_that_seed_bits_cures(store, client):
    def saturating(seed):
        return random.Random(min(seed, 2**31)).random()

    with pytest.warns(UserWarning, match="one answer for all the .* seeds tried.*seed_bits=31"):
        Sweep(sweep.model(outputs=Y)(saturating), replicates={"run": 8}).run(store, client=client)
    with warnings.catch_warnings(action="error"):
        small = sweep.model(outputs=Y, seed_bits=31)(saturating)
        assert np.unique(Sweep(small, replicates={"run": 8}).compute().y).size == 8


@pytest.mark.filterwarnings("error::UserWarning")
def test_sound_models_get_no_warning_and_few_extra_calls(store, client, log):
    Sweep(walk, fixed={"log": str(log)}, replicates={"run": 100}).run(
        store, client=client, chunks=5
    )
    assert 100 < len(list(log.iterdir())) <= 103
    Sweep(climb, replicates={"network": 2}).compute()
    plateau = sweep.model(outputs=Y)(lambda seed, x=0: seed % 1000 * (x > 2))
    Sweep(plateau, {"x": range(10)}, replicates={"run": 3}).run(log / "p", client=client, chunks=3)
    rare = sweep.model(outputs={"y": "bool"})(lambda seed: seed % 40 == 0)
    assert not Sweep(rare, replicates={"run": 4}).compute().y.any()
    deterministic = sweep.model(outputs=Y)(lambda x=0.0: 2 * x)
    assert Sweep(deterministic, {"x": [1, 2]}).compute().y.values.ravel().tolist() == [2, 4]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.slow
def test_seed_globals_makes_every_global_generator_repeat(store, client):
    draw, rand, uniform = numba.njit(lambda: np.random.random()), np.random.rand, random.random

    @sweep.model(
        outputs=dict.fromkeys("abcd", "f8"), seed_globals=True, setup=lambda: random.random()
    )
    def legacy(setup):
        return rand(), uniform(), draw(), setup

    study, before = Sweep(legacy, replicates={"network": 2, "run": 10}), random.getstate()
    cube = study.compute()
    assert random.getstate() == before
    assert_same_bits(study.run(store, client=client), cube)
    assert np.unique([cube.a, cube.b, cube.c]).size == 60


def test_threads_wait_only_for_the_first_run_of_a_model():
    together, calls = threading.Barrier(3, timeout=20), []

    @sweep.model(outputs={"y": "float64"})
    def meeting(seed):
        calls.append(seed)
        time.sleep(0.2) if len(calls) == 1 else together.wait()
        return 1.0

    evaluator = Evaluator(Sweep(meeting)._job)
    run = Runs({"network": np.zeros(1, int), "run": np.zeros(1, int)})
    with ThreadPoolExecutor(4) as threads:
        assert not any(each.errors for each in threads.map(evaluator.evaluate, [run] * 4))


@pytest.mark.parametrize("model", [echo, walk])
def test_results_are_freed_without_a_garbage_collection(model):
    caller = Caller(job := Sweep(model)._job, (Exception,))
    run = Runs({"network": np.zeros(1, int), "run": np.zeros(1, int)})
    gc.disable()
    try:
        results = weakref.ref(caller.call(run, job.space.fixed, {}, private_tracker(), False))
        assert results() is None
    finally:
        gc.enable()
