"""Simulated cells with a known truth, for the tests and for the tables of docs/intervals.md.

`python -m tests.analysis.stats.coverage` prints the tables. Each case takes a generator and a
number of cells, and gives their lower limits, upper limits and the truth.
"""

import sys
from functools import partial

import numpy as np
import xarray as xr
from scipy import special

import analysis
from analysis.stats.diagnostics.statistics_warning import captured_warnings
from tests.analysis.stats.cubes import clustered, runs

DESIGNS = [(1, 20), (1, 100), (2, 5), (5, 20), (25, 25)]


def limits(stats, truth):
    return stats.sel(stat="ci_low").values, stats.sel(stat="ci_high").values, truth


def scores(rng, cells, design):
    """Standard normal runs. Networks differ with half the standard deviation of their runs."""
    between = 0.5 * (design[0] > 1)
    return clustered(rng, cells, *design, between) / np.hypot(1, between)


def below(z, share):
    return z < special.ndtri(share)


def outbreaks(z):
    """0 in 90% of runs, and otherwise near 0.6."""
    return np.where(below(z, 0.1), 0.4 + 4 * special.ndtr(z), 0)


def mean_of(change, truth, where=None, **options):
    def case(rng, cells, design):
        y = runs(change(scores(rng, cells, design)), "cell")
        return limits(analysis.summarize(y, where and where(y), **options), truth)

    return case


def share_by_network(a, b):
    def case(rng, cells, design):
        y = rng.random((cells, *design)) < rng.beta(a, b, (cells, design[0], 1))
        return limits(analysis.summarize(runs(y, "cell")), a / (a + b))

    return case


def unequal(between):
    def case(rng, cells, design):
        y = runs(clustered(rng, cells, *design, between), "cell")
        keep = rng.random(y.shape) < rng.beta(0.3, 1.5, (cells, design[0], 1))
        return limits(analysis.summarize(y, runs(keep, "cell")), 0)

    return case


def pooled_cells(samples):
    """Four fixed levels, far apart, that share their samples, networks and seeds."""

    def case(rng, cells, design):
        cells = min(cells, 4_000_000 // (samples * np.prod(design)))
        shape = (cells, 4, samples, *design)
        y = rng.normal(size=shape) + 5 * np.arange(4).reshape(4, 1, 1, 1)
        y += rng.normal(size=(cells, 1, *shape[2:]))
        y += (samples > 1) * rng.normal(size=(cells, 1, samples, 1, 1))
        y += (design[0] > 1) * rng.normal(0, 0.5, (cells, 1, 1, design[0], 1))
        stats = analysis.summarize(runs(y, "cell", "level", "sample"), over=["level", "sample"])
        return limits(stats, 7.5)

    return case


def compared(cell, baseline, truth, how="difference", shared=0.5):
    """The two sides' scores have the correlation `shared`."""

    def case(rng, cells, design):
        one = scores(rng, cells, design)
        other = shared * one + np.sqrt(1 - shared**2) * scores(rng, cells, design)
        y = runs(np.stack([baseline(one), cell(other)]), "side", "cell", side=[0, 1])
        return limits(analysis.compare(y, 0, "side", how=how)[1], truth)

    return case


def yes(share):
    return partial(below, share=share)


MEANS = {
    "Normal": mean_of(np.asarray, 0),
    'The same, `interval="pooled"`': mean_of(np.asarray, 0, interval="pooled"),
    "`where` keeps the upper half": mean_of(np.asarray, np.sqrt(2 / np.pi), lambda y: y > 0),
    "Exponential": mean_of(lambda z: -special.log_ndtr(z), 1),
    "Log-normal": mean_of(np.exp, np.exp(0.5)),
    "0 in 90% of runs": mean_of(outbreaks, 0.06),
    "Yes/no, 30% yes": mean_of(yes(0.3), 0.3),
    "Yes/no, 2% yes": mean_of(yes(0.02), 0.02),
    "Yes/no, 0.8% yes": mean_of(yes(0.008), 0.008),
    "`over=` four levels": pooled_cells(1),
    "`over=` four levels and 10 samples": pooled_cells(10),
}
NETWORKS = {
    "Yes/no, 10% yes, decided by the network": share_by_network(0.001, 0.009),
    "The same, mostly decided by it (correlation 0.5)": share_by_network(0.1, 0.9),
    "The same, partly (correlation 0.2)": share_by_network(0.4, 3.6),
    "`where` leaves very unequal counts": unequal(1),
    "The same, and only the network matters": unequal(100),
    "The same, and the networks are alike": unequal(0),
}
COMPARISONS = {
    "Normal, difference": compared(lambda z: z + 2, np.asarray, 2),
    "Normal, ratio": compared(lambda z: z + 12, lambda z: z + 10, 1.2, "ratio"),
    "Log-normal against normal": compared(np.exp, np.asarray, np.exp(0.5)),
    "Log-normal, ratio": compared(lambda z: 2 * np.exp(z), np.exp, 2, "ratio"),
    "0 in 90% of runs, against 0": compared(outbreaks, np.zeros_like, 0.06),
    "Yes/no, 50% against 30%": compared(yes(0.5), yes(0.3), 0.2),
    "Yes/no, 5% against 1%": compared(yes(0.05), yes(0.01), 0.04),
    "Yes/no, 2% against 0": compared(yes(0.02), yes(0), 0.02),
    "Yes/no, 55% against 50%, same seeds": compared(yes(0.55), yes(0.5), 0.05, shared=1),
    "Yes/no, ratio of 2% to 50%": compared(yes(0.02), yes(0.5), 0.04, "ratio"),
    "Yes/no, ratio of 10% to 5%": compared(yes(0.1), yes(0.05), 2, "ratio"),
    "Yes/no, ratio of 60% to 40%": compared(yes(0.6), yes(0.4), 1.5, "ratio"),
}


def crossing(curve):
    """`curve(x)` rises through 0 at x = 0. It is placed anywhere along 11 grid values."""

    def case(rng, cells, count):
        x, truth = np.linspace(0, 1, 11), rng.uniform(0.2, 0.8, cells)
        y = curve(x - truth[:, None])[..., None] + rng.normal(0, 0.05, (cells, 11, count))
        cube = xr.DataArray(y, {"x": x}, ("cell", "x", "run"))
        found = analysis.boundary(cube, level=0, dim="x")
        return found.ci_low.values, found.ci_high.values, truth

    return case


CURVES = {
    "Straight": crossing(np.asarray),
    "Logistic": crossing(lambda x: special.expit(12 * x + 1) - special.expit(1)),
    "Exponential": crossing(lambda x: 0.2 * (1 - np.exp(-10 * x))),
    "A kink just before the level": crossing(lambda x: 2 * np.maximum(x, -0.025)),
    "A square-root onset": crossing(lambda x: np.sqrt(np.maximum(x + 0.01, 0)) - 0.1),
    "A step": crossing(lambda x: np.sign(x) / 2),
}


def correlated(change, truth, method="pearson"):
    def case(rng, cells, count):
        x, noise = xr.DataArray(rng.normal(size=(2, cells, count)), dims=("side", "cell", "region"))
        found = analysis.pearson(change(x), change(0.8 * x + 0.6 * noise), "region", method=method)
        return found.ci_low.values, found.ci_high.values, truth

    return case


CORRELATIONS = {
    "Pearson, normal": correlated(lambda z: z, 0.8),
    "Pearson, log-normal (σ = 0.5)": correlated(
        lambda z: np.exp(z / 2), np.expm1(0.2) / np.expm1(0.25)
    ),
    "Pearson, log-normal (σ = 1)": correlated(np.exp, np.expm1(0.8) / np.expm1(1)),
    "Spearman, either": correlated(np.exp, 6 / np.pi * np.arcsin(0.4), "spearman"),
}


def smoothing(rate):
    """The worst bin of 20, for the curve exp(−rate · p) under a window of 3."""

    def case(rng, cells, count):
        cells = min(cells, 10_000_000 // count)
        p, edges = rng.random((count,)), np.linspace(0, 1, 21)
        y = np.exp(-rate * p) + rng.normal(0, 0.1, (cells, count))
        cube = runs(y[..., None, None], "cell", "sample", p=("sample", p))
        bins = np.digitize(p, edges) - 1
        truth = np.bincount(bins, np.exp(-rate * p)) / np.bincount(bins)
        low, high, _ = limits(analysis.binned(cube, "p", edges, smooth=3), truth)
        worst = ((low <= truth) & (truth <= high)).mean(0).argmin()
        return low[:, worst], high[:, worst], truth[worst]

    return case


SMOOTHING = {"Flat": smoothing(0), "exp(−8p)": smoothing(8)}
TABLES = {
    "means": (MEANS, DESIGNS),
    "networks": (NETWORKS, [(5, 50), (10, 50), (25, 50)]),
    "comparisons": (COMPARISONS, DESIGNS),
    "curves": (CURVES, [20, 100, 1000]),
    "correlations": (CORRELATIONS, [5, 20, 51, 500]),
    "smoothing": (SMOOTHING, [400, 4000, 20_000]),
}


def measured(case, cells, size):
    """The coverage of the intervals that are given, their share of the cells, and any warnings."""
    with captured_warnings() as found:
        low, high, truth = case(np.random.default_rng(0), cells, size)
    found = [warning for warning in found if "not more runs" not in warning.text]  # too wide
    given = ~np.isnan(low + high)
    return ((low <= truth) & (truth <= high))[given].mean(), given.mean(), found


def entry(case, size):
    coverage, given, found = measured(case, 4000, size)
    absent = f" ({1 - given:.0%} NaN)" if given < 0.95 else ""
    return f"{coverage:.1%}{' w' * bool(found)}{absent}"


if __name__ == "__main__":
    for table in sys.argv[1:] or TABLES:
        cases, sizes = TABLES[table]
        print(f"\n| {table} |", " | ".join(map(str, sizes)), "|")
        for name, case in cases.items():
            print(f"| {name} |", " | ".join(entry(case, size) for size in sizes), "|", flush=True)
