"""Small cubes, and the guard against computing."""

from itertools import pairwise, product

import dask
import numpy as np
import xarray as xr

RUNS = ("network", "run")


def nothing_computes():
    def refuse(*args, **kwargs):
        raise AssertionError("something lazy was computed")

    return dask.config.set(scheduler=refuse)


def runs(values, *dims, kind="float", **coords):
    """An output whose last two dimensions are `network` and `run`."""
    return xr.DataArray(values, coords, (*dims, *RUNS), name="y", attrs={"kind": kind})


def clustered(rng, cells, networks, count, between=1.0):
    """Runs with mean 0 and unit noise, on networks whose means have sd `between`."""
    return between * rng.normal(size=(cells, networks, 1)) + rng.normal(
        size=(cells, networks, count)
    )


def covered(low, high, truth):
    return float(((low <= truth) & (truth <= high)).mean())


def stat_covers(stats, truth):
    return covered(stats.sel(stat="ci_low", drop=True), stats.sel(stat="ci_high", drop=True), truth)


def tolerance(trials, share=0.95):
    """Four standard errors of a measured share."""
    return 4 * np.sqrt(share * (1 - share) / trials)


def mixed_cube():
    """A cube with a text axis, a log axis, samples, missing runs and an output over time."""
    rng = np.random.default_rng(0)
    dims, shape = ("scenario", "alpha", "sample", *RUNS), (2, 4, 12, 3, 4)
    size = rng.normal(size=shape) + np.arange(4).reshape(4, 1, 1, 1) + 5
    done = rng.random(shape) > 0.1
    size[~done] = np.nan
    return xr.Dataset(
        {
            "size": (dims, size, {"long_name": "final size", "units": "people", "kind": "float"}),
            "large": (dims, np.where(done, size > 6, np.nan), {"kind": "bool"}),
            "curve": ((*dims, "day"), size[..., None] * [1, 2, 3], {"kind": "float"}),
            "status": (dims, done.astype("uint8")),
        },
        {
            "scenario": ["baseline", "other"],
            "alpha": ("alpha", [0.001, 0.01, 0.1, 1], {"long_name": "rate"}),
            "support": ("alpha", [0.2, 0.1, 0.5, 0.7]),
            "beta": ("sample", rng.random(12), {"sampled_range": [0, 1], "long_name": "spread"}),
            "gamma": ("sample", rng.random(12), {"sampled_range": [0, 1]}),
            "network": range(3),
            "run": range(4),
            "day": [0, 1, 2],
        },
        {"title": "Mixed"},
    )


def awkward():
    """Four cells of runs: ordinary ones, ties, mostly NaN and all NaN."""
    values = np.random.default_rng(1).normal(size=(4, 3, 20))
    values[1] = values[1].round()
    values[2, :, 3:] = np.nan
    values[3] = np.nan
    return values


def computed_by_bisection(above, coarse=8):
    """The corners of boxes, which are halved for as long as their known cells disagree."""
    known = np.zeros(above.shape, bool)
    lattice = [sorted({*range(0, n, coarse), n - 1}) for n in above.shape]
    boxes = list(product(*map(pairwise, lattice)))
    while True:
        for box in boxes:
            known[np.ix_(*box)] = True
        halved = []
        for box in boxes:
            region = tuple(slice(low, high + 1) for low, high in box)
            mixed = len(set(above[region][known[region]])) > 1
            cuts = [sorted({a, (a + b) // 2, b}) if mixed else (a, b) for a, b in box]
            halved += product(*map(pairwise, cuts))
        if len(halved) == len(boxes):
            return known
        boxes = halved


def full_cube(values, **coords):
    """A finished cube with the output `y`. The coordinates are its axes, in order."""
    y = runs(values, *coords, **coords)
    return xr.Dataset({"y": y, "status": xr.ones_like(y, "uint8").drop_attrs()})


def without(cube, cells):
    """As the cube is when the study wants no runs of some cells."""
    return cube.assign(y=cube.y.where(~cells), status=cube.status.where(~cells, 3))


def refined(cube, level, along, coarse=8):
    above = cube.y.mean(RUNS) > level
    known = xr.apply_ufunc(
        lambda plane: computed_by_bisection(plane, coarse),
        above,
        input_core_dims=[along],
        output_core_dims=[along],
        vectorize=True,
    ).transpose(*above.dims)
    spared = (known.dims, ~known.values, {"along": " ".join(along)})
    return without(cube, ~known).assign_coords(spared=spared)
