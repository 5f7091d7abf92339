"""What the explorer reads and keeps, while the store changes under it."""

import shutil
import time

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import analysis
import sweep
from analysis.explorer import cube_source, visible_slice
from analysis.explorer.app import Explorer
from analysis.explorer.cube_source import Source
from analysis.explorer.visible_slice import Slice, View
from analysis.stats.metadata.run_status import load_status_first
from sweep.store.cube import Cube
from tests.analysis.explorer.stores import local_client, study, unfinished


def at_theta(source, index):
    """A view in three chunks, which span `theta`."""
    return Slice.read(source, View("size", ("beta", "alpha"), {"place": 0, "theta": index}))


@pytest.mark.parametrize(("max_cached", "read_again"), [(2**20, 0), (100, 3)])
def test_a_slider_within_chunks_keeps_them_if_they_fit(store, monkeypatch, max_cached, read_again):
    monkeypatch.setattr(cube_source, "MAX_CACHED_BYTES", max_cached)
    source, read, original = Source(store), [], Cube.read
    expected = analysis.summarize(sweep.open(store)["size"].isel(place=0, theta=3).compute())
    at_theta(source, 0)
    monkeypatch.setattr(
        Cube, "read", lambda self, *key: read.append(key[0]) or original(self, *key)
    )
    np.testing.assert_array_equal(at_theta(source, 3).stats, expected)
    assert read.count("size") == read_again


def test_uneven_chunks_give_each_place_its_own_runs(store):
    cube = sweep.open(store)[["size", "status"]].compute()
    source, lazy = Source(cube), cube.chunk(theta=(2, 3))
    for index in (0, 1, 2, 4, 1):
        assert source.read(lazy, "size", {"theta": index}).identical(cube.isel(theta=index))


def test_unfinished_chunks_are_not_kept(store):
    source = Source(store)
    with unfinished(store, "c.0.1.0.0.0.0"):
        assert at_theta(source, 0).unfinished == 4
    assert (at_theta(source, 1).stats.sel(stat="count") == 12).all()


def finishing():
    """Runs that finish just after the first read, of either variable. Status is slow to read."""
    reads = []

    def lazy(before, after, delay=0):
        def read():
            time.sleep(0 if reads else delay)
            reads.append(1)
            return np.full((1, 2), before if len(reads) == 1 else after)

        meta = np.empty((0, 0), type(after))
        return ("x", "run"), da.map_blocks(read, chunks=((1,), (2,)), meta=meta)

    return xr.Dataset({"size": lazy(np.nan, 1.0), "status": lazy(0, 1, delay=0.05)})


@pytest.mark.parametrize("max_loaded", [1, 10])
def test_a_run_that_finishes_during_a_read_is_still_awaited(monkeypatch, max_loaded):
    monkeypatch.setattr(visible_slice, "MAX_LOADED", max_loaded)
    source = Source(finishing())
    shown = Slice.read(source, View("size", ("x",), {}))
    assert shown.may_change
    assert shown.is_stale(source)


def test_status_is_loaded_first():
    runs = load_status_first(finishing())
    assert (runs["status"] == 0).all()
    assert (runs["size"] == 1).all()


def test_a_store_replaced_by_one_of_the_same_shape_is_opened_again(tmp_path):
    path, grid = tmp_path / "x.zarr", {"theta": [0.0, 1.0], "beta": [1.0, 2.0], "alpha": [0.1, 1.0]}
    with local_client() as client:
        options = {"client": client, "progress": False, "chunks": {"alpha": 2}}
        study(grid=grid).run(path, **options)
        explorer = Explorer(Source(path))
        shutil.rmtree(path)
        cube = study(grid=grid, seed=2).run(path, **options)
    explorer.controls.slicers["alpha"].widget.value = 1
    expected = analysis.summarize(cube["size"].isel(explorer.shown.view.place))
    np.testing.assert_allclose(explorer.shown.stats, expected)
