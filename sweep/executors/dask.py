"""Workers on a Dask cluster. No call here blocks for long, so progress can always be shown."""

import asyncio
import logging
import os
import uuid
import warnings
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import cached_property, wraps
from typing import Any

from dask.system import CPU_COUNT
from distributed import Client, KilledWorker, LocalCluster, WorkerPlugin, get_worker
from distributed.comm import CommClosedError
from distributed.deploy import Cluster

from sweep import streams
from sweep.errors import InputError, RunError
from sweep.executors.base import Crashed, Executor
from sweep.executors.dask_internals import is_asynchronous, workers_in_this_process
from sweep.executors.dask_monitor import OWN_KEY, ClusterMonitor
from sweep.interface.params import whole_number
from sweep.platforms import THREAD_LIMITS
from sweep.store.cube import Cube
from sweep.worker.evaluation.current_run import read_current_runs
from sweep.worker.tasks import check_worker
from sweep.worker.transport.payload import Payload, WorkerMismatch

_CHECK_SECONDS = 20


def _on_scheduler(method: Callable[..., Any]) -> Any:
    """Decorate a method so that Dask's many errors for a lost scheduler become one `RunError`."""

    @wraps(method)
    def guarded(executor: "DaskExecutor", *arguments: Any) -> Any:
        try:
            return method(executor, *arguments)
        except Exception as error:
            lost = isinstance(error, CommClosedError) or executor.client.status != "running"
            if lost and not isinstance(error, RunError):
                raise RunError(f"lost the Dask scheduler: {error}. Run again to resume.") from None
            raise

    return guarded


class DaskExecutor(Executor):
    """Uses a Dask client, a cluster or a scheduler's address. It closes only what it opened."""

    def __init__(self, payload: Payload, client: Any) -> None:
        self._payload, self._given = payload, client
        self._running: dict[str, Future] = {}
        self._current_runs: list[tuple[int, int]] = []

    def open(self) -> None:
        self.client: Any = _blocking_client(self._given)
        self.monitor = ClusterMonitor(self.client, self._payload.token, self._resubmit)
        try:
            self.check_workers(None)
        except BaseException:
            self.close(failed=True)
            raise

    def close(self, failed: bool) -> None:
        self.monitor.close()
        with suppress(Exception):  # the scheduler may be what failed
            vars(self).pop("_sent").release()
        if self.client is not self._given:
            self.client.close()

    @cached_property
    def _sent(self) -> Any:
        """A Dask future of the payload. It is a task's result, so Dask can remake it if lost."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"job-{OWN_KEY}{self._payload.token}"
            return self.client.submit(_same, self._payload, key=key, priority=1)

    @_on_scheduler
    def slots(self) -> int:
        if self.monitor.problem:
            raise self.monitor.problem
        if self.client.status != "running":
            raise OSError(f"the client is {self.client.status}")
        return self.monitor.slots

    def capacity(self) -> int:
        self.monitor.looked.wait(_CHECK_SECONDS / 10)
        return max(self.monitor.slots, self.monitor.promised)

    def request(self, tasks: int) -> None:
        self.monitor.request(tasks)

    def note(self) -> str:
        return self.monitor.note if "monitor" in vars(self) else "waiting for workers"

    @_on_scheduler
    def current_runs(self) -> list[tuple[int, int]]:
        self._on_loop(self._ask_for_current_runs)
        return self._current_runs

    async def _ask_for_current_runs(self) -> None:
        """Refresh the list of runs under way, asking nannies, which answer for stuck workers."""
        found: set[tuple[int, int]] = set()
        for nanny in (True, False):
            workers = [address for address, has in self.monitor.has_nanny.items() if has == nanny]
            if workers:
                options = {"workers": workers, "nanny": nanny, "on_error": "ignore"}
                with suppress(Exception):
                    asked = self.client.run(read_current_runs, self._payload.token, **options)
                    answers = await asyncio.wait_for(asked, _CHECK_SECONDS)
                    found.update(tuple(tracker) for marks in answers.values() for tracker in marks)
        self._current_runs = list(found)

    @_on_scheduler
    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future:
        key = f"{task.__name__}-{OWN_KEY}{uuid.uuid4().hex}"
        sent = self.client.submit(_on_worker, task, self._sent, *arguments, key=key)
        future = self._running[key] = self._on_loop(lambda: _fetch(sent))
        future.add_done_callback(lambda _: self._running.pop(key))
        return future

    @_on_scheduler
    def result(self, future: Future) -> Any:
        try:
            value, error = future.result()
        except KilledWorker:
            if self._sent.status == "error":
                self._on_loop(self._sent.retry).result(_CHECK_SECONDS)
            raise Crashed from None
        if error:
            raise error
        self.monitor.count_finished()
        return value

    @_on_scheduler
    def check_workers(self, cube: Cube | None) -> None:
        arguments, answers = (_on_worker, check_worker, self._payload, cube), {}
        # A worker that is slow to answer, or joins later, is checked by its first task.
        with warnings.catch_warnings(), suppress(TimeoutError):
            warnings.filterwarnings("ignore", "Sending large graph")
            asked = self._on_loop(lambda: self.client.run(*arguments, on_error="return"))
            answers = asked.result(_CHECK_SECONDS)
        problems = []
        for address, answer in answers.items():
            if isinstance(answer, ImportError | AttributeError):
                problems.append(f"worker {address} lacks this version of vaxsweep: {answer}.")
            elif not isinstance(answer, BaseException) and isinstance(answer[1], InputError):
                problems.append(str(answer[1]))
        if problems:
            more = [f"... and {len(problems) - 5} more."] if len(problems) > 5 else []
            raise InputError("\n".join(problems[:5] + more))

    def _on_loop(self, call: Callable[[], Awaitable[Any]]) -> Future:
        """Run a coroutine on the client's event loop, where its methods do not block."""

        async def awaited() -> Any:
            return await call()

        return asyncio.run_coroutine_threadsafe(awaited(), self.client.loop.asyncio_loop)

    def _resubmit(self, keys: list[str]) -> None:
        """Cancel this sweep's tasks among `keys`, so that the dispatcher submits them again."""
        for future in filter(None, map(self._running.get, keys)):
            future.cancel()


async def _fetch(sent: Any) -> Any:
    """The result of a Dask future, which is then released.

    If this is cancelled, a transfer that has begun goes on. A client's transfers share one request,
    and cancelling that would cancel all its later ones too.
    """
    waiting = asyncio.ensure_future(sent)
    waiting.add_done_callback(lambda _: sent.release())
    waiting.add_done_callback(lambda _: waiting.cancelled() or waiting.exception())  # not logged
    try:
        await asyncio.wait([waiting])
        return waiting.result()
    except CancelledError as dropped:
        raise RunError(f"Dask dropped a task: {dropped} Run again to resume.") from None
    finally:
        if sent.status != "finished":
            waiting.cancel()


def _same(payload: Payload) -> Payload:
    return payload


def _on_worker(task: Callable[..., Any], *arguments: Any) -> tuple[Any, Exception | None]:
    """Run a task, and return its value or its error. Dask would log a raised error at length."""
    try:
        return task(*arguments), None
    except WorkerMismatch as problem:
        return None, InputError(f"worker {_worker_name()} {problem}.")
    except (InputError, RunError, OSError) as error:
        return None, error


def _worker_name() -> str:
    try:
        workers = [get_worker()]
    except ValueError:
        workers = workers_in_this_process()
    return ", ".join(f"{worker.name} ({worker.address})" for worker in workers)


class _IgnoreWriteErrors(WorkerPlugin):
    """Keeps a model that prints from failing when its worker's streams are full or broken."""

    def setup(self, worker: Any) -> None:
        streams.ignore_write_errors("stdout")
        streams.ignore_write_errors("stderr")


@contextmanager
def local_cluster(workers: int | None) -> Iterator[Client]:
    """A client of a new Dask cluster on this machine. Every port of it is on loopback."""
    count = CPU_COUNT if workers is None else whole_number("workers", workers)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Port 8787 is already in use")  # it then takes another
        cluster = LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:8787",
            worker_dashboard_address=None,
            memory_limit=0,  # as for plain local workers: one may take more than its share
            env={name: os.environ.get(name, "1") for name in THREAD_LIMITS},
            silence_logs=logging.ERROR,
        )
    with cluster, Client(cluster, set_as_default=False) as client:
        client.register_plugin(_IgnoreWriteErrors())
        yield client


def _blocking_client(given: Any) -> Client:
    """The given client if it is a blocking one, and otherwise a new one for the same scheduler."""
    address, security = given, None
    if isinstance(given, Cluster):
        address, security = given.scheduler_address, getattr(given, "security", None)
    elif isinstance(given, Client):
        if not is_asynchronous(given):
            return given
        if not given.scheduler:
            raise InputError("the asynchronous Dask client has not started: await it first.")
        address, security = given.scheduler.address, given.security
    try:
        return Client(address, set_as_default=False, timeout=15, security=security)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach the Dask scheduler {address}: {error}") from None
