import numpy as np
import pytest

from analysis import quantiles
from sweep.errors import InputError
from tests.analysis.stats.cubes import awkward, mixed_cube, nothing_computes, runs


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("max_values", [10, 10_000])
def test_quantiles_against_numpy(dtype, max_values, monkeypatch):
    monkeypatch.setattr("analysis.stats.quantiles.MAX_IN_MEMORY", max_values)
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
    with pytest.raises(InputError, match="from 0 to 1"):
        quantiles(mixed_cube(), [5, 95])
