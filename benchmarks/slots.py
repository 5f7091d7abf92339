"""Many workers: how busy 1,000 slots of a real Dask cluster stay on a model that sleeps."""

import tempfile
import time

import sweep
from benchmarks._models import NAP_SECONDS, nap
from benchmarks.harness import Result

PROCESSES, THREADS, SECONDS_EACH = 4, 250, 120


def measure() -> list[Result]:
    import dask
    from distributed import Client

    slots = PROCESSES * THREADS
    study = sweep.Sweep(nap, {"a": range(slots)}, replicates={"run": SECONDS_EACH / NAP_SECONDS})
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}
    with (
        # Dask's profiler samples every thread 100 times a second. Real workers have cores for that.
        dask.config.set({"distributed.worker.profile.enabled": False}),
        Client(n_workers=PROCESSES, threads_per_worker=THREADS, **local) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        started = time.perf_counter()
        cube = study.run(f"{folder}/cube.zarr", client=client, progress=False)
        seconds = time.perf_counter() - started
        assert sweep.status(f"{folder}/cube.zarr").complete
    detail = f"{seconds:.0f} s for {SECONDS_EACH} s each, in {cube.y.data.npartitions:,} blocks"
    busy = 100 * SECONDS_EACH / seconds
    return [Result(f"{slots:,} Dask slots", busy, "% busy", at_least=80, detail=detail)]
