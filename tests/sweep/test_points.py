import re

import numpy as np
import pandas as pd
import pytest

import sweep
from sweep import InputError, Sample, Sweep
from tests.models import echo, seeds_of, walk, weigh
from tests.support import assert_same_bits, write_study
from tests.sweep.test_growing import rich
from tests.sweep.test_where import strict

POINTS = {"a": [0.5, 0.25, 0.5], "k": [2, 1, 2], "label": ["y", "x", "y"]}


def table(source, **options):
    return Sweep(echo, sample=Sample.from_table(source, **options), replicates={"run": 2})


def test_a_row_has_the_seeds_of_its_cell_and_a_repeat_has_others():
    seeds = seeds_of(table(POINTS).compute())
    cell = Sweep(echo, fixed={"a": 0.5, "k": 2, "label": "y"}, replicates={"run": 2}).compute()
    np.testing.assert_array_equal(seeds[0], seeds_of(cell))
    assert len(np.unique(seeds)) == 6


def test_every_form_of_a_table_gives_the_same_cube(tmp_path):
    expected, frame = table(POINTS).compute(), pd.DataFrame(POINTS)
    frame.to_csv(tmp_path / "pandas.csv")
    frame.assign(note="text").to_excel(tmp_path / "sheet.xlsx", index=False)
    (tmp_path / "german.csv").write_text("\ufeffLabel;K;A\r\ny;2;0,5\r\nx;1;0,25\r\ny;2;0,5\r\n")
    for source in (frame, frame.to_dict("records"), tmp_path / "pandas.csv"):
        assert_same_bits(table(source).compute(), expected)
    assert_same_bits(table(tmp_path / "sheet.xlsx", columns=list(POINTS)).compute(), expected)
    body = '[sample]\ntable = "german.csv"\n[replicates]\nrun = 2'
    study = Sweep.from_toml(write_study(tmp_path / "s.toml", body, "tests.models:echo"), ["seed=0"])
    assert_same_bits(study.compute(), expected)


def test_a_part_of_a_table_has_its_own_range(store, computed):
    table({"a": [0.1, 0.2, 0.3, 0.9], "label": list("wxyz")}).run(store)
    for a in ([0.2, 0.3], [0.2]):
        part = table({"a": a, "label": list("xy")[: len(a)]})
        cube, alone = part.run(store), part.compute()
        assert (cube.a.attrs, cube.label.attrs) == (alone.a.attrs, alone.label.attrs)


def test_rows_extend_a_cube_wherever_they_go_and_replay(store, computed):
    table(POINTS).run(store)
    more = table({name: [values[1], *values] for name, values in POINTS.items()})
    assert_same_bits(more.run(store), more.compute())
    assert len(computed) == 8
    assert all(sweep.replay(store, {"sample": row, "run": 1}).matches for row in range(4))
    assert_same_bits(table(POINTS).run(store), table(POINTS).compute())
    assert Sweep.from_store(store).run(store).sizes["sample"] == 4
    assert len(computed) == 8


def test_each_row_is_checked_and_not_the_corners_between_them():
    points = {"low": [0.1, 0.6], "high": [0.2, 0.7]}
    assert (Sweep(strict, sample=Sample.from_table(points)).compute().status == 1).all()
    with pytest.raises(InputError, match="low must be under high"):
        Sweep(strict, sample=Sample.from_table(points | {"high": [0.7, 0.2]}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("drfit,steps\n1,2\n", "Did you mean 'drift'? To leave columns out"),
        ("drift,steps\n1,2\n11,2\n", "row 3: drift = 11.0 is out of range"),
        ("drift,steps\n1,2\n2,2.5\n", "row 3: steps must be a whole number"),
        ("drift,steps\n1,2\nfast,2\n", "row 3: drift must be a number"),
        ("drift,steps\n1,2\n,2\n", "row 3: drift is missing"),
        ("drift,kind\n1,plan\n", "row 2: unknown kind 'plan'"),
        ("1,2\n3,4\n", "needs a header"),
        ("drift,Drift\n1,2\n", "two columns are named drift"),
        ("drift,steps\n", "no rows"),
    ],
)
def test_a_bad_table_is_refused_with_its_row(tmp_path, text, message):
    (tmp_path / "points.csv").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        Sweep(walk, sample=Sample.from_table(tmp_path / "points.csv"))


@pytest.mark.parametrize(
    ("model", "points"), [(rich, {"pair": [(3, 4)]}), (weigh, {"weights": ["ones", "w.txt"]})]
)
def test_a_table_holds_no_lists_or_files(model, points):
    with pytest.raises(InputError, match="a list or a file"):
        Sweep(model, sample=Sample.from_table(points))


def test_rows_of_dates_and_enums_are_reused_only_if_their_seeds_agree(store, tmp_path, computed):
    days = {"day": ["2021-03-01", "2021-03-02"]}
    Sweep(rich, days).run(store)
    rows = Sweep(rich, sample=Sample.from_table(days))
    assert_same_bits(rows.run(tmp_path / "days", reuse=store), rows.compute())
    assert len(computed) == 2
    Sweep(rich, sample=Sample.from_table({"policy": ["open"]})).run(tmp_path / "given")
    with pytest.warns(UserWarning, match="policy: the same value has other seeds"):
        Sweep(rich).run(tmp_path / "default", reuse=tmp_path / "given")
