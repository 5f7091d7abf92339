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


def read(tmp_path, text, columns=None):
    (tmp_path / "points.txt").write_text(text)
    sample = Sample.from_table(tmp_path / "points.txt", columns)
    return {name: list(map(float, column.arguments)) for name, column in sample.parameters.items()}


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("a,fitted,k\n9,0.5,2\n9,0.25,1", {"a": "fitted", "k": "K"}),
        ("k,a\n0.5,2\n0.25,1", {"a": "k", "k": "a"}),
        ("x,y\n2,0.5\n1,0.25", {"a": 2, "k": 1}),
        ("A,a,k_,k\n9,0.5,9,2\n9,0.25,9,1", ["a", "k"]),
        ("a (per day),k\n0.5,2\n0.25,1", ["a", "k"]),
        ("x[1],x[2],x[1.2],x[12]\n9,0.5,9,2\n9,0.25,9,1", {"a": "x[2]", "k": "x_12"}),
        ("# k a\n2 0.5\n1 0.25", ["a", "k"]),
        ("# k is the second column\n0.5 2\n0.25 1", ["a", "k"]),
        ("# k,a\n2,0.5\n1,0.25", ["a", "k"]),
        ('{"k": [2, 1], "a": [0.5, 0.25]}', None),
    ],
)
def test_columns_are_picked_and_renamed(tmp_path, text, columns):
    assert read(tmp_path, text, columns) == {"a": [0.5, 0.25], "k": [2, 1]}


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("5e-01 2e+00\n2.5e-01 1e+00", [1, 2]),
        ('"a" "k"\n"1" 0.5 2\n"2" 0.25 1', [2, 3]),
        ('"Results"\n"low","high"\n"-5","5"\n"run","a","k"\n"1","0.5","2"\n"2","0.25","1"', []),
    ],
)
def test_other_tools_tables_are_read_once_columns_are_given(tmp_path, text, numbers):
    with pytest.raises(InputError, match=r"[Gg]ive `columns`"):
        read(tmp_path, text)
    expected = {"a": [0.5, 0.25], "k": [2, 1]}
    assert read(tmp_path, text, ["a", "k"]) == expected
    if numbers:
        assert read(tmp_path, text, dict(zip("ak", numbers, strict=True))) == expected


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("a,k\n1,2", {"a": "fitted"}, "unknown column 'fitted'"),
        ("a,k\n1,2", [1, 2], "`columns` must list headings"),
        ("1 2 3\n4 5 6", ["a", "k"], "all its 3 columns"),
        ("0,1\n0.5,2", ["a", "k"], "the header that pandas gives"),
        ("a,k\n1,5,2\n2,5,1", ["a", "k"], "3 cells under a header of 2"),
        ("open,x\nclosed,y", {"label": 1}, "a header or a point"),
        ("k_d4,k.d4\n1,2", ["kd4"], "several columns are called 'kd4'"),
    ],
)
def test_doubtful_columns_are_refused(tmp_path, text, columns, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, columns)


def test_a_heading_keeps_its_numbers_apart():
    @sweep.model(outputs={"y": "float64"})
    def rates(k1_12: float = 0, k11_2: float = 0):
        return {"y": k1_12 - k11_2}

    points = Sample.from_table({"k[1,12]": [5], "k[11,2]": [3]})
    assert Sweep(rates, sample=points).compute().y.item() == 2
    with pytest.raises(InputError, match="unknown parameter"):
        Sweep(rates, sample=Sample.from_table({"k112": [5]}))


def test_a_study_file_renames_columns(tmp_path):
    (tmp_path / "points.csv").write_text("a,fitted,other\n0.1,0.2,0.3")
    body = '[sample]\ntable = "points.csv"\ncolumns = {a = "fitted"}'
    path = write_study(tmp_path / "s.toml", body, "tests.models:echo")
    assert Sweep.from_toml(path).compute().a.item() == 0.2
    assert Sweep.from_toml(path, ["sample.columns={a = 3}"]).compute().a.item() == 0.3


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_warm_up_of_stan_is_pointed_out(tmp_path):
    chain = [
        "# method = sample",
        "lp__,a",
        "-90,0.9",
        "-50,0.8",
        "# Adaptation terminated",
        "-7,0.2",
    ]
    with pytest.warns(UserWarning, match="4 of the 6 points .* Delete rows 3 to 4, 9 to 10"):
        read(tmp_path, "\n".join(chain * 2), ["a"])
    with pytest.warns(UserWarning, match="4 of the 6 points .* Delete rows 3 to 4, 8 to 9"):
        read(tmp_path, "\n".join([*chain, "#  Elapsed Time: 1 s", *chain[2:]]), ["a"])
    del chain[2:4]
    assert read(tmp_path, "\n".join(chain * 2), ["a"]) == {"a": [0.2, 0.2]}
