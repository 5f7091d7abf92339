"""Age distributions in their simple layouts."""

import numpy as np
import pandas as pd
import pytest

from networks import load_ages
from tests.sweep.tables.saved import FORMS, save

GROUPS = ["0-17", "18-64", "65+"]
PEOPLE = [21500, 61000, 17250]
AGES = dict(zip(GROUPS, PEOPLE, strict=True))


@pytest.mark.parametrize("form", FORMS)
def test_one_age_distribution_has_one_digest(tmp_path, form):
    pairs = list(AGES.items())
    for rows in [("Age", "Population"), *pairs], pairs, [GROUPS, PEOPLE]:
        assert load_ages(save(tmp_path, FORMS[form](rows))) == load_ages(AGES), rows


def test_other_layouts_of_ages(tmp_path):
    for source in (
        pd.Series(AGES),
        pd.Series(PEOPLE, [0, 18, 65]),
        pd.DataFrame({"people": PEOPLE, "age": GROUPS}),
        save(tmp_path, 'band,residents\n0-17,"21,500"\n18-64,"61,000"\n65+,17250.0\nTotal,99750'),
    ):
        assert load_ages(source) == load_ages(AGES), source
    for source in (
        np.array(PEOPLE),
        pd.Series(PEOPLE),
        save(tmp_path, "people\n21500\n61000\n17250"),
    ):
        assert load_ages(source) == load_ages(PEOPLE), source
