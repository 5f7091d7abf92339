"""Contact tables that could pass for something that they are not."""

import pandas as pd
import pytest

from networks import load_contacts
from sweep.errors import InputError
from tests.networks.inputs.heard import heard

GROUPS = ["0-4", "5-14", "15+"]
MATRIX = pd.DataFrame([[1.9, 0.7, 4.1], [0.35, 8.1, 5.2], [0.25, 0.65, 9.5]], GROUPS, GROUPS)


def test_a_corner_that_names_the_contacts():
    turned = MATRIX.T.rename_axis("age_group_to")
    assert "'age_group_to' stands over the labels of the rows" in heard(load_contacts, turned)[1]
    assert heard(load_contacts, turned, transpose=True) == (load_contacts(MATRIX), "")
    assert heard(load_contacts, MATRIX.rename_axis("age_group_from"))[1] == ""


def test_the_contacts_of_one_region_may_not_hold_several():
    stacked = pd.concat({"x": MATRIX, "y": MATRIX}, names=["region", "age"])
    with pytest.raises(InputError, match="contacts of A hold several regions"):
        load_contacts({"A": stacked})


@pytest.mark.parametrize("labels", [[["a"]], [["0-4"], ["5+"]]])
def test_labels_without_numbers_are_refused(labels):
    with pytest.raises(InputError, match="row 1: expected a square matrix of numbers"):
        load_contacts(labels)


@pytest.mark.parametrize(
    ("content", "is_suggested"),
    [
        ("1,2\n3,4\n5,6", True),
        ("1,2\n3", True),
        ("1,2,3\n3,x,4\n5,6,7", True),
        ("1,2\n3,-4", False),
    ],
)
def test_the_long_form_is_suggested_by_the_fault_and_not_the_name(tmp_path, content, is_suggested):
    path = tmp_path / "square.csv"
    path.write_text(content)
    with pytest.raises(InputError) as caught:
        load_contacts(path)
    assert ("a row for each pair of groups" in str(caught.value)) == is_suggested
