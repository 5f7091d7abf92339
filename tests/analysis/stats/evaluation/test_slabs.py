"""A cube of very many chunks is summarized slab by slab."""

import threading
import warnings

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import analysis
import sweep
from analysis.stats.diagnostics.statistics_warning import (
    FILTER_LOCK,
    captured_warnings,
    distinct_messages,
)
from analysis.stats.evaluation import slabs
from tests.analysis.stats.cubes import RUNS, nothing_computes
from tests.sweep.inline import computed  # noqa: F401
from tests.sweep.measure_precision import CASES, as_cube, played


def as_stored(cube, **chunks):
    """Lazy as `sweep.open` makes it: each chunk is read by a task that needs no other."""

    def lazy(output):
        def read(block_info):
            return output.values[tuple(slice(*ends) for ends in block_info[None]["array-location"])]

        like = output.chunk({dim: chunks.get(dim, -1) for dim in output.dims}).data
        return output.copy(data=da.map_blocks(read, chunks=like.chunks, meta=like._meta))

    return cube.assign({name: lazy(output) for name, output in cube.items()})


def flawed():
    dims = ("a", "b", *RUNS)
    y = np.random.default_rng(0).normal(size=(5, 3, 2, 6))
    status = np.ones(y.shape, "uint8")
    y[0, 1], y[3, 0, 0, 0], y[4, 2, 1, 2], status[4, 2, 1, 2] = 1, np.inf, np.nan, 2
    curve = ((*dims, "day"), y[..., None] * [1, 2], {"units": "m"})
    return xr.Dataset({"curve": curve, "status": (dims, status)}, {"a": range(5)})


def heard(stats, **options):
    with captured_warnings() as found:
        return stats.compute(**options), sorted(distinct_messages(found))


def tasks(stats):
    return len(stats.data.dask)


@pytest.fixture
def early(monkeypatch):
    monkeypatch.setattr(slabs, "MAX_CHUNKS", 4)


@pytest.mark.usefixtures("early")
def test_slabs_give_the_same_results_and_warnings():
    cube, plain = as_stored(flawed(), a=1, b=2), flawed().chunk()
    with nothing_computes():
        lazy = analysis.summarize(cube, cube.curve > -2)
    assert lazy.curve.chunksizes["b"] == (3,)
    (found, said), (expected, due) = map(heard, (lazy, analysis.summarize(plain, plain.curve > -2)))
    xr.testing.assert_identical(found, expected)
    assert said == due
    assert len(said) == 3
    assert heard(lazy.sel(a=1))[1] == []


@pytest.mark.usefixtures("early")
def test_a_warning_that_weighs_all_cells_does_so_across_slabs():
    name = "1 to 1.02 in 90% of runs, else 1.6"
    cube = as_cube(played(name, 30), CASES[name][-1])
    lazy = analysis.summarize(as_stored(cube, cell=6))
    assert lazy.y.chunksizes["cell"] == (12, 12, 6)
    said = heard(lazy)[1]
    assert said == heard(analysis.summarize(cube.chunk()))[1]
    assert any("cells stopped" in text for text in said)


@pytest.mark.usefixtures("early")
def test_tasks_change_the_warning_filters_only_under_the_lock(monkeypatch):
    lazy, locked = analysis.summarize(as_stored(flawed(), a=1)), []
    enter = warnings.catch_warnings.__enter__

    def noting(self):
        if threading.current_thread() is not threading.main_thread():
            locked.append(FILTER_LOCK._is_owned())
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", noting)
    heard(lazy)
    assert locked
    assert all(locked)


@pytest.mark.usefixtures("early")
def test_a_cluster_computes_slabs_and_the_chunks_that_it_holds(client):
    cube = as_stored(flawed().isel(a=[1, 2]), a=1, b=1)
    for data in (cube, cube.persist(scheduler=client)):
        found = analysis.summarize(data).compute(scheduler=client)
        xr.testing.assert_allclose(found, analysis.summarize(flawed().isel(a=[1, 2])))


def test_the_graph_grows_with_the_root_of_the_chunks():
    def summary(cells):
        y = da.ones((cells, 10, 10**5), chunks=(1, 2, -1))
        return analysis.summarize(xr.DataArray(y, dims=("a", "b", "run")))

    assert tasks(summary(1000)) < tasks(summary(100)) / 4
    assert tasks(summary(16_000)) < 5 * tasks(summary(1000))


def test_chunks_with_many_cells_are_not_joined():
    y = xr.DataArray(da.ones((600, 10**5, 2), chunks=(1, -1, -1)), dims=("a", "b", "run"))
    assert analysis.summarize(y).chunksizes["a"] == y.chunksizes["a"]


@sweep.model(outputs={"y": "float64"})
def noisy(seeds, a=0):
    return {"y": a + seeds % 1000 / 1000}


@pytest.mark.usefixtures("early", "computed")
def test_a_stored_cube_is_cut_into_slabs(tmp_path):
    study = sweep.Sweep(noisy, {"a": range(9)}, replicates={"run": 4})
    cube = study.run(tmp_path / "cube.zarr", workers=1, chunks=4, progress=False)
    stats = analysis.summarize(cube)
    assert stats.y.chunksizes["a"] == (3, 3, 3)
    xr.testing.assert_identical(stats.compute(), analysis.summarize(cube.compute()))
