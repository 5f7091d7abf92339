import itertools
import re

import numpy as np
import pytest

import sweep
from sweep import InputError, Precision, Sample, Sweep
from tests.models import echo, fragile, noisy, walk
from tests.support import assert_same_bits

TENTHS = [i / 10 for i in range(5)]


def kept(study):
    return (study.compute().status == 1).all(("network", "run")).values


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("a + b <= 0.3", lambda a, b: a + b <= 3),
        ("a + b < 0.3", lambda a, b: a + b < 3),
        ("0.3 - a - b == 0", lambda a, b: a + b == 3),
        ("0 < a * k <= b or not b", None),
        ("0.1 < a < b", lambda a, b: 1 < a < b),
        ("(a > b) | (a == 0) & (b == 0)", lambda a, b: a > b or a == b == 0),
        ("b > 0 and a / b >= 3", lambda a, b: b > 0 and a >= 3 * b),
        ("a % 0.3 == 0 and a // 0.1 != 0", lambda a, b: a == 3),
        ("a not in [0.1, 0.2] and label == 'x'", lambda a, b: a not in (1, 2)),
        ("max(a, -b, 0.2) ** 2 > abs(-0.04) * k", lambda a, b: a > 2),
    ],
)
def test_conditions_hold_as_in_exact_arithmetic(text, truth):
    if truth is None:
        with pytest.raises(InputError, match="needs a comparison in place of b"):
            Sweep(echo, {"a": TENTHS, "b": TENTHS}, where=text)
        return
    expected = [truth(a, b) for a, b in itertools.product(range(5), repeat=2)]
    assert kept(Sweep(echo, {"a": TENTHS, "b": TENTHS}, where=text)).ravel().tolist() == expected


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("drfit < 1", "Did you mean 'drift'?"),
        ("drift = 1", "To compare, write ==."),
        ("drift > 0 & steps > 1", "Write `and` and `or`."),
        ("drift > 5", "leaves no cell"),
        ("kind == 'plan'", "Did you mean 'plain'?"),
        ("kind < 2", "takes kind for a number"),
        ("drift.real > 0", "cannot use drift.real"),
        ("open('x') > 0", "cannot use open('x')"),
        (lambda drift: drift, "must return True or False"),
        (lambda drift: 1 / drift > 0, "raised ZeroDivisionError"),
        (lambda speed: True, "unknown parameter in `where`: 'speed'"),
        (3, "must be a function, or text"),
    ],
)
def test_a_bad_condition_is_named(where, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Sweep(walk, {"drift": [0, 1]}, where=where)


def test_text_may_be_spelled_as_on_the_axis():
    @sweep.model(outputs={"y": "float64"}, aliases={"town": lambda town: town.title()})
    def towns(town: str = "Ely"):
        return 1

    assert kept(Sweep(towns, {"town": ["ely", "bath"]}, where="town != 'BATH'")).tolist() == [1, 0]


def ordered(low, high):
    if low >= high:
        raise InputError("low must be under high.")


@sweep.model(
    outputs={"gap": sweep.Output(dims=("step",), pad=0)},
    check=ordered,
    coords={"step": lambda low, high: np.arange(int(1 / (high - low) ** 0.5))},
    cost=lambda low, high: 1e-6 / (high - low),
)
def strict(seed: int, low: float = 0.0, high: float = 1.0):
    assert low < high
    return [seed % 1000]


@pytest.mark.parametrize("where", ["low < high", lambda high, low, margin=0: low + margin < high])
def test_skipped_cells_are_not_checked_computed_or_missing(store, computed, where):
    grid = {"low": TENTHS, "high": TENTHS}
    with pytest.raises(InputError, match=r"low must be under high\. To skip such cells"):
        Sweep(strict, grid)
    study = Sweep(strict, grid, replicates={"run": 2}, where=where)
    assert study.plan().runs == 20
    assert_same_bits(study.run(store), study.compute())
    assert str(sweep.status(store)) == "20 of 50 runs done, 30 not needed"
    assert len(computed) == 20
    assert (
        Sweep.from_store(store, ["run=3", "low=0,0.1,0.2,0.3,0.4"]).run(store).status == 1
    ).sum() == 30


def test_a_cube_cannot_answer_for_a_function_beyond_its_own_values(store, computed):
    Sweep(strict, {"low": TENTHS}, {"high": 0.3}, where=lambda low, high: low < high).run(store)
    for change in ("low=0,0.05", "high=0.3,0.4"):
        with pytest.raises(InputError, match=r"is a Python function lambda\(low, high\)"):
            Sweep.from_store(store, [change])


def test_a_functions_answers_do_not_hold_for_other_draws(store, computed):
    sample = Sample({"low": sweep.uniform(0, 1)}, 8, "lhs")
    Sweep(strict, sample=sample, where=lambda low: low < 0.5).run(store)
    assert Sweep.from_store(store, ["run=2"]).plan().runs == 8
    for change in ("seed=7", "sample=4", "sample.method=sobol"):
        with pytest.raises(InputError, match="Give `where` again"):
            Sweep.from_store(store, [change])


def test_the_where_of_a_part_does_not_make_the_store_look_complete(store, computed):
    with pytest.warns(RuntimeWarning, match="1 failed"):
        Sweep(fragile, {"x": [1, 2, 3]}).run(store)
    part = Sweep(fragile, {"x": [2, 3]}, where="x < 3")
    assert_same_bits(part.run(store), part.compute())
    assert str(sweep.status(store)) == "2 of 3 runs done, 1 failed"
    with pytest.warns(UserWarning, match="does not take over its `where`"):
        Sweep(fragile, {"x": [4, 5]}, where="x < 5").run(store)
    assert sweep.status(store).pending == 1


def test_the_stores_where_covers_the_values_that_a_part_adds(store, computed):
    Sweep(strict, {"low": [0.1, 0.3], "high": [0.4]}, where="low < high").run(store)
    with pytest.warns(UserWarning, match="neither asks for"):
        Sweep(strict, {"low": [0.1], "high": [0.4, 0.2]}, where="low < high").run(store)
    assert str(sweep.status(store)) == "3 of 4 runs done, 1 not needed"


def test_the_inputs_of_cells_that_are_skipped_later_stay_known(store, tmp_path, computed):
    (file := tmp_path / "size").write_text("1")

    def census(town):
        return sweep.Data(town, {"size": [int(file.read_text()) if town == "Ely" else 5]})

    @sweep.model(outputs={"y": "float64"}, inputs={"people": census})
    def towns(people, town: str = "Hull"):
        return people["size"][0]

    grid = {"town": ["Bath", "Ely"]}
    Sweep(towns, grid).run(store)
    Sweep(towns, grid, where="town != 'Ely'").run(store)
    file.write_text("2")
    with pytest.raises(InputError, match=r"input people\(town=Ely\)"):
        Sweep(towns, grid).run(store)


def test_an_alias_sees_the_studys_other_values():
    def spell(town, country):
        return {"UK": {"b": "Bath"}, "US": {"b": "Boston"}}[country].get(town, town)

    @sweep.model(outputs={"y": "float64"}, aliases={"town": spell})
    def towns(town: str = "Ely", country: str = "UK"):
        return 1

    fixed = {"country": "US"}
    assert kept(Sweep(towns, {"town": ["Ely", "b"]}, fixed, where="town != 'b'")).tolist() == [1, 0]
    rows = Sweep(towns, fixed=fixed, sample=Sample.from_table({"town": ["b"]}))
    assert rows.compute().town.values.tolist() == ["Boston"]


def test_a_sample_is_checked_only_at_the_points_that_are_kept(store, computed):
    sample = Sample({"low": sweep.uniform(0, 1), "high": sweep.uniform(0, 1)}, 40)
    cube = Sweep(strict, sample=sample, where="low < high").run(store).compute()
    np.testing.assert_array_equal(cube.status.squeeze() == 1, cube.low < cube.high)


def test_a_where_sets_failed_cells_aside_and_its_removal_completes_the_cube(store, computed):
    with pytest.warns(RuntimeWarning, match="1 failed"):
        Sweep(fragile, {"x": [2, 3]}).run(store)
    Sweep(fragile, {"x": [2, 3, 4]}, where="x < 3").run(store)
    assert sweep.status(store).complete
    study = Sweep(fragile, {"x": [2, 3, 4]}, where="x != 3")
    assert_same_bits(study.run(store), study.compute())
    assert len(computed) == 3


def test_a_precision_does_not_reopen_skipped_cells(store, computed):
    options = {"replicates": {"run": 40}, "precision": Precision("y", 0.1), "where": "sd > 1"}
    cube = Sweep(noisy, {"sd": [1, 2]}, **options).run(store, chunks=30)
    assert (cube.status == 1).sum("run").values.ravel().tolist() == [0, 40]
