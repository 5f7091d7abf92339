import numpy as np
import pytest

from analysis import sensitivity
from sweep.errors import InputError
from tests.analysis.stats.cubes import mixed_cube, runs

# The partial variances of sin x + 7 sin² y + 0.1 z⁴ sin x on [−π, π]³, by integration.
X, Y, XZ = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
FIRST, TOTAL, VARIANCE = np.array([X, Y, 0]), np.array([X + XZ, Y, XZ]), X + Y + XZ


def ishigami(points):
    x, y, z = np.meshgrid(
        *[((np.arange(points) + 0.5) / points * 2 - 1) * np.pi] * 3, indexing="ij"
    )
    return (np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x))[..., None, None]


def test_ishigami():
    shares = sensitivity(runs(ishigami(64) + 1e8, "x", "y", "z"))
    assert list(shares.parameter.values) == ["x", "y", "z"]
    np.testing.assert_allclose(shares.first_order, FIRST / VARIANCE, atol=0.002)
    np.testing.assert_allclose(shares.total, TOTAL / VARIANCE, atol=0.002)
    assert np.isnan(shares.noise)


@pytest.mark.parametrize(
    ("replicates", "noise_shape"),
    [((1, 2), (6, 6, 6, 1, 2)), ((3, 2), (6, 1, 1, 3, 1)), ((1, 5), (1, 6, 1, 1, 5))],
    ids=["independent", "shared networks", "paired seeds"],
)
def test_noise_biases_no_share(replicates, noise_shape):
    signal = ishigami(6)
    exact = sensitivity(runs(signal, "x", "y", "z"))
    noise = 3 * np.random.default_rng(1).normal(size=(600, *noise_shape))
    cube = runs(signal + noise + np.zeros(replicates), "trial", "x", "y", "z")
    shares = sensitivity(cube, axes=["x", "y", "z"])
    for name in ("first_order", "total", "noise"):
        part = shares[name] * shares.variance
        truth = 9 if name == "noise" else exact[name] * exact.variance
        error = 4 * part.std("trial") / np.sqrt(600) + 1e-9
        assert (abs(part.mean("trial") - truth) < error).all(), name


def test_missing_cells_are_left_out():
    values = ishigami(6) + np.random.default_rng(2).normal(size=(6, 6, 6, 2, 2))
    expected = sensitivity(runs(values[1:], "x", "y", "z"))
    values[0] = np.nan
    shares = sensitivity(runs(values, "x", "y", "z"))
    assert shares.cells == 180
    np.testing.assert_allclose(shares.to_dataarray(), expected.to_dataarray())


def test_an_outputs_own_dimension_stays():
    shares = sensitivity(mixed_cube(), "curve")
    assert shares.total.dims == ("parameter", "day")
    assert shares.first_order.sel(day=0).idxmax() == "alpha"


def test_a_cube_without_axes_is_refused():
    with pytest.raises(InputError, match="at least one grid axis"):
        sensitivity(runs([[1.0, 2.0]]))
