import numpy as np
import pytest
import xarray as xr

from analysis import crossings
from sweep.errors import InputError
from tests.analysis.stats.cubes import mixed_cube

nan = np.nan


@pytest.mark.parametrize(
    ("gap", "expected"),
    [
        ([1, -3, -1, 1], [0.25, 2.5]),
        ([1, 0, -1, -1], [1]),
        ([1, 0, 0, -1], [1.5]),
        ([1, 0, 1, 0], []),
        ([0, 1, 1, 1], []),
        ([1, nan, -1, 1], [2.5]),
        ([1e-200, -1e-200, -1, -1], [0.5]),
    ],
)
def test_crossings(gap, expected):
    curve = xr.DataArray(np.array(gap, float), {"x": [0, 1, 2, 3]})
    for shuffled in (curve, curve[[2, 0, 3, 1]]):
        np.testing.assert_allclose(crossings(shuffled, dim="x").dropna("crossing"), expected)


def test_two_curves_on_a_log_axis():
    alpha = np.geomspace(1e-4, 1, 5)
    rising = xr.DataArray(np.log(alpha), {"alpha": alpha})
    flat = xr.DataArray(np.log([[0.003] * 5, [0.2] * 5]), {"k": ["a", "b"], "alpha": alpha})
    first = crossings(rising, flat, dim="alpha").isel(crossing=0)
    np.testing.assert_allclose(first.sel(k=["a", "b"]), [0.003, 0.2])
    assert crossings(rising, flat, dim="alpha", log=False)[0, 0] > 0.005


def test_a_log_scale_needs_positive_values():
    with pytest.raises(InputError, match="positive"):
        crossings(mixed_cube().curve, dim="day", log=True)
