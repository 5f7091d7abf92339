"""Workers on this machine: plain processes, with no scheduler and no open port."""

import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle

from sweep.errors import PACKAGES, InputError, RunError
from sweep.executors import warm
from sweep.executors.base import Crashed, Executor
from sweep.worker.evaluation.current_run import read_current_runs, remove_scratch_files
from sweep.worker.transport.payload import Payload, WorkerMismatch
from sweep.worker.transport.pickling import HASH_SEED, THREAD_LIMITS

#: How long workers get to flush their files and exit, once a sweep is complete.
_PARTING_SECONDS = 3


class LocalExecutor(Executor):
    """Starts workers as tasks come. A thread tends each worker, and replaces it if it dies.

    `settings` are the workers' own environment variables; by default, those of Dask's workers.
    """

    def __init__(
        self, payload: Payload, workers: int | None, settings: Mapping[str, str] | None = None
    ) -> None:
        from dask.system import CPU_COUNT  # it heeds affinity and cgroups

        if settings is None:
            settings = {name: os.environ.get(name, "1") for name in THREAD_LIMITS}
            settings["PYTHONHASHSEED"] = HASH_SEED
        if payload.sets_threads and "NUMBA_NUM_THREADS" not in os.environ:
            settings = {**settings, "NUMBA_NUM_THREADS": str(os.cpu_count() or 1)}
        self._token, self._workers, self._settings = payload.token, workers or CPU_COUNT, settings
        self._keep_seconds = warm.seconds_to_keep()
        self._greeting = cloudpickle.dumps((sys.argv, payload))
        self._waiting: queue.SimpleQueue[tuple[Future, bytes] | None] = queue.SimpleQueue()
        self._unfinished: set[Future] = set()
        self._threads: list[threading.Thread] = []
        self._imported: list[str] = []
        self._lock, self._closed = threading.Lock(), False
        built_in = (payload.reference or "").partition(".")[0] in PACKAGES
        self._needed = ["sweep.worker.tasks", "sweep.jit"] if built_in else ["sweep.worker.tasks"]

    def slots(self) -> int:
        return self._workers

    def request(self, tasks: int) -> None:
        if not self._threads:
            self._template = warm.take(warm.ProcessEnvironment.here(self._settings))
            self._template.load(self._needed)
        while len(self._threads) < min(max(tasks, 1), self._workers):
            name = f"worker {len(self._threads)}"
            thread = threading.Thread(None, self._tend, f"sweep {name}", [name], daemon=True)
            thread.start()
            self._threads.append(thread)

    def current_runs(self) -> list[tuple[int, int]]:
        return read_current_runs(self._token)

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future:
        future: Future = Future()
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        self._waiting.put((future, cloudpickle.dumps((task, arguments))))
        self.request(len(self._unfinished))
        return future

    def close(self, failed: bool) -> None:
        if not self._threads:
            return
        self._closed, kept = True, False
        keep_seconds = None if failed else self._keep_seconds
        try:
            for _ in self._threads:
                self._waiting.put(None)
            deadline = time.monotonic() + (0 if keep_seconds is None else _PARTING_SECONDS)
            for thread in self._threads:
                thread.join(max(0, deadline - time.monotonic()))
            if keep_seconds and not any(thread.is_alive() for thread in self._threads):
                self._template.load(list(dict.fromkeys(self._imported)))
                self._template.keep(keep_seconds)
                kept = True
        finally:
            if not kept:
                with self._lock:
                    self._template.close()
            remove_scratch_files(self._token)

    def _tend(self, name: str) -> None:
        line = None
        with suppress(Exception):  # its first task tries again, and says why
            line = self._start()
        while item := self._waiting.get():
            future, request = item
            if self._closed or not future.set_running_or_notify_cancel():
                continue
            try:
                line = line or self._start()
                future.set_result(_ask(line, request, name))
            except BaseException as error:
                if line and line.closed:
                    line = None
                future.set_exception(error)
        if line:
            with line, suppress(OSError, EOFError):
                line.send_bytes(b"")
                self._imported += line.recv()
                line.recv_bytes()  # ends when the worker has

    def _start(self) -> Connection:
        try:
            with self._lock:
                if self._closed:
                    raise Crashed
                if (status := self._template.process.poll()) is not None:
                    if status > 0:
                        raise OSError(f"Python ended with status {status}")
                    self._template.close()
                    self._template = warm.Template(self._template.environment)
                    self._template.load(self._needed)
                line = self._template.fork()
        except OSError as error:
            raise RunError(f"the local workers fail to start: {error}.") from None
        with suppress(OSError):  # the first task finds the line dead
            line.send_bytes(self._greeting)
        return line


def _ask(line: Connection, request: bytes, name: str) -> Any:
    try:
        line.send_bytes(request)
        answer = line.recv_bytes()
    except (OSError, EOFError):
        line.close()
        time.sleep(0.05)  # if the template is what died, it can then be seen to have
        raise Crashed from None
    value, error = pickle.loads(answer)
    if isinstance(error, WorkerMismatch):
        raise InputError(f"{name} {error}.")
    if error is None:
        return value
    if not isinstance(error, InputError | RunError | OSError):
        error.add_note(f"On {name}:\n{value}")
    raise error
