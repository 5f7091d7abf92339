"""Studies that share only some values with their store."""

import numpy as np
import pytest

import sweep
from sweep import InputError, Sweep
from tests.models import echo, weigh
from tests.sweep.test_growing import RUNS, same_as_fresh


def test_a_renamed_scenario_is_not_computed_again(store, computed):
    Sweep(echo, scenarios={"one": {"a": 1}, "two": {"a": 2}}, replicates=RUNS).run(store)
    renamed = Sweep(echo, scenarios={"first": {"a": 1}, "two": {"a": 2}}, replicates=RUNS)
    same_as_fresh(renamed, store, computed, 0)


def test_a_falling_axis_stays_in_order(store, computed):
    Sweep(echo, {"a": [3, 2, 0]}).run(store)
    same_as_fresh(Sweep(echo, {"a": [1, 4]}), store, computed, 2)
    assert sweep.open(store).a.values.tolist() == [4, 3, 2, 1, 0]


def test_an_edited_file_on_an_axis_is_refused(store, tmp_path, computed):
    (file := tmp_path / "w.txt").write_text("1 2")
    Sweep(weigh, {"weights": ["ones", file]}).run(store)
    file.write_text("1 3")
    with pytest.raises(InputError, match=r"weights: the store also has w\.txt \(sha256"):
        Sweep(weigh, {"weights": ["ones", file]}).run(store)


@sweep.model(
    outputs={"curve": sweep.Output(dims=("step",))},
    coords={"step": lambda days, each: np.arange(days * each)},
)
def steps(days: int = 1, each: int = 1):
    return np.ones(days * each)


def test_the_cells_that_neither_study_asked_for_may_be_the_longest(store, computed):
    Sweep(steps, {"days": [1, 2], "each": [1]}).run(store)
    with pytest.warns(UserWarning, match="neither asks for"):
        Sweep(steps, {"days": [1], "each": [1, 3]}).run(store)
    same_as_fresh(Sweep.from_store(store), store, computed, 1)


def test_a_number_is_not_taken_for_a_truth_value_with_other_seeds(store, computed):
    @sweep.model(outputs={"low": "uint32"})
    def loose(seed, shut=0):
        return seed % 2**32

    Sweep(loose).run(store)
    with pytest.raises(InputError, match="shut: the same value has other seeds"):
        Sweep(loose, {"shut": [False, True]}).run(store)
    same_as_fresh(Sweep(loose, {"shut": [0, 1]}), store, computed, 1)
