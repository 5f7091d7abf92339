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
