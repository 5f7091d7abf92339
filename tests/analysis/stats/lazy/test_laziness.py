"""What holds for every statistic."""

import tracemalloc

import dask
import dask.array as da
import pytest
import xarray as xr

import analysis
import analysis.stats
from tests.analysis.stats.cubes import RUNS, mixed_cube, nothing_computes


def mean(cube):
    return analysis.summarize(cube).curve.sel(stat="mean")


CALLS = {
    "summarize": lambda c: analysis.summarize(c, where=c["size"] > 5),
    "summarize samples": lambda c: analysis.summarize(c, over="sample"),
    "pearson": lambda c: analysis.pearson(mean(c), c.support, "alpha"),
    "spearman": lambda c: analysis.pearson(c.curve, c.beta, "sample", method="spearman"),
    "binned": lambda c: analysis.binned(c, ["beta", "gamma"], 3, smooth=3, where=c["size"] > 5),
    "compare": lambda c: analysis.compare(c, "baseline", how="ratio", over="sample"),
    "compare bins": lambda c: analysis.compare(c, "baseline", by="beta", bins=2),
    "crossings": lambda c: analysis.crossings(mean(c), 6.5, dim="alpha"),
    "boundary": lambda c: analysis.boundary(c, "curve", level=6.5, dim="alpha"),
    "histogram": lambda c: analysis.histogram(c, "curve", 5),
    "quantiles": lambda c: analysis.quantiles(c, over="sample"),
    "bimodal": lambda c: analysis.bimodal(c, over="sample"),
    "sensitivity": lambda c: analysis.sensitivity(c, "curve"),
}


def test_the_guard_notices_a_computation():
    with nothing_computes(), pytest.raises(AssertionError, match="computed"):
        float(mixed_cube().chunk()["size"].mean())


@pytest.mark.filterwarnings("error", "ignore:.*more networks")  # it has only three
@pytest.mark.parametrize("chunks", [{}, {"alpha": 3, "sample": 7, "network": 2, "run": 3}], ids=str)
@pytest.mark.parametrize("name", CALLS)
@pytest.mark.slow
def test_lazy_and_unchanged_by_rechunking(name, chunks):
    cube = mixed_cube()
    with nothing_computes():
        lazy = CALLS[name](cube.chunk(chunks))
    parts = lazy.values() if isinstance(lazy, xr.Dataset) else [lazy]
    assert all(part.chunks is not None for part in parts)
    xr.testing.assert_allclose(lazy.compute(), CALLS[name](cube), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    "call",
    [
        lambda y: analysis.summarize(y, where=y > 0.1),
        lambda y: analysis.summarize(y, over="sample"),
        lambda y: analysis.binned(y, "beta"),
        lambda y: analysis.histogram(y, over="sample"),
        lambda y: analysis.quantiles(y, 0.5, over="sample"),
        lambda y: analysis.bimodal(y, over="sample"),
        lambda y: analysis.sensitivity(y),
    ],
    ids=["summarize", "samples", "binned", "histogram", "quantiles", "bimodal", "sensitivity"],
)
@pytest.mark.slow
def test_memory_is_a_fraction_of_the_data(call, monkeypatch):
    for module in ("histogram", "quantiles"):
        monkeypatch.setattr(f"analysis.stats.{module}.MAX_IN_MEMORY", 1000)
    rng = da.random.default_rng(1)
    beta = ("sample", rng.random(1000, chunks=20), {"sampled_range": [0, 1]})
    values = rng.random((1000, 2, 4000), chunks=(20, 2, 4000))
    result = call(xr.DataArray(values, {"beta": beta}, ("sample", *RUNS)))
    tracemalloc.start()
    try:
        with dask.config.set(num_workers=2):
            result.compute()
        assert tracemalloc.get_traced_memory()[1] < values.nbytes / 2
    finally:
        tracemalloc.stop()
