"""Compute runs in the worker itself, or in a sandbox where a crash or a timeout fails one run."""

import threading
import time

import numpy as np

from sweep.design.job import Job, Runs
from sweep.errors import RunError
from sweep.store.layout import PENDING
from sweep.worker.evaluation.calls import first_call
from sweep.worker.evaluation.current_run import tracking
from sweep.worker.evaluation.results import Results
from sweep.worker.sandbox.process import Sandbox, SandboxEnded
from sweep.worker.transport.payload import Payload

_BATCH_SECONDS = 0.5
_MOST_UNEXPLAINED_ENDS = 5


class _ThreadState(threading.local):
    """Each thread of a worker has its own sandbox, and sends it `batch_size` runs at a time."""

    sandbox: Sandbox | None = None
    batch_size = 1

    def sandbox_for(self, payload: Payload) -> Sandbox:
        if self.sandbox and self.sandbox.token != payload.token:
            self.discard()
        self.sandbox = self.sandbox or Sandbox(payload)
        return self.sandbox

    def discard(self) -> None:
        sandbox, self.sandbox, self.batch_size = self.sandbox, None, 1
        if sandbox:
            sandbox.close()


_thread = _ThreadState()


def close_sandbox() -> None:
    """Let this thread's sandbox exit in order, if it has one, and so flush the model's files."""
    _thread.discard()


def evaluate(payload: Payload, runs: Runs, isolated: bool, anew: bool = False) -> Results:
    """Compute runs, in a sandbox if `isolated` or with a timeout. `anew` rebuilds the set-up.

    Two other models need a sandbox: one that seeds Python's `random`, from which Dask's threads
    draw too, and one whose modules another sweep has replaced in this process.
    """
    evaluator = payload.evaluator()
    if isolated or payload.timeout or evaluator.seeds_random or payload.displaced:
        return _in_sandbox(payload, runs, anew)
    first = first_call(evaluator.job, runs) if evaluator.seeds_random is None else len(runs)
    if first < len(runs):  # the first call shows whether the model seeds `random`
        results, rows = Results.empty(evaluator.job, len(runs)), range(len(runs))
        results.take(rows[:first], evaluate(payload, runs[:first], isolated, anew))
        results.take(rows[first:], evaluate(payload, runs[first:], isolated))
        return results
    with tracking(payload.token) as tracker:
        results = payload.compute(runs, tracker, anew=anew)
    if evaluator.seeds_random or payload.displaced:
        return _in_sandbox(payload, runs, anew)
    return results


def _in_sandbox(payload: Payload, runs: Runs, anew: bool) -> Results:
    """Send the runs in short batches, since a crash loses the results of its whole batch."""
    job = payload.evaluator().job
    results, flat = Results.empty(job, len(runs)), np.array(job.flat(runs))
    killed_once: set[int] = set()
    unexplained_ends = 0
    while len(waiting := np.flatnonzero(results.status == PENDING)):
        started = time.perf_counter()
        sandbox = _thread.sandbox_for(payload)
        rows = waiting[: _thread.batch_size]
        try:
            part = sandbox.compute(runs[rows], anew)
        except SandboxEnded as end:
            _thread.discard()
            results.seconds += time.perf_counter() - started  # so that the pilot sees the cost
            culprits = rows[flat[rows] == end.run]
            if not len(culprits):
                unexplained_ends += 1
                if unexplained_ends > _MOST_UNEXPLAINED_ENDS:
                    raise RunError("the process that isolates the model keeps dying.") from None
            elif end.was_killed and end.run not in killed_once:
                killed_once.add(end.run)  # the kill may have come from outside: try once more
            else:
                if end.in_setup:
                    culprits = _with_same_setup(job, runs, waiting, culprits[0])
                for row in culprits.tolist():
                    results.fail(row, end.reason)
                results.crashes += 1
        except BaseException:
            _thread.discard()
            raise
        else:
            results.take(rows, part)
            unexplained_ends, anew = 0, False
            fitting = len(rows) * _BATCH_SECONDS / max(part.seconds, 1e-6)
            _thread.batch_size = int(max(1, min(8 * _thread.batch_size, fitting, 2**20)))
    return results


def _with_same_setup(job: Job, runs: Runs, rows: np.ndarray, row: int) -> np.ndarray:
    """Those of `rows` whose runs have the same set-up as the run in `row`."""
    same = [runs.index[dim][rows] == runs.index[dim][row] for dim in job.setup_dims]
    return rows[np.all(same, axis=0)]
