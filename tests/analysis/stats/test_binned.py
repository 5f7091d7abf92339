import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import sweep
from analysis import binned, summarize
from sweep.errors import InputError
from tests.analysis.stats.cubes import mixed_cube, runs


def design(size=3000):
    rng = np.random.default_rng(1)
    a, b = rng.random((2, size))
    a[:2] = 0, 1
    y = np.sin(4 * a) + b**2 + rng.normal(size=size)
    bounds = {"sampled_range": [0, 1]}
    return runs(y[:, None, None], "sample", a=("sample", a, bounds), b=("sample", b, bounds))


def test_two_parameters_against_scipy():
    y = design()
    edges = [0.1, 0.2, 0.5, 0.9]
    result = binned(y.chunk(sample=700), ["a", "b"], {"a": 5, "b": edges}).compute()
    assert result.dims == ("a", "b", "stat")
    for stat in ("mean", "count"):
        expected = stats.binned_statistic_2d(
            y.a, y.b, y.values.ravel(), stat, [np.linspace(0, 1, 6), edges]
        )
        np.testing.assert_allclose(result.sel(stat=stat), expected.statistic)
    assert list(result.a.values) == [0.1, 0.3, 0.5, 0.7, 0.9]
    assert list(result.b_high.values) == edges[1:]


@pytest.mark.parametrize("part", [{}, {"network": [0]}, {"network": [0], "run": [0]}], ids=str)
def test_a_bin_is_the_summary_of_its_samples(part):
    cube = mixed_cube().isel(part)
    upper = binned(cube, "beta", 2).isel(beta=1, drop=True)
    expected = summarize(cube.isel(sample=cube.beta.values >= 0.5), over="sample")
    xr.testing.assert_allclose(upper, expected)


@pytest.mark.parametrize(("window", "order"), [(3, 1), (5, 2)])
def test_smoothing_is_savitzky_golay(window, order):
    raw = binned(design(), ["a", "b"], 7)
    smooth = binned(design(), ["a", "b"], 7, smooth=window, order=order)
    expected = raw.sel(stat="mean").values
    for axis in (0, 1):
        expected = signal.savgol_filter(expected, window, order, axis=axis)
    np.testing.assert_allclose(smooth.sel(stat="mean"), expected)
    xr.testing.assert_equal(smooth.sel(stat="count"), raw.sel(stat="count"))


def test_smoothing_neither_fills_nor_widens_a_gap():
    y = design()
    keep = xr.DataArray(abs(y.a.values - 0.55) > 0.05, dims="sample")
    mean = binned(y, "a", 10, where=keep, smooth=3).sel(stat="mean")
    assert list(mean.a[mean.isnull()]) == [0.55]


def test_choices_and_log_ranges():
    y = runs(
        np.arange(4.0)[:, None, None],
        "sample",
        graph=("sample", ["ring", "star", "ring", "star"], {"choices": ["star", "ring"]}),
        rate=("sample", [0.02, 0.03, 0.2, 0.3], {"sampled_range": [0.01, 1], "log": True}),
    ).chunk(sample=3)
    mean = binned(y, ["graph", "rate"], 2).sel(stat="mean")
    np.testing.assert_array_equal(mean.sel(graph=["ring", "star"]), [[0, 2], [1, 3]])
    np.testing.assert_allclose(mean.rate, [10**-1.5, 10**-0.5])


def test_choices_and_log_ranges_come_from_the_study():
    @sweep.model(outputs={"y": "float64"})
    def echo(seed: int, graph: str = "ring", rate: float = 1.0):
        return {"y": rate}

    drawn = {"graph": sweep.choice(["star", "ring"]), "rate": sweep.log_uniform(0.01, 1)}
    cube = sweep.Sweep(echo, sample=sweep.Sample(drawn, size=60), seed=1).compute().chunk()
    result = binned(cube, ["graph", "rate"], 2).compute()
    assert list(result.graph.values) == ["star", "ring"]
    assert (result.y.sel(stat="mean") < 0.1).values.tolist() == [[True, False]] * 2
    assert result.y.sel(stat="count").sum() == 60


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "bet"}, "Did you mean 'beta'"),
        ({"by": ["beta", "beta"]}, "one or two different"),
        ({"by": "beta", "bins": 0}, "from 1 to"),
        ({"by": "beta", "bins": [1, 0]}, "rising"),
        ({"by": "beta", "bins": {"gamma": 3}}, "bins names"),
        ({"by": "beta", "smooth": 4}, "odd number"),
        ({"by": "beta", "bins": 2, "smooth": 3}, "at least 3 bins"),
        ({"by": "gamma"}, "does not record the range"),
    ],
)
def test_bad_input(options, message):
    cube = mixed_cube().chunk()
    cube.gamma.attrs.clear()
    with pytest.raises(InputError, match=message):
        binned(cube, **options)
