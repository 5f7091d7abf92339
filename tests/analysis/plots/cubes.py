"""Small made-up cubes, laid out as a sweep stores them."""

import numpy as np
import xarray as xr

MARKUP = r"<img src=x onerror=alert(1)></script><b>$$x^$$ $\a$ {0} \(y\) @x_ $label"


def as_cube(outputs, networks=3, runs=8, noise=0.02, **attrs):
    """Noisy runs around each output's mean. An output's own dimension is called `day`."""
    rng = np.random.default_rng(1)
    replicates = {"network": np.arange(networks), "run": np.arange(runs)}
    cube = xr.Dataset(outputs).expand_dims(replicates).transpose(..., "network", "run")
    cube = cube.transpose(..., "day", missing_dims="ignore")
    for name, values in cube.items():
        cube[name] = values.copy(data=values.values + rng.normal(0, noise, values.shape))
        cube[name].attrs = {"long_name": f"final {name}", "kind": "float"}
    dims = [dim for dim in cube[next(iter(outputs))].dims if dim != "day"]
    cube["status"] = (dims, np.ones([cube.sizes[dim] for dim in dims], np.uint8))
    return cube.assign_attrs(model="made-up", **attrs)


def axis(name, values, **attrs):
    return xr.DataArray(values, {name: (name, values, attrs)}, name)


def grid_cube():
    """Prevalence is theta · (1 − active0) less a term in alpha. `alpha` is not in rising order."""
    alpha = axis("alpha", [0.01, 0.001, 0.1], long_name="daily vaccination probability")
    theta = axis("theta", np.linspace(0, 1, 6), long_name="threshold")
    active0 = axis("active0", [0.0, 0.1, 0.5, 0.8])
    prevalence = -alpha + theta * (1 - active0)
    curve = prevalence * np.sin(axis("day", np.arange(40), units="days") / 13)
    return as_cube({"prevalence": prevalence, "coverage": 1 - prevalence, "curve": curve})


def region_cube(names=None):
    """Prevalence falls with `already` at low rates, and rises with `never` at high ones."""
    names = names or [f"Region {i}" for i in range(20)]
    rng = np.random.default_rng(2)
    shares = {name: ("region", rng.random(len(names))) for name in ("already", "soon", "never")}
    regions = xr.Dataset(coords={"region": names, **shares})
    alpha = axis("alpha", np.geomspace(1e-4, 1, 9))
    weight = -np.log10(alpha) / 4
    prevalence = (1 - regions.already) * weight + regions.never * (1 - weight) / 3
    return as_cube({"prevalence": prevalence})


def sampled_cube(size=600):
    """The `clustered` scenario adds `effect` − 0.5 to the baseline's 2 + `effect` · `share`."""
    rng = np.random.default_rng(3)
    draws = {
        n: ("sample", rng.random(size), {"sampled_range": [0, 1]}) for n in ("effect", "share")
    }
    drawn = xr.Dataset(coords=draws)
    clustered = axis("scenario", ["baseline", "clustered"]) == "clustered"
    return as_cube(
        {"deaths": clustered * (drawn.effect - 0.5) + 2 + drawn.effect * drawn.share}, 1, 1
    )


def refined_cube(size=17):
    """Prevalence is the plane theta + 2 · active0, computed on every fourth line and near 1.

    The cells with theta = 1 and alpha = 0.5 are skipped, which is not the same as spared.
    """
    theta, active0 = (axis(name, np.linspace(0, 1, size)) for name in ("theta", "active0"))
    plane = 0 * axis("alpha", [0.1, 0.5]) + theta + 2 * active0
    grid = {name: plane[name].values.tolist() for name in plane.dims}
    cube = as_cube({"prevalence": plane}, 2, 2, noise=1e-9, study={"grid": grid})
    coarse = (theta * (size - 1) % 4 == 0) & (active0 * (size - 1) % 4 == 0)
    skipped = (plane.alpha == 0.5) & (theta == 1)
    spared = (~(coarse | (abs(plane - 1) < 0.15)) & ~skipped).transpose(*plane.dims)
    cube["prevalence"] = cube.prevalence.where(~spared & ~skipped)
    cube["status"] = cube.status.where(~spared & ~skipped, 3).astype("uint8")
    return cube.assign_coords(spared=(plane.dims, spared.values, {"along": "theta active0"}))
