import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.stats
import xarray as xr

import sweep
from analysis import StatisticsWarning, sobol
from analysis.stats.diagnostics.statistics_warning import captured_warnings
from sweep import InputError
from tests.analysis.stats.cubes import nothing_computes, tolerance, without
from tests.analysis.stats.functions import ISHIGAMI, SOBOL_G, simulated
from tests.analysis.stats.measure_sobol import measure

pytestmark = pytest.mark.filterwarnings("error")

INDICES = ("first_order", "total")


def assert_within_four_errors(found, known, scale=1.0):
    for name in INDICES:
        error = (found[f"{name}_high"] - found[f"{name}_low"]) / 4
        assert (abs(found[name] - scale * getattr(known, name)) <= 4 * error + 1e-12).all()
        assert error.max() < 0.04


@pytest.fixture(scope="module")
def noisy():
    return simulated(ISHIGAMI, 128, design=(3, 2), runs=0.2, networks=0.05)


@pytest.mark.parametrize("known", [ISHIGAMI, SOBOL_G], ids=["ishigami", "g"])
def test_without_noise_the_indices_are_scipys_and_near_the_exact_ones(known):
    cube = simulated(known, 2048)
    found = sobol(cube, "y")
    a, *mixed, b = cube.y.values.reshape(2048, -1).T[:, None] - float(cube.y[0, 0, 0])
    centre = np.mean([a, b])
    values = {"f_A": a - centre, "f_B": b - centre, "f_AB": np.array(mixed) - centre}
    expected = scipy.stats.sobol_indices(func=values, n=2048)
    np.testing.assert_allclose(found.first_order, expected.first_order, atol=1e-12)
    np.testing.assert_allclose(found.total, expected.total_order, atol=1e-12)
    assert_within_four_errors(found, known)
    assert found.variance == pytest.approx(known.variance, rel=0.03)
    assert found.noise.isnull()
    assert found["count"] == 2048


def test_the_interval_is_that_of_a_jackknife_over_base_samples():
    cube = simulated(ISHIGAMI, 64, design=(1, 2), runs=0.3)
    rest = [np.delete(np.arange(384).reshape(64, 6), i, 0).ravel() for i in range(64)]
    each, found = [sobol(cube.y[points]) for points in rest], sobol(cube)
    for name in INDICES:
        error = np.sqrt(63 * np.var([one[name] for one in each], axis=0))
        np.testing.assert_allclose((found[f"{name}_high"] - found[name]) / 2, error, rtol=0.06)


@pytest.mark.parametrize(("design", "networks"), [((1, 2), 0), ((1, 21), 0), ((17, 1), 0.2)])
def test_noise_inflates_no_index(design, networks):
    cube = simulated(ISHIGAMI, 4096, design=design, runs=1 - networks, networks=networks)
    found = sobol(cube)
    assert_within_four_errors(found, ISHIGAMI, 0.5)
    assert_within_four_errors(sobol(cube, of="mean"), ISHIGAMI)
    assert found.noise == pytest.approx(0.5, abs=0.05)


def test_neither_an_offset_nor_the_level_of_a_network_moves_the_indices_of_the_mean():
    plain = simulated(ISHIGAMI, 256, design=(3, 1)).y
    moved = plain + 1e7 + xr.DataArray([0, 1, -2], dims="network")
    for name in INDICES:
        found, expected = (sobol(y, of="mean")[name] for y in (moved, plain))
        np.testing.assert_allclose(found, expected, atol=1e-3)


def test_intervals_allow_for_the_networks_that_all_points_share():
    covered, _, _ = measure(ISHIGAMI, 30, 512, (4, 1), 0, 1, "runs")
    assert covered.min() > 0.95 - tolerance(30)


def test_one_noisy_run_gives_the_first_order_and_warns_of_the_total():
    with pytest.warns(StatisticsWarning, match="cannot tell noise from interaction"):
        found = sobol(simulated(ISHIGAMI, 4096, runs=1))
    error = float((found.total_high - found.total).max()) / 2
    np.testing.assert_allclose(found.first_order, ISHIGAMI.first_order / 2, atol=4 * error)
    np.testing.assert_allclose(found.total, ISHIGAMI.total / 2 + 0.5, atol=4 * error)
    np.testing.assert_array_equal(found.total_low, found.first_order_low)
    with pytest.warns(StatisticsWarning, match="`first_order` too low"):
        assert sobol(simulated(ISHIGAMI, 256, runs=1), of="mean").first_order_high.isnull().all()


@pytest.mark.parametrize("design", [(1, 1), (3, 2)])
def test_lazy_with_other_dimensions_and_any_chunks(design):
    cubes = [simulated(ISHIGAMI, 128, design=design, runs=0.1 * (design[0] - 1))]
    cubes.append(cubes[0].assign(y=cubes[0].y + 9 * cubes[0].x3))
    cube = xr.concat(cubes, "town").assign_coords(town=["a", "b"])
    cube["y"] = cube.y * xr.DataArray([1, 2], dims="day")
    with nothing_computes():
        lazy = sobol(cube.chunk(town=1, sample=250, network=2), "y")
    found = lazy.compute()
    assert found.total.dims == ("parameter", "town", "day")
    for i, alone in enumerate(cubes):
        xr.testing.assert_allclose(found.isel(town=i, day=0, drop=True), sobol(alone), atol=1e-7)


@pytest.mark.slow
def test_memory_is_a_fraction_of_the_data():
    values = da.random.default_rng(0).random((768, 1, 8000), chunks=(50, 1, 1000))
    y = xr.DataArray(values, simulated(ISHIGAMI, 128).coords, ("sample", "network", "run"))
    result = sobol(y)
    tracemalloc.start()
    try:
        with dask.config.set(num_workers=2):
            assert result.compute().noise > 0.99
        assert tracemalloc.get_traced_memory()[1] < values.nbytes / 2
    finally:
        tracemalloc.stop()


def test_a_base_sample_is_left_out_only_if_a_point_has_too_few_runs(noisy):
    cube = noisy.copy(deep=True)
    cube.y[0, 0], cube.status[0, 0] = np.nan, 0
    assert sobol(cube)["count"] == 128
    cube.y[0, 1], cube.status[0, 1] = np.nan, 2
    with captured_warnings() as warnings:
        xr.testing.assert_allclose(sobol(cube), sobol(noisy.isel(sample=slice(6, None))))
    assert [str(each)[:22] for each in warnings] == [
        "1 of 128 base samples ",
        "2 of 4,606 runs failed",
    ]


def test_skipped_points_warn_once_and_a_skipped_cell_not_at_all(noisy):
    with pytest.warns(StatisticsWarning, match="skips .* not Sobol indices") as warnings:
        sobol(without(noisy, noisy.x0 > 0.9))
    assert len(warnings) == 1
    both = xr.concat([noisy, without(noisy, noisy.x0 > -1)], "town")
    assert sobol(both)["count"].values.tolist() == [128, 0]


def test_a_constant_has_no_indices_and_a_rare_jump_warns(noisy):
    found = sobol(xr.full_like(noisy.y, 0.1))
    assert found.variance == 0
    assert found.total.isnull().all()
    with pytest.warns(StatisticsWarning, match="too uncertain"):
        sobol(noisy.y + 100 * (noisy.x0 > 0.98))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda c: c.isel(sample=slice(100)),
            "groups of 6 points for x0, x1, x2, x3. This has 100",
        ),
        (lambda c: c.isel(sample=slice(6)), "two or more groups"),
        (lambda c: c.isel(sample=slice(1, 61)), "do not follow that design"),
        (lambda c: c.sortby("x0").chunk(), "do not follow that design"),
        (lambda c: c.isel(sample=0), "no `sample` dimension"),
        (lambda c: c.reset_coords(drop=True), "sampled values are gone"),
        (lambda c: c.assign_attrs(study={"sample": {"method": "lhs"}}), "not 'lhs'"),
        (lambda c: c.mean(["network", "run"]), "no 'network' or 'run'"),
    ],
)
def test_other_designs_and_broken_slices_are_refused(change, message, noisy):
    with pytest.raises(InputError, match=message):
        sobol(change(noisy), "y").total.compute()


@sweep.model(outputs={"y": "float64"})
def tilted(seed, slope=0.0, sign: str = "up", idle=0.0, scale=1.0):
    return {"y": scale * (slope + (sign == "up") + np.random.default_rng(seed).normal())}


def test_a_study_with_choices_and_paired_seeds():
    ranges = {
        "slope": sweep.uniform(0, 3),
        "sign": sweep.choice(["up", "down"]),
        "idle": sweep.uniform(0, 1),
    }
    sample = sweep.Sample(ranges, 256, "saltelli")
    study = sweep.Sweep(
        tilted, {"scale": [1, 2]}, None, {"run": 3}, sample=sample, paired=["scale", *ranges]
    )
    found = sobol(study.compute().chunk(sample=999), "y").compute()
    assert found.parameter.values.tolist() == ["idle", "sign", "slope"]
    np.testing.assert_allclose(found.total.sel(scale=1), found.total.sel(scale=2), atol=1e-9)
    for name in INDICES:
        error = (found[f"{name}_high"] - found[f"{name}_low"])[:, 0] / 4
        assert (abs(found[name][:, 0] - [0, 1 / 8, 3 / 8]) < 4 * error).all()
