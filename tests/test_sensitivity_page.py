"""The page on Sobol indices and fitting runs as printed, and its fit finds the truth."""

import contextlib
import io

import numpy as np
import pytest

from tests.analysis.stats.cubes import tolerance
from tests.manual.pages import blocks
from tests.measure_fitting import PAGE, fitted, simulate


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """The names that the page's code defines, and what it prints."""
    space, printed = {}, io.StringIO()
    with contextlib.chdir(tmp_path_factory.mktemp("page")), contextlib.redirect_stdout(printed):
        exec("\n".join(blocks(PAGE, "python")), space)
    return space, printed.getvalue()


def test_the_page_prints_what_it_shows(page):
    assert page[1].split() == "".join(blocks(PAGE, "text")).split()


def test_the_intervals_hold_the_truth_and_are_far_narrower_than_the_prior(page):
    space = page[0]
    for name, (low, _, high) in space["fitted"].items():
        assert low < space["truth"][name] < high
    observed = simulate(space["town"], space["prior"], 100, "random", seed=2)
    covered, widths = fitted(space, space["curves"], observed)
    assert (covered.mean(0) > 0.95 - tolerance(100)).all()
    assert (np.median(widths, axis=0) < np.array([2.5, 0.05]) / 3).all()
