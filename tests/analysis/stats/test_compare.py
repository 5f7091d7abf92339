import numpy as np
import pytest
import xarray as xr
from scipy import stats

from analysis import binned, compare, summarize
from sweep.errors import InputError
from tests.analysis.stats.cubes import clustered, mixed_cube, runs, stat_covers, tolerance


def scenarios(baseline, other, *dims):
    return runs(np.stack([baseline, other]), "scenario", *dims, scenario=["baseline", "other"])


@pytest.mark.parametrize("networks", [1, 6])
def test_a_difference_is_the_paired_t_interval(networks):
    a, b = np.random.default_rng(1).normal(size=(2, networks, 8))
    result = compare(scenarios(b, a), "baseline").sel(scenario="other")
    units = (a.mean(1), b.mean(1)) if networks > 1 else (a[0], b[0])
    expected = [(a - b).mean(), *stats.ttest_rel(*units).confidence_interval(), a.size]
    np.testing.assert_allclose(result, expected)


def test_fiellers_limits_are_where_the_paired_test_turns_significant():
    a, b = np.random.default_rng(2).normal(3, size=(2, 1, 9))
    result = compare(scenarios(b, a), "baseline", how="ratio").sel(scenario="other")
    assert result.sel(stat="mean") == pytest.approx(a.mean() / b.mean())
    for ratio in result.sel(stat=["ci_low", "ci_high"]).values:
        assert stats.ttest_rel(a[0], ratio * b[0]).pvalue == pytest.approx(0.05)


def test_a_baseline_that_could_be_zero_gives_no_limits():
    result = compare(scenarios([[-1, 1, 0.3]], [[1, 2, 3]]), "baseline", how="ratio")
    np.testing.assert_allclose(result.sel(scenario="other"), [20, np.nan, np.nan, 3])


@pytest.mark.parametrize(("how", "truth"), [("difference", 2), ("ratio", 1.2)])
@pytest.mark.parametrize(("networks", "shared_noise"), [(6, 0), (6, 3), (1, 0), (1, 3)])
def test_coverage_with_shared_networks_paired_seeds_and_lost_runs(
    how, truth, networks, shared_noise
):
    rng = np.random.default_rng(3)
    between = float(networks > 1)
    shared = between * rng.normal(size=(3000, networks, 1))
    shared = shared + shared_noise * rng.normal(size=(3000, networks, 30))
    b, a = (mean + shared + clustered(rng, 3000, networks, 30, between / 3) for mean in (10, 12))
    a[rng.random(a.shape) < 0.2] = np.nan
    result = compare(scenarios(b, a, "cell"), "baseline", how=how).sel(scenario="other")
    assert stat_covers(result, truth) == pytest.approx(0.95, abs=tolerance(3000))


def test_over_samples_a_difference_is_the_summary_of_differences():
    a, b = np.random.default_rng(4).normal(size=(2, 50, 10, 4, 2))
    result = compare(scenarios(b, a, "cell", "sample"), "baseline", over="sample")
    expected = summarize(runs(a - b, "cell", "sample"), over="sample").sel(stat=result.stat)
    np.testing.assert_allclose(result.sel(scenario="other"), expected)


def test_a_baseline_on_two_axes_by_bins():
    cube = mixed_cube()
    place = {"scenario": "baseline", "alpha": 0.1}
    result = compare(cube, place | {"alpha": 0.3 / 3}, how="ratio", by="beta", bins=2)
    means = binned(cube, "beta", 2).curve.sel(stat="mean")
    xr.testing.assert_allclose(result.curve.sel(stat="mean"), means / means.sel(place, drop=True))
    np.testing.assert_allclose(result.curve.sel(place).sel(stat=["ci_low", "ci_high"]), 1, 1e-6)
    assert "units" not in result["size"].attrs
    assert result.large.attrs["kind"] == "float"


def test_bad_input():
    cube = mixed_cube()
    with pytest.raises(InputError, match="Did you mean 'baseline'"):
        compare(cube, "base")
    with pytest.raises(InputError, match="Did you mean 'ratio'"):
        compare(cube, "baseline", how="ratios")
    with pytest.raises(InputError, match="not reduced"):
        compare(cube, 0, "run")
