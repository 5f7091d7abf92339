import numpy as np
import pytest
import xarray as xr

from analysis import StatisticsWarning, boundary, crossings, summarize
from sweep.errors import InputError
from tests.analysis.stats.cubes import covered, mixed_cube, runs, tolerance

nan = np.nan


@pytest.mark.parametrize("sign", [1, -1])
def test_the_limits_are_where_the_band_leaves_the_level(sign):
    x = np.arange(6.0)
    band = sign * x[:, None] + [0, -1.2, 1.2]
    stats = xr.DataArray(band, {"x": x, "stat": ["mean", "ci_low", "ci_high"]})
    found = boundary(stats, level=sign * 2.5, dim="x").to_dataarray()
    np.testing.assert_allclose(found, [2.5, 1.3, 3.7, 1, 4, 1])
    at_the_edge = boundary(stats, level=sign * 0.5, dim="x").to_dataarray()
    np.testing.assert_allclose(at_the_edge, [0.5, nan, 1.7, nan, 2, 1])
    np.testing.assert_allclose(boundary(stats, level=9, dim="x").to_dataarray(), [nan] * 5 + [0])


def simulated(curve, between, noise):
    rng = np.random.default_rng(1)
    x = np.linspace(0, 1, 11)
    values = curve(x)[:, None, None] + between * rng.normal(size=(2000, 1, 5, 1))
    values = values + noise * rng.normal(size=(2000, 11, 5, 10))
    return boundary(runs(values, "cell", "x", x=x), level=0.5, dim="x")


def test_coverage_on_a_smooth_curve():
    found = simulated(lambda x: 1 / (1 + np.exp(6 * (x - 0.43))), between=0.05, noise=0.05)
    assert covered(found.ci_low, found.ci_high, 0.43) == pytest.approx(0.95, abs=tolerance(2000))


def test_a_jump_may_lie_anywhere_between_two_grid_values():
    found = simulated(lambda x: 1.0 * (x > 0.41), between=0.01, noise=0.05)
    assert covered(found.ci_low, found.ci_high, 0.41) > 0.95
    assert covered(found.bracket_low, found.bracket_high, 0.41) > 0.95


def test_a_straight_curve_keeps_the_width_of_its_band():
    found = simulated(lambda x: x + 0.07, between=0, noise=0.05)
    band = 2 * 2.776 * 0.94 * 0.05 / 50**0.5  # t with 4 degrees, and the mean of s / σ
    assert (found.ci_high - found.ci_low).median() == pytest.approx(band, rel=0.1)


def test_a_side_that_where_empties_still_counts():
    y = runs(np.array([0.4, 0.3, 0.2, 0, 0])[:, None, None] * [0.99, 1.01], "x", x=np.arange(5.0))
    with pytest.warns(StatisticsWarning, match="1 of 1 curves cross the level only where `where`"):
        found = boundary(y, level=0.01, dim="x", where=y >= 0.001)
    np.testing.assert_allclose(found.to_dataarray(), [2.95, 2, 3, 2, 3, 1])
    with pytest.warns(StatisticsWarning, match="1 of 1 curves may cross where cells have no value"):
        assert boundary(summarize(y, y >= 0.001), level=0.01, dim="x").position.isnull()


def test_no_position_lies_between_a_number_and_infinity():
    band = np.array([3.0, 2, 0])[:, None] + [0, -0.1, 0.1]
    stats = xr.DataArray(band, {"x": [1, 2, np.inf], "stat": ["mean", "ci_low", "ci_high"]})
    with pytest.warns(StatisticsWarning, match="and infinity"):
        found = boundary(stats, level=1, dim="x")
    with pytest.warns(StatisticsWarning, match="and infinity"):
        crossings(stats, 1, dim="x")
    np.testing.assert_equal(
        found[["position", "bracket_low", "bracket_high"]].to_dataarray().values, [nan, 2, np.inf]
    )
    assert boundary(stats, level=2.5, dim="x").position == 1.5


def test_infinity_leaves_a_log_axis_logarithmic():
    curve = xr.DataArray([0.0, 1, 2, 3], {"x": [1, 10, 100, np.inf]})
    assert crossings(curve, 1.5, dim="x")[0] == pytest.approx(10**1.5)


def test_a_cube_and_its_summary_agree():
    cube = mixed_cube()
    options = {"level": 6.5, "dim": "alpha"}
    found = boundary(cube, "size", **options)
    xr.testing.assert_identical(found, boundary(summarize(cube), "size", **options))
    first = crossings(summarize(cube)["size"], 6.5, dim="alpha").isel(crossing=0)
    xr.testing.assert_allclose(found.position, first)


def test_bad_input():
    cube = mixed_cube()
    with pytest.raises(InputError, match="two numeric values of 'scenario'"):
        boundary(cube, "size", level=1, dim="scenario")
    with pytest.raises(InputError, match="name the output"):
        boundary(cube, level=1, dim="alpha")
    with pytest.raises(InputError, match="finite"):
        boundary(cube, "size", level=nan, dim="alpha")
