"""`over=` a grid axis: its levels are fixed, and may share their samples, networks and seeds."""

import numpy as np
import pytest
import xarray as xr

from analysis import StatisticsWarning, binned, compare, histogram, quantiles, summarize
from analysis.stats.diagnostics.statistics_warning import captured_warnings
from tests.analysis.stats.cubes import mixed_cube, nothing_computes, runs, stat_covers, tolerance

TRIALS = 2000
LEVELS = np.arange(6.0).reshape(6, 1, 1, 1) - 2.5


def width(stats):
    return (stats.sel(stat="ci_high") - stats.sel(stat="ci_low")).values


@pytest.mark.parametrize(
    ("shape", "shared"),
    [((30, 1, 1), (30, 1, 1)), ((1, 8, 3), (1, 8, 1)), ((1, 1, 20), (1, 1, 20)), ((1, 1, 20), ())],
    ids=["samples", "networks", "paired seeds", "nothing"],
)
def test_coverage_whatever_the_pooled_cells_share(shape, shared):
    rng = np.random.default_rng(1)
    noise = rng.normal(size=(2, TRIALS, 6, *shape))
    noise += rng.normal(size=(2, TRIALS, 1, *shared)) if shared else 0
    y = runs(noise + LEVELS, "side", "cell", "level", "sample", side=[0, 1])
    over = ["level", "sample"]
    for stats in (summarize(y[0], over=over), compare(y, 0, "side", over=over)[1]):
        assert stat_covers(stats, 0) == pytest.approx(0.95, abs=tolerance(TRIALS))


def test_the_distance_between_fixed_levels_does_not_widen_the_interval():
    noise = np.random.default_rng(2).normal(size=(6, 1, 1, 1000))
    stats = summarize(runs(noise + 100 * LEVELS, "level", "sample"), over="level")
    assert width(stats) == pytest.approx(2 * 1.96 / 6000**0.5, rel=0.1)


def test_levels_with_one_run_each_have_no_interval():
    y = runs(LEVELS[:, 0], "level")
    with pytest.warns(StatisticsWarning, match="no interval over level"):
        assert np.isnan(width(summarize(y, over="level")))
    assert width(summarize(y, over="level", interval="pooled")) > 0


def test_bins_pool_levels_as_summarize_does():
    cube = mixed_cube()
    cube["status"][:] = 1
    found = binned(cube, "beta", 1, over="alpha").isel(beta=0, drop=True)
    xr.testing.assert_allclose(found, summarize(cube, over=["alpha", "sample"]))


def run_to_a_precision(cells, dim="level"):
    """A calm level with mean 0 that stopped at 10 runs, and a noisy one with mean 10 and 160."""
    y = np.random.default_rng(3).normal([[0], [10]], [[1], [4]], (2, cells, 2, 160))
    status = np.ones(y.shape, "uint8")
    y[..., 0, 10:], status[..., 0, 10:] = np.nan, 3
    dims = ("side", "cell", dim, "run")
    attrs = {"study": {"precision": {"output": "y"}}}
    return xr.Dataset({"y": (dims, y), "status": (dims, status)}, {"side": [0, 1]}, attrs)


@pytest.mark.filterwarnings("error")
def test_the_cells_of_a_precision_count_equally():
    cube = run_to_a_precision(TRIALS)
    stats = summarize(cube, over="level").y[0]
    np.testing.assert_allclose(stats.sel(stat="mean"), cube.y[0].mean("run").mean("level"))
    assert (stats.sel(stat="count") == 170).all()
    assert stats.sel(stat="sd").mean() == pytest.approx((25 + 17 / 2) ** 0.5, rel=0.01)
    assert np.median(width(stats)) == pytest.approx(1.96 * 0.2**0.5, rel=0.1)
    for found, truth in ((stats, 5), (compare(cube, 0, "side", over="level").y[1], 0)):
        assert stat_covers(found, truth) == pytest.approx(0.95, abs=tolerance(TRIALS))


@pytest.mark.parametrize("dim", ["level", "sample"])
def test_a_cut_weighs_the_cells_of_a_precision_by_their_kept_share(dim):
    cube = run_to_a_precision(3, dim)
    kept = cube.y.where(cube.y > 0)
    done = cube.y.count("run")
    expected = (kept.sum("run") / done).sum(dim) / (kept.count("run") / done).sum(dim)
    found = summarize(cube.chunk(run=50, cell=2), cube.y > 0, over=dim).y
    np.testing.assert_allclose(found.sel(stat="mean"), expected)
    xr.testing.assert_allclose(found, summarize(cube, cube.y > 0, over=dim).y)


def test_pooled_quantiles_of_a_precision_warn():
    with pytest.warns(StatisticsWarning, match="300 of 640 runs were not needed"):
        quantiles(run_to_a_precision(1), over="level")


def grown_unevenly(dim="level", **study):
    """As a store is after a part of its study asked for more runs."""
    cube = run_to_a_precision(1, dim)
    return cube.assign(status=cube.status % 3).assign_attrs(study=study)


@pytest.mark.parametrize("call", [summarize, quantiles, histogram])
def test_levels_with_more_pending_runs_than_others_warn(call):
    with nothing_computes():
        lazy = call(grown_unevenly().chunk(level=1, run=100), over="level")
    with pytest.warns(StatisticsWarning, match="300 of 640 runs are pending"):
        lazy.compute()


def test_pending_runs_bias_the_rows_of_a_table_but_not_a_drawn_sample():
    for method, count in (("table", 1), ("lhs", 0)):
        with captured_warnings() as found:
            summarize(grown_unevenly("sample", sample={"method": method}), over="sample")
        assert sum("runs are pending" in str(each) for each in found) == count


@pytest.mark.filterwarnings("error")
def test_pending_runs_that_tilt_nothing_do_not_warn():
    cube = grown_unevenly()
    summarize(cube, over="side")
    summarize(cube, cube.level > 0, over="level")
    summarize(cube.isel(run=slice(10)), over="level")


def test_unneeded_runs_warn_where_the_record_has_no_precision():
    with pytest.warns(StatisticsWarning, match="300 of 640 runs were not needed"):
        summarize(run_to_a_precision(1).assign_attrs(study={}), over="level")
