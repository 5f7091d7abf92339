"""The real engine with its tasks run in this thread, so that a test can count and kill them."""

import os
from concurrent.futures import Future

import pytest

from sweep import executors
from sweep.worker import tasks


class Inline(executors.Executor):
    def __init__(self, payload, workers):
        self.payload, self.workers = payload, workers

    def submit(self, task, *arguments):
        future = Future()
        future.set_result(task(self.payload, *arguments))
        return future

    def slots(self):
        return 0

    def capacity(self):
        return self.workers or 2


@pytest.fixture
def computed(monkeypatch):
    """Runs sweeps inline, and lists the seed of each run that a block's task computes."""
    seeds, runs_in = [], tasks.runs_in

    def noting(job, *arguments):
        local, runs = runs_in(job, *arguments)
        seeds.extend(job.seeds(runs).tolist())
        return local, runs

    monkeypatch.setattr(tasks, "runs_in", noting)
    monkeypatch.setattr(executors, "LocalExecutor", Inline)
    monkeypatch.setattr(os, "fsync", lambda handle: None)  # only for speed
    return seeds
