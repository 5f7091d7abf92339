import warnings
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import sweep
from kernels.competing_contagions.county import JEFFERSON, census, load_county
from kernels.competing_contagions.drivers import load_drivers, weekly_factor

TABLE_4 = {"18-29": 15_765, "30-49": 11_709, "50-64": 9_499, "65+": 8_345}
TABLE_4 |= {
    "Male": 22_122,
    "Female": 23_196,
    "White": 43_965,
    "Black": 140,
    "Asian": 62,
    "Other": 1_151,
}
SUNDAYS = [date(2020, 12, 20) + timedelta(7 * week) for week in range(13)]


def drivers(dates=SUNDAYS, **columns):
    plain = {"cases": range(10, 10 + len(dates)), "deaths": 5, "approval": "45%", "doses": 2e6}
    return pd.DataFrame({"week": dates} | plain | columns)


def study(**fixed):
    return sweep.Sweep("competing-contagions", fixed=fixed, seed=1)


def test_table_4_as_a_file_is_the_default_county(tmp_path):
    text = "".join(f"{group};{count:,}\n" for group, count in TABLE_4.items())
    text = text.replace("18-29", "Age 18 to 29").replace("30-49", "30–49 years")
    (tmp_path / "county.csv").write_text("Category;Population\n" + text, encoding="utf-16")
    assert load_county(tmp_path / "county.csv") == JEFFERSON


@pytest.mark.parametrize("total", [45_318, 3 * 45_318])
def test_a_row_of_children_is_used_as_it_is(total):
    county = load_county(TABLE_4 | {"18-29": 10_000, "0-17": 5_765, "Total": total})
    assert census(county, None, 0.21)["age"].tolist() == [5_765, 10_000, 11_709, 9_499, 8_345]


@pytest.mark.parametrize("n", [7, 1_000, 453_180])
def test_n_scales_the_county(n):
    full = census("jefferson", None, 0.21)
    for trait, counts in census("jefferson", n, 0.21).items():
        assert counts.sum() == n
        assert (abs(counts - full[trait] * n / 45_318) < 1).all()


def test_the_county_reaches_the_model():
    older = {"under 18": 0, "18-29": 0, "30-49": 0, "50-64": 0, "65+": 45_318}
    by_age = study(county=TABLE_4 | older, n=500).compute().coverage_by_age.squeeze()
    assert by_age.notnull().values.tolist() == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("county", "message"),
    [
        (TABLE_4 | {"18-29": 6_000}, "35,553 by age, 45,318 by sex.*Add a row 'under 18'"),
        (TABLE_4 | {"Total": 45_000}, "45,000 as the total"),
        (TABLE_4 | {"Hispanic": 3}, "unknown group 'Hispanic'"),
        (TABLE_4 | {"18+": 3}, r"unknown group '18\+'"),
        (TABLE_4 | {"1-829": 3}, "unknown group '1-829'"),
        (TABLE_4 | {"men": 3}, "duplicate group 'male'"),
        (TABLE_4 | {"Asian": -62}, "at least 0"),
        ({k: v for k, v in TABLE_4.items() if k != "Black"}, "no row for black"),
        (TABLE_4 | {"18-29": 765, "30-49": 26_709}, "9,517 people from the 18-29 row"),
        (dict.fromkeys(TABLE_4, 0), "counts nobody"),
    ],
)
def test_bad_county(county, message):
    with pytest.raises(sweep.InputError, match=message):
        study(county=county)


@pytest.mark.parametrize("style", ["%m/%d/%Y", "%d/%m/%y", "%d.%m.%Y", "%A, %B %d, %Y", "%d-%b-%y"])
def test_dates_as_people_write_them(style):
    assert load_drivers(drivers([f"{day:{style}}" for day in SUNDAYS])) == load_drivers(drivers())


def test_rows_come_in_any_order_dated_any_day_of_their_week():
    saturdays = drivers([day + timedelta(6) for day in SUNDAYS])
    assert load_drivers(saturdays[::-1]) == load_drivers(drivers())


def test_columns_are_scaled_by_their_maximum_and_weeks_by_the_first():
    table = load_drivers(drivers())
    np.testing.assert_allclose(table["drivers"][0], [10 / 22, 1, 1, 1])
    np.testing.assert_allclose(weekly_factor(table, "3 Jan 2021", 3), [1, 13 / 12, 14 / 12])


def test_a_week_without_doses_vaccinates_nobody():
    cube = study(drivers=drivers(doses=[1, 1, 0] + [1] * 10), n=2_000, weeks=4).compute()
    assert (cube.new_vaccinations.squeeze() > 0).values.tolist() == [True, True, False, True]


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"drivers": drivers().drop(3)}, "the week from Sunday 2021-01-10 is missing\\."),
        ({"drivers": drivers()[2:]}, "2020-12-20 is missing, and 1 more"),
        ({"drivers": drivers(), "weeks": 14}, "2021-03-21 is missing"),
        ({"drivers": drivers(["01/03/2021", "01/10/2021"])}, "day and month .* are ambiguous"),
        (
            {"drivers": drivers([*SUNDAYS, date(2020, 12, 22)])},
            "duplicate week from Sunday 2020-12-20",
        ),
        ({"drivers": drivers(doses=range(13))}, "doses .barriers. is 0 in the first week"),
        ({"drivers": drivers(deaths=0)}, "deaths .seriousness. is 0 in every week"),
        ({"drivers": drivers(deaths=-1)}, "at least 0"),
        ({"drivers": drivers().drop(columns="deaths")}, "no column 'deaths"),
        ({"start": "2020-12-21"}, "is a Monday. Its week starts on 2020-12-20"),
        ({"start": "03/01/2021"}, "ambiguous"),
        ({"start": "soon"}, "must be a date"),
    ],
)
def test_bad_drivers(fixed, message):
    with pytest.raises(sweep.InputError, match=message):
        study(**fixed)


def test_weeks_that_end_on_a_sunday_are_doubted():
    drivers = dict.fromkeys(("cases", "deaths", "approval", "doses"), (1, 2))
    with pytest.warns(UserWarning, match="most of it lies in the week before"):
        load_drivers({"Week ending": ["2020-12-27", "2021-01-03"]} | drivers)
    with warnings.catch_warnings(action="error"):
        load_drivers({"Week ending": ["2020-12-26", "2021-01-02"]} | drivers)
        load_drivers({"Week of": ["2020-12-27", "2021-01-03"]} | drivers)
