"""One start of a sweep, in the foreground or in the background."""

import asyncio
import threading
import warnings
from collections.abc import Generator
from concurrent.futures import Future
from contextlib import AbstractContextManager
from functools import partial
from typing import TYPE_CHECKING, Any

from sweep import reader
from sweep.design.job import Job
from sweep.engine import audit, blocks, pilot, rounds
from sweep.engine.dispatch import Dispatcher
from sweep.engine.local import local_pool
from sweep.engine.opening import Opening
from sweep.engine.payload import Payload
from sweep.engine.pool import Pool
from sweep.engine.progress import Progress, make_progress
from sweep.errors import InputError, RunError
from sweep.params import whole_number
from sweep.store.cube import explained

if TYPE_CHECKING:
    import xarray as xr

PILOT_SECONDS = 0.5


def dask_dispatcher(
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


def require_blocking(client: Any) -> None:
    """Refuse to wait for an asynchronous cluster in the very thread that it runs in."""
    if getattr(getattr(client, "cluster", client), "asynchronous", False):
        raise InputError(
            "this asynchronous Dask cluster runs in the event loop that a blocking call would "
            "stop. Use `cube = await study.submit(store, client=client)`."
        )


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
        self._retry, payload = retry or opening.retry, Payload.of(opening.job, timeout)
        self.dispatcher = dask_dispatcher(opening.job, payload, workers, client, Progress())
        self.dispatcher.progress = make_progress(progress)
        self.laid_out = threading.Event()

    def finish(self) -> reader.Status:
        """Compute all that is missing. Raises `RunError` if the sweep stops early."""
        opening, dispatcher, note = self.opening, self.dispatcher, "stopped"
        try:
            with explained(opening.folder), dispatcher:
                if self._has_client:
                    _ = dispatcher.pool  # checks the workers before the store is touched
                # Workers that must queue are asked for at once, not after the pilot.
                dispatcher.ahead = min(opening.job.space.runs, blocks.FEWEST_BLOCKS)
                opening.recheck(partial(dispatcher.call, audit.outputs_that_changed))
                cube = opening.lay_out(lambda: dispatcher.call(pilot.measure, PILOT_SECONDS))
                self.laid_out.set()
                units = rounds.work_units(opening.job, cube)
                rounds.compute(opening.job, cube, units, dispatcher, self._retry)
                if dispatcher.computed > dispatcher.progress.failed:
                    opening.remember_pace(dispatcher.seconds / dispatcher.computed)
                note = ""
        finally:
            dispatcher.progress.close(note)
        with explained(opening.folder, "read"):
            status = reader.Status(*cube.counts().tolist())
        if status.failed and not status.done and dispatcher.traceback:
            raise RunError(f"every run failed:\n{dispatcher.traceback}")
        return status

    def dataset(self) -> "xr.Dataset":
        """Finish, and open the cube."""
        if (status := self.finish()).pending:
            message = f"{status}: another process was writing to the store too. Run again."
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        if status.failed:
            message = (
                f"{status}. `sweep.failures(store)` tells why; `retry_failed=True` tries again."
            )
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return reader.open_cube(self.opening.folder)


class Background:
    """A sweep that runs in a thread while you go on. `Sweep.submit` makes one."""

    def __init__(self, execution: Execution) -> None:
        self._execution = execution
        self._future: Future[xr.Dataset] = Future()
        threading.Thread(target=self._work, name="sweep", daemon=True).start()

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
        while not self._execution.laid_out.wait(0.05):
            if self.done():
                return self.result()
        return reader.open_cube(self._execution.opening.folder)

    def __repr__(self) -> str:
        state = "running" if not self.done() else self._future.exception() or "finished"
        return f"<sweep: {self._execution.dispatcher.progress}; {state}>"
