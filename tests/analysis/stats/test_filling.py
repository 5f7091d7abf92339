import numpy as np
import pytest
import xarray as xr

from analysis.stats.filling import filled
from tests.analysis.stats.cubes import RUNS, full_cube, nothing_computes, refined

pytestmark = pytest.mark.filterwarnings("error")

EVEN, UNEVEN = np.linspace(0, 1, 41), np.linspace(1, 0, 30) ** 2
SHAPES = {
    "step": lambda a, b: 0.45 + 0.5 * (a > b**2 + 0.1),
    "ring": lambda a, b: np.exp(-(((np.hypot(a - 0.5, b - 0.45) - 0.25) / 0.12) ** 2)),
    "waves": lambda a, b: 0.5 + 0.4 * np.sin(9 * a + 0.3) * np.cos(7 * b),
}


def means(function, level=0.5, along=None, **coords):
    """The means of the full cube and of the refined one."""
    coords = coords or {"a": EVEN, "b": UNEVEN}
    cube = full_cube(function(*np.ix_(*coords.values()))[..., None, None], **coords)
    part = refined(cube, level, along or list(coords))
    assert part.spared.any()
    return cube.y.mean(RUNS), part.y.mean(RUNS)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_cell_is_filled_on_its_own_side_of_the_level(shape):
    full, part = means(SHAPES[shape])
    whole = filled(part)
    assert whole.notnull().all()
    np.testing.assert_array_equal(whole > 0.5, full > 0.5)
    xr.testing.assert_identical(whole.where(~part.spared), part)
    assert part.min() <= whole.min()
    assert whole.max() <= part.max()
    assert abs(whole - full).max() < 0.25


def test_a_plateau_stays_exactly_flat():
    full, part = means(SHAPES["step"])
    np.testing.assert_array_equal(filled(part), full)


@pytest.mark.parametrize("along", [["a"], ["b", "a"], ["a", "b", "c"]], ids=str)
def test_multilinear_values_come_back_on_uneven_descending_and_log_axes(along):
    axes = {"a": EVEN[::2], "b": UNEVEN, "c": np.geomspace(1, 100, 10)}
    full, part = means(lambda a, b, c: a + b + a * b + np.log(c) / 9, 1.0, along, **axes)
    np.testing.assert_allclose(filled(part), full, atol=1e-12)


@pytest.mark.parametrize("shape", SHAPES)
def test_lines_and_windows_invent_no_crossing(shape):
    full, part = means(SHAPES[shape])
    windows = [{"a": slice(3, 29), "b": slice(10, 23)}, {"a": [8]}]
    for cut in [*windows, *({"a": i} for i in range(41)), *({"b": i} for i in range(30))]:
        piece = filled(part.isel(cut))
        if piece.spared.all():
            assert piece.isnull().all()
        else:
            assert piece.notnull().all()
            np.testing.assert_array_equal(piece > 0.5, full.isel(cut) > 0.5)


def test_a_failed_corner_stays_empty_and_leaves_no_hole_around_it():
    _, part = means(SHAPES["step"])
    part[32, 8] = part[24, 16] = np.nan
    assert np.argwhere(filled(part).isnull().values).tolist() == [[24, 16], [32, 8]]


@pytest.mark.parametrize("steps", [(5, 5), (6, 8), (4, 16)], ids=str)
@pytest.mark.parametrize("boxes", [1, 2])
def test_boxes_whose_corners_all_lack_a_value_stay_empty(steps, boxes):
    a, b = (np.arange(6 * step + 1) for step in steps)
    spared = (a[:, None] % steps[0] > 0) | (b % steps[1] > 0)
    expected = np.ones(spared.shape)
    expected[tuple(slice(2 * step, (2 + boxes) * step + 1) for step in steps)] = np.nan
    coords = {"a": a, "b": b, "spared": (("a", "b"), spared, {"along": "a b"})}
    data = xr.DataArray(np.where(spared, np.nan, expected), coords, ("a", "b"))
    np.testing.assert_array_equal(filled(data), expected)


def test_a_region_without_values_is_not_flooded_from_its_rim():
    full, part = means(lambda a, b: a + 0 * b, 0.9)
    whole = filled(part.where(part.a > 0.5))
    assert whole.sel(a=slice(0, 0.4)).isnull().all()
    np.testing.assert_allclose(whole.sel(a=slice(0.6, 1)), full.sel(a=slice(0.6, 1)))


def test_lazy_shuffled_and_with_more_dimensions():
    _, part = means(
        lambda a, c, b: SHAPES["waves"](a + c, b), along=["a", "b"], a=EVEN, c=[0, 0.3], b=UNEVEN
    )
    data = (part * xr.DataArray([1, 2], dims="day")).astype("float32").assign_attrs(units="m")
    order = np.random.default_rng(0).permutation(41)
    with nothing_computes():
        lazy = filled(data.isel(a=order).chunk(a=9, c=1))
    assert (lazy.dims, lazy.attrs) == (data.dims, data.attrs)
    whole = lazy.compute().sortby("a")
    assert whole.dtype == lazy.dtype == "float32"
    for c in range(2):
        xr.testing.assert_identical(whole.isel(c=c, day=1), filled(data.isel(c=c, day=1)))


def test_dates_stand_at_their_places():
    days = np.datetime64("2021-03-01", "ns") + np.array([4, 0, 1], "timedelta64[D]")
    spared = ("start", [False, False, True], {"along": "start"})
    data = xr.DataArray([8, 0, np.nan], {"start": days, "spared": spared}, "start")
    xr.testing.assert_identical(filled(data), data.fillna(2))


def test_data_with_nothing_to_fill_is_returned_as_it_is():
    full, part = means(SHAPES["step"])
    own = xr.DataArray([1, np.nan, 2], {"spared": ("x", [False, True, False])}, "x")
    for data in (full, own, part > 0.5, part[3, 3], part[:0]):
        assert filled(data) is data
