"""Feed blocks to a pool, a bounded number at a time, and deal with what comes back."""

import math
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import cached_property
from typing import Any

from sweep.design.job import Job
from sweep.engine import pilot
from sweep.engine.notices import Relay
from sweep.engine.pool import Crashed, Pool
from sweep.engine.progress import Progress
from sweep.engine.stragglers import Stragglers
from sweep.engine.tasks import Receipt, Wanted, run_block
from sweep.errors import RunError
from sweep.store.cube import Cube


class Cancelled(RunError):
    """The user stopped a background sweep."""


class Dispatcher(ExitStack):
    """Opens its pool on first use, so that a finished cube starts no cluster.

    `ahead` is the number of tasks known to follow a `call`, for a pool that must ask for workers.
    `chores` are done here, one for each wait, while the workers are busy.
    """

    def __init__(
        self, job: Job, open_pool: Callable[[], AbstractContextManager[Pool]], progress: Progress
    ) -> None:
        super().__init__()
        self.progress = progress
        self.stop = threading.Event()
        self.something_works = False
        self.ahead = 0
        self.chores: list[Callable[[], object]] = []
        self.computed, self.seconds, self.traceback = 0, 0.0, ""
        self._open_pool = open_pool
        self._isolated = False
        self._checked = False
        self._audited = job.model.builtin
        self._auditing: Future | None = None
        self._submitted: dict[Future, float] = {}  # oldest first
        self._stragglers, self._relay = Stragglers(job.label), Relay()
        self.callback(self._relay.close)

    @cached_property
    def pool(self) -> Pool:
        self.progress.advance(note="waiting for workers")
        pool = self.enter_context(self._open_pool())
        pool.check(None)
        return pool

    def call(self, task: Callable[..., Any], *arguments: Any) -> Any:
        """Run one task, again in isolation if it crashes. `isolated` is its last argument."""
        self.pool.want(max(1, self.ahead))
        deaths = 0
        while deaths < 3:
            finished: queue.SimpleQueue = queue.SimpleQueue()
            future = self._submit(finished, task, *arguments, self._isolated or deaths > 0)
            try:
                if not self._next(finished).cancelled():
                    return self.pool.result(future)
            except Crashed:
                deaths += 1
            finally:
                _drop([future])
        raise RunError("workers keep dying.")

    def run(self, cube: Cube, blocks: Iterable[int], wanted: Wanted) -> None:
        """Compute the wanted runs of these blocks."""
        waiting = (b for b, status in cube.statuses(blocks) if wanted.mask(cube, b, status).any())
        running: dict[Future, int] = {}
        try:
            for receipt in self._receipts(cube.light(), waiting, wanted, running):
                self._account(receipt)
        finally:
            _drop(running)

    def _receipts(
        self, cube: Cube, waiting: Iterator[int], wanted: Wanted, running: dict[Future, int]
    ) -> Iterator[Receipt]:
        finished: queue.SimpleQueue = queue.SimpleQueue()
        deaths: Counter[int] = Counter()
        size = math.prod(cube.layout.chunk_shape)

        def submit(block: int) -> None:
            if not self._checked:
                self.pool.check(cube)
                self._checked = True
            isolated = self._isolated or block in deaths
            audited = not self._audited and self._auditing not in running
            runs = wanted.for_block(cube, block)
            future = self._submit(finished, run_block, cube, block, runs, isolated, audited)
            running[future] = block
            self._auditing = future if audited else self._auditing

        def top_up() -> None:
            # More than the workers can take, so that none idles between two blocks.
            while not running or len(running) < 3 * self.pool.slots() + 4:
                if (block := next(waiting, None)) is None:
                    break
                submit(block)
            if running:
                left = math.ceil((self.progress.total - self.progress.finished) / size)
                self.ahead = max(left, len(running))
                self.pool.want(self.ahead)

        top_up()
        while running:
            future = self._next(finished, top_up)
            block = running.pop(future)
            try:
                if future.cancelled():
                    submit(block)
                else:
                    receipt = self.pool.result(future)
                    self._audited |= future is self._auditing and receipt.done > 0
                    yield receipt
            except Crashed:
                deaths[block] += 1
                if deaths[block] > 10:
                    raise RunError("workers keep dying. Run again to resume.") from None
                submit(block)
            top_up()

    def _submit(self, finished: queue.SimpleQueue, task: Callable, *arguments: Any) -> Future:
        future = self.pool.submit(task, *arguments)
        self._submitted[future] = time.monotonic()
        future.add_done_callback(finished.put)
        return future

    def _note(self) -> str:
        oldest = next(iter(self._submitted.values()), time.monotonic())
        return "; ".join(filter(None, (self._stragglers.note(self.pool, oldest), self.pool.note())))

    def _next(
        self, finished: queue.SimpleQueue, meanwhile: Callable[[], None] | None = None
    ) -> Future:
        if self.chores and finished.empty():
            self.chores.pop(0)()
        while not self.stop.is_set():
            with suppress(queue.Empty):
                del self._submitted[future := finished.get(timeout=0.25)]
                return future
            self.pool.slots()  # raises if the cluster is lost
            self.progress.advance(note=self._note())
            if meanwhile:
                meanwhile()
        raise Cancelled("the sweep was cancelled. Run it again to resume.")

    def _account(self, receipt: Receipt) -> None:
        self.progress.advance(receipt.done, receipt.failed, self._note())
        self._stragglers.count(receipt.done + receipt.failed, receipt.seconds)
        self._relay.pass_on(receipt.notices)
        self.computed += receipt.done + receipt.failed
        self.seconds += receipt.seconds
        self.traceback = self.traceback or receipt.traceback
        # A crash costs a worker, so once the model is known to crash, it always runs apart.
        self._isolated |= receipt.crashes > 0
        self.something_works |= receipt.done > 0
        # One corner of the grid may be at fault. Ask runs from all over it before giving up.
        if not self.something_works and self.progress.failed >= 8:
            if not self.call(pilot.any_run_works):
                raise RunError(f"stopped early, as every run fails:\n{self.traceback}")
            self.something_works = True


def _drop(futures: Iterable[Future]) -> None:
    for future in futures:
        with suppress(Exception):  # the scheduler may be what failed
            future.cancel()
