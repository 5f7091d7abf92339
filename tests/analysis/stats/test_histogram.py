import numpy as np
import pytest

from analysis import histogram
from sweep.errors import InputError
from tests.analysis.stats.cubes import awkward, mixed_cube, nothing_computes, runs


@pytest.mark.parametrize(
    "options", [{"bins": 6}, {"bins": 4, "range": (-1, 1)}, {"bins": [-1, 0, 0.1, 2]}], ids=str
)
@pytest.mark.parametrize("max_values", [10, 10_000])
def test_histogram_against_numpy(options, max_values, monkeypatch):
    monkeypatch.setattr("analysis.stats.histogram.MAX_IN_MEMORY", max_values)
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


def test_bad_input():
    cube = mixed_cube()
    with pytest.raises(InputError, match="range must rise"):
        histogram(cube, "size", range=(1, 0))
    with pytest.raises(InputError, match="Did you mean 'size'"):
        histogram(cube, "sizes")
