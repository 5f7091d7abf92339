import re
import subprocess

import pytest

import cluster
import sweep
from cluster import jobqueue
from cluster.settings import Settings, seconds_in
from sweep import InputError, RunError, Sweep
from tests.cluster.slurm import drain, queued, refusing_sbatch
from tests.models import fragile, noisy, ring, walk
from tests.support import assert_same_bits, cli, snapshot, write_study

THRESHOLD = (
    "[grid]\nalpha = [0.001, 0.01, 0.1]\n[fixed]\nn = 2000\n[replicates]\nnetwork = 2\nrun = 4\n"
)


def test_one_study_gives_the_same_cube_locally_through_jobqueue_and_as_an_array(slurm, tmp_path):
    body = THRESHOLD + '[cluster]\nkind = "slurm"\ncores = 2\njobs = 1\nqueue = "main"'
    study = write_study(tmp_path / "s.toml", body, "threshold")
    for arguments in (
        ["run", "-o", "local", "--workers", 1],
        ["run", "-o", "queue"],
        ["slurm", "-o", "array"],
    ):
        done = cli(*arguments, study)
        assert done.returncode == 0, done.stderr
    drain()
    assert list((tmp_path / "slurm-logs").iterdir())
    for name in ("queue", "array"):
        assert_same_bits(sweep.open(name), sweep.open("local"))
        assert sweep.open(name).attrs == sweep.open("local").attrs


def test_an_array_respects_the_site_limit_and_resubmits_only_what_is_missing(slurm, tmp_path):
    store = tmp_path / """it's "100%a" $(touch x) #1.zarr"""
    study = Sweep(walk, {"drift": range(10)}, replicates={"run": 2})
    comment = """--comment=a "b" #c \\ 'd"""
    array = cluster.job_array(study, store, submit=False, chunks=2, directives=[comment, "--hold"])
    assert (array.tasks, queued()) == (4, [])
    job = subprocess.check_output(["sbatch", "--parsable"], input=array.script, text=True).strip()
    assert comment.removeprefix("--c") in subprocess.check_output(
        ["scontrol", "show", "job", job], text=True
    )
    subprocess.run(["scontrol", "release", job], check=True)
    drain()
    assert_same_bits(sweep.open(store), study.compute())
    assert len(list(array.logs.iterdir())) == 4
    assert not (tmp_path / "x").exists()

    (store / "status" / "c.7.0.0").unlink()
    before = snapshot(store, "position/*")
    assert cluster.job_array(study, store).tasks == 1
    drain()
    assert len(before.items() - snapshot(store, "position/*").items()) == 1
    assert cluster.job_array(study, store).tasks == 0


def test_arrays_survive_crashes_and_run_to_a_precision(slurm, client):
    cluster.job_array(
        Sweep(fragile, {"x": range(8)}, {"how": "segfault"}), "crash", jobs=1, chunks=2
    )
    precise = Sweep(
        noisy, {"sd": [0.1, 1, 2]}, replicates={"run": 200}, precision=sweep.Precision("y", 0.5)
    )
    cluster.job_array(precise, "array", chunks=25, jobs=2)
    drain()
    assert str(sweep.status("crash")) == "7 of 8 runs done, 1 failed"
    assert_same_bits(sweep.open("array"), precise.run("local", client=client, chunks=200))


def test_workers_retire_before_their_walltime_and_are_replaced(slurm, tmp_path, monkeypatch):
    monkeypatch.setattr(jobqueue, "_POLL_SECONDS", 1)
    study = Sweep(walk, {"drift": range(10)}, {"pause": 0.4}, {"run": 4})
    with cluster.slurm(cores=2, jobs=1, walltime="1:00", retire_before=54) as client:
        cube = study.run("cube", client=client, chunks=1)
    assert_same_bits(cube, Sweep(walk, {"drift": range(10)}, replicates={"run": 4}).compute())
    logs = [path.read_text() for path in (tmp_path / "slurm-logs").iterdir()]
    assert len(logs) > 1
    assert any("worker-lifetime-reached" in log for log in logs)
    drain()


def test_a_busy_site_with_settings_that_hide_jobs(slurm, tmp_path):
    """The wait is longer than the 30 seconds after which Dask's own scaling gives a job up."""
    directives = ["--begin=now+33", "--job-name=mine", "--mem-per-cpu=1G"]
    table = f"cores = 2\njobs = 2\ndirectives = {directives}\nprologue = ['scontrol show job']"
    body = (
        f"[grid]\ndrift = [0, 1]\n[fixed]\npause = 0.2\n[replicates]\nrun = 30\n[cluster]\n{table}"
    )
    study = write_study(tmp_path / "s.toml", body)
    site = {"SQUEUE_STATES": "FAILED", "SBATCH_PARTITION": "nope", "SBATCH_TIMELIMIT": "1"}
    site["PATH"] = refusing_sbatch(tmp_path, ["Socket timed out on send/recv operation"])
    flags = ["--slurm", "--queue", "hidden", "--walltime", "7:00", "--chunks", 1]
    done = cli("run", study, "-o", "cube", *flags, **site)
    assert done.returncode == 0, done.stderr
    assert "Socket timed out" in done.stderr
    assert "0 running, 2 queued (BeginTime)" in done.stderr
    logs = [path.read_text() for path in (tmp_path / "slurm-logs").iterdir()]
    assert len(logs) == 2
    assert all("TimeLimit=00:07:00" in log for log in logs)
    assert_same_bits(sweep.open("cube"), Sweep.from_toml(study, ["pause=0"]).compute())
    drain()


def test_other_work_than_a_sweep_starts_jobs_too(slurm):
    with cluster.slurm(jobs=1) as client:
        assert client.submit(abs, -3).result(60) == 3
    drain()


def test_an_array_shrinks_to_a_submit_limit(slurm, tmp_path, monkeypatch):
    replies = ["Socket timed out on send/recv operation", "AssocMaxSubmitJobLimit"]
    monkeypatch.setenv("PATH", refusing_sbatch(tmp_path, replies))
    study = Sweep(walk, {"drift": range(4)})
    assert cluster.job_array(study, "cube", chunks=1).tasks == 2
    drain()
    assert_same_bits(sweep.open("cube"), study.compute())


def test_jobs_that_never_start_a_worker_end_the_sweep(slurm, monkeypatch):
    monkeypatch.setattr(jobqueue, "_POLL_SECONDS", 1)
    with (
        pytest.raises(RunError, match="before their workers connect"),
        cluster.slurm(prologue=["exit 1"]) as client,
    ):
        Sweep(walk).run("cube", client=client)


@pytest.mark.parametrize("command", [["slurm"], ["run", "--slurm"]])
def test_slurm_refuses_a_bad_partition_before_the_store_is_made(slurm, tmp_path, command):
    study = write_study(tmp_path / "s.toml", "")
    done = cli(*command, study, "-o", "cube", "--queue", "nope")
    assert (done.returncode, "invalid partition" in done.stderr.lower()) == (2, True)
    assert list(tmp_path.iterdir()) == [study]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"wall_time": "1:00:00"}, "Did you mean 'walltime'"),
        ({"walltime": "2h"}, "HH:MM:SS"),
        ({"memory": "lots"}, "such as 4GB"),
        ({"queue": "a\nrm -rf x"}, "one line"),
        ({"directives": ["; ls"]}, "--name=value"),
        ({"jobs": 0}, "greater than or equal to 1"),
    ],
)
def test_bad_settings(table, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Settings.read(table)


def test_a_script_can_be_printed_where_no_slurm_answers(tmp_path, store):
    (tmp_path / "empty.conf").touch()
    study = write_study(tmp_path / "s.toml", "[replicates]\nrun = 3")
    done = cli("slurm", study, "-o", store, "--print", SLURM_CONF=str(tmp_path / "empty.conf"))
    assert "#SBATCH --array=0-2\n" in done.stdout, done.stderr


def test_times_and_sizes_are_read_as_slurm_reads_them():
    times = ["90", "90:30", "1:30:00", "2-3", "2-3:04", "2-03:04:05"]
    assert list(map(seconds_in, times)) == [5400, 5430, 5400, 183600, 183840, 183845]
    assert [Settings(memory=m).megabytes for m in ("4GB", "1.5G", "500 MiB")] == [4096, 1536, 500]


def test_an_array_refines_skips_reuses_and_goes_on_from_the_cube(slurm):
    grid = {"x": [i / 24 for i in range(25)], "y": [i / 24 for i in range(25)]}
    Sweep(ring, grid | {"y": [0, 1]}).run("edges", progress=False)
    study = Sweep(ring, grid, where="x < 0.9", refine=sweep.Refine("height", 0))
    assert cluster.job_array(study, "array", chunks=100, jobs=2, reuse=["edges"]).tasks == 2
    drain()
    inner = {"y": slice(1, -1)}  # the edges came whole from the other store
    assert_same_bits(sweep.open("array").isel(inner), study.compute().isel(inner))
    assert cluster.job_array(study, "array").status.complete
    assert cli("slurm", "array", "--set", "refine=none", "--jobs", 1).returncode == 0
    drain()
    assert_same_bits(sweep.open("array"), Sweep(ring, grid, where="x < 0.9").compute())


def test_an_array_checks_the_seeds_once(slurm, log):
    calls = []
    for jobs in (1, 3):
        study = Sweep(walk, {"drift": range(3)}, {"log": str(log)})
        assert cluster.job_array(study, f"{jobs}.zarr", jobs=jobs, chunks=1).tasks == jobs
        drain()
        calls.append(len(list(log.iterdir())) - sum(calls))
    assert 3 < calls[1] <= calls[0]
