"""Workers on this machine: plain processes, with no scheduler and no open port."""

import importlib
import os
import queue
import sys
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from sweep.errors import InputError, RunError
from sweep.executors import spare_workers
from sweep.executors.base import Crashed, Executor
from sweep.platforms import THREAD_LIMITS
from sweep.processes import ChildProcess, ProcessDied
from sweep.worker.evaluation.current_run import read_current_runs
from sweep.worker.sandbox.isolation import close_sandbox
from sweep.worker.scratch import remove_scratch_files
from sweep.worker.transport.payload import Payload, WorkerMismatch
from sweep.worker.transport.pickling import HASH_SEED

#: How long workers get to flush their files and exit, once a sweep is complete.
_PARTING_SECONDS = 3


class LocalExecutor(Executor):
    """Starts workers as tasks come. A thread tends each worker, and replaces it if it dies.

    `variables` are set in the workers' environment; by default, those that Dask's workers have.
    """

    def __init__(
        self, payload: Payload, workers: int | None, variables: Mapping[str, str] | None = None
    ) -> None:
        from dask.system import CPU_COUNT  # it heeds affinity and cgroups

        if variables is None:
            variables = {name: os.environ.get(name, "1") for name in THREAD_LIMITS}
            variables["PYTHONHASHSEED"] = HASH_SEED
        if payload.sets_threads and "NUMBA_NUM_THREADS" not in os.environ:
            variables = {**variables, "NUMBA_NUM_THREADS": str(os.cpu_count() or 1)}
        self._payload, self._workers, self._variables = payload, workers or CPU_COUNT, variables
        self._keep_seconds = spare_workers.seconds_to_keep()
        self._tasks: queue.SimpleQueue[tuple[Future, Callable, tuple] | None] = queue.SimpleQueue()
        self._unfinished: set[Future] = set()
        self._threads: list[threading.Thread] = []
        self._processes: dict[str, ChildProcess] = {}  # by the name of the worker
        self._busy: set[str] = set()  # the workers that have had a task
        self._imported: list[str] = []
        self._closed = False

    def slots(self) -> int:
        return self._workers

    def request(self, tasks: int) -> None:
        while len(self._threads) < min(tasks, self._workers):
            name = f"worker {len(self._threads)}"
            thread = threading.Thread(None, self._tend, f"sweep {name}", [name], daemon=True)
            thread.start()
            self._threads.append(thread)

    def current_runs(self) -> list[tuple[int, int]]:
        return read_current_runs(self._payload.token)

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future:
        future: Future = Future()
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        self._tasks.put((future, task, arguments))
        self.request(len(self._unfinished))
        return future

    def close(self, failed: bool) -> None:
        self._closed = True
        try:
            for _ in self._threads:
                self._tasks.put(None)
            for name in self._processes.keys() - self._busy:  # it may still be importing
                self._processes[name].kill()
            deadline = time.monotonic() + (0 if failed else _PARTING_SECONDS)
            for thread in self._threads:
                thread.join(max(0, deadline - time.monotonic()))
        finally:
            for process in list(self._processes.values()):
                process.kill()
            remove_scratch_files(self._payload.token)
        if self._keep_seconds and not failed:
            count, seconds = len(self._threads), self._keep_seconds
            spare_workers.start_spares(count, self._variables, self._imported, seconds)

    def _tend(self, name: str) -> None:
        """Start a worker, and pass it tasks until the executor is closed."""
        process = None
        with suppress(Exception):  # its first task tries again, and says why
            process = self._start(name)
        while item := self._tasks.get():
            future, task, arguments = item
            if self._closed or not future.set_running_or_notify_cancel():
                continue
            self._busy.add(name)
            try:
                process = process or self._start(name)
                future.set_result(process.call(_run_task, task, arguments))
            except ProcessDied:
                process = None
                future.set_exception(Crashed())
            except WorkerMismatch as error:
                future.set_exception(InputError(f"{name} {error}."))
            except BaseException as error:
                future.set_exception(error)
        if process:
            with suppress(ProcessDied):
                process.call(close_sandbox)
                self._imported += process.call(spare_workers.modules_to_preload)
            # An orderly exit is slow, and only a user's model may have files to close.
            process.close(0 if self._payload.builtin else _PARTING_SECONDS)

    def _start(self, name: str) -> ChildProcess:
        """Take a spare worker process or start one, send it the payload, and load the model."""
        process = spare_workers.take_spare(self._variables) or ChildProcess(self._variables)
        self._processes[name] = process
        if self._closed:
            process.kill()
        try:
            process.call(_hold, self._payload, sys.argv)
        except ProcessDied as death:
            if death.code > 0:  # and so not by a kill
                raise RunError(f"the local workers fail to start: {death}.") from None
            raise
        process.call(_load_model)
        return process


# The rest runs in a worker.

_payload: Payload


def _hold(payload: Payload, argv: list[str]) -> None:
    global _payload
    _payload, sys.argv = payload, argv
    importlib.invalidate_caches()  # a spare may be older than the model's files


def _load_model() -> None:
    with suppress(Exception):  # the first task raises it again
        _payload.evaluator()


def _run_task(task: Callable[..., Any], arguments: tuple) -> Any:
    return task(_payload, *arguments)
