"""Square contact matrices, and how ages are matched to them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from networks import load_contacts, mixing_for
from sweep.errors import InputError
from tests.sweep.tables.saved import FORMS, save, text

GROUPS = ["0-17", "18-64", "65+"]
MATRIX = [[7.125, 4.5, 0.3], [1.6, 8.25, 0.7], [0.4, 2.125, 2]]
PEOPLE = [21500, 61000, 17250]
FRAME = pd.DataFrame(MATRIX, GROUPS, GROUPS)
AGES = dict(zip(GROUPS, PEOPLE, strict=True))


def labelled(labels, corner=("age",)):
    return [[*corner, *labels], *([a, *row] for a, row in zip(labels, MATRIX, strict=True))]


LAYOUTS = {
    "bare": MATRIX,
    "both": labelled(GROUPS),
    "empty corner": labelled(GROUPS, [""]),
    "lowest ages": labelled([0, 18, 65], [""]),
    "above": [GROUPS, *MATRIX],
    "left": labelled(GROUPS)[1:],
}


@pytest.mark.parametrize("form", FORMS)
def test_one_matrix_has_one_digest(tmp_path, form):
    for layout, rows in LAYOUTS.items():
        found = load_contacts(save(tmp_path, FORMS[form](rows)))
        assert found["matrix"].tolist() == [MATRIX], layout
        assert found == load_contacts(np.array(MATRIX) if layout == "bare" else FRAME), layout


def test_other_layouts_of_a_matrix(tmp_path):
    for rows in (
        labelled(GROUPS, []),
        labelled(GROUPS, ["from \\ to"]),
        labelled([0, 18, 65], ["from \\ to"]),
        labelled([0, 18, "65+"]),
        labelled(["Under 18", "18 to 64 years", "65 and over"]),
        [[0, 18, 65], *MATRIX],
        [row[::-1] for row in labelled(GROUPS)],
    ):
        assert load_contacts(save(tmp_path, text(rows))) == load_contacts(FRAME), rows
    for source in (
        FRAME.iloc[[2, 0, 1], [1, 0, 2]],
        FRAME.to_dict("index"),
        xr.DataArray(FRAME),
        pd.DataFrame(MATRIX, [0, 18, 65], [0, 18, 65]),
        labelled(GROUPS),
    ):
        assert load_contacts(source) == load_contacts(FRAME), source
    plain = pd.DataFrame(MATRIX)
    for source in (
        plain,
        plain.to_csv(),
        plain.to_csv(index=False),
        text(labelled(["V1", "V2", "V3"])),
    ):
        source = save(tmp_path, source) if isinstance(source, str) else source
        assert load_contacts(source) == load_contacts(MATRIX)


@pytest.mark.parametrize("size", [1, 2, 255])
def test_any_number_of_groups(tmp_path, size):
    matrix = np.random.default_rng(1).random((size, size)).round(6)
    found = mixing_for("x", save(tmp_path, text(matrix.tolist())), np.ones(size))
    assert np.array_equal(found["matrix"], matrix)
    assert found["groups"][-1] == f"group {size}"
    assert np.isnan(found["group_start"]).all()


def test_labels_match_the_ages_to_the_matrix():
    found = mixing_for(contacts=FRAME, ages=dict(reversed(AGES.items())))
    assert found["ages"].tolist() == PEOPLE
    assert found["groups"].tolist() == GROUPS
    assert found["group_start"].tolist() == [0, 18, 65]
    assert (
        found == mixing_for(contacts=MATRIX, ages=AGES) == mixing_for(contacts=FRAME, ages=PEOPLE)
    )
    named = pd.DataFrame([[1, 2], [3, 4]], ["Young", "Old"], ["old", "young"])
    found = mixing_for(contacts=named, ages={"OLD": 1, "young": 9})
    assert (found["matrix"].tolist(), found["ages"].tolist()) == ([[2, 1], [4, 3]], [9, 1])


def test_each_region_has_its_own_matrix(tmp_path):
    contacts = save(tmp_path, "region,age,0-17,18+\nB,0-17,5,6\nB,18+,7,8\nA,18+,3,4\nA,0-17,1,2")
    ages = save(tmp_path, "region,age,people\nA,0-17,1\nA,18+,2\nB,18+,4\nB,0-17,3", "ages.csv")
    for region, matrix, people in ("a", [[1, 2], [3, 4]], [1, 2]), ("B", [[5, 6], [7, 8]], [3, 4]):
        found = mixing_for(region, contacts, ages)
        assert (found["matrix"].tolist(), found["ages"].tolist()) == (matrix, people)
    found = mixing_for("B", {"B": MATRIX, "A": np.eye(3)}, {"A": [1, 1, 1], "B": PEOPLE})
    assert (found["matrix"].tolist(), found["ages"].tolist()) == (MATRIX, PEOPLE)
    with pytest.raises(InputError, match=r"unknown region 'C'\. Choose from: A, B"):
        mixing_for("C", contacts, ages)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("5,2,3\n4,5,6", "row 2: the matrix is not square: it has 2 rows and 3 columns"),
        ("1,2,3\n4,5,6", "row 2: the matrix is not square"),
        ("1,2\n3,4\n5,6", "row 3: the matrix is not square"),
        ("1,2,3\n4,5\n7,8,9", "row 2: the matrix is not square, or a cell is missing"),
        ("0,1,2\n3,4,5", "row 2: the matrix is not square"),
        ("1,2\n3,4,5\n6,7,8", "row 2: the matrix is not square, or a cell is missing"),
        (",1,2\n3,4,5\n6,7,8", "row 1: value 1 is missing"),
        ("1,2,3\n4,,6\n7,8,9", "row 2: value 2 is missing"),
        ("1,2,x\n4,5,6\n7,8,9", "row 1: value 3 must be a number"),
        ("1,2\n3,-4", "row 2: value 2 must be at least 0"),
        (",a,b\na,1,2\nc,3,4", "row 3: the row 'c' matches no column"),
        (",a,a\na,1,2\na,3,4", "row 1: duplicate age group"),
        ("1," * 256, "row 1: 256 columns; the limit is 255"),
        ("just,words", "row 1: expected a square matrix"),
    ],
)
def test_messages_name_file_and_row(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"input\.csv, {message}"):
        load_contacts(save(tmp_path, content))


@pytest.mark.parametrize(
    ("contacts", "ages", "message"),
    [
        (MATRIX, None, "give both"),
        (MATRIX, [1, 2], "has 3 age groups, but ages has 2"),
        (MATRIX, [0, 0, 0], "every age group is empty"),
        (MATRIX, {**AGES, "18-64": None}, "row 2: .*missing"),
        (MATRIX, dict(reversed(AGES.items())), "not in order of age"),
        (FRAME, {"0-19": 1, "20-64": 1, "65+": 1}, "has the age group '0-17', but ages has 0-19"),
    ],
)
def test_ages_must_fit_the_matrix(contacts, ages, message):
    with pytest.raises(InputError, match=message):
        mixing_for("x", contacts, ages)
