import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

from analysis import summarize
from sweep.errors import InputError
from tests.analysis.stats.cubes import clustered, mixed_cube, runs, stat_covers, tolerance


def limits(summary):
    return summary.sel(stat=["ci_low", "ci_high"]).values


def test_layout():
    cube = mixed_cube()
    summary = summarize(cube)
    assert list(summary.data_vars) == ["size", "large", "curve"]
    assert list(summary.stat.values) == ["mean", "sd", "ci_low", "ci_high", "count"]
    assert summary.curve.dims == ("scenario", "alpha", "sample", "day", "stat")
    assert summary.attrs == cube.attrs
    assert summary["size"].attrs == cube["size"].attrs
    assert summary.alpha.attrs == cube.alpha.attrs
    assert {"support", "beta"} <= set(summary.coords)
    assert "beta" not in summarize(cube, over="sample").coords


def test_unequal_networks_against_the_matrix_formulas():
    values = clustered(np.random.default_rng(1), 1, 6, 9)[0]
    values[2] = -5
    kept = [row[row > -0.5] for row in values if (row > -0.5).any()]
    pooled, means = np.concatenate(kept), np.array([row.mean() for row in kept])
    shares = np.array([row.size for row in kept]) / pooled.size
    residuals = np.diag(shares) @ (np.eye(len(kept)) - shares)  # as a map from the networks' means
    eigenvalues = np.linalg.eigvalsh(residuals @ residuals.T)
    variance = ((residuals @ means) ** 2).sum() * (shares @ shares) / eigenvalues.sum()
    freedom = eigenvalues.sum() ** 2 / (eigenvalues**2).sum()
    ends = stats.t.interval(0.9, freedom.round(2), pooled.mean(), variance**0.5)
    y = runs(values)
    expected = [pooled.mean(), pooled.std(ddof=1), *ends, pooled.size]
    np.testing.assert_allclose(summarize(y, y > -0.5, confidence=0.9), expected)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("shape", [(1, 40), (20, 2)])
def test_skewness_lengthens_only_the_arm_on_its_side(sign, shape):
    values = sign * np.random.default_rng(2).lognormal(size=shape) ** 2
    units = values.mean(1) if shape[0] > 1 else values[0]
    arms = np.array(stats.ttest_1samp(units, 0).confidence_interval()) - units.mean()
    pull = 0.75 * stats.norm.ppf(0.975) * abs(stats.skew(units)) / units.size**0.5
    arms[int(sign > 0)] *= pull + np.hypot(1, pull)
    for y in (runs(values), runs(values).chunk(network=3, run=7)):
        np.testing.assert_allclose(limits(summarize(y)), units.mean() + arms)


@pytest.mark.parametrize("design", [(1, 10), (1, 100), (5, 20), (25, 4)])
def test_normal_outputs_keep_the_t_intervals_width(design):
    values = clustered(np.random.default_rng(3), 4000, *design)
    units = values.mean(2) if design[0] > 1 else values[:, 0]
    low, high = stats.ttest_1samp(units, 0, axis=1).confidence_interval()
    ratio = np.diff(limits(summarize(runs(values, "cell"))))[:, 0] / (high - low)
    assert ratio.min() == pytest.approx(1)
    assert np.median(ratio) == pytest.approx(1)
    assert ratio.mean() < 1.03


@pytest.mark.parametrize(
    ("shape", "interval"), [((1, 12), "network"), ((12, 1), "network"), ((3, 4), "pooled")]
)
def test_independent_runs_get_the_ordinary_intervals(shape, interval):
    values = np.random.default_rng(2).normal(size=12)
    y = runs(values.reshape(shape))
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    np.testing.assert_allclose(limits(summarize(y, interval=interval)), expected)
    expected = stats.binomtest(int((values > 0).sum()), 12).proportion_ci(method="wilson")
    np.testing.assert_allclose(limits(summarize(y > 0, interval=interval)), expected)


def test_cells_with_too_few_runs():
    values = np.full((3, 2, 2), np.nan)
    values[1, 0, 0] = 1
    values[2, 0] = 0, 1
    nan = np.nan
    expected = [[nan, nan, nan, nan, 0], [1, nan, nan, nan, 1], [0.5, 0.5**0.5, nan, nan, 2]]
    for kind in ("float", "bool"):
        np.testing.assert_allclose(summarize(runs(values, "cell", kind=kind)), expected)


@pytest.mark.parametrize(("shape", "trials"), [((1, 100), 100), ((5, 20), 5)])
def test_no_events_leave_an_upper_limit_that_counts_each_network_once(shape, trials):
    expected = stats.binomtest(0, trials).proportion_ci(method="wilson")
    np.testing.assert_allclose(limits(summarize(runs(np.zeros(shape), kind="bool"))), expected)


def test_arithmetic_on_a_yes_no_output_makes_it_a_number():
    percent = 100.0 * (clustered(np.random.default_rng(6), 1, 5, 20)[0] > 0)
    xr.testing.assert_equal(summarize(runs(percent, kind="bool")), summarize(runs(percent)))


def test_a_large_offset_costs_no_precision():
    y = runs(clustered(np.random.default_rng(3), 1, 6, 50)[0])
    near, far = summarize(y), summarize((y + 1e9).chunk(network=2, run=7)).compute()
    np.testing.assert_allclose(far - [1e9, 0, 1e9, 1e9, 0], near, atol=1e-6)
    assert summarize(xr.full_like(y, 0.1).chunk(run=7)).sel(stat="sd") == 0


def test_coverage_with_shared_networks():
    y = runs(clustered(np.random.default_rng(4), 4000, 5, 20), "cell")
    assert stat_covers(summarize(y), 0) == pytest.approx(0.95, abs=tolerance(4000))
    assert stat_covers(summarize(y, interval="pooled"), 0) < 0.6


def test_coverage_of_yes_no_outputs():
    y = runs(clustered(np.random.default_rng(5), 4000, 10, 20, 0.5), "cell") > 0.5
    truth = special.ndtr(-0.5 / 1.25**0.5)
    assert stat_covers(summarize(y), truth) == pytest.approx(0.95, abs=tolerance(4000))
    assert stat_covers(summarize(y, interval="pooled"), truth) < 0.8


@pytest.mark.parametrize(("networks", "between"), [(1, 0), (8, 0), (8, 0.5)])
def test_coverage_over_samples(networks, between):
    rng = np.random.default_rng(6)
    values = rng.normal(size=(2000, 30, networks, 2)) + rng.normal(size=(2000, 30, 1, 1))
    values += between * rng.normal(size=(2000, 1, networks, 1))
    summary = summarize(runs(values, "cell", "sample"), over="sample")
    assert stat_covers(summary, 0) == pytest.approx(0.95, abs=tolerance(2000))


def test_a_condition_on_the_whole_cube_fits_a_slice_of_it():
    cube = mixed_cube()
    keep = cube["size"] > 6
    for part in ({"alpha": 0.1}, {"alpha": [1, 0.01]}, {"scenario": "other"}):
        xr.testing.assert_allclose(summarize(cube.sel(part), keep), summarize(cube, keep).sel(part))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: summarize("out.zarr"), "sweep.open"),
        (lambda c: summarize(summarize(c)), "summary already"),
        (lambda c: summarize(c, over="samples"), "Did you mean 'sample'"),
        (lambda c: summarize(c, interval="pool"), "Did you mean 'pooled'"),
        (lambda c: summarize(c, confidence=95), "between 0 and 1"),
        (lambda c: summarize(c, where=c["size"]), "must be a condition"),
        (lambda c: summarize(c, where=c["size"].isel(alpha=[0]) > 0), "every value of 'alpha'"),
        (lambda c: summarize(c.isel(sample=0), where=c["size"] > 0), "along 'sample'"),
        (lambda c: summarize(c.isel(run=[])), "empty"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call(mixed_cube())


@pytest.mark.parametrize("networks", [2, 3, 4, 5, 6])
def test_a_few_networks_that_decide_the_answer_hold_every_share(networks):
    yes = np.arange(networks + 1)
    answers = np.repeat((np.arange(networks) < yes[:, None])[..., None], 20, axis=-1)
    found = summarize(xr.DataArray(answers, dims=("cell", "network", "run")))
    low, high = found.sel(stat=["ci_low", "ci_high"]).values.T
    shares = np.linspace(0.005, 0.995, 199)[:, None]
    held = stats.binom.pmf(yes, networks, shares) * ((low <= shares) & (shares <= high))
    assert held.sum(-1).min() > 0.92
