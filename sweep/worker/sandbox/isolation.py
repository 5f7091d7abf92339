"""Compute runs where a crash or a time limit takes down only the run that it hits."""

import os
import pickle
import select
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from sweep.design.job import Runs
from sweep.errors import RunError
from sweep.store.layout import PENDING
from sweep.worker.evaluation.calls import first_call
from sweep.worker.evaluation.current_run import (
    IDLE,
    PID,
    RUN,
    SETUP,
    WAITING,
    new_tracker,
    tracking,
)
from sweep.worker.evaluation.results import Results
from sweep.worker.transport.payload import Payload

#: A set-up may take as long as this many runs, and so may imports and compilations.
SETUP_RUNS = 10
_LONGEST_WAIT_SECONDS = 600
_SLICE_SECONDS = 0.5
_here = threading.local()


def evaluate(payload: Payload, runs: Runs, isolated: bool, anew: bool = False) -> Results:
    """`anew` builds the set-up again.

    Dask's own threads draw from Python's `random`, so a model that seeds it runs apart too.
    So does one whose modules another sweep has displaced.
    """
    evaluator = payload.evaluator()
    if isolated or payload.timeout or evaluator.seeds_random or payload.displaced:
        return _in_slices(payload, runs, anew)
    if evaluator.seeds_random is None and (first := first_call(evaluator.job, runs)) < len(runs):
        results, rows = Results.empty(evaluator.job, len(runs)), range(len(runs))
        results.take(rows[:first], evaluate(payload, runs[:first], isolated, anew))
        results.take(rows[first:], evaluate(payload, runs[first:], isolated))
        return results
    with tracking(payload.token) as tracker:
        results = payload.compute(runs, tracker, anew=anew)
    return (
        _in_slices(payload, runs, anew) if evaluator.seeds_random or payload.displaced else results
    )


class _Lost(Exception):
    """The sandbox's child is dead. `run` is the flat index of the run that it was on."""

    def __init__(self, run: int, in_setup: bool, why: str, killed: bool = False) -> None:
        self.run, self.in_setup, self.why, self.killed = run, in_setup, why, killed


class _Sandbox:
    """It stays for the next block, with its set-ups and compiled code, and ends when idle."""

    def __init__(self, payload: Payload) -> None:
        self.payload, self.slice, self._serial, self._heard = payload, 1, 0, b""
        self._folder = Path(tempfile.mkdtemp(prefix=f"vaxsweep-{payload.token}-"))
        (self._folder / "payload").write_bytes(pickle.dumps(payload))
        tracker_file, self._tracker = new_tracker(payload.token)
        (theirs_in, ours_out), (ours_in, theirs_out) = os.pipe(), os.pipe()
        self._requests, self._replies = os.fdopen(ours_out, "wb", 0), os.fdopen(ours_in, "rb", 0)
        command = [
            sys.executable,
            "-P",
            "-m",
            "sweep.worker.sandbox.process",
            self._folder,
            tracker_file,
        ]
        self._process = subprocess.Popen(
            [*map(str, command), str(theirs_in), str(theirs_out)],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            pass_fds=(theirs_in, theirs_out),
        )
        os.close(theirs_in)
        os.close(theirs_out)

    def close(self) -> None:
        self._requests.close()
        self._replies.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)

    def compute(self, runs: Runs, anew: bool) -> Results:
        """Raises `_Lost`, or `OSError` if the sandbox itself has ended."""
        self._serial += 1
        (self._folder / "next").write_bytes(pickle.dumps((self._serial, runs, anew)))
        (self._folder / "next").replace(self._folder / "task")
        self._requests.write(b"\n")
        stopped = None
        while True:
            word, number = self._listen(watching=stopped is None)
            if word == "late":
                stopped = self._stop()
            elif word == "died":
                run, in_setup, self._tracker[RUN] = (
                    self._tracker[RUN],
                    bool(self._tracker[SETUP]),
                    IDLE,
                )
                self._tracker[SETUP] = 0
                stack = (self._folder / "last-stack").read_text()
                if stopped:
                    raise _Lost(stopped.run, stopped.in_setup, stack + stopped.why)
                how = (
                    f"signal {signal.Signals(-number).name}"
                    if number < 0
                    else f"exit code {number}"
                )
                why = f"{stack}Crash: the model ended its process with {how}\n"
                raise _Lost(run, in_setup, why, number == -signal.SIGKILL)
            elif number == self._serial and not stopped:
                content = (file := self._folder / f"results-{number}").read_bytes()
                file.unlink()
                return pickle.loads(content)

    def _listen(self, watching: bool) -> tuple[str, int]:
        """The sandbox's next line, or "late" once a run is over its time."""
        limit, tracker = self.payload.timeout if watching else None, self._tracker
        on, spent, waited, then = (IDLE, 0), 0.0, 0.0, time.monotonic()
        while b"\n" not in self._heard:
            if select.select([self._replies], [], [], min((limit or 20) / 20, 0.25))[0]:
                if not (more := self._replies.read(4096)):
                    raise BrokenPipeError
                self._heard += more
                continue
            step, then = min(time.monotonic() - then, 1), time.monotonic()  # not a suspended job's
            if on != (now := (tracker[RUN], tracker[SETUP])):
                on, spent, waited = now, 0.0, 0.0
            elif tracker[WAITING] and waited < _LONGEST_WAIT_SECONDS:
                waited += step
            elif limit and on[0] != IDLE and (spent := spent + step) > limit * SETUP_RUNS ** on[1]:
                self._late = on
                return "late", 0
        line, _, self._heard = self._heard.partition(b"\n")
        word, number = line.split()
        return word.decode(), int(number)

    def _stop(self) -> _Lost:
        from sweep.worker.sandbox.process import kill_tree

        (run, in_setup), pid, limit = self._late, self._tracker[PID], self.payload.timeout or 0
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGUSR2)  # it writes down where it is
            time.sleep(0.05)
        kill_tree(pid)
        what = (
            f"the set-up took more than {SETUP_RUNS} times"
            if in_setup
            else "the run took more than"
        )
        return _Lost(run, bool(in_setup), f"TimeoutError: {what} the limit of {limit:g} s\n")


def _sandbox(payload: Payload, replace: bool) -> _Sandbox:
    """This thread's own."""
    found = getattr(_here, "sandbox", None)
    if found and (replace or found.payload.token != payload.token):
        found.close()
        found = None
    _here.sandbox = found or _Sandbox(payload)
    return _here.sandbox


def _in_slices(payload: Payload, runs: Runs, anew: bool) -> Results:
    """A death costs the slice that it was in, so slices are kept short."""
    job = payload.evaluator().job
    results, flat = Results.empty(job, len(runs)), np.array(job.flat(runs))
    killed: set[int] = set()
    mishaps, ended = 0, False
    while len(waiting := np.flatnonzero(results.status == PENDING)):
        if mishaps > 5:
            raise RunError("the process that isolates the model keeps dying.")
        sandbox, ended = _sandbox(payload, ended), False
        rows = waiting[: sandbox.slice]
        try:
            part = sandbox.compute(runs[rows], anew)
        except OSError:  # it has ended by itself after a pause, or was killed
            mishaps, ended = mishaps + 1, True
        except _Lost as lost:
            sandbox.slice, culprits = 1, rows[flat[rows] == lost.run]
            if not len(culprits):
                mishaps += 1
            elif lost.killed and lost.run not in killed:
                killed.add(lost.run)  # it may have come from outside: try once more
            else:
                if lost.in_setup:
                    same = [
                        runs.index[d][waiting] == runs.index[d][culprits[0]] for d in job.setup_dims
                    ]
                    culprits = waiting[np.all(same, axis=0)]
                for row in culprits.tolist():
                    results.fail(row, lost.why)
                results.crashes += 1
        else:
            results.take(rows, part)
            mishaps, anew = 0, False
            fitting = len(rows) * _SLICE_SECONDS / max(part.seconds, 1e-6)
            sandbox.slice = int(max(1, min(8 * sandbox.slice, fitting, 2**20)))
    return results
