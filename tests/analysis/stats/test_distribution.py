import numpy as np
import pytest

from analysis import histogram, quantiles
from analysis.stats import histogram as distribution
from sweep.errors import InputError
from tests.analysis.stats.cubes import mixed_cube, nothing_computes, runs


def awkward():
    values = np.random.default_rng(1).normal(size=(4, 3, 20))
    values[1] = values[1].round()
    values[2, :, 3:] = np.nan
    values[3] = np.nan
    return values


@pytest.mark.parametrize(
    "options", [{"bins": 6}, {"bins": 4, "range": (-1, 1)}, {"bins": [-1, 0, 0.1, 2]}], ids=str
)
@pytest.mark.parametrize("most_held", [10, 10_000])
def test_histogram_against_numpy(options, most_held, monkeypatch):
    monkeypatch.setattr(distribution, "MOST_HELD", most_held)
    values = awkward()
    with nothing_computes():
        counts = histogram(runs(values, "cell").chunk(cell=3, run=7), **options)
    counts = counts.compute()
    edges = np.histogram_bin_edges(values[np.isfinite(values)], **options)
    np.testing.assert_allclose([*counts.bin_low, counts.bin_high[-1]], edges)
    np.testing.assert_array_equal(counts, [np.histogram(cell, edges)[0] for cell in values])


@pytest.mark.parametrize(("value", "total"), [(3.0, 4), (1e20, 4), (np.nan, 0)])
def test_histogram_of_equal_or_missing_runs(value, total):
    counts = histogram(runs(np.full((2, 2), value)))
    assert counts.sum() == total
    assert (counts.bin_low < counts.bin_high).all()


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("most_held", [10, 10_000])
def test_quantiles_against_numpy(dtype, most_held, monkeypatch):
    monkeypatch.setattr(distribution, "MOST_HELD", most_held)
    values, q = awkward().astype(dtype), [0, 0.1, 0.5, 0.99, 1]
    with nothing_computes():
        result = quantiles(runs(values, "cell").chunk(cell=3, run=12), q)
    expected = np.nanquantile(values.astype(float), q, axis=(1, 2)).T
    np.testing.assert_allclose(result, expected, rtol=1e-12)


def test_one_quantile_of_the_kept_runs():
    cube = mixed_cube()
    least = quantiles(cube, 0, where=cube["size"] > 6)["size"]
    np.testing.assert_equal(
        least.values, cube["size"].where(lambda y: y > 6).min(["network", "run"]).values
    )


def test_bad_input():
    cube = mixed_cube()
    with pytest.raises(InputError, match="from 0 to 1"):
        quantiles(cube, [5, 95])
    with pytest.raises(InputError, match="range must rise"):
        histogram(cube, "size", range=(1, 0))
    with pytest.raises(InputError, match="Did you mean 'size'"):
        histogram(cube, "sizes")
