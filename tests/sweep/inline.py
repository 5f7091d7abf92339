"""The real engine with its tasks run in this thread, so that a test can count and kill them."""

import os
from concurrent.futures import Future
from contextlib import nullcontext

import pytest

from sweep.engine import execution, tasks


class Inline:
    def __init__(self, payload):
        self.payload = payload

    def submit(self, task, *arguments):
        future = Future()
        future.set_result(task(self.payload, *arguments))
        return future

    def result(self, future):
        return future.result()

    def slots(self):
        return 0

    capacity = slots

    def note(self):
        return ""

    def marks(self):
        return []

    def want(self, tasks):
        pass

    def check(self, cube):
        pass


@pytest.fixture
def computed(monkeypatch):
    """Runs sweeps inline, and lists the seed of each run that a block's task computes."""
    seeds, runs_in = [], tasks.runs_in

    def noting(job, *arguments):
        local, runs = runs_in(job, *arguments)
        seeds.extend(job.seeds(runs).tolist())
        return local, runs

    monkeypatch.setattr(tasks, "runs_in", noting)
    monkeypatch.setattr(execution, "local_pool", lambda payload, _: nullcontext(Inline(payload)))
    monkeypatch.setattr(os, "fsync", lambda handle: None)  # only for speed
    return seeds
