"""Cubes with users' own variables, unusual labels or failed runs, in the report and explorer."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analysis
from analysis.explorer.app import Explorer
from analysis.explorer.cube_source import Source
from analysis.reporting.default_figures import default_figures
from analysis.reporting.draw_figure import draw
from analysis.reporting.figure_format import parse_figures

DATES = pd.date_range("2020-01-01", periods=3).values


def cube(**axes):
    dims, shape = (*axes, "network", "run"), (*map(len, axes.values()), 3, 4)
    y = np.random.default_rng(0).normal(size=shape)
    variables = {"y": (dims, y, {"kind": "float"}), "status": (dims, np.ones(shape, "uint8"))}
    return xr.Dataset(variables, axes)


def drawings(data, figures=None):
    return [draw(data, figure) for figure in parse_figures(figures or default_figures(data))]


@pytest.mark.parametrize("status", [True, False])
def test_a_users_own_variables_are_passed_over(status, tmp_path):
    data = cube(start=DATES, cap=[1, 10, np.inf])
    own = {
        "by_network": data.y.mean("run"),
        "mean": data.y.mean(["network", "run"]),
        "by_cap": data.y.mean("start"),
        "constant": 3.0,
        "text": data.y.astype(str),
        "none": ("other", np.zeros(0)),
    }
    data = xr.Dataset({**own, **data.data_vars, "twice": 2 * data.y})
    data = data if status else data.drop_vars("status")
    assert list(analysis.summarize(data)) == ["by_cap", "y", "twice"]
    assert {tuple(figure["outputs"]) for figure in default_figures(data)} == {("y", "twice")}
    assert all(drawing.plot for drawing in drawings(data))
    explorer = Explorer(Source(data))
    assert explorer.source.outputs == ["y", "twice"]
    assert set(explorer.shown.stats.dims) == {"start", "cap", "stat"}
    table = pd.read_csv(analysis.export(data, tmp_path / "s.csv", summary=True, where="cap > 1"))
    assert table.y_count.sum() == 72


def test_a_date_names_a_baseline():
    found = analysis.compare(cube(start=DATES), "2020-01-02", "start").y.sel(stat="mean")
    assert (found == 0).values.tolist() == [False, True, False]


def test_axes_named_bin_and_quantile_are_drawn():
    figures = [
        {"kind": "histogram", "outputs": "y", "color": "bin"},
        {"kind": "lines", "outputs": "y", "x": "quantile", "stat": "median", "band": [0.1, 0.9]},
    ]
    assert all(each.plot for each in drawings(cube(bin=[1, 2], quantile=[0.5, 0.9]), figures))


def test_failed_runs_are_counted_beside_each_picture(tmp_path):
    data = cube(a=[1, 2, 3])
    data.y[0, 1, :2], data.status[0, 1, :2] = np.nan, 2
    words = "2 of 36 runs failed"
    figures = [
        {"kind": "lines", "outputs": "y", "x": "a", "where": "y > -1"},
        {"kind": "histogram", "outputs": "y", "color": "a"},
        {"kind": "sensitivity", "outputs": "y"},
    ]
    for drawing in drawings(data.chunk(a=1), figures):
        assert [text[: len(words)] for text in drawing.warnings] == [words]
    assert words in analysis.report(data, tmp_path / "r.html", figures[:1]).read_text()
    assert words in Explorer(Source(data)).note.object
    with pytest.warns(analysis.StatisticsWarning, match=words):
        analysis.sections(data, x="a")
