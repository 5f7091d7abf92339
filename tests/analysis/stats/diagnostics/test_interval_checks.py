"""Warnings about an interval's width come where they tell something, and only there."""

import numpy as np
import pytest
import xarray as xr

import analysis
from tests.analysis.stats.cubes import RUNS, full_cube, runs
from tests.analysis.stats.diagnostics.test_warnings import said


def answers(failures, networks=10, count=20):
    """Yes/no runs whose failures are dealt out over the networks."""
    return (np.arange(networks * count) >= failures).reshape(count, networks).T


def rare_outbreaks():
    """Four cells of zeros, of which the last has one outbreak."""
    values = np.zeros((4, 2, 1, 20))
    values[-1, :, 0, 0] = 0.6
    return full_cube(values, a=np.arange(4.0), b=[0.0, 1.0])


@pytest.mark.parametrize("failures", [20, 5, 1, 0])
def test_a_limit_that_falls_with_more_successes_asks_for_networks(failures):
    messages = said(lambda: analysis.summarize(runs(answers(failures))))
    assert ["more networks" in text for text in messages] == [True] * (failures <= 1)


@pytest.mark.parametrize("design", [(1, 20), (10, 1), (50, 4)])
def test_no_networks_are_asked_for_where_they_are_not_short(design):
    assert not said(lambda: analysis.summarize(runs(answers(0, *design))))


def test_a_boundary_says_why_a_limit_is_nan():
    y = runs(np.stack([answers(n) for n in (200, 100, 0)]), "a", a=[0, 1, 2])
    (message,) = said(lambda: analysis.boundary(y, level=0.9, dim="a"))
    assert message.startswith("1 of 1 crossings have a limit of NaN")
    assert "more networks" in message
    assert not said(lambda: analysis.boundary(y, level=0.5, dim="a"))


def test_runs_that_must_agree_are_no_cause():
    rates = np.arange(4.0).reshape(4, 1, 1)
    y = runs(rates * np.random.default_rng(0).normal(10, 1, (4, 6, 2)), "rate")
    assert not said(lambda: analysis.summarize(y))


def test_a_curve_agrees_only_if_it_does_so_every_day():
    rng = np.random.default_rng(0)
    alive = np.arange(30) < rng.integers(10, 20, (3, 4, 2, 1))
    curves = xr.DataArray(alive * rng.normal(10, 1, alive.shape), dims=("a", *RUNS, "day"))
    assert not said(lambda: analysis.summarize(curves))
    curves[:2], curves[2, 1:] = 0, 0
    assert "no width in 2 of 3 cells" in said(lambda: analysis.summarize(curves))[0]


@pytest.mark.parametrize("floor", [0, 5])
def test_a_rare_outcome_elsewhere_is_a_cause(floor):
    assert "in 6 of 8 cells" in said(lambda: analysis.summarize(rare_outbreaks().y + floor))[0]


def test_a_plot_counts_only_the_intervals_that_it_draws():
    cube = rare_outbreaks()
    assert "3 of 4 cells" in said(lambda: analysis.sections(cube, x="a", select={"b": 1}))[0]
    assert not [m for m in said(lambda: analysis.heatmap(cube, x="a", y="b")) if "no width" in m]
