"""One start of a sweep, in the foreground or in the background."""

import asyncio
import gc
import importlib
import math
import threading
import time
import warnings
from collections.abc import Callable, Generator
from concurrent.futures import Future
from contextlib import AbstractContextManager
from functools import partial
from typing import TYPE_CHECKING, Any

from sweep.design.job import Job
from sweep.engine import audit, blocks, ledger, pilot, rounds
from sweep.engine.dispatch import Dispatcher
from sweep.engine.local import cores, local_pool
from sweep.engine.opening import Opening
from sweep.engine.payload import Payload
from sweep.engine.pool import Pool
from sweep.engine.progress import Progress, make_progress
from sweep.engine.views import part_of
from sweep.errors import InputError, RunError
from sweep.interface.params import whole_number
from sweep.reading import reader
from sweep.store.cube import Cube, explained

if TYPE_CHECKING:
    import xarray as xr

PILOT_SECONDS = 0.5
#: How long `submit` waits for the pilot before it lays out a new store by a guess.
_PATIENCE_SECONDS = 8.0


def new_dispatcher(
    job: Job, payload: Payload, workers: int | None, client: Any, progress: Progress
) -> Dispatcher:
    if workers is not None and client is not None:
        raise InputError("give either `workers` or `client`, not both.")
    count = None if workers is None else whole_number("workers", workers)

    def open_pool() -> AbstractContextManager[Pool]:
        if client is None:
            return local_pool(payload, count)
        from sweep.engine.dask_pool import dask_pool

        return dask_pool(payload, client)

    return Dispatcher(job, open_pool, progress)


def prepare(
    opening: Opening,
    dispatcher: Dispatcher,
    only_in_doubt: bool = False,
    laid_out: Callable[[], None] = lambda: None,
) -> Cube:
    """Lay the cube out, with all that needs no computing: reused runs and skipped cells."""
    compare = partial(dispatcher.call, audit.outputs_that_changed)
    opening.recheck(compare, only_in_doubt)
    cube = opening.lay_out(lambda: dispatcher.call(pilot.measure, PILOT_SECONDS))
    laid_out()
    rounds.skip(opening.job, cube)
    opening.reuse(cube, compare)
    return cube


def status_of(job: Job, cube: Cube) -> reader.Status:
    """The state of the study's own runs."""
    with explained(cube.folder, "read"):
        pending, done, failed, spared = ledger.count(cube, job.scope).tolist()
    if not job.precision and not job.refine:  # another study's marks, made meanwhile
        pending, spared = pending + spared, 0
    skipped = math.prod(job.scope.sizes.values()) - job.scope.runs
    return reader.Status(pending, done, failed, spared + skipped)


def _is_asynchronous(client: Any) -> bool:
    return getattr(getattr(client, "cluster", client), "asynchronous", False)


def require_blocking(client: Any) -> None:
    """Refuse to wait for an asynchronous cluster in the very thread that it runs in."""
    if _is_asynchronous(client):
        raise InputError(
            "this asynchronous Dask cluster runs in the event loop that a blocking call would "
            "stop. Use `cube = await study.submit(store, client=client)`."
        )


def _import(name: str) -> None:
    """Garbage collections would take a sixth of the time, and find nothing."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        importlib.import_module(name)
    finally:
        if collecting:
            gc.enable()


class Execution:
    """Making one checks the options; `finish` does the work."""

    def __init__(
        self,
        opening: Opening,
        workers: int | None,
        client: Any,
        retry: bool,
        progress: bool,
        timeout: float | None = None,
    ) -> None:
        self.opening, self._has_client = opening, client is not None
        self._retry = retry or opening.retry
        payload = Payload.of(opening.job, timeout, opening.source)
        self.dispatcher = new_dispatcher(opening.job, payload, workers, client, Progress())
        self._workers = 1 if self._has_client else int(workers or cores())
        self.dispatcher.progress = make_progress(progress)
        self.laid_out = threading.Event()
        self.blocks_caller = _is_asynchronous(client)

    def finish(self) -> reader.Status:
        """Compute all that is missing. Raises `RunError` if the sweep stops early."""
        opening, dispatcher, note = self.opening, self.dispatcher, "stopped"
        try:
            with explained(opening.folder), dispatcher:
                # That checks a cluster's workers before the store is touched.
                opening.slots = dispatcher.pool.capacity() if self._has_client else self._workers
                # Workers that must queue are asked for at once, not after the pilot.
                dispatcher.ahead = min(opening.job.scope.runs, blocks.FEWEST_BLOCKS)
                cube = prepare(opening, dispatcher, laid_out=self.laid_out.set)
                units = rounds.work_units(opening.job, cube)
                rounds.Rounds(opening.job, cube, units, self._retry).compute(dispatcher)
                if dispatcher.computed > dispatcher.progress.failed:
                    opening.remember_pace(dispatcher.seconds / dispatcher.computed)
                note = ""
        finally:
            dispatcher.progress.close(note)
        status = status_of(opening.job, cube)
        if status.failed and not status.done and dispatcher.traceback:
            raise RunError(f"every run failed:\n{dispatcher.traceback}")
        return status

    def dataset(self) -> "xr.Dataset":
        """Finish, and open the cube."""
        # Not in the background, since imports in two threads can clash.
        if threading.current_thread() is threading.main_thread():
            self.dispatcher.chores = [partial(_import, name) for name in ("xarray", "dask.array")]
        if (status := self.finish()).pending:
            message = f"{status}: another process was writing to the store too. Run again."
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        if status.failed:
            message = (
                f"{status}. `sweep.failures(store)` tells why; `retry_failed=True` tries again."
            )
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return self.view()

    def view(self) -> "xr.Dataset":
        opening, study = self.opening, self.opening.study
        return part_of(reader.open_cube(opening.folder), study.job, opening.job, study.attributes)


class Background:
    """A sweep that runs in a thread while you go on. `Sweep.submit` makes one."""

    def __init__(self, execution: Execution) -> None:
        self._execution = execution
        self._future: Future[xr.Dataset] = Future()
        threading.Thread(target=self._work, name="sweep", daemon=True).start()
        opening = execution.opening
        # An asynchronous cluster lives in the caller's thread, and can do nothing while it waits.
        if not self._wait(0 if execution.blocks_caller else _PATIENCE_SECONDS) and opening.creates:
            with explained(opening.folder):
                opening.lay_out(None)

    def _wait(self, seconds: float) -> bool:
        """Wait until the store is laid out, or the sweep has ended. False if neither came."""
        deadline = time.monotonic() + seconds
        while not self._execution.laid_out.wait(0.02) and not self.done():
            if time.monotonic() > deadline:
                return False
        return True

    def _work(self) -> None:
        try:
            self._future.set_result(self._execution.dataset())
        except BaseException as error:
            self._future.set_exception(error)

    def done(self) -> bool:
        """Whether the sweep has ended, well or not."""
        return self._future.done()

    def result(self, timeout: float | None = None) -> "xr.Dataset":
        """Wait for the end, and give the cube or raise what stopped the sweep."""
        return self._future.result(timeout)

    def __await__(self) -> Generator[Any, None, "xr.Dataset"]:
        """`result` for asynchronous code: the event loop goes on meanwhile."""
        return asyncio.shield(asyncio.wrap_future(self._future)).__await__()

    def cancel(self) -> None:
        """Stop, and wait until stopped. The store can be resumed."""
        self._execution.dispatcher.stop.set()
        self._future.exception()

    @property
    def cube(self) -> "xr.Dataset":
        """The cube as it fills. Waits until the store is laid out."""
        self._wait(0 if self._execution.blocks_caller else math.inf)
        stopped = self.done() and not self._execution.laid_out.is_set()
        return self.result() if stopped else self._execution.view()

    def __repr__(self) -> str:
        state = "running" if not self.done() else self._future.exception() or "finished"
        return f"<sweep: {self._execution.dispatcher.progress}; {state}>"
