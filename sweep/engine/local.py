"""The pool on this machine: plain processes, with no scheduler and no open port."""

import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle

from sweep.engine import warm
from sweep.engine.hosting import HASH_SEED, THREAD_LIMITS
from sweep.engine.marks import clear_marks, read_marks
from sweep.engine.payload import Payload, UnfitWorker
from sweep.engine.pool import Crashed
from sweep.errors import PACKAGES, InputError, RunError
from sweep.store.cube import Cube

#: How long workers get to flush their files and exit, once a sweep is complete.
_PARTING_SECONDS = 3


class LocalPool:
    """A thread tends each worker, and replaces it if it dies. Workers start as they are wanted."""

    def __init__(self, payload: Payload, workers: int, settings: Mapping[str, str]) -> None:
        self._token, self._workers = payload.token, workers
        self._greeting = cloudpickle.dumps((sys.argv, payload))
        self._waiting: queue.SimpleQueue[tuple[Future, bytes] | None] = queue.SimpleQueue()
        self._unfinished: set[Future] = set()
        self._threads: list[threading.Thread] = []
        self._imported: list[str] = []
        self._lock, self._closed = threading.Lock(), False
        self._template = warm.take(warm.Surroundings.here(settings))
        built_in = (payload.reference or "").partition(".")[0] in PACKAGES
        self._needed = ["sweep.engine.tasks", *["sweep.jit"] * built_in]
        self._template.load(self._needed)

    def slots(self) -> int:
        return self._workers

    capacity = slots

    def want(self, tasks: int) -> None:
        while len(self._threads) < min(tasks, self._workers):
            name = f"worker {len(self._threads)}"
            thread = threading.Thread(None, self._tend, f"sweep {name}", [name], daemon=True)
            thread.start()
            self._threads.append(thread)

    def note(self) -> str:
        return ""

    def marks(self) -> list[tuple[int, int]]:
        return read_marks(self._token)

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future:
        future: Future = Future()
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        self._waiting.put((future, cloudpickle.dumps((task, arguments))))
        self.want(len(self._unfinished))
        return future

    def result(self, future: Future) -> Any:
        return future.result()

    def check(self, cube: Cube | None) -> None:
        """The workers are all alike, so the first task finds whatever is wrong with them."""

    def close(self, keep_seconds: float | None) -> None:
        """With None, or if they take too long to leave, the workers are killed."""
        self._closed, kept = True, False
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
            clear_marks(self._token)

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
                    self._template = warm.Template(self._template.surroundings)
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
    if isinstance(error, UnfitWorker):
        raise InputError(f"{name} {error}.")
    if error is None:
        return value
    if not isinstance(error, InputError | RunError | OSError):
        error.add_note(f"On {name}:\n{value}")
    raise error


def cores() -> int:
    from dask.system import CPU_COUNT  # it heeds affinity and cgroups

    return CPU_COUNT


@contextmanager
def local_pool(
    payload: Payload, workers: int | None, settings: Mapping[str, str] | None = None
) -> Iterator[LocalPool]:
    """`settings` are the workers' own environment variables; by default, what Dask's have."""
    if settings is None:
        settings = {name: os.environ.get(name, "1") for name in THREAD_LIMITS}
        settings["PYTHONHASHSEED"] = HASH_SEED
    if payload.sets_threads and "NUMBA_NUM_THREADS" not in os.environ:
        settings = {**settings, "NUMBA_NUM_THREADS": str(os.cpu_count() or 1)}
    keep_seconds = warm.seconds_to_keep()
    pool = LocalPool(payload, workers or cores(), settings)
    try:
        yield pool
    except BaseException:
        pool.close(None)
        raise
    pool.close(keep_seconds)
