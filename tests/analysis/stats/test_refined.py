"""Statistics of cubes with spared or skipped cells."""

from functools import partial

import numpy as np
import pytest
import xarray as xr

import analysis
import sweep
from analysis.stats.diagnostics.statistics_warning import captured_warnings
from analysis.stats.filling import filled
from analysis.stats.metadata.variables import sampled_parameters
from tests.analysis.stats.cubes import full_cube, nothing_computes, refined, without

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*a limit of NaN")


@pytest.fixture(scope="module")
def full():
    axes = {"shift": [0.0, 0.2], "a": np.linspace(0, 1, 33), "b": np.linspace(0, 1, 25)}
    shift, a, b = np.ix_(*axes.values())
    mean = 1 / (1 + np.exp(-12 * (a - shift - 1.4 * b + 0.2)))
    noise = np.random.default_rng(0).normal(0, 0.02, (*mean.shape, 1, 8))
    return full_cube(mean[..., None, None] + noise, **axes)


@pytest.fixture(scope="module")
def cube(full):
    return refined(full, 0.5, ["a", "b"])


@pytest.fixture(scope="module")
def skipping(full):
    return without(full, (full.a > 0.7) & (full.b > 0.6))


def warned(call):
    with captured_warnings() as found:
        call().compute()
    return [str(each) for each in found]


def mean(cube):
    return analysis.summarize(cube).y.sel(stat="mean")


EACH_CELL = {
    "summarize": lambda c: analysis.summarize(c).y,
    "without status": lambda c: analysis.summarize(c.y),
    "quantiles": lambda c: analysis.quantiles(c).y,
    "histogram": lambda c: analysis.histogram(c, "y", range=(0, 1)),
    "bimodal": lambda c: analysis.bimodal(c).y,
}
POOLS = {
    "summarize": lambda c: analysis.summarize(c, over="a"),
    "quantiles": lambda c: analysis.quantiles(c, over="a"),
    "histogram": lambda c: analysis.histogram(c, "y", over=["a", "b"]),
    "bimodal": lambda c: analysis.bimodal(c, over="b"),
    "compare": lambda c: analysis.compare(c, 0.0, "shift", over="a"),
    "sensitivity": lambda c: analysis.sensitivity(c, "y"),
    "binned": lambda c: analysis.binned(
        c.rename(a="sample").assign_coords(u=("sample", c.a.values)), "u", 2
    ),
}


@pytest.mark.parametrize("name", EACH_CELL)
def test_computed_cells_have_their_results_and_the_others_are_marked(name, full, cube, skipping):
    with nothing_computes():
        lazy = EACH_CELL[name](cube.chunk(a=20))
    result = lazy.compute()
    xr.testing.assert_identical(result.spared, cube.spared)
    xr.testing.assert_allclose(
        result.where(~cube.spared), EACH_CELL[name](full).where(~cube.spared)
    )
    assert not result.where(cube.spared).fillna(0).any()
    assert not warned(lambda: EACH_CELL[name](skipping))


@pytest.mark.parametrize("name", POOLS)
def test_pools_name_the_cells_that_they_lack_and_nothing_else(name, full, cube, skipping):
    assert not warned(lambda: POOLS[name](full))
    [message] = warned(lambda: POOLS[name](cube))
    assert message.startswith("Refining spared")
    [message] = warned(lambda: POOLS[name](skipping))
    assert message.startswith("The study skips 200 of 1,650 cells")
    with nothing_computes():
        lazy = POOLS[name](skipping.chunk(a=20, run=5))
    assert warned(lambda: lazy) == [message]


def test_a_pool_over_another_axis_is_spared_where_all_its_cells_are(cube):
    count = int((cube.spared.sum("shift") == 1).sum())
    for data in (cube, cube.y):
        with pytest.warns(analysis.StatisticsWarning, match=f"spared {count} of") as found:
            pooled = analysis.summarize(data, over="shift")
        assert len(found) == 1
        np.testing.assert_array_equal(pooled.spared, cube.spared.all("shift"))
        assert pooled.spared.attrs == {"along": "a b"}


def test_pools_that_are_whole_or_empty_or_chosen_do_not_warn(cube, skipping):
    analysis.summarize(skipping, over="shift")
    analysis.summarize(skipping, where=skipping.a < 0.5, over="a")
    analysis.summarize(cube.isel(a=slice(None, None, 8), b=slice(None, None, 8)), over="a")


def test_a_precision_still_weighs_the_other_cells_equally(skipping):
    cube = without(skipping, (skipping.a < 0.3) & (xr.DataArray(np.arange(8), dims="run") > 3))
    cube.attrs["study"] = {"precision": {"output": "y"}}
    with pytest.warns(analysis.StatisticsWarning, match="The study skips"):
        pooled = analysis.summarize(cube, over="a").y
    np.testing.assert_allclose(pooled.sel(stat="mean"), mean(cube).mean("a"))
    assert pooled.notnull().all()
    assert warned(lambda: analysis.quantiles(cube, over="a"))[0].startswith("2,000 of 11,600 runs")


def test_a_comparison_is_spared_where_either_side_is(cube):
    change = analysis.compare(cube, 0.0, "shift").y.sel(stat="mean")
    np.testing.assert_array_equal(change.spared, change.isnull())
    assert change.spared.sum() > cube.spared.sum()


def test_a_correlation_over_computed_cells_warns(cube):
    for x, y in [(mean(cube), cube.a), (cube.a, mean(cube))]:
        with pytest.warns(analysis.StatisticsWarning, match="crowd at the boundary"):
            found = analysis.pearson(x, y, "a", method="spearman")
        np.testing.assert_array_equal(found.spared, found["count"] == 0)


def test_spared_is_no_sampled_parameter(cube):
    assert not sampled_parameters(cube.isel(a=0, b=0).rename(shift="sample"))


@pytest.mark.parametrize("dim", ["a", "b"])
def test_the_boundary_is_that_of_the_full_cube(dim, full, cube):
    expected = analysis.boundary(full, "y", level=0.5, dim=dim)
    with nothing_computes():
        lazy = analysis.boundary(cube.chunk(a=20, shift=1), "y", level=0.5, dim=dim)
    found = lazy.compute()
    xr.testing.assert_equal(found[["position", "crossings"]], expected[["position", "crossings"]])
    xr.testing.assert_allclose(
        found, analysis.boundary(analysis.summarize(cube), level=0.5, dim=dim)
    )
    xr.testing.assert_equal(*(analysis.crossings(mean(c), 0.5, dim=dim) for c in (cube, full)))
    step = float(full[dim][1])
    for limit in ("ci_low", "ci_high"):
        assert abs(found[limit] - expected[limit]).max() < step
        assert abs(found[limit] - expected[limit]).median() < step / 100


def test_limits_look_past_spared_cells_as_on_a_grid_without_them():
    x = np.linspace(0, 1, 11) ** 2
    line = full_cube(x[:, None, None] + np.array([[-0.3, -0.1, 0.1, 0.3]]) * 0.4, x=x)
    spared = line.x.isin(x[[1, 2, 3, 7, 8]])
    part = without(line, spared).assign_coords(spared=("x", spared.values, {"along": "x"}))
    found = analysis.boundary(part, level=0.3, dim="x")
    assert (found.bracket_low, found.bracket_high) == (0, x[9])
    xr.testing.assert_allclose(found, analysis.boundary(line.sel(x=~spared), level=0.3, dim="x"))


def test_a_crossing_among_spared_cells_is_not_made_up_but_warned_of(full, cube):
    with pytest.warns(analysis.StatisticsWarning, match="cross among cells that refining spared"):
        found = analysis.boundary(cube, "y", level=0.9, dim="a").position
    expected = analysis.boundary(full, "y", level=0.9, dim="a").position
    assert found.count() < expected.count()
    xr.testing.assert_equal(found, expected.where(found.notnull()))
    with pytest.warns(analysis.StatisticsWarning, match="cross among cells that refining spared"):
        analysis.crossings(mean(cube).sel(shift=0), mean(cube).sel(shift=0.2) + 0.3, dim="a")


def test_a_line_through_a_plateau_speaks_only_for_the_level_that_was_refined(cube):
    line = cube.isel(shift=1, b=23).assign_attrs(study={"refine": {"output": "y", "level": 0.5}})
    assert analysis.boundary(line, level=0.5, dim="a").position.isnull()
    with pytest.warns(analysis.StatisticsWarning, match="cross among cells that refining spared"):
        analysis.boundary(line, level=0.01, dim="a")


def test_skipped_cells_are_no_gap_unless_the_curve_crosses_among_them(full):
    far = without(full, full.a < 0.1).sel(b=slice(0.9, 1))
    assert analysis.boundary(far, level=0.5, dim="a").position.isnull().any()
    pending = far.assign(status=far.status % 3)
    for cube in (pending, without(full, abs(full.a - 0.5) < 0.1)):
        with pytest.warns(analysis.StatisticsWarning, match="may cross where cells have no value"):
            analysis.boundary(cube, level=0.5, dim="a")


def test_a_summary_tells_skipped_cells_from_missing_ones(full):
    far = without(full, full.a < 0.1).sel(b=slice(0.9, 1)).assign_attrs(study={"where": "a >= 0.1"})
    with nothing_computes():
        lazy = analysis.summarize(far.chunk(a=20))
    stats = lazy.compute()
    np.testing.assert_array_equal(stats.skipped, stats.y.sel(stat="count") == 0)
    found, expected = (analysis.boundary(c, level=0.5, dim="a") for c in (stats.y, far))
    xr.testing.assert_equal(found, expected)
    [message] = warned(lambda: analysis.pearson(mean(far), far.a, "a", method="spearman"))
    assert message.startswith("The study skips 24 of 198 cells")
    assert not warned(lambda: analysis.pearson(mean(far), far.b, "b"))
    assert not sampled_parameters(stats.isel(a=0, b=0).rename(shift="sample"))
    assert analysis.summarize(far.rename(b="skipped")).skipped.dtype == float


@sweep.model(outputs={"y": "float64"})
def front(seeds, a=0.0, b=0.0):
    return {"y": 1 / (1 + np.exp(-20 * (a - b * b - 0.1))) + (seeds % 1000) * 1e-5}


def test_a_study_that_refines_and_skips():
    grid = {"a": np.linspace(0, 1, 41), "b": np.linspace(1, 0, 33)}
    study = partial(sweep.Sweep, front, grid, replicates={"run": 4}, where="a < 0.8 + b")
    full, cube = study().compute(), study(refine=sweep.Refine("y", level=0.5)).compute()
    assert cube.spared.mean() > 0.4
    whole = filled(mean(cube))
    np.testing.assert_array_equal(np.sign(whole - 0.5), np.sign(mean(full) - 0.5))
    for dim in grid:
        found, expected = (analysis.boundary(c, "y", level=0.5, dim=dim) for c in (cube, full))
        xr.testing.assert_allclose(found, expected)
    assert [text[:15] for text in warned(lambda: analysis.sensitivity(cube))] == [
        "The study skips",
        "Refining spared",
    ]
