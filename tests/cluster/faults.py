"""Kill sweeps and cut links at random moments, and compare each cube with an undisturbed one.

The test suite runs a short version. The long one is `python -m tests.cluster.faults 100`.
"""

import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import xarray as xr

import sweep
from sweep.store.backends import open_folder
from sweep.store.verify import verify
from tests.cluster import hosts
from tests.cluster.slurm import drain, queued, running_slurm, why_no_slurm
from tests.support import (
    SWEEP,
    assert_same_bits,
    cli,
    done_runs,
    environment,
    snapshot,
    wait_for,
    write_study,
)

LOCAL_KINDS = ["worker", "client", "everything", "ctrl-c", "creation", "extension", "twin"]
LINK_KINDS = ["blip", "worker-link", "all-links", "client-link", "scheduler"]
#: A sweep that takes longer than this after a fault has stalled.
STALL_SECONDS = 120
BODY = """outputs = ["position", "path"]
[grid]
drift = { start = 0, stop = 1, num = 9 }
kind = ["plain", "mirrored"]
[fixed]
pause = 0.01
[replicates]
run = 12
"""
SMALLER = ["--set", "drift=0:1:3", "--set", "run=5"]
RUNS = 9 * 2 * 12


class Trials:
    def __init__(self, folder, seed):
        self.folder, self.random = Path(folder), random.Random(seed)
        self.study = write_study(self.folder / "study.toml", BODY)
        self.store = self.folder / "cube.zarr"
        self.arguments = [self.study, "-o", self.store, "--chunks", "6"]
        for name, overrides in (("smaller", SMALLER), ("undisturbed", [])):
            self.finish(*overrides)
            self.store.rename(self.folder / name)
        self.expected = sweep.open(self.folder / "undisturbed").compute()

    def finish(self, *overrides):
        done = cli("run", *self.arguments, "--workers", 2, *overrides)
        assert done.returncode == 0, done.stderr

    def start(self, remote=False):
        command = [*SWEEP, "run", *self.arguments]
        command += ["--scheduler", hosts.SCHEDULER] if remote else ["--workers", "2"]
        command = hosts.on("client", *command) if remote else command
        settings = environment(**hosts.TIMEOUTS) if remote else environment()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(
            command, env=settings, process_group=0, preexec_fn=heed_ctrl_c, **quiet
        )

    def some_way_in(self):
        """Wait for a random share of the runs, and then a random part of a block."""
        target = self.random.randrange(RUNS * 2 // 3)
        wait_for(lambda: (self.store / "zarr.json").exists() and done_runs(self.store) >= target)
        time.sleep(self.random.uniform(0, 0.06))

    def trial(self, kind):
        """Returns whether the kill came while there was still work to do."""
        shutil.rmtree(self.store, ignore_errors=True)
        landed = getattr(self, f"kill_{kind.replace('-', '_')}")()
        kept = {}
        if done_runs(self.store):
            found = sweep.open(self.store).compute()
            truth = self.expected.position.reindex_like(found).where(found.status == 1)
            xr.testing.assert_equal(found.position, truth)
            if kind != "extension":
                kept = snapshot(self.store, "status/*")
        if kind == "slurm":
            assert cli("slurm", *self.arguments).returncode == 0
            drain()
        elif kind in LINK_KINDS:
            if self.unfinished():
                self.must_end(self.start(remote=True))
        else:
            self.finish()
        assert_same_bits(xr.open_zarr(self.store), self.expected)
        assert kept.items() <= snapshot(self.store, "status/*").items(), "finished work was redone"
        assert not verify(open_folder(self.store))
        return landed

    def unfinished(self):
        return done_runs(self.store) < RUNS

    def kill_worker(self):
        client = self.start()
        self.some_way_in()
        self.random.choice(wait_for(lambda: workers_of(client.pid))).kill()
        landed = self.unfinished()
        assert client.wait(120) == 0, client.stderr.read()
        return landed

    def kill_client(self):
        client = self.start()
        self.some_way_in()
        workers = workers_of(client.pid)
        client.kill()
        client.wait()
        wait_for(lambda: not any(map(is_alive, workers)))
        return self.unfinished()

    def kill_everything(self):
        client = self.start()
        self.some_way_in()
        os.killpg(client.pid, signal.SIGKILL)
        client.wait()
        return self.unfinished()

    def kill_ctrl_c(self):
        client = self.start()
        self.some_way_in()
        os.killpg(client.pid, signal.SIGINT)
        message = client.communicate(timeout=60)[1]
        if landed := self.unfinished():
            assert client.returncode == 1, message
            assert "Run the same command to resume" in message
            assert "Traceback" not in message, message
        return landed

    def kill_creation(self):
        """Laying out takes milliseconds, so count changes to the disk rather than time."""
        client, stage = self.start(), self.store / "_sweep" / "next"
        wait_for(lambda: stage.exists() or client.poll() is not None, step=0.0002)
        scratch, last = self.store / "_sweep" / "partial", None
        for _ in range(self.random.randrange(self.steps)):
            while stage.exists() and (now := scratch.stat().st_mtime_ns) == last:
                time.sleep(0.0002)
            last = now if stage.exists() else last
        os.killpg(client.pid, signal.SIGKILL)
        client.wait()
        return stage.exists()

    steps = 12

    def kill_extension(self):
        shutil.copytree(self.folder / "smaller", self.store)
        landed = self.kill_creation()
        assert done_runs(self.store) >= 3 * 2 * 5
        return landed

    def kill_twin(self):
        """Two processes start on one store at once; one is killed, and the other must finish."""
        doomed, survivor = self.start(), self.start()
        self.some_way_in()
        os.killpg(doomed.pid, signal.SIGKILL)
        doomed.wait()
        landed = self.unfinished()
        assert survivor.wait(120) == 0, survivor.stderr.read()
        return landed

    def kill_slurm(self):
        assert cli("slurm", *self.arguments, "--jobs", 2).returncode == 0
        self.some_way_in()
        if tasks := queued():
            subprocess.run(["scancel", "--signal=KILL", "--full", self.random.choice(tasks)])
        drain()
        return self.unfinished()

    def must_end(self, client, may_stop=False):
        """Finished, or stopped with a message if it may."""
        try:
            message = client.communicate(timeout=STALL_SECONDS)[1]
        except subprocess.TimeoutExpired:
            client.kill()
            raise AssertionError(f"a stall:\n{client.communicate()[1]}") from None
        stopped = may_stop and client.returncode == 1 and "Run again to resume" in message
        assert client.returncode == 0 or stopped, message

    def cut_links(self, names, seconds, may_stop=False):
        client = self.start(remote=True)
        self.some_way_in()
        with hosts.cut(*names):
            landed = self.unfinished()
            time.sleep(seconds)
        self.must_end(client, may_stop)
        return landed

    def long_enough(self):
        """From about when the ends of a link give up on it, to well after."""
        return self.random.uniform(0.8, 1.6) * hosts.PATIENCE

    def kill_blip(self):
        host = self.random.choice(list(hosts.ADDRESSES))
        return self.cut_links([host], self.random.uniform(0.1, 1))

    def kill_worker_link(self):
        """The worker that is cut off still sees the store, and writes on."""
        return self.cut_links([self.random.choice("ab")], self.long_enough())

    def kill_all_links(self):
        return self.cut_links("ab", self.long_enough())

    def kill_client_link(self):
        host = self.random.choice(["client", "scheduler"])
        return self.cut_links([host], self.long_enough(), may_stop=True)

    def kill_scheduler(self):
        client = self.start(remote=True)
        self.some_way_in()
        hosts.kill("scheduler")
        landed = self.unfinished()
        self.must_end(client, may_stop=True)
        return landed


def heed_ctrl_c():
    """A shell's background job ignores Ctrl-C, and would pass that on."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def workers_of(pid):
    """The client's children, other than those that track its semaphores."""
    found = []
    for child in psutil.Process(pid).children():
        with suppress(psutil.Error):
            if "resource_tracker" not in " ".join(child.cmdline()):
                found.append(child)
    return found


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def main(kills, only):
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        kinds = LOCAL_KINDS
        if not why_no_slurm():
            os.environ["SLURM_CONF"] = stack.enter_context(running_slurm())
            kinds = [*kinds, "slurm"]
        if not (reason := hosts.why_no_hosts()):
            stack.enter_context(hosts.running_hosts(Path(folder) / "hosts.log"))
            kinds = [*kinds, *LINK_KINDS]
        for skipped in filter(None, (reason, why_no_slurm())):
            print(f"Some faults are left out: {skipped}.")
        kinds = only or kinds
        trials, landed, late = Trials(folder, seed=kills), Counter(), 0
        while landed.total() < kills:
            kind = kinds[landed.total() % len(kinds)]
            if trials.trial(kind):
                landed[kind] += 1
                print(landed.total(), kind, flush=True)
            else:
                late += 1
                assert late < kills, f"kills keep coming too late, last a {kind}"
    print(
        f"Every cube equals the undisturbed one. Faults: {dict(landed)}; {late} more came too late."
    )


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the hosts are removed
    main(int(sys.argv[1]), sys.argv[2:])
