"""Labels that differ only in the punctuation between their digits, such as 1-4 and 14."""

import numpy as np
import pandas as pd
import pytest

from networks import attitudes_for, load_ages, load_contacts, mixing_for
from sweep.errors import InputError
from tests.networks.inputs.heard import edges_of, heard, network

GROUPS = ["0", "1-4", "5-13", "14", "15+"]
PEOPLE = [10, 40, 90, 11, 800]
AGES = dict(zip(GROUPS, PEOPLE, strict=True))
MATRIX = pd.DataFrame(np.arange(25).reshape(5, 5) / 4, GROUPS, GROUPS)


def test_each_age_group_keeps_its_people():
    assert load_ages(AGES)["people"].tolist() == [PEOPLE]


def test_each_age_group_keeps_its_contacts():
    assert load_contacts(MATRIX.iloc[:, ::-1])["matrix"][0].tolist() == MATRIX.values.tolist()


def test_ages_are_matched_to_the_groups_of_a_matrix():
    mixing, _ = heard(mixing_for, contacts=MATRIX, ages=dict(reversed(AGES.items())))
    assert mixing["ages"].tolist() == PEOPLE


def test_named_groups_differ_by_their_numbers():
    ages = {"A": {"class 1-2": 5, "staff": 1}, "B": {"Class 1_2": 7, "staff": 2}}
    assert load_ages(ages)["people"].tolist() == [[5, 1], [7, 2]]
    with pytest.raises(InputError, match="B does not have the same age groups as A"):
        load_ages(ages | {"B": {"class 12": 7, "staff": 2}})


def test_regions_stay_apart_and_sort_by_their_digits():
    ages = load_ages({"region": ["ward 12", "ward 1.2", "ward 11"], "people": [3, 2, 1]})
    assert ages["regions"].tolist() == ["ward 11", "ward 1.2", "ward 12"]
    with pytest.raises(InputError, match="unknown region 'ward 12'"):
        attitudes_for("ward 12", {"ward 1.2": [15, 33, 15, 16, 21]})


def test_a_column_is_not_taken_for_another():
    table = pd.DataFrame({"age": ["0-17", "18+"], "wave 1.1": [1, 2], "wave 11": [3, 4]})
    assert load_ages(table, columns={"people": "wave 11"})["people"].tolist() == [[3, 4]]


def test_nodes_are_matched_to_the_labels_that_r_writes():
    matrix = pd.DataFrame(
        [[0, 1, 0], [0, 0, 1], [0, 0, 0]], ["1-12", "11-2", "3-1"], ["X1.12", "X3.1", "X11.2"]
    )
    assert ("1-12", "3-1") in edges_of(network(matrix, format="matrix"))
