"""The pool on Dask. No call here waits long for the cluster, so the sweep can always speak."""

import asyncio
import uuid
import warnings
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, wraps
from typing import Any

from distributed import Client, KilledWorker, get_worker
from distributed.comm import CommClosedError
from distributed.deploy import Cluster

from sweep.engine.dask_internals import is_asynchronous, workers_in_this_process
from sweep.engine.marks import read_marks
from sweep.engine.payload import Payload, UnfitWorker
from sweep.engine.pool import Crashed, Pool
from sweep.engine.tasks import check_worker
from sweep.engine.watch import OWN_KEY, Watch
from sweep.errors import InputError, RunError
from sweep.store.cube import Cube

_CHECK_SECONDS = 20


def _on_scheduler(method: Callable[..., Any]) -> Any:
    """Dask has many errors for a lost scheduler, depending on the moment. Users get one."""

    @wraps(method)
    def guarded(pool: "DaskPool", *arguments: Any) -> Any:
        try:
            return method(pool, *arguments)
        except Exception as error:
            lost = isinstance(error, CommClosedError) or pool.client.status != "running"
            if lost and not isinstance(error, RunError):
                raise RunError(f"lost the Dask scheduler: {error}. Run again to resume.") from None
            raise

    return guarded


class DaskPool:
    def __init__(self, client: Any, payload: Payload) -> None:
        self.client, self._payload = client, payload
        self._running: dict[str, Future] = {}
        self._marks: list[tuple[int, int]] = []
        self.watch = Watch(client, payload.token, self._give_back)

    @cached_property
    def _sent(self) -> Any:
        """The result of a task, unlike scattered data, outlives every worker that holds it."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"job-{OWN_KEY}{self._payload.token}"
            return self.client.submit(_same, self._payload, key=key, priority=1)

    @_on_scheduler
    def slots(self) -> int:
        if self.watch.problem:
            raise self.watch.problem
        if self.client.status != "running":
            raise OSError(f"the client is {self.client.status}")
        return self.watch.slots

    def capacity(self) -> int:
        self.watch.looked.wait(_CHECK_SECONDS / 10)
        return max(self.watch.slots, self.watch.promised)

    def close(self) -> None:
        self.watch.close()
        with suppress(Exception):  # the scheduler may be what failed
            vars(self).pop("_sent").release()

    def want(self, tasks: int) -> None:
        self.watch.wanted = tasks

    def note(self) -> str:
        return self.watch.note

    @_on_scheduler
    def marks(self) -> list[tuple[int, int]]:
        self._on_loop(self._ask_for_marks)
        return self._marks

    async def _ask_for_marks(self) -> None:
        """A nanny answers even while its worker holds the GIL."""
        found: set[tuple[int, int]] = set()
        for nanny in (True, False):
            if workers := [address for address, has in self.watch.nannied.items() if has == nanny]:
                options = {"workers": workers, "nanny": nanny, "on_error": "ignore"}
                with suppress(Exception):
                    asked = self.client.run(read_marks, self._payload.token, **options)
                    answers = await asyncio.wait_for(asked, _CHECK_SECONDS)
                    found.update(tuple(mark) for marks in answers.values() for mark in marks)
        self._marks = list(found)

    @_on_scheduler
    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future:
        key = f"{task.__name__}-{OWN_KEY}{uuid.uuid4().hex}"
        sent = self.client.submit(_on_worker, task, self._sent, *arguments, key=key)

        async def fetched() -> Any:
            try:
                return await sent
            except CancelledError as dropped:
                raise RunError(f"Dask dropped a task: {dropped} Run again to resume.") from None
            finally:
                sent.release()

        future = self._running[key] = self._on_loop(fetched)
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
        self.watch.finished += 1
        return value

    @_on_scheduler
    def check(self, cube: Cube | None) -> None:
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
        """On its own event loop, a client's methods can be awaited."""

        async def awaited() -> Any:
            return await call()

        return asyncio.run_coroutine_threadsafe(awaited(), self.client.loop.asyncio_loop)

    def _give_back(self, keys: list[str]) -> None:
        for future in filter(None, map(self._running.get, keys)):
            future.cancel()


def _same(payload: Payload) -> Payload:
    return payload


def _on_worker(task: Callable[..., Any], *arguments: Any) -> tuple[Any, Exception | None]:
    """Errors that we expect come back as values, or every worker would log them at length."""
    try:
        return task(*arguments), None
    except UnfitWorker as problem:
        return None, InputError(f"worker {_worker_name()} {problem}.")
    except (InputError, RunError, OSError) as error:
        return None, error


def _worker_name() -> str:
    try:
        workers = [get_worker()]
    except ValueError:
        workers = workers_in_this_process()
    return ", ".join(f"{worker.name} ({worker.address})" for worker in workers)


def _blocking(given: Any) -> tuple[Any, dict[str, Any]]:
    """Where to connect a client of our own, and how; the client itself if it will do."""
    if isinstance(given, Cluster):
        return given.scheduler_address, {"security": getattr(given, "security", None)}
    if not isinstance(given, Client) or not is_asynchronous(given):
        return given, {}
    if not given.scheduler:
        raise InputError("the asynchronous Dask client has not started: await it first.")
    return given.scheduler.address, {"security": given.security}


@contextmanager
def dask_pool(payload: Payload, client: Any) -> Iterator[Pool]:
    """Closes only what it opened."""
    with ExitStack() as opened:
        client, options = _blocking(client)
        if not isinstance(client, Client):
            try:
                own = Client(client, set_as_default=False, timeout=15, **options)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"cannot reach the Dask scheduler {client}: {error}") from None
            client = opened.enter_context(own)
        pool = DaskPool(client, payload)
        opened.callback(pool.close)
        yield pool
