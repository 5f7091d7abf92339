"""Run a study in a store, in the foreground or in the background.

`Sweep.run` reads from top to bottom: `plan_store`, then `Execution.compute`, which prepares the
store and schedules the blocks, and last `Execution.open`.
"""

import asyncio
import math
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any

from sweep.design.job import Job
from sweep.errors import RunError, warn
from sweep.executors import choose_executor
from sweep.reading.reader import Status, open_cube
from sweep.reconcile.plan import StorePlan
from sweep.reconcile.prepare import lay_out, prepare_store, save_pace
from sweep.reconcile.reuse import reuse_runs
from sweep.reconcile.subset import study_subset
from sweep.scheduling.blocks import FEWEST_BLOCKS
from sweep.scheduling.dispatch import Dispatcher
from sweep.scheduling.progress import make_progress
from sweep.scheduling.rounds import Scheduler
from sweep.store.cube import Cube, translate_io_errors
from sweep.store.statuses import count_statuses
from sweep.streams import fill_closed_descriptors
from sweep.worker.transport.payload import Payload

if TYPE_CHECKING:
    import xarray as xr

#: How long `submit` waits for the pilot before it lays out a new store by a guess.
_PATIENCE_SECONDS = 8.0


class Execution:
    """One start of a sweep. Making it checks the options, which are those of `Sweep.run`.

    `preload` names modules to import while the workers are busy.
    """

    def __init__(
        self,
        plan: StorePlan,
        workers: int | None,
        client: Any,
        retry_failed: bool,
        progress: bool,
        timeout: float | None,
        preload: Sequence[str] = (),
    ) -> None:
        fill_closed_descriptors()
        job = plan.target.job
        self.plan, self._retry_failed = plan, retry_failed or plan.retry_failed
        self.store_ready = threading.Event()
        executor = choose_executor(
            Payload.of(job, timeout, plan.request.fingerprint), workers, client
        )
        # Workers that must queue are asked for at once, not after the pilot.
        tasks = min(job.scope.runs, FEWEST_BLOCKS)
        self.dispatcher = Dispatcher(job, executor, make_progress(progress), tasks, preload)

    def compute(self) -> Status:
        """Prepare the store, compute the runs that it lacks, and return the counts by status.

        Raises `RunError` if the sweep stops early, or if every run failed.
        """
        plan, dispatcher, folder = self.plan, self.dispatcher, self.plan.request.folder
        note = "stopped"
        try:
            with translate_io_errors(folder), dispatcher:
                cube = prepare_store(plan, dispatcher, dispatcher.executor.capacity())
                self.store_ready.set()
                reuse_runs(plan.sources, plan.target, cube, dispatcher)
                Scheduler(plan.target.job, cube, self._retry_failed).compute(dispatcher)
                if dispatcher.computed > dispatcher.progress.failed:
                    save_pace(folder, dispatcher.seconds / dispatcher.computed)
                note = ""
        finally:
            dispatcher.progress.close(note)
        status = status_of(plan.target.job, cube)
        if status.failed and not status.done and dispatcher.traceback:
            raise RunError(f"every run failed:\n{dispatcher.traceback}")
        return status

    def open(self) -> "xr.Dataset":
        """The study's part of the cube, as it is now."""
        request = self.plan.request
        return study_subset(open_cube(request.folder), request.study, self.plan.target.job)


def status_of(job: Job, cube: Cube) -> Status:
    """Count a job's own runs by status, in a cube that may hold more."""
    with translate_io_errors(cube.folder, "read"):
        pending, done, failed, not_needed = count_statuses(cube, job.scope).tolist()
    if not job.precision and not job.refine:  # then another study has marked them meanwhile
        pending, not_needed = pending + not_needed, 0
    skipped = math.prod(job.scope.sizes.values()) - job.scope.runs
    return Status(pending, done, failed, not_needed + skipped)


def warn_if_incomplete(status: Status) -> None:
    if status.pending:
        warn(f"{status}: another process was writing to the store too. Run again.", RuntimeWarning)
    if status.failed:
        advice = "`sweep.failures(store)` tells why; `retry_failed=True` tries again."
        warn(f"{status}. {advice}", RuntimeWarning)


class Background:
    """A sweep that runs in a thread while you go on. `Sweep.submit` makes one."""

    def __init__(self, execution: Execution, may_wait: bool) -> None:
        """Start the sweep's thread and, if `may_wait`, wait up to 8 s for the store's layout.

        A new store that is not ready by then is laid out with a guessed block size.
        """
        import dask

        self._execution, self._may_wait = execution, may_wait
        self._future: Future[xr.Dataset] = Future()
        # What `dask.annotate` has set holds only in the thread that set it.
        annotations = dask.get_annotations()
        threading.Thread(target=self._work, args=[annotations], name="sweep", daemon=True).start()
        if not self._wait_for_store(_PATIENCE_SECONDS) and execution.plan.step == "create":
            with translate_io_errors(execution.plan.request.folder):
                lay_out(execution.plan)

    def _wait_for_store(self, seconds: float) -> bool:
        """Wait until the store is laid out, or the sweep has ended. False if neither came."""
        deadline = time.monotonic() + (seconds if self._may_wait else 0)
        while not self._execution.store_ready.wait(0.02) and not self.done():
            if time.monotonic() > deadline:
                return False
        return True

    def _work(self, annotations: dict[str, Any]) -> None:
        import dask

        try:
            with dask.annotate(**annotations):
                warn_if_incomplete(self._execution.compute())
            self._future.set_result(self._execution.open())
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
        self._execution.dispatcher.cancel()
        self._future.exception()

    @property
    def cube(self) -> "xr.Dataset":
        """The cube as it fills. Waits until the store is laid out."""
        self._wait_for_store(math.inf)
        stopped = self.done() and not self._execution.store_ready.is_set()
        return self.result() if stopped else self._execution.open()

    def __repr__(self) -> str:
        state = (self._future.exception() or "finished") if self.done() else "running"
        return f"<sweep: {self._execution.dispatcher.progress}; {state}>"
