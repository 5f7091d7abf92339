import queue
import subprocess
import sys
import textwrap
import warnings

import numpy as np
import psutil
import pytest
import xarray as xr
import zarr

import sweep
from sweep import InputError, RunError, Sweep
from sweep.executors.dask import DaskExecutor
from sweep.scheduling.blocks import choose_layout
from sweep.worker.pilot import Pace
from tests.models import climb, echo, walk, weigh
from tests.support import assert_same_bits, done_runs, environment, snapshot, wait_for

GRID = {"drift": np.linspace(0, 1, 6), "kind": ["plain", "mirrored"]}


def study(grid=GRID, **fixed):
    return Sweep(walk, grid, fixed, {"network": 2, "run": 5}, 1, outputs=list(walk.outputs))


def test_bits_do_not_depend_on_workers_chunks_order_or_the_rest_of_the_grid(tmp_path, client):
    expected = study().compute()
    assert_same_bits(study().run(tmp_path / "a", workers=1), expected)
    assert_same_bits(study().run(tmp_path / "b", client=client, chunks=7), expected)
    assert_same_bits(
        study().run(tmp_path / "c", client=client, chunks={"drift": 4, "run": 2}), expected
    )
    turned = study({"kind": GRID["kind"][::-1], "drift": GRID["drift"][::-1]})
    found = turned.run(tmp_path / "d", client=client.scheduler.address)
    assert_same_bits(found.transpose(*expected.position.dims, ...).reindex_like(expected), expected)
    part = study({"drift": [0.6]}, kind="mirrored").run(tmp_path / "e", client=client)
    assert_same_bits(part, expected.sel(drift=[0.6]).sel(kind="mirrored", drop=True))


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_reads_the_cube(store, client, consolidated):
    cube = study().run(store, client=client, chunks=7)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        xr.testing.assert_identical(xr.open_zarr(store, consolidated=consolidated), cube)
    assert zarr.open_group(store, mode="r").metadata.zarr_format == 3
    assert cube.position.attrs == {"long_name": "Final position", "units": "m", "kind": "float"}
    assert cube.position.dims == ("drift", "kind", "network", "run")
    assert cube.status.dtype == np.uint8
    assert cube.position.chunks is not None
    assert cube.attrs["study"]["fixed"]["steps"] == 3


def test_a_second_start_computes_only_what_is_missing(store, client, log):
    same = study(log=str(log))
    same.run(store, client=client, chunks=10)
    (store / "status" / "c.2.1.0.0").unlink()
    unfinished = sweep.open(store).compute()
    assert unfinished.position.isnull().sum() == (unfinished.status == 0).sum() == 10
    before = snapshot(store, "position/*")
    assert_same_bits(same.run(store, client=client), study().compute())
    assert len(list(log.iterdir())) in range(120 + 10, 120 + 20)  # with the checks on seeds
    assert len(before.items() - snapshot(store, "position/*").items()) == 1


def test_each_worker_builds_each_network_once(store, client, log):
    grid = {"effort": np.arange(6), "size": [3, 4]}
    Sweep(climb, grid, {"log": str(log)}, {"network": 4, "run": 2}).run(
        store, client=client, chunks=2
    )
    built = [path.read_text() for path in log.iterdir()]
    assert len(set(built)) == 8
    assert len(built) <= 2 * 8 + 4


def test_blocks_take_seconds_and_stay_within_one_network():
    job = Sweep(climb, {"effort": np.arange(400)}, replicates={"network": 25, "run": 50})._job
    assert choose_layout(job, Pace(0.004)).chunks == {"effort": 20, "network": 1, "run": 50}
    assert choose_layout(job, Pace(60)).chunks == {"effort": 1, "network": 1, "run": 1}
    assert choose_layout(job, Pace(1e-9)).blocks <= 32


def test_only_a_few_blocks_are_in_flight(store, client, monkeypatch):
    flying, most = set(), []
    submit, result = DaskExecutor.submit, DaskExecutor.result

    def counted(pool, *arguments):
        flying.add(future := submit(pool, *arguments))
        most.append(len(flying))
        return future

    monkeypatch.setattr(DaskExecutor, "submit", counted)
    monkeypatch.setattr(DaskExecutor, "result", lambda pool, f: flying.remove(f) or result(pool, f))
    Sweep(echo, {"a": np.arange(60)}).run(store, client=client, chunks=1)
    assert len(most) == 60
    assert max(most) <= 10


def test_workers_get_input_files_without_the_disk_and_the_cube_keeps_them(store, client, tmp_path):
    (file := tmp_path / "w.txt").write_text("100 200")
    declared = Sweep(weigh, {"weights": ["ones", file]})
    file.unlink()
    cube = declared.run(store, client=client)
    assert 300 <= cube.total.sel(weights="w.txt").compute().item() < 307
    assert list(cube.attrs["inputs"].values()) == [
        sweep.Data("", {"values": [100.0, 200.0]}).digest
    ]
    assert sweep.replay(store, {"weights": "w.txt"}).matches


def test_other_folders_and_huge_grids_are_refused_untouched(tmp_path):
    (tmp_path / "thesis.tex").write_text("x")
    xr.Dataset({"a": ("x", [1])}).to_zarr(tmp_path / "other.zarr", consolidated=False)
    before = snapshot(tmp_path)
    for place in (tmp_path, tmp_path / "thesis.tex", tmp_path / "other.zarr"):
        with pytest.raises(InputError, match="is not a cube"):
            study().run(place)
    with pytest.raises(InputError, match=r"1,000,000,000,000 runs need 17 TB"):
        Sweep(echo, replicates={"network": 10**6, "run": 10**6}).run(tmp_path / "huge")
    with pytest.raises(InputError, match="there is no cube"):
        sweep.open(tmp_path / "nothing")
    assert snapshot(tmp_path) == before


@pytest.mark.slow
def test_a_background_sweep_can_be_read_cancelled_and_resumed_with_no_port(store):
    def listening():
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return {c.laddr for p in family for c in p.net_connections() if c.status == "LISTEN"}

    slow, before = study(pause=0.05), listening()
    running = slow.submit(store, workers=1, chunks=5)
    filling = running.cube
    wait_for(lambda: done_runs(store))
    assert listening() <= before
    running.cancel()
    assert 0 < filling.position.count().compute() == done_runs(store) < 120
    with pytest.raises(RunError, match="cancelled"):
        running.result()
    assert_same_bits(slow.submit(store, workers=2).result(), study().compute())


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_may_hold_a_numba_model(tmp_path):
    script = """
        import numba, sweep
        from sweep import rng

        @numba.njit
        def draw(seed):
            return rng.uniform(rng.new(seed))

        @sweep.model(outputs={"u": "float64"})
        def local(seed: int, x: float = 0.0):
            return {"u": x + draw(seed)}

        study = sweep.Sweep(local, {"x": [0, 1]}, replicates={"run": 20})
        print(study.run("out.zarr", workers=1).equals(study.compute()))
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    done = subprocess.run(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        env=environment(),
        capture_output=True,
        text=True,
    )
    assert done.stdout == "True\n", done.stderr
    assert "40/40 runs" in done.stderr
    assert "\x1b" not in done.stderr


def test_workers_do_not_import_the_heavy_libraries():
    code = "import sys, sweep.worker.tasks, sweep.executors.base; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"xarray", "pandas", "zarr", "holoviews", "scipy", "numba"} & set(loaded)


def test_a_task_cancelled_as_its_result_is_fetched_leaves_the_client_usable(client, monkeypatch):
    """A client's fetches share one request. If that is cancelled unsent, all later ones are too."""
    executor, futures = DaskExecutor(None, client), queue.SimpleQueue()
    executor.client, executor._sent, gather = client, None, client._gather_remote

    def cancel_and_gather(*arguments):
        monkeypatch.undo()
        futures.get().cancel()
        return gather(*arguments)

    monkeypatch.setattr(client, "_gather_remote", cancel_and_gather)
    futures.put(first := executor.submit(str))
    wait_for(first.cancelled)
    assert executor.submit(str).result(20) == ("None", None)
