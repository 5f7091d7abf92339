"""An existing scheduler, whose workers the sweep does not control."""

import asyncio
import subprocess
import sys
import urllib.request
import warnings

import dask
import psutil
import pytest
from distributed import Client, LocalCluster, get_worker

import sweep
from sweep import InputError, RunError, Sweep
from sweep.executors import dask_monitor as watch
from sweep.store.backends import LocalFolder
from tests.models import walk
from tests.support import (
    SWEEP,
    assert_same_bits,
    cli,
    done_runs,
    environment,
    wait_for,
    write_study,
)

MODEL = """
import sweep

@sweep.model(outputs={{"y": "float64"}}, version={})
def mine(seed):
    return {}
"""


@pytest.fixture
def remote():
    """A client with no workers, and a function that starts one."""
    processes = []
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):

        def start(name, cwd=None, *more):
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                cluster.scheduler_address,
            ]
            command += ["--name", name, "--no-nanny", "--nthreads", "2", "--host", "127.0.0.1"]
            command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *more]
            processes.append(subprocess.Popen(command, env=environment(), cwd=cwd))
            return processes[-1]

        yield client, start
        for process in processes:
            process.kill()
            process.wait()


def test_workers_may_join_and_leave(remote, store):
    client, start = remote
    running = Sweep(walk, {"drift": range(10)}, {"pause": 0.1}, {"run": 6}).submit(
        store, client=client, chunks=2
    )
    first = start("first")
    wait_for(lambda: done_runs(store))
    first.kill()
    assert not running.done()
    start("second")
    assert_same_bits(
        running.result(), Sweep(walk, {"drift": range(10)}, replicates={"run": 6}).compute()
    )
    assert client.status == "running"


def test_unfit_workers_are_named_before_any_work(remote, tmp_path, store, monkeypatch):
    client, start = remote
    versions = {"client": (2, 1), "older": (1, 1), "edited": (2, 5), "lacking": None}
    for name, filling in versions.items():
        (tmp_path / name).mkdir()
        if filling:
            (tmp_path / name / "versioned_model.py").write_text(MODEL.format(*filling))
        if name != "client":
            start(name, tmp_path / name)
    monkeypatch.syspath_prepend(tmp_path / "client")
    client.wait_for_workers(3)
    with pytest.raises(InputError) as refusal:
        Sweep("versioned_model:mine").run(store, client=client)
    refusal.match(r"worker older \(tcp.*\) has version 1 of model mine, not 2")
    refusal.match(r"worker edited \(tcp.*\) has other source code")
    refusal.match(r"worker lacking \(tcp.*\) is missing the model")
    assert not store.exists()


class Unshared(LocalFolder):
    """A path that leads somewhere else in any other process, as a node's own disk does."""

    def __reduce__(self):
        return LocalFolder, (self.path / "elsewhere",)


def test_a_worker_that_cannot_see_the_store_is_named(client, store, log):
    with pytest.raises(InputError, match=r"worker \d \(tcp.*\) cannot see the store"):
        Sweep(walk, fixed={"log": str(log)}).run(Unshared(store), client=client)
    assert not list(log.iterdir())


def test_a_lost_scheduler_stops_the_sweep(remote, store):
    client, _ = remote
    running = Sweep(walk).submit(store, client=client)
    assert running.cube.status.compute().item() == 0
    client.close()
    with pytest.raises(RunError, match="Run again to resume"):
        running.result(60)


def test_a_model_beside_its_study_is_sent_along_also_after_an_edit(remote, tmp_path):
    client, start = remote
    (mine := tmp_path / "mine").mkdir()
    (mine / "study.toml").write_text('model = "beside.py:mine"')
    (mine / "beside.py").write_text(
        MODEL.format(1, "answer()") + "from parts.answers import answer"
    )
    (mine / "parts").mkdir()
    (tmp_path / "beside.py").write_text("raise SystemExit('a stale copy, where the worker starts')")
    start("elsewhere", tmp_path)
    for value in (1, 20):
        (mine / "parts" / "answers.py").write_text(f"def answer():\n    return {value}")
        store = tmp_path / f"{value}.zarr"
        done = cli("run", mine / "study.toml", "-o", store, "--scheduler", client.scheduler.address)
        assert done.returncode == 0, done.stderr
        assert sweep.open(store).y.values.item() == value


def test_two_sweeps_on_one_worker_keep_their_own_modules(remote, tmp_path):
    client, start = remote
    start("shared")
    running = {}
    for value in (1, 2):
        (place := tmp_path / str(value)).mkdir()
        (place / "study.toml").write_text('model = "twin.py:mine"\n[replicates]\nrun = 40')
        body = "slowly()\ndef slowly():\n    import helper, time\n"
        body += "    time.sleep(0.1)\n    return helper.K"
        (place / "twin.py").write_text(MODEL.format(1, body))
        (place / "helper.py").write_text(f"K = {value}")
        command = [*SWEEP, "run", "study.toml", "-o", "c", "--chunks", "2"]
        command += ["--scheduler", client.scheduler.address]
        running[value] = subprocess.Popen(command, cwd=place, env=environment())
    for value, process in running.items():
        assert process.wait() == 0
        assert (sweep.open(tmp_path / str(value) / "c").y == value).all()


def test_a_bundle_needs_no_shared_disk(tmp_path):
    (tmp_path / "far_away.py").write_text("def later():\n    import far_helper\n    return 1")
    (tmp_path / "far_helper.py").touch()
    code = """if True:
        import pathlib, sys
        from sweep.worker.transport.source_files import SourceFiles
        bundle = SourceFiles.of("far_away", folder := pathlib.Path(sys.argv[1]))
        for file in list(folder.glob("*.py")):
            file.unlink()
        bundle.install()
        import far_away
        print(far_away.later())"""
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path]) == b"1\n"


def test_an_asynchronous_client(client, tmp_path):
    study = Sweep(walk, {"drift": [0, 1]})

    async def notebook():
        quiet = {"asynchronous": True, "set_as_default": False}
        async with Client(client.scheduler.address, **quiet) as remote:
            study.run(tmp_path / "remote", client=remote)
        local = {"processes": False, "n_workers": 1, "dashboard_address": "127.0.0.1:0"}
        async with Client(host="127.0.0.1", protocol="tcp://", **local, **quiet) as own:
            with pytest.raises(InputError, match=r"await study\.submit"):
                study.run(tmp_path / "own", client=own)
            await study.submit(tmp_path / "own", client=own)

    asyncio.run(notebook())
    for name in ("remote", "own"):
        assert_same_bits(sweep.open(tmp_path / name), study.compute())


def leaking():
    @sweep.model(outputs={"y": "float64"}, cost=lambda: 0.05)
    def leak(seed, a: int = 0):
        import time

        import numpy as np

        vars(sys).setdefault("kept", []).append(np.ones(1_000_000))
        time.sleep(0.06)
        return a

    return Sweep(leak, {"a": range(60)})


def test_a_worker_that_leaks_is_replaced(store, caplog):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}
    with Client(n_workers=1, threads_per_worker=1, memory_limit="500MB", **options) as client:
        Sweep(walk).run(store.with_name("earlier"), client=client)
        cube = leaking().run(store, client=client, chunks=2)
    assert cube.y.values.ravel().tolist() == list(range(60))
    assert "so it is restarted" in caplog.text


def test_a_paused_worker_that_cannot_be_replaced_is_named_and_passed_over(
    remote, store, monkeypatch
):
    client, start = remote
    monkeypatch.setattr(watch, "_HOPELESS_SECONDS", 0)
    start("small", None, "--memory-limit", "400MB")
    with pytest.raises(
        RunError, match=r"worker small has paused, using .* of its 400 MB.*no nanny"
    ):
        leaking().run(store, client=client, chunks=2)
    start("large")
    wait_for(lambda: len(client.nthreads()) == 2)
    assert leaking().run(store, client=client).y.values.ravel().tolist() == list(range(60))


def test_the_command_starts_a_local_cluster_with_a_dashboard_on_loopback(tmp_path, store):
    study = write_study(tmp_path / "s.toml", "[grid]\ndrift = [0, 1, 2]\n[fixed]\npause = 0.5")
    command = [*SWEEP, "run", study, "-o", store, "--dask", "--workers", "1"]
    with psutil.Popen(command, env=environment(), stdout=subprocess.PIPE, text=True) as running:
        link = running.stdout.readline().removeprefix("Dask's dashboard: ").strip()
        assert link.startswith("http://127.0.0.1:")
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(link) as page:
            assert b"Dask" in page.read()
        family = [running, *running.children(recursive=True)]
        ports = [c for process in family for c in process.net_connections() if c.status == "LISTEN"]
        assert {port.laddr.ip for port in ports} == {"127.0.0.1"}
    assert running.returncode == 0
    assert_same_bits(sweep.open(store), Sweep.from_toml(study).compute())


def test_a_default_client_that_is_not_used_is_mentioned_once(remote, tmp_path, computed):
    with Client(remote[0].scheduler.address), warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        counts = []
        for name, options in {"chosen": {"workers": 1}, "first": {}, "second": {}}.items():
            Sweep(walk).run(tmp_path / name, **options)
            counts.append(sum("pass `client=client`" in str(each.message) for each in heard))
    assert counts == [0, 1, 1]


def test_submit_keeps_the_annotations_of_its_caller(remote, store):
    client, start = remote
    start("plain")
    start("special", None, "--resources", "GPU=1")
    client.wait_for_workers(2)
    model = sweep.model(outputs={"y": "bool"})(lambda a=0: get_worker().name == "special")
    with dask.annotate(resources={"GPU": 1}):
        running = Sweep(model, {"a": range(20)}).submit(store, client=client, chunks=1)
    assert running.result().y.all()
