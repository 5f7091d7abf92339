import dask
import holoviews as hv
import numpy as np
import pytest
import xarray as xr
from bokeh.embed.util import contains_tex_string
from scipy import stats as scipy_stats

import analysis
from analysis.plots.data.axis_scales import Axis
from analysis.plots.data.labels import unescape_math
from analysis.plots.holoviews.colors import DIVERGING
from analysis.plots.holoviews.elements import options_of
from sweep.errors import InputError
from tests.analysis.plots.cubes import as_cube, axis, grid_cube, region_cube

REFINED = [0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.6, 0.8, 1]


@pytest.fixture(scope="module")
def cube():
    return grid_cube()


@pytest.fixture(scope="module")
def stats(cube):
    return analysis.summarize(cube)


def parts(plot, kind):
    return [part for part in plot.traverse(specs=[kind]) if type(part) is kind]


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        (np.linspace(0, 1, 21), "linear"),
        (np.linspace(0.01, 1, 100), "linear"),
        (np.geomspace(1e-4, 1, 41), "log"),
        ([0.001, 0.0025, 0.005, 0.01, 0.05, 1], "log"),
        ([0.0, 0.001, 0.01, 0.1], "index"),
        ([0.0, 0.1, 0.5, 0.8], "linear"),
        (REFINED, "linear"),
        (REFINED[1:], "linear"),
        ([0.0, 0.005, 0.01, 0.05], "linear"),
        ([*range(1, 10), *range(10, 100, 10), *range(100, 1001, 100)], "log"),
        ([3, 1, 2], "linear"),
        ([0.5], "index"),
        ([1.0, np.inf], "index"),
        (["b", "a"], "index"),
        ([False, True], "index"),
    ],
)
def test_an_axis_follows_its_spacing_and_finds_each_cell(values, scale):
    found = Axis.of(axis("a", values), "a")
    assert found.scale == scale
    assert [values[found.locate(at)] for at in found.positions] == found.values.tolist()
    assert found.locate(found.edges[-1] + 1) is None


def test_only_cells_too_thin_to_see_lose_their_true_places():
    close = axis("a", [0, 0.25, 0.4999, 0.5, 0.5001, 0.75, 1])
    assert (Axis.of(close, "a").scale, Axis.of(close, "a", cells=True).scale) == ("linear", "index")
    assert Axis.of(axis("a", np.linspace(0, 1, 1001)), "a", cells=True).scale == "linear"


def test_each_drawn_cell_holds_its_own_value(stats):
    chosen = stats.prevalence.sel(theta=1.0).copy()
    chosen.loc[{"alpha": 0.1, "active0": 0.5}] = np.nan
    figure = hv.render(analysis.heatmap(chosen, x="alpha", y="active0"))
    cells = figure.renderers[0].data_source.data
    assert type(figure.x_scale).__name__ == "LogScale"
    assert len(cells["value_"]) == 12
    for i, value in enumerate(cells["value_"]):
        alpha, active0 = float(cells["x_text"][i]), float(cells["y_text"][i])
        assert cells["left"][i] < alpha < cells["right"][i]
        assert cells["bottom"][i] < active0 < cells["top"][i]
        expected = chosen.sel(alpha=alpha, active0=active0)
        np.testing.assert_equal(value, expected.sel(stat="mean").item())
        np.testing.assert_equal(cells["low_"][i], expected.sel(stat="ci_low").item())


def test_panels_cover_the_other_dimensions_and_share_a_scale(stats):
    plot = analysis.heatmap(stats, ["prevalence", "coverage"], x="theta", y="active0")
    assert plot.shape == (3, 2)
    assert options_of(list(plot)[3])["title"].split() == ["coverage,", "alpha", "=", "0.001"]
    mesh = parts(plot, hv.QuadMesh)[3]
    means = stats.coverage.sel(stat="mean")
    np.testing.assert_equal(mesh.dimension_values(2, flat=False), means.sel(alpha=0.001).values.T)
    assert options_of(mesh)["clim"] == (means.min(), means.max())


def test_a_contour_on_a_log_axis_lies_at_the_level():
    height = np.log10(axis("rate", [1e-3, 1e-2, 1e-1, 1])) + axis("b", [0.0, 0.2, 1.0])
    (lines,) = parts(analysis.heatmap(height, x="rate", y="b", contour=-1.5), hv.Contours)
    x, y = lines.dimension_values(0), lines.dimension_values(1)
    assert len(x) > 2
    np.testing.assert_allclose(np.log10(x) + y, -1.5)


def test_a_diverging_scale_is_white_at_its_centre():
    ratio = axis("a", [0.5, 1.0, 4.0]) * axis("b", [1.0, 1.5])
    options = options_of(parts(analysis.heatmap(ratio, x="a", y="b", centre=1), hv.QuadMesh)[0])
    assert options["clim"] == (0.5, 6)
    assert abs(DIVERGING.index(options["cmap"][round(255 * 0.5 / 5.5)]) - 127) <= 1
    assert options["cmap"][-1] == DIVERGING[-1]


def test_sections_draw_the_mean_and_its_interval_in_rising_order(stats):
    chosen = stats.prevalence.sel(theta=1.0, active0=0.5)
    plot = analysis.sections(chosen, x="alpha")
    (curve,), (band,) = parts(plot, hv.Curve), parts(plot, hv.Area)
    expected = chosen.sortby("alpha")
    np.testing.assert_equal(curve["alpha"], [0.001, 0.01, 0.1])
    np.testing.assert_equal(curve["prevalence"], expected.sel(stat="mean").values)
    np.testing.assert_equal(band["high_"], expected.sel(stat="ci_high").values)
    assert not parts(analysis.sections(chosen, x="alpha", band=False), hv.Area)


def test_bands_stop_at_an_unfinished_cell(stats):
    chosen = stats.prevalence.sel(alpha=0.1, active0=[0.0, 0.5]).copy()
    chosen[{"theta": 2, "active0": 0}] = np.nan
    (bands,) = parts(analysis.sections(chosen, x="theta", color="active0"), hv.Polygons)
    spans = [(outline["x_"].min(), outline["x_"].max()) for outline in bands.data]
    np.testing.assert_allclose(spans, [(0, 0.2), (0.6, 1), (0, 1)])


def test_curves_take_their_colour_from_a_sum_of_covariates():
    cube = region_cube()
    (lines,) = parts(analysis.sections(cube, x="alpha", color="already + soon"), hv.Contours)
    assert [path["name_"] for path in lines.data] == cube.region.values.tolist()
    np.testing.assert_allclose([path["number_"] for path in lines.data], cube.already + cube.soon)
    means = cube.prevalence.isel(region=7).mean(["network", "run"])
    np.testing.assert_allclose(lines.data[7]["value_"], means)


def test_correlation_plots_agree_with_scipy():
    cube = region_cube()
    means = cube.prevalence.mean(["network", "run"])
    expected = [scipy_stats.pearsonr(cube.never, means.sel(alpha=a))[0] for a in cube.alpha]
    plot = analysis.correlations(cube, x="alpha", against=["already", "never"])
    curves = {curve.label: curve for curve in parts(plot, hv.Curve)}
    np.testing.assert_allclose(curves["never"]["value_"], expected)

    plot = analysis.scatter(cube.isel(alpha=3), against="never")
    assert options_of(plot)["title"].endswith(f"{expected[3]:.2f}")
    np.testing.assert_equal(parts(plot, hv.Scatter)[0]["never"], cube.never.values)


def test_no_correlation_is_drawn_for_a_few_remaining_regions():
    cube = region_cube()
    thinned = cube.where((cube.alpha < cube.alpha[-1]) | cube.region.isin(cube.region[:3]))
    [curve] = parts(
        analysis.correlations(thinned, "prevalence", x="alpha", against="never"), hv.Curve
    )
    assert np.isfinite(curve["value_"]).sum() == cube.sizes["alpha"] - 1


def test_statistics_also_plot_through_hvplot(cube):
    import hvplot.xarray  # noqa: F401

    mean = analysis.summarize(cube).prevalence.sel(stat="mean").isel(alpha=0)
    both = mean.hvplot.quadmesh(x="theta", y="active0") + analysis.heatmap(
        mean, x="theta", y="active0"
    )
    theirs, ours = parts(both, hv.QuadMesh)
    np.testing.assert_allclose(*(np.sort(mesh.dimension_values(2)) for mesh in (theirs, ours)))


def test_traces_are_the_runs_they_name(cube):
    chosen = cube.curve.sel(alpha=0.1, theta=1.0, active0=0.0)
    (lines,) = parts(analysis.traces(chosen, x="day", runs=5), hv.Contours)
    assert len(lines.data) == 5
    assert lines.data[4]["name_"] == "network=1 run=1"
    np.testing.assert_equal(lines.data[4]["value_"], chosen.sel(network=1, run=1).values)


def test_histograms_count_every_run_and_flag_two_groups():
    cube = as_cube({"size": 0 * axis("gap", [0.0, 1.0])}, runs=20)
    cube["size"] = cube["size"] + cube.gap * (cube.run % 2)
    one, two = analysis.distributions(cube)
    assert "two groups" in options_of(two)["title"]
    assert "two groups" not in options_of(one)["title"]
    assert parts(two, hv.Rectangles)[0]["count_"].sum() == 60


def test_bars_reach_the_mean(stats):
    chosen = stats.sel(theta=1.0, alpha=0.1)
    plot = analysis.bars(chosen, ["prevalence", "coverage"], x="active0", color="output")
    boxes = {each.label: each for each in parts(plot, hv.Rectangles)}
    np.testing.assert_equal(boxes["coverage"]["top_"], chosen.coverage.sel(stat="mean").values)


def test_a_lazy_summary_stays_lazy_and_gives_the_same_plot(cube, stats):
    lazy = analysis.summarize(cube.chunk(alpha=1)).prevalence.sel(alpha=0.1)
    (mesh,) = parts(analysis.heatmap(lazy, x="theta", y="active0"), hv.QuadMesh)
    assert lazy.chunks
    expected = stats.prevalence.sel(alpha=0.1, stat="mean").values.T
    np.testing.assert_allclose(mesh.dimension_values(2, flat=False), expected)


@pytest.mark.parametrize("label", ["$$a$$", r"\(a\)", r"\[a\]", "{a} }{", "<b>a</b>"])
def test_bokeh_is_given_labels_that_it_takes_for_text(label):
    data = axis("a", [0.0, 1.0]) + xr.DataArray([[1.0]], {"b": [label], "c": [label]})
    labels = {"a": label, "value": label}
    figure = hv.render(analysis.heatmap(data, x="a", y="b", labels=labels))
    (tick,) = figure.yaxis.major_label_overrides.values()
    for text in (figure.title.text, figure.xaxis.axis_label, figure.right[0].title, tick):
        assert unescape_math(text) == label
        assert not contains_tex_string(text)


def test_too_many_panels_are_refused_before_reading():
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    data = xr.DataArray(np.zeros((2, 2, 500)), dims=("a", "b", "c")).chunk()
    with dask.config.set(scheduler=refuse), pytest.raises(InputError, match="500 panels"):
        analysis.heatmap(data, x="a", y="b")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": "prevalance"}, "Did you mean 'prevalence'"),
        ({"x": "teta"}, "Did you mean 'theta'"),
        ({"x": "active0"}, "must differ"),
        ({"stat": "meen"}, "Did you mean 'mean'"),
        ({"col": "alfa"}, "Did you mean 'alpha'"),
        ({"widht": 3}, "Did you mean 'width'"),
        ({"log": True}, "must be a dict"),
    ],
)
def test_bad_input_is_named(stats, options, message):
    with pytest.raises(InputError, match=message):
        analysis.heatmap(
            stats, **{"outputs": "prevalence", "x": "theta", "y": "active0", **options}
        )
