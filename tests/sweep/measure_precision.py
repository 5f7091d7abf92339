"""How often the interval of a sweep run to a precision holds the true mean.

Run as `python -m tests.sweep.measure_precision`. It prints the tables in docs/intervals.md. The
rounds are played in memory; test_precision.py checks that a real sweep stops at the same runs.
"""

import numpy as np
import xarray as xr
from scipy import special

import analysis
from analysis.stats.diagnostics.statistics_warning import captured_warnings, warnings_suspended
from sweep import Precision

RUNS, NETWORKS = (1, 1000), (250, 4)


def stopped(y, precision):
    """Runs along (cell, network, run), with NaN for those that the precision does not ask for."""
    dim = precision.dim(dict(y.sizes))
    yes_no, cap = y.attrs.get("kind") == "bool", y.sizes[dim]
    other = "run" if dim == "network" else "network"
    kept = y if precision.at_least is None else y.where(y >= precision.at_least)
    sums, counts = kept.sum(other).values, kept.count(other).values
    used, each = np.full(len(y), cap), y.sizes[other]
    for limit in precision.limits(cap):
        going = np.flatnonzero(used == cap)
        done = precision.reached(sums[going, :limit], counts[going, :limit], yes_no, each)
        used[going[done]] = limit
    return y.where(xr.DataArray(np.arange(cap), dims=dim) < xr.DataArray(used, dims="cell"))


def outbreaks(u, share=0.1):
    return np.where(u < share, 0.4 + 0.4 * u / share, 0)


def by_network(u):
    return np.broadcast_to(u[..., :1], u.shape)


def with_minor_outbreaks(u):
    return np.where(u < 0.1, 0.6, 0.02 * (u - 0.1) / 0.9)


CASES = {  # each run's value from a uniform draw, its mean, the design, and the precision
    "Normal": (special.ndtri, 0, RUNS, Precision("y", 0.5)),
    "Normal, with a loose target": (special.ndtri, 0, RUNS, Precision("y", 3)),
    "Normal, adding networks": (special.ndtri, 0, NETWORKS, Precision("y", 0.5)),
    "Exponential": (lambda u: -np.log(u), 1, RUNS, Precision("y", 0.5)),
    "Exponential, less 1": (lambda u: -np.log(u) - 1, 0, RUNS, Precision("y", 0.5)),
    "Log-normal": (lambda u: np.exp(special.ndtri(u)), np.exp(0.5), RUNS, Precision("y", 0.8)),
    "0 in 90% of runs": (outbreaks, 0.06, RUNS, Precision("y", 0.1)),
    "The same, with `at_least`": (outbreaks, 0.6, RUNS, Precision("y", 0.1, at_least=0.001)),
    "0 on 90% of networks": (
        lambda u: outbreaks(by_network(u)),
        0.06,
        NETWORKS,
        Precision("y", 0.1),
    ),
    "0 in 98% of runs": (lambda u: outbreaks(u, 0.02), 0.012, RUNS, Precision("y", 0.1)),
    "0 to 0.02 in 90% of runs, else 0.6": (with_minor_outbreaks, 0.069, RUNS, Precision("y", 0.1)),
    "1 to 1.02 in 90% of runs, else 1.6": (
        lambda u: 1 + with_minor_outbreaks(u),
        1.069,
        RUNS,
        Precision("y", 0.1),
    ),
    "The same, with `minimum` 40": (
        lambda u: 1 + with_minor_outbreaks(u),
        1.069,
        RUNS,
        Precision("y", 0.1, 40),
    ),
    "Yes/no, 10% yes": (lambda u: u < 0.1, 0.1, RUNS, Precision("y", 0.1)),
    "Yes/no, 50% yes": (lambda u: u < 0.5, 0.5, RUNS, Precision("y", 0.2)),
    "Yes/no, 10% of networks": (lambda u: by_network(u) < 0.1, 0.1, NETWORKS, Precision("y", 0.2)),
}


def played(name, cells):
    change, _, design, precision = CASES[name]
    values = change(np.random.default_rng(0).random((cells, *design)))
    kind = "bool" if values.dtype == bool else "float"
    y = xr.DataArray(values.astype(float), dims=("cell", "network", "run"), attrs={"kind": kind})
    return stopped(y, precision)


def as_cube(y, precision):
    """With what a stored cube says of its runs and its study."""
    variables = {"y": y, "status": xr.where(y.isnull(), 3, 1)}
    return xr.Dataset(variables, attrs={"study": {"precision": precision.record()}})


def warns(name, cells, cubes=1):
    """The share of cubes that warn of cells that stopped early."""
    cube, found = as_cube(played(name, cells * cubes), CASES[name][-1]), 0
    for start in range(0, cells * cubes, cells):
        part, cut = cube.isel(cell=slice(start, start + cells)), CASES[name][-1].at_least
        with captured_warnings() as said:
            analysis.summarize(part, cut and part.y >= cut)
        found += any("stopped on few" in warning.text for warning in said)
    return found / cubes


def pooled(name, pools, samples):
    """The coverage over samples that are all alike, so that nothing hides the bias of stopping."""
    y, covered = played(name, pools * samples), []
    for part in np.split(y.values, pools):
        runs = xr.DataArray(part, dims=("sample", "network", "run"), attrs=y.attrs)
        cube = as_cube(runs, CASES[name][-1])
        with warnings_suspended():
            low, high = analysis.summarize(cube, over="sample").y.sel(stat=["ci_low", "ci_high"])
        covered.append(low <= CASES[name][1] <= high)
    return np.mean(covered)


def measured(name, cells):
    """The coverage, the mean number of runs, and the widest interval of a cell that stopped."""
    y, (_, truth, _, precision) = played(name, cells), CASES[name]
    with warnings_suspended():
        stats = analysis.summarize(y, precision.at_least and y >= precision.at_least)
    low, high = stats.sel(stat=["ci_low", "ci_high"]).values.T
    used = y.count(["network", "run"]).values
    widest = (high - low)[used < y[0].size].max(initial=0)
    return ((low <= truth) & (truth <= high)).mean(), used.mean(), widest


if __name__ == "__main__":
    for name, (*_, precision) in CASES.items():
        coverage, used, widest = measured(name, 10_000)
        assert widest <= precision.width
        mark = " w" if warns(name, 10_000) else ""
        print(f"| {name} | {precision.width} | {used:.0f} | {coverage:.1%}{mark} |", flush=True)
    for name in ("Normal", "Log-normal", "0 in 90% of runs", "Yes/no, 10% yes"):
        found = (pooled(name, 20_000 // max(samples, 20), samples) for samples in (5, 20, 200))
        print(f"| {name} |", " | ".join(f"{share:.0%}" for share in found), "|", flush=True)
