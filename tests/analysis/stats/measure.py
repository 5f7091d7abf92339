"""The figures in docs/analysis.md: python -m tests.analysis.stats.measure modes|memory"""

import resource
import subprocess
import sys
import tempfile

import dask
import dask.array as da
import xarray as xr

import analysis
from tests.analysis.stats import test_bimodal
from tests.analysis.stats.cubes import RUNS


def modes():
    for name, draw in (test_bimodal.ONE_GROUP | test_bimodal.TWO_GROUPS).items():
        print(name, *(f"{test_bimodal.flagged(draw, n, 4000):.1%}" for n in (10, 20, 100, 1000)))


LAYOUTS = {  # shape and chunks along (sample, network, run)
    "summarize, 10⁶ cells": ((10**6, 5, 20), (2621, 5, 20)),
    "summarize, one cell, 4 networks": ((1, 4, 25 * 10**6), (1, 1, 2**18)),
    "summarize, one cell, 10⁸ networks": ((1, 10**8, 1), (1, 2**18, 1)),
    "binned, 10⁷ samples": ((10**7, 1, 1), (2**18, 1, 1)),
    "histogram, one cell": ((1, 4, 25 * 10**6), (1, 1, 2**18)),
    "quantiles, one cell": ((1, 4, 25 * 10**6), (1, 1, 2**18)),
}


def memory(only=""):
    """Each case reads a Zarr store in a process of its own."""
    for name, (shape, chunks) in LAYOUTS.items():
        if only not in name:
            continue
        with tempfile.TemporaryDirectory() as store:
            rng = da.random.default_rng(0)
            cube = xr.Dataset(
                {"y": (("sample", *RUNS), rng.random(shape, "float32", chunks=chunks))}
            )
            for key in "ab":
                cube.coords[key] = (
                    "sample",
                    rng.random(shape[0], chunks=chunks[0]),
                    {"sampled_range": [0, 1]},
                )
            cube.to_zarr(store, mode="w", consolidated=False, encoding={"y": {"compressors": None}})
            subprocess.run([sys.executable, "-m", __spec__.name, "peak", name, store], check=True)


def peak(name, store):
    cube = xr.open_zarr(store, consolidated=False)
    calls = {
        "summarize": lambda: analysis.summarize(cube, where=cube.y > 0.1),
        "binned": lambda: analysis.binned(cube, ["a", "b"], smooth=3),
        "histogram": lambda: analysis.histogram(cube),
        "quantiles": lambda: analysis.quantiles(cube, 0.5),
    }
    with dask.config.set(num_workers=2):
        calls[name.partition(",")[0]]().compute()
    print(f"{name}: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")


if __name__ == "__main__":
    {f.__name__: f for f in (modes, memory, peak)}[sys.argv[1]](*sys.argv[2:])
