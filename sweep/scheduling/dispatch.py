"""Feed blocks to an executor, a bounded number at a time, and deal with what comes back."""

import importlib
import math
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from itertools import islice
from typing import Any

from sweep.design.job import Job
from sweep.errors import RunError
from sweep.executors.base import Crashed, Executor
from sweep.garbage import collector_paused
from sweep.scheduling.progress import Progress
from sweep.scheduling.stragglers import Stragglers
from sweep.store.cube import Cube
from sweep.worker import pilot
from sweep.worker.tasks import BlockReport, RunFilter, run_block
from sweep.worker.transport.messages import MessageRelay

_POLL_SECONDS = 0.25
_FAILURES_BEFORE_PROBE = 8


class Cancelled(RunError):
    """The user stopped a background sweep."""


class Dispatcher:
    """Runs a job's tasks on an executor, which it opens and closes as a context manager.

    Args:
        expected_tasks: How many tasks are sure to come, so that workers are asked for at once.
        preload: Modules to import here while the workers are busy.
        check_seeds: Whether to check, with a few more runs, that a user's model uses its seeds.

    Attributes:
        computed: The number of runs so far, which took `seconds` on the workers.
        traceback: That of the first run that failed.
    """

    def __init__(
        self,
        job: Job,
        executor: Executor,
        progress: Progress | None = None,
        expected_tasks: int = 1,
        preload: Sequence[str] = (),
        check_seeds: bool = True,
    ) -> None:
        self.executor, self.progress = executor, progress or Progress()
        self.computed, self.seconds, self.traceback = 0, 0.0, ""
        self._expected_tasks, self._preload = expected_tasks, list(preload)
        self._cancelled = threading.Event()
        self._submitted: dict[Future, float] = {}  # with the time, oldest first
        self._stragglers, self._relay = Stragglers(job.label), MessageRelay()
        self._some_run_works = self._model_crashes = self._workers_checked = False
        self._has_begun = False
        self._seeds_checked = job.model.builtin or not check_seeds
        self._seed_check: Future | None = None

    def __enter__(self) -> "Dispatcher":
        if note := self.executor.note():
            self.progress.advance(note=note)
        self.executor.open()
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        try:
            self.executor.close(failed=kind is not None)
        finally:
            self._relay.close()

    def cancel(self) -> None:
        """Make the thread that is waiting for tasks raise `Cancelled`."""
        self._cancelled.set()

    def set_counts(self, pending: int, done: int, failed: int) -> None:
        """Reset the progress display to the store's counts of runs, before a round."""
        self.progress.reset(pending + done + failed, done + failed, failed)
        self._some_run_works |= done > 0

    def call(self, task: Callable[..., Any], *arguments: Any) -> Any:
        """Return `task(payload, *arguments, isolated)` from a worker.

        After a crash it is tried again with `isolated` true. Three crashes raise `RunError`.
        """
        self.executor.request(self._expected_tasks)
        crashes = 0
        while crashes < 3:
            finished: queue.SimpleQueue = queue.SimpleQueue()
            future = self._submit(finished, task, *arguments, self._model_crashes or crashes > 0)
            try:
                while not self._poll(finished):
                    pass
                if not future.cancelled():
                    return self.executor.result(future)
            except Crashed:
                crashes += 1
            finally:
                _cancel_all([future])
        raise RunError("workers keep dying.")

    def compute(self, cube: Cube, blocks: Iterable[int], wanted: RunFilter) -> None:
        """Have the workers compute and store the wanted runs of these blocks, and wait for them."""
        waiting = (b for b, status in cube.statuses(blocks) if wanted.mask(cube, b, status).any())
        cube, block_size = cube.without_metadata(), math.prod(cube.layout.chunk_shape)
        running: dict[Future, int] = {}
        finished: queue.SimpleQueue = queue.SimpleQueue()
        crashes: Counter[int] = Counter()

        def submit(block: int) -> None:
            if not self._workers_checked:
                self.executor.check_workers(cube)
                self._workers_checked = True
            isolated = self._model_crashes or block in crashes
            check_seeds = not self._seeds_checked and self._seed_check not in running
            runs = wanted.for_block(cube, block)
            future = self._submit(finished, run_block, cube, block, runs, isolated, check_seeds)
            running[future] = block
            if check_seeds:
                self._seed_check = future

        try:
            while True:
                # More than the workers can take, so that none idles between two blocks.
                room = 3 * self.executor.slots() + 4 - len(running)
                for block in islice(waiting, max(room, 0)):
                    submit(block)
                if not running:
                    return
                blocks_left = math.ceil(self.progress.pending / block_size)
                self._expected_tasks = max(blocks_left, len(running))
                self.executor.request(self._expected_tasks)
                future = self._poll(finished)
                if not future:
                    continue
                block = running.pop(future)
                try:
                    if future.cancelled():
                        submit(block)
                    else:
                        self._take_report(self.executor.result(future), future is self._seed_check)
                except Crashed:
                    crashes[block] += 1
                    if crashes[block] > 10:
                        raise RunError("workers keep dying. Run again to resume.") from None
                    submit(block)
        finally:
            _cancel_all(running)

    def _submit(self, finished: queue.SimpleQueue, task: Callable, *arguments: Any) -> Future:
        if not self._has_begun:
            self._has_begun = True
            self.progress.advance(note=self.executor.note() or "starting")
        future = self.executor.submit(task, *arguments)
        self._submitted[future] = time.monotonic()
        future.add_done_callback(finished.put)
        return future

    def _poll(self, finished: queue.SimpleQueue) -> Future | None:
        """The next task to finish; None if none does within a moment."""
        if self._preload and finished.empty():
            with collector_paused():
                importlib.import_module(self._preload.pop(0))
        if self._cancelled.is_set():
            raise Cancelled("the sweep was cancelled. Run it again to resume.")
        try:
            future = finished.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            self.executor.slots()  # raises if the cluster is lost
            self.progress.advance(note=self._note())
            return None
        del self._submitted[future]
        return future

    def _note(self) -> str:
        """What the progress line should say about slow runs and the workers."""
        oldest = next(iter(self._submitted.values()), time.monotonic())
        notes = self._stragglers.note(self.executor, oldest), self.executor.note()
        return "; ".join(filter(None, notes))

    def _take_report(self, report: BlockReport, checked_seeds: bool) -> None:
        self.progress.advance(report.done, report.failed, self._note())
        self._stragglers.count(report.done + report.failed, report.seconds)
        self._relay.show(report.messages)
        self.computed += report.done + report.failed
        self.seconds += report.seconds
        self.traceback = self.traceback or report.traceback
        self._seeds_checked |= checked_seeds and report.done > 0
        # A crash costs a worker, so once the model is known to crash, it always runs isolated.
        self._model_crashes |= report.crashes > 0
        self._some_run_works |= report.done > 0
        # One corner of the grid may be at fault. Try runs from all over it before giving up.
        if not self._some_run_works and self.progress.failed >= _FAILURES_BEFORE_PROBE:
            if not self.call(pilot.any_run_works):
                raise RunError(f"stopped early, as every run fails:\n{self.traceback}")
            self._some_run_works = True


def _cancel_all(futures: Iterable[Future]) -> None:
    for future in futures:
        with suppress(Exception):  # the scheduler may be what failed
            future.cancel()
