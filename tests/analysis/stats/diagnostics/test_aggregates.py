"""An aggregate that is counted among its parts is pointed out."""

import numpy as np
import pytest

import analysis
from analysis.reporting.draw_figure import draw
from analysis.reporting.figure_format import parse_figures
from tests.analysis.stats.cubes import full_cube
from tests.analysis.stats.diagnostics.test_warnings import said

CALLS = {
    "pearson": lambda c: analysis.pearson(c.y.mean(["network", "run"]), c.never, "region"),
    "scatter": lambda c: analysis.scatter(c.isel(a=0), against="never"),
    "correlations": lambda c: analysis.correlations(c, x="a", against="never"),
    "over": lambda c: analysis.summarize(c, over="region"),
}


def regions(last="National"):
    values = np.random.default_rng(0).normal(size=(5, 2, 1, 6))
    cube = full_cube(values, region=[*"ABCD", last], a=[0, 1])
    return cube.assign_coords(never=("region", [0.1, 0.2, 0.4, 0.5, 0.3]))


@pytest.mark.parametrize("name", CALLS)
def test_the_warning_names_the_aggregate_and_its_advice_works(name):
    (message,) = set(said(lambda: CALLS[name](regions())))
    assert ".drop_sel(region=['National'])" in message
    assert not said(lambda: CALLS[name](regions().drop_sel(region=["National"])))


@pytest.mark.parametrize(("last", "listed"), [("Europe", ["Europe"]), ("Total", [])])
def test_an_axis_can_list_its_own(last, listed):
    cube = regions(last)
    cube.region.attrs["aggregates"] = listed
    assert len(said(lambda: CALLS["pearson"](cube))) == len(listed)


def test_a_figure_can_keep_it_on_purpose():
    table = {"kind": "correlation", "outputs": "y", "x": "a", "against": "never"}
    figures = parse_figures([table, table | {"keep_aggregates": True}])
    unaware, meant = (draw(regions(), figure) for figure in figures)
    assert "'National'" in unaware.warnings[0]
    assert not meant.warnings
    assert "aggregate National" in meant.notes[0]
