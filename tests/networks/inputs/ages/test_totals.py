"""Age tables with sexes and totals, in which everyone must be counted once."""

import pandas as pd
import pytest

from networks import load_ages
from tests.networks.inputs.heard import heard
from tests.sweep.tables.saved import save

GROUPS = ["0-4", "5-14", "15+"]


def ages(folder, header, rows, **options):
    """Each of `rows` is written for every age group, whose people are 1, 2 and 3 times `n`."""
    lines = [row.format(age=age, n=i + 1) for i, age in enumerate(GROUPS) for row in rows]
    found, said = heard(load_ages, save(folder, "\n".join([header, *lines])), **options)
    return dict(zip(found["regions"].tolist(), found["people"].tolist(), strict=True)), said


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("Age,M", "{age},{n}", {"columns": {"people": "M"}}),
        ("Age,Population (female)", "{age},{n}", {"columns": {"people": 2}}),
        ("age,sex,pop", "{age},F,{n}", {"where": {"sex": "F"}}),
    ],
)
def test_one_sex_is_not_everyone(tmp_path, header, row, options):
    assert "were taken for everyone" in ages(tmp_path, header, [row])[1]
    assert ages(tmp_path, header, [row], **options) == ({"": [1, 2, 3]}, "")


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("age,citizen,pop", ["{age},TOTAL,{n}0", "{age},foreign,{n}"]),
        ("age,citizen,pop", ["{age},TOTAL,{n}0"]),
        ("district,age,pop", ["North,{age},{n}0", "Total,,60"]),
        ("Age,Population (male),Population (female)", ["{age},{n}0,0"]),
        ("Age,Female,Population (male)", ["{age},{n}0,0"]),
        ("age.group,population,proportion,year", ["{age},{n}0,0.{n},2005"]),
    ],
)
def test_everyone_is_counted_once(tmp_path, header, rows):
    assert ages(tmp_path, header, rows) == ({"": [10, 20, 30]}, "")


def test_urban_and_rural_or_the_sexes_are_no_regions(tmp_path):
    rows = ["Peru,Total,Both Sexes,{age},{n}0", "Peru,Urban,Both Sexes,{age},{n}"]
    found = ages(tmp_path, "Country or Area,Area,Sex,Age,Value", rows)
    assert found == ({"Peru": [10, 20, 30]}, "")
    wide = pd.DataFrame([[1, 2, 3], [9, 18, 27]], ["male", "female"], GROUPS)
    assert load_ages(wide)["people"].tolist() == [[10, 20, 30]]


def test_the_sexes_of_a_region_are_added_however_it_is_spelled(tmp_path):
    rows = ["North,M,{age},{n}0", "NORTH,F,{age},{n}"]
    assert ages(tmp_path, "region,sex,age,pop", rows) == ({"North": [11, 22, 33]}, "")
