import errno
import itertools
import os
import shutil
import subprocess
import sys
import threading

import pytest
import xarray as xr

import sweep
from sweep import RunError, Sweep
from sweep.store.backends import LocalFolder
from sweep.store.backends import base as folders
from sweep.store.backends.lease import signed_name
from sweep.store.verify import verify
from sweep.worker.tasks import RunFilter, run_block
from sweep.worker.transport.payload import Payload
from tests.models import echo, walk
from tests.support import assert_same_bits, lay_out, snapshot


class Killed(BaseException):
    pass


class Doomed(LocalFolder):
    """Dies at its n-th change to the disk."""

    def __init__(self, path, changes):
        super().__init__(path)
        self.left = changes

    def tick(self):
        self.left -= 1
        if self.left < 0:
            raise Killed

    def write(self, key, *arguments):
        if "lease" not in key:
            self.tick()
        super().write(key, *arguments)

    def copy(self, *arguments):
        self.tick()
        super().copy(*arguments)

    def delete(self, key):
        for name in self.names(key) if (self.path / key).is_dir() else ():
            self.delete(f"{key}/{name}")
        if "lease" not in key:
            self.tick()
        super().delete(key)


def run_here(study, folder):
    """What client and workers do, in this process. Returns how many runs it computed."""
    cube, payload = lay_out(study, folder, chunks=4), Payload.of(study._job)
    return sum(
        run_block(payload, cube, b, RunFilter(), False).done for b in range(cube.layout.blocks)
    )


@pytest.mark.parametrize("extending", [False, True])
@pytest.mark.slow
def test_a_kill_at_every_single_step_loses_nothing(tmp_path, extending, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda handle: None)  # only for speed
    small = Sweep(walk, {"drift": [0, 1]}, replicates={"run": 2}, outputs=["position"])
    large = Sweep(walk, {"drift": [0, 0.5, 1]}, replicates={"run": 2}, outputs=["position"])
    expected = large.compute()
    run_here(small, tmp_path / "small")
    for step in itertools.count():
        store = tmp_path / str(step)
        if extending:
            shutil.copytree(tmp_path / "small", store)
        try:
            run_here(large, Doomed(store, step))
            break
        except Killed:
            pass
        kept = 0
        if extending or (store / "zarr.json").exists():
            found = sweep.open(store).compute()
            truth = expected.position.reindex_like(found).where(found.status == 1)
            xr.testing.assert_equal(found.position, truth)
            kept = int((found.status == 1).sum())
        assert kept >= 4 * extending
        assert run_here(large, store) == 6 - kept
        assert_same_bits(sweep.open(store), expected)
        assert not verify(LocalFolder(store))
    assert step > 30


def test_outputs_are_synced_before_their_status_appears(store, monkeypatch):
    study = Sweep(walk, outputs=["position"])
    lay_out(study, store)
    events, fsync, replace = [], os.fsync, os.replace
    monkeypatch.setattr(os, "fsync", lambda handle: events.append("sync") or fsync(handle))
    monkeypatch.setattr(os, "replace", lambda a, b: events.append(b.parent.name) or replace(a, b))
    run_here(study, store)
    assert events[-6:] == ["sync", "position", "sync", "sync", "status", "sync"]


@pytest.mark.parametrize(
    "key", ["position/c.1.0.0", "status/c.1.0.0", "drift/c.0", "position/zarr.json"]
)
@pytest.mark.parametrize("harm", ["flip", "truncate", "empty", "remove"])
@pytest.mark.slow
def test_damage_is_found_and_then_repaired(store, key, harm):
    study = Sweep(walk, {"drift": [0, 1, 2]}, replicates={"run": 4})
    run_here(study, store)
    content = (store / key).read_bytes()
    flipped = content[:12] + bytes([content[12] ^ 1]) + content[13:]
    (store / key).write_bytes({"flip": flipped, "truncate": content[:-3]}.get(harm, b""))
    if harm == "remove":
        (store / key).unlink()
    if key == "position/c.1.0.0" or (key == "status/c.1.0.0" and harm != "remove"):
        with pytest.raises(RunError, match="sweep status --verify"):
            sweep.open(store).compute()
    [problem] = verify(LocalFolder(store))
    assert problem.startswith(key)
    assert run_here(study, store) == (4 if key.endswith("1.0.0") else 0)
    assert not verify(LocalFolder(store))
    assert_same_bits(xr.open_zarr(store, consolidated=False), study.compute())


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("a real full disk needs the right to mount a tmpfs")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_stops_the_sweep_and_it_resumes(small_disk, client):
    store = small_disk / "cube.zarr"
    study = Sweep(echo, {"a": range(20)}, replicates={"run": 2000})
    lay_out(study, store, chunks=2000)
    (small_disk / "ballast").write_bytes(bytes(shutil.disk_usage(small_disk).free - 200_000))
    with pytest.raises(RunError, match=r"No space left on device\. What was stored is kept"):
        study.run(store, client=client)
    assert 0 < sweep.status(store).done < 40_000
    before = snapshot(store, "status/*")
    (small_disk / "ballast").unlink()
    assert_same_bits(study.run(store, client=client), study.compute())
    assert before.items() <= snapshot(store, "status/*").items()


def test_a_disk_that_fills_during_an_extension_keeps_the_old_cube(store):
    class Full(Doomed):
        def tick(self):
            self.left -= 1
            if self.left == 0:
                raise OSError(errno.ENOSPC, "No space left on device")

    small = Sweep(walk, {"drift": [0, 1]})
    run_here(small, store)
    with pytest.raises(RunError, match="No space left"):
        Sweep(walk, {"drift": [0, 1, 2]}).run(Full(store, 12))
    assert not (store / "_sweep" / "next").exists()
    assert run_here(small, store) == 0
    assert_same_bits(sweep.open(store), small.compute())


@pytest.mark.parametrize("code", [errno.ENOSYS, 524, None], ids=["none", "Cray", "localflock"])
@pytest.mark.slow
def test_without_file_locks_a_lease_excludes_others_until_its_holder_dies(store, monkeypatch, code):
    def unsupported(*arguments):
        if code:
            raise OSError(code, "Function not implemented")

    monkeypatch.setattr("portalocker.portalocker.LOCKER", unsupported)
    monkeypatch.setattr(folders, "LEASE_SECONDS", 0.5)
    folder, entered = LocalFolder(store), threading.Event()
    folder.write("_sweep/lease", b"left by a killed process")

    def enter():
        with folder.exclusive():
            entered.set()

    with folder.exclusive():
        threading.Thread(target=enter).start()
        assert not entered.wait(1)
    assert entered.wait(30)


def test_a_start_clears_only_the_scratch_files_that_nobody_can_be_using(store):
    code = "from sweep.store.backends.lease import signed_name; print(signed_name())"
    dead = subprocess.check_output([sys.executable, "-c", code], text=True).strip()
    (scratch := store / "_sweep" / "partial").mkdir(parents=True)
    live = [signed_name(), "another-node"]
    for name in (*live, dead, "old"):
        (scratch / name).touch()
    os.utime(scratch / "old", (0, 0))
    run_here(Sweep(walk), store)
    assert sorted(os.listdir(scratch)) == sorted(live)


def test_a_holder_whose_lease_was_taken_over_commits_nothing(store):
    class Overtaken(LocalFolder):
        def write(self, key, *arguments):
            super().write(key, *arguments)
            if key.endswith("next/_sweep/record.json"):
                super().write("_sweep/lease", b"another process")

    run_here(Sweep(walk, {"drift": [0]}), store)
    with pytest.raises(RunError, match="took over"):
        run_here(Sweep(walk, {"drift": [0, 1]}), Overtaken(store))
    assert sweep.open(store).sizes["drift"] == 1


def test_without_locks_a_write_that_an_extension_overtakes_is_taken_back(store, monkeypatch):
    small, large = Sweep(walk, {"drift": [1]}), Sweep(walk, {"drift": [0, 1]})

    class Slow(LocalFolder):
        def write(self, key, *arguments):
            if key.startswith("position/c"):
                lay_out(large, store, chunks=1)
            super().write(key, *arguments)

    monkeypatch.setattr("portalocker.portalocker.LOCKER", lambda *arguments: None)
    with pytest.raises(RunError, match="was extended"):
        run_here(small, Slow(store))
    run_here(large, store)
    assert_same_bits(sweep.open(store), large.compute())


def test_a_cube_opened_while_staged_stays_readable(store):
    small, large = Sweep(walk, {"drift": [0, 1]}), Sweep(walk, {"drift": [0, 0.5, 1]})
    run_here(small, store)
    for step in itertools.count():
        with pytest.raises(Killed):
            run_here(large, Doomed(store, step))
        if (store / "_sweep" / "next" / "zarr.json").exists():
            break
    opened = sweep.open(store)
    assert opened.position.count() == 2
    run_here(large, store)
    assert_same_bits(opened, large.compute())
