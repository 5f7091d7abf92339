"""The results of Hiriyur (2021)."""

import numpy as np
import pytest

import sweep
from kernels.competing_contagions import county, loop
from kernels.competing_contagions.declaration import population
from tests.kernels.agreement import assert_mean


@pytest.fixture(scope="module")
def cube():
    grid = {"center": [0.3, 0.5, 0.6]}
    return sweep.Sweep(
        "competing-contagions", grid=grid, replicates={"network": 8}, seed=1
    ).compute()


def test_the_population_is_table_4():
    counts = {trait: np.bincount(values).tolist() for trait, values in population(1).traits.items()}
    assert counts == {
        "age": [9_517, 15_765 - 9_517, 11_709, 9_499, 8_345],
        "sex": [22_122, 23_196],
        "race": [43_965, 140, 62, 1_151],
    }


@pytest.mark.parametrize(
    ("person", "expected"),
    [
        (("18-29", "female", "white"), 0.435),
        (("65+", "male", "asian"), 1.0),
        (("50-64", "female", "other"), 0.9 * (61 + 42 + 83) / 180 / 1.929),
        (("under 18", "male", "black"), 0.6 / 1.929),
    ],
)
def test_trust(person, expected):
    indices = [labels.index(p) for labels, p in zip(county.LABELS.values(), person, strict=True)]
    assert county.trust(*indices) == pytest.approx(expected, abs=5e-4)


def test_table_3():
    wednesday = loop.persuaded(0.6, 3, 1)
    assert wednesday == pytest.approx(0.9)
    assert loop.persuaded(wednesday, 5, 1) == 1


@pytest.mark.slow
def test_figure_8_has_its_two_peaks(cube):
    shares = cube.starting_acceptance.sel(center=0.5).mean(["network", "run"])
    low, high = sorted(shares.sortby(shares).acceptance[-2:].values)
    assert 0.30 < low < 0.34
    assert 0.59 < high < 0.63


def test_the_contact_rate_is_calibrated_to_the_first_week(cube):
    assert_mean(cube.new_vaccinations.sel(center=0.5, week=1), 15_000)


def test_a_higher_center_vaccinates_more(cube):
    assert (cube.new_vaccinations.sel(week=1).diff("center") > 0).all()
    assert (cube.coverage.diff("center") > 0).all()
