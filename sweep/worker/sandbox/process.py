"""A process that computes runs for a worker, which kills it if one run takes too long."""

import atexit
import builtins
import faulthandler
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sweep import platforms
from sweep.design.job import Runs
from sweep.processes import ChildProcess, ProcessDied
from sweep.worker.evaluation import current_run
from sweep.worker.evaluation.current_run import IDLE, PID, RUN, SETUP, WAITING
from sweep.worker.evaluation.results import Results
from sweep.worker.scratch import new_scratch_file, remove_file
from sweep.worker.transport.payload import Payload

#: A set-up may take as long as this many runs.
SETUP_RUNS = 10
#: Imports and compilations do not count as a run's time, up to this limit.
_LONGEST_WAIT_SECONDS = 600
_IDLE_SECONDS = 30


class SandboxEnded(Exception):
    """A sandbox has crashed, was stopped for taking too long, or has ended after a pause.

    Attributes:
        run: The flat index of the run that it was on, or `IDLE`.
        in_setup: Whether it was building that run's set-up.
        reason: The text that the run's failure gets as its traceback.
        was_killed: Whether something else killed it, which may not be the model's fault.
    """

    def __init__(self, run: int, in_setup: bool, reason: str, was_killed: bool = False) -> None:
        self.run, self.in_setup, self.reason, self.was_killed = run, in_setup, reason, was_killed


class Sandbox:
    """A child process that computes a job's runs, keeps its set-ups, and ends when idle."""

    def __init__(self, payload: Payload) -> None:
        self.token, self._limit = payload.token, payload.timeout
        self._stack_file = new_scratch_file(payload.token, ".stack", b"")
        self._tracker_file = current_run.new_tracker_file(payload.token)
        self._tracker = current_run.open_tracker(self._tracker_file)
        self._process = ChildProcess(idle_seconds=_IDLE_SECONDS)
        self._process.send(_prepare, payload, self._tracker_file, self._stack_file)
        self._is_ready = False

    def close(self) -> None:
        self._process.close(1)
        current_run.remove_tracker(self._tracker_file, self._tracker)
        remove_file(self._stack_file)

    def compute(self, runs: Runs, anew: bool) -> Results:
        """Compute runs in the child. A crash or timeout raises `SandboxEnded`; then `close`."""
        try:
            if not self._is_ready:
                self._process.receive()
                self._is_ready = True
            self._process.send(_compute, runs, anew)
            if self._limit:
                self._enforce(self._limit)
            return self._process.receive()
        except ProcessDied as death:
            reason = f"{self._stack()}Crash: the model ended its process with {death}\n"
            run, in_setup = self._tracker[RUN], bool(self._tracker[SETUP])
            raise SandboxEnded(run, in_setup, reason, death.code == platforms.KILLED) from None

    def _enforce(self, limit: float) -> None:
        """Wait for the child's answer. Kill it and raise `SandboxEnded` if a run exceeds `limit`.

        A set-up gets ten times as many seconds. Imports and compilations do not count.
        """
        tracker, current, spent, waited = self._tracker, (IDLE, 0), 0.0, 0.0
        last_look = time.monotonic()
        while not self._process.wait(min(limit / 20, 0.25)):
            step = min(time.monotonic() - last_look, 1)  # a longer gap is a suspended job's
            last_look = time.monotonic()
            if current != (tracker[RUN], tracker[SETUP]):
                current, spent, waited = (tracker[RUN], tracker[SETUP]), 0.0, 0.0
            elif tracker[WAITING] and waited < _LONGEST_WAIT_SECONDS:
                waited += step
            elif current[0] != IDLE:
                spent += step
            run, in_setup = current
            if spent > limit * (SETUP_RUNS if in_setup else 1):
                self._stop()
                what = "the set-up" if in_setup else "the run"
                times = f"{SETUP_RUNS} times " if in_setup else ""
                error = f"TimeoutError: {what} took more than {times}the limit of {limit:g} s\n"
                raise SandboxEnded(run, bool(in_setup), self._stack() + error)

    def _stop(self) -> None:
        if platforms.STACK_SIGNAL:
            with suppress(ProcessLookupError):
                os.kill(self._process.pid, platforms.STACK_SIGNAL)
                time.sleep(0.05)  # while it writes down where it is
        self._process.kill()

    def _stack(self) -> str:
        with suppress(OSError):
            return Path(self._stack_file).read_text(errors="replace")
        return ""


# The rest runs in the sandbox.

_payload: Payload
_tracker: memoryview


def _prepare(payload: Payload, tracker_file: str, stack_file: str) -> None:
    global _payload, _tracker
    _payload, _tracker = payload, current_run.open_tracker(tracker_file)
    _tracker[PID] = os.getpid()
    for file in (tracker_file, stack_file):
        atexit.register(remove_file, file)  # its worker may never come back to it
    payload.evaluator()
    stack = os.open(stack_file, os.O_WRONLY)
    faulthandler.enable(stack)
    if platforms.STACK_SIGNAL:
        faulthandler.register(platforms.STACK_SIGNAL, stack, all_threads=False)
    _track_waits()


def _compute(runs: Runs, anew: bool) -> Results:
    return _payload.compute(runs, _tracker, singly=True, anew=anew)


@contextmanager
def _waiting() -> Iterator[None]:
    _tracker[WAITING] += 1
    try:
        yield
    finally:
        _tracker[WAITING] -= 1


def _track_waits() -> None:
    """Hook imports and numba's compiler, so that their time does not count towards the timeout."""
    builtin_import, tracks_numba = builtins.__import__, False

    def track_numba_once_loaded() -> None:
        nonlocal tracks_numba
        if not tracks_numba and hasattr(sys.modules.get("numba"), "njit"):
            tracks_numba = True
            from sweep.compiled.numba_internals import around_compiling

            around_compiling(_waiting)

    def tracked_import(name: str, *arguments: Any, **keywords: Any) -> Any:
        if name in sys.modules:
            return builtin_import(name, *arguments, **keywords)
        with _waiting():
            module = builtin_import(name, *arguments, **keywords)
            if name == "numba" or _tracker[WAITING] == 1:  # else numba may be only half loaded
                track_numba_once_loaded()
            return module

    track_numba_once_loaded()
    builtins.__import__ = tracked_import
