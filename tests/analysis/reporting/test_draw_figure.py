import holoviews as hv
import numpy as np
import pytest

from analysis.plots.holoviews.elements import options_of
from analysis.reporting.default_figures import default_figures
from analysis.reporting.draw_figure import draw
from analysis.reporting.figure_format import parse_figures
from tests.analysis.plots.cubes import as_cube, axis, grid_cube, region_cube, sampled_cube

GRID, REGIONS, SAMPLED = grid_cube(), region_cube(), sampled_cube(2000)
RUNS = ["network", "run"]
BASELINE = {"scenario": "baseline"}


def drawn(cube, kind, outputs="prevalence", **keys):
    return draw(cube, *parse_figures([{"kind": kind, "outputs": outputs, **keys}]))


def first(drawing, kind):
    return next(part for part in drawing.plot.traverse(specs=[kind]) if type(part) is kind)


def test_a_cut_changes_the_mean_and_is_counted():
    select = {"alpha": 0.1, "active0": 0.5}
    drawing = drawn(GRID, "lines", x="theta", select=select, where="prevalence >= 0.1")
    runs = GRID.prevalence.sel(select)
    kept = runs.where(runs >= 0.1)
    np.testing.assert_allclose(first(drawing, hv.Curve)["value_"], kept.mean(RUNS))
    note = f"leaves {int(kept.count())} of 144 runs, and none in 2 of 6 cells."
    assert note in " ".join(drawing.notes)


def test_an_exclusion_is_applied_and_stated():
    keys = {"against": "never", "select": {"alpha": 1}}
    drawing = drawn(REGIONS, "scatter", exclude={"region": ["Region 3", "Regoin 4"]}, **keys)
    assert set(REGIONS.region.values) - set(first(drawing, hv.Scatter)["name_"]) == {"Region 3"}
    assert "Without region = Region 3." in drawing.notes
    assert "region has no value 'Regoin 4'. Did you mean 'Region 4'?" in drawing.notes


@pytest.mark.parametrize("smooth", [{}, {"smooth": 3}])
def test_a_binned_difference_is_the_known_effect(smooth):
    drawing = drawn(SAMPLED, "lines", "deaths", x="effect", bins=5, baseline=BASELINE, **smooth)
    curve = first(drawing, hv.Curve)
    # 400 draws to a bin of width 0.2 leave a standard error of 0.0032.
    np.testing.assert_allclose(curve["value_"], curve["effect"] - 0.5, atol=4 * 0.0032)
    assert options_of(drawing.plot)["title"] == "clustered"


@pytest.mark.parametrize(
    ("how", "formula"),
    [("ratio", lambda a, b: a / b), ("percent", lambda a, b: 100 * (a / b - 1))],
)
@pytest.mark.parametrize("over", [[], ["alpha"]])
def test_a_baseline_on_several_axes_need_not_be_selected(how, formula, over):
    baseline = {"active0": 0.0, "alpha": 0.01}
    select = {"active0": 0.5, "alpha": [0.1, 0.001] if over else 0.1}
    keys = {"select": select, "baseline": baseline, "compare": how, "over": over}
    drawing = drawn(GRID, "lines", "coverage", x="theta", labels={"coverage": "V"}, **keys)
    cells = GRID.coverage.sel(select).mean([*RUNS, *over])
    expected = formula(cells, GRID.coverage.sel(baseline).mean(RUNS))
    np.testing.assert_allclose(first(drawing, hv.Curve)["value_"], expected)
    assert options_of(drawing.plot)["ylabel"] in ("V, ratio to baseline", "V, change (%)")


def test_crossings_and_the_baseline_contour_find_the_known_place():
    drawing = drawn(
        SAMPLED, "lines", "deaths", x="effect", color="scenario", crossings=True, bins=4
    )
    assert first(drawing, hv.VLine).data == pytest.approx(0.5, abs=0.02)
    assert float(drawing.table[1][-1]) == pytest.approx(0.5, abs=0.02)

    keys = {"baseline": BASELINE, "contour": "baseline", "bins": 4}
    drawing = drawn(SAMPLED, "heatmap", "deaths", x="effect", y="share", **keys)
    np.testing.assert_allclose(first(drawing, hv.Contours)["effect"], 0.5, atol=0.03)
    assert first(drawing, hv.QuadMesh)["value_"].min() > 1.5  # the output, not the difference


def test_a_band_of_quantiles_around_the_median():
    cell = {"alpha": 0.1, "theta": 1.0, "active0": 0.0}
    drawing = drawn(GRID, "lines", "curve", x="day", select=cell, stat="median", band=[0.1, 0.9])
    runs = GRID.curve.sel(cell)
    np.testing.assert_allclose(first(drawing, hv.Curve)["value_"], runs.median(RUNS))
    np.testing.assert_allclose(first(drawing, hv.Area)["low_"], runs.quantile(0.1, RUNS))


def test_the_two_group_flag_is_empty_where_nothing_ran():
    cube = as_cube({"size": 0 * axis("gap", [0.0, 1.0, np.pi])}, runs=20)
    cube["size"] = (cube["size"] + cube.gap * (cube.run % 2)).where(cube.gap < 3)
    drawing = drawn(cube, "lines", "size", x="gap", stat="bimodal")
    np.testing.assert_equal(first(drawing, hv.Curve)["value_"], [0, 1, np.nan])


FIGURES = [
    {"kind": "heatmap", "x": "theta", "y": "active0", "row": "alpha", "contour": 0.1},
    {"kind": "lines", "x": "theta", "color": "active0", "crossings": [0, 0.5], "over": "alpha"},
    {"kind": "bars", "x": "theta", "baseline": {"active0": 0}, "select": {"alpha": 0.5}},
    {"kind": "runs", "x": "theta", "color": "alpha", "exclude": {"active0": 0.8}},
    {"kind": "histogram", "color": "theta", "col": "alpha", "where": "alpha > 0"},
]


@pytest.mark.parametrize("figure", FIGURES, ids=lambda figure: figure["kind"])
@pytest.mark.parametrize("fixed", [True, False])
def test_a_figure_draws_when_its_axes_have_shrunk_or_are_fixed(figure, fixed):
    cell = {"alpha": 0.1, "theta": 1.0, "active0": 0.8}
    cube = GRID.sel({name: [value] for name, value in cell.items()})
    if fixed:
        cube = cube.squeeze(list(cell), drop=True).assign_attrs(study={"fixed": cell})
    drawing = drawn(cube, **figure)
    assert hv.render(drawing.plot).renderers
    assert not fixed or "theta does not vary in this cube: it is 1." in drawing.notes


@pytest.mark.slow
def test_too_many_panels_are_thinned_and_said_so():
    cube = as_cube({"prevalence": axis("a", np.arange(200)) * axis("b", [1.0, 2.0])}, 1, 1)
    drawing = drawn(cube, "lines", x="b")
    assert len(drawing.plot) == 60
    assert "Showing 60 of the 200 values of a." in drawing.notes


@pytest.mark.parametrize(
    ("cube", "kinds"),
    [
        (GRID.sel(alpha=[0.1]), ["heatmap", "lines", "sensitivity", "lines"]),
        (REGIONS.isel(alpha=[0]), ["lines", "scatter", "histogram"]),
        (SAMPLED, ["heatmap", "lines", "lines", "lines", "histogram"]),
        (GRID[["coverage", "status"]].isel(alpha=0, theta=0, active0=0, drop=True), ["histogram"]),
    ],
)
def test_any_design_gets_figures_that_draw(cube, kinds):
    figures = parse_figures(default_figures(cube))
    assert [figure.kind for figure in figures] == kinds
    assert all(draw(cube, figure).plot.traverse(specs=[hv.Element]) for figure in figures)


def test_a_date_can_be_the_baseline_or_fixed():
    dates = np.array(["2021-01-01", "2021-02-01", "2021-03-01"], "datetime64[ns]")
    cube = GRID.assign_coords(alpha=dates).isel(active0=0)
    keys = {"baseline": {"alpha": "2021-01-01"}, "select": {"alpha": "2021-03-01"}}
    drawing, means = drawn(cube, "lines", x="theta", **keys), cube.prevalence.mean(RUNS)
    change = means.isel(alpha=2) - means.isel(alpha=0)
    np.testing.assert_allclose(first(drawing, hv.Curve)["value_"], change, atol=1e-6)
    assert "The baseline is alpha = 2021-01-01." in drawing.notes
    fixed = drawn(cube.isel(alpha=0), "lines", x="theta", color="alpha")
    assert "alpha does not vary in this cube: it is 2021-01-01." in fixed.notes


def test_a_comparison_does_not_claim_a_pooled_interval():
    keys = {"select": {"alpha": 0.1, "active0": 0.5}, "baseline": {"active0": 0}}
    notes = " ".join(drawn(GRID, "lines", x="theta", interval="pooled", **keys).notes)
    assert "independent" not in notes
    assert "does not apply to a comparison" in notes


def test_outputs_may_be_an_array():
    (figure,) = parse_figures([{"kind": "histogram", "outputs": np.array(["a", "b"])}])
    assert figure.outputs == ["a", "b"]
