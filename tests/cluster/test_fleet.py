"""The decisions about SLURM jobs, on a made-up queue and clock. `test_slurm` has the real ones."""

import socket
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from cluster import fleet, sbatch
from cluster.fleet import Demand, Fleet
from cluster.jobqueue import _address
from cluster.request import Request
from cluster.settings import Settings
from sweep import InputError, RunError

POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"


class Site:
    def __init__(self, monkeypatch):
        self.now, self.jobs, self.cancelled, self.retired, self.tries = 1000.0, {}, [], [], 0
        self.refusal = lambda: ""
        monkeypatch.setattr(fleet, "time", self)
        for name in ("submit", "own_jobs", "cancel"):
            monkeypatch.setattr(sbatch, name, getattr(self, name))
        settings = Settings(cores=2, jobs=5)
        request = Request.of(settings, "ours", "log", Path("logs"))
        self.fleet = Fleet(settings, request, "", Path("logs"), 600, 10, self.retired.extend)

    def monotonic(self):
        return self.now

    def submit(self, arguments, script):
        self.tries += 1
        if reply := self.refusal():
            raise sbatch.Refused(reply)
        self.jobs[str(self.tries)] = "PENDING"
        return str(self.tries), ""

    def own_jobs(self, cluster):
        return {n: sbatch.Queued(state, "Priority", "ours") for n, state in self.jobs.items()}

    def cancel(self, jobs, cluster):
        self.cancelled += jobs
        self.jobs |= dict.fromkeys(jobs, "CANCELLED")

    def wait(self, seconds, tasks, busy=(), finished=0):
        for _ in range(seconds):
            self.now += 1
            self.fleet.step(Demand(tasks, finished), dict(busy))


@pytest.fixture
def site(monkeypatch):
    return Site(monkeypatch)


def test_jobs_follow_the_work_left_and_keep_their_place_in_the_queue(site):
    site.wait(3600, tasks=7)
    assert (len(site.jobs), site.cancelled) == (4, [])
    assert site.fleet.note == "SLURM jobs: 0 running, 4 queued (Priority)"
    site.wait(2, tasks=1000)
    assert len(site.jobs) == 5
    site.jobs |= {"1": "RUNNING", "2": "RUNNING"}
    site.wait(5, tasks=2, busy={"1": True, "2": False})
    assert (site.cancelled, site.retired) == (["5", "4", "3"], [])
    site.wait(30, tasks=2, busy={"1": True, "2": False})
    assert set(site.retired) == {"2"}


def test_jobs_on_two_clusters_are_followed_and_cancelled_on_their_own(site, monkeypatch):
    queues, cancelled = {"a": {}, "b": {}}, []

    def submit(arguments, script):
        cluster = min(queues, key=lambda name: len(queues[name]))
        number = str(len(queues[cluster]) + 1)  # each cluster counts from 1
        queues[cluster][number] = sbatch.Queued("PENDING", "Priority", "ours")
        return number, cluster

    monkeypatch.setattr(sbatch, "submit", submit)
    monkeypatch.setattr(sbatch, "own_jobs", queues.__getitem__)
    monkeypatch.setattr(sbatch, "cancel", lambda jobs, cluster: cancelled.append((cluster, jobs)))
    site.wait(100, tasks=6)
    assert site.fleet.note == "SLURM jobs: 0 running, 3 queued (Priority)"
    queues["b"]["1"] = sbatch.Queued("RUNNING", "None", "ours")
    site.wait(20, tasks=6, busy={site.fleet.key_of("1", "b"): True})
    assert site.fleet.note == "SLURM jobs: 1 running, 2 queued (Priority)"
    site.fleet.close()
    assert cancelled == [("a", ["1", "2"]), ("b", ["1"])]


def test_at_a_submit_limit_the_sweep_goes_on_and_tries_ever_less_often(site):
    site.refusal = lambda: len(site.jobs) >= 2 and f"QOSMaxSubmitJobPerUserLimit\n{POLICY}"
    site.wait(600, tasks=100)
    assert len(site.jobs) == 2
    assert 10 < site.tries < 20
    assert "sbatch refused (QOSMaxSubmitJobPerUserLimit" in site.fleet.note
    site.refusal = lambda: ""
    site.wait(61, tasks=100)
    assert (len(site.jobs), "refused" in site.fleet.note) == (5, False)


def test_a_refusal_that_cannot_pass_ends_the_sweep(site):
    site.refusal = lambda: "Unable to contact slurm controller (connect failure)"
    site.wait(600, tasks=1)
    site.refusal = lambda: f"QOSMaxWallDurationPerJobLimit\n{POLICY}"
    with pytest.raises(RunError, match="QOSMaxWallDuration"):
        site.wait(600, tasks=1)


def test_a_job_that_squeue_hides_lives_while_it_has_workers(site):
    site.wait(1, tasks=1)
    site.jobs.clear()
    site.wait(100, tasks=1, busy={"1": True})
    assert (site.tries, site.cancelled) == (1, [])


def test_a_job_that_a_timed_out_sbatch_made_is_cancelled_with_the_rest(site):
    site.refusal = lambda: site.jobs.update(lost="PENDING") or "Socket timed out on send/recv"
    site.wait(1, tasks=1)
    site.fleet.close()
    assert site.cancelled == ["lost"]


def test_a_block_that_outlasts_the_walltime_ends_the_sweep(site):
    def live_out(job, finished):
        site.wait(15, tasks=1, finished=finished)
        site.jobs[job] = "RUNNING"
        site.wait(600, tasks=1, busy={job: True}, finished=finished)
        site.jobs[job] = "COMPLETED"

    for job, finished in [("1", 0), ("2", 1), ("3", 2), ("4", 2)]:
        live_out(job, finished)
    with pytest.raises(RunError, match="Raise `walltime`"):
        site.wait(15, tasks=1, finished=2)


def asked(**settings):
    return Request.of(Settings(**settings), "name", "log", Path("logs"))


def test_settings_beat_variables_which_beat_defaults(monkeypatch):
    monkeypatch.setenv("SBATCH_TIMELIMIT", "5")
    monkeypatch.setenv("SBATCH_MEM_PER_CPU", "1G")
    assert (asked(cores=3).seconds, asked(cores=3).megabytes) == (300, 3072)
    given = asked(walltime="10", memory="500M")
    assert (given.seconds, given.megabytes) == (600, 500)
    assert given.overriding_variables() == ["SBATCH_MEM_PER_CPU", "SBATCH_TIMELIMIT"]


def test_directives_set_the_time_and_memory_that_workers_go_by():
    request = asked(cores=2, directives=["--mem-per-cpu=300", "--time=20"])
    assert (request.seconds, request.megabytes) == (1200, 600)
    assert not [option for option in request.arguments if option.startswith("--mem=")]
    with pytest.raises(InputError, match="either `memory` or the directive --mem-per-cpu"):
        asked(memory="1G", directives=["--mem-per-cpu=300"])
    with pytest.warns(UserWarning, match="--time=20 overrides the setting `walltime`"):
        asked(walltime="30", directives=["--time=20"])


def test_an_interface_may_have_any_name_that_a_shell_leaves_alone(monkeypatch):
    card = [SimpleNamespace(family=socket.AF_INET, address="127.0.0.1")]
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: dict.fromkeys(["ib_0:1", "a;b"], card))
    assert _address("ib_0:1") == "127.0.0.1"
    with pytest.raises(InputError, match="no network interface"):
        _address("a;b")
