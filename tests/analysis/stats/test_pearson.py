import numpy as np
import pytest
import xarray as xr
from scipy import stats

from analysis import pearson
from sweep.errors import InputError
from tests.analysis.stats.cubes import covered, tolerance


def along(values):
    return xr.DataArray(np.asarray(values, float), dims="region")


@pytest.mark.parametrize("chunked", [False, True])
def test_against_scipy_with_missing_pairs_and_ties(chunked):
    rng = np.random.default_rng(1)
    y = rng.normal(size=30).round(1)
    x = (y * [[0], [0.5], [-3]] + rng.normal(size=(3, 30))).round(1) + 1e6
    x[1, :4] = y[9] = np.nan
    left = xr.DataArray(x, {"alpha": [1, 2, 3], "region": range(30)})
    right = xr.DataArray(y, {"region": range(30)})[::-1]
    left = left.chunk(region=7) if chunked else left
    linear = pearson(left, right, "region").compute()
    ranked = pearson(left, right, "region", method="spearman").compute()
    for i, row in enumerate(x):
        both = ~np.isnan(row + y)
        expected = stats.pearsonr(row[both], y[both])
        np.testing.assert_allclose(
            linear.isel(alpha=i).to_dataarray(),
            [expected.statistic, *expected.confidence_interval(), expected.pvalue, both.sum()],
            rtol=1e-7,
        )
        np.testing.assert_allclose(
            [ranked.r[i], ranked.p_value[i]], tuple(stats.spearmanr(row[both], y[both]))
        )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_constant_or_missing_input_gives_nan(method):
    for value, count in ((0.1, 23), (np.nan, 0)):
        flat, rising = along([value] * 23).chunk(5), along(range(23))
        for pair in ((flat, rising), (rising, flat)):
            result = pearson(*pair, "region", method=method).to_dataarray()
            np.testing.assert_equal(result.values, [np.nan] * 4 + [count])


def test_three_pairs_have_a_p_value_but_no_interval():
    result = pearson(along([1, 2, 4]), along([1, 3, 2]), "region")
    assert result.p_value == pytest.approx(stats.pearsonr([1, 2, 4], [1, 3, 2]).pvalue)
    assert np.isnan(result.ci_low)


@pytest.mark.parametrize(
    ("method", "truth"), [("pearson", 0.8), ("spearman", 6 / np.pi * np.arcsin(0.4))]
)
def test_coverage(method, truth):
    x, noise = xr.DataArray(
        np.random.default_rng(2).normal(size=(2, 3000, 51)), dims=("side", "cell", "region")
    )
    result = pearson(x, 0.8 * x + 0.6 * noise, "region", method=method)
    assert covered(result.ci_low, result.ci_high, truth) == pytest.approx(0.95, abs=tolerance(3000))


def test_bad_input():
    x = along([1, 2, 3])
    with pytest.raises(InputError, match="Did you mean 'region'"):
        pearson(x, x, "regions")
    with pytest.raises(InputError, match="do not line up"):
        pearson(x, x[:2], "region")
    with pytest.raises(InputError, match="no labels in common"):
        pearson(x.assign_coords(region=[1, 2, 3]), x.assign_coords(region=[4, 5, 6]), "region")
    with pytest.raises(InputError, match="not a list"):
        pearson(x, [1, 2, 3], "region")
