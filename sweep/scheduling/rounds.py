"""Compute a cube's blocks: in one pass, or in the rounds of a precision or a refinement."""

from collections.abc import Iterator

import numpy as np

from sweep.design.job import Job
from sweep.design.scope import Scope, mesh
from sweep.scheduling.dispatch import Dispatcher
from sweep.scheduling.precision import StoppingRule
from sweep.scheduling.refinement import Refinement, Values
from sweep.store.cube import Cube
from sweep.store.layout import DONE, FAILED, PENDING
from sweep.store.statuses import count_statuses, mark_not_needed, reopen, units_in_scope
from sweep.worker.tasks import RunFilter


def work_units(job: Job, cube: Cube) -> np.ndarray:
    """Block numbers, in one row for each unit that can be computed apart from all others.

    Rows come in an order that reuses set-ups. With a precision, a row holds every replicate of
    its cells; otherwise it is one block.
    """
    if not job.precision:
        return cube.layout.ordered(job.setup_dims)[:, None]
    networks, runs = cube.layout.grid[-2:]
    return cube.layout.ordered(job.setup_dims, ("network", "run")).reshape(-1, networks * runs)


class Scheduler:
    """Computes what a job lacks in a cube. It decides by stored values alone, and so can resume.

    Args:
        units: Some rows of `work_units`; by default all, as a refinement needs.
        rank: This process's number among the `processes` that work on the same rows. It starts on
            its own stretch of each round, and then takes what the others have not finished.
    """

    def __init__(
        self,
        job: Job,
        cube: Cube,
        retry_failed: bool = False,
        units: np.ndarray | None = None,
        rank: int = 0,
        processes: int = 1,
    ) -> None:
        self._job, self._cube, self._retry = job, cube, retry_failed
        self._units = work_units(job, cube) if units is None else units
        self._rank, self._processes = rank, processes
        self._earlier_rounds = np.zeros(4, np.int64)  # the count of their runs, by status

    def compute(self, dispatcher: Dispatcher) -> None:
        if not self._job.refine:
            self._compute(self._job.scope, dispatcher)
            return
        for part in self._refinement_rounds():
            self._compute(part, dispatcher)
            counts = count_statuses(self._cube, part)
            self._show(dispatcher, counts, False)
            self._earlier_rounds += counts

    def unfinished_units(self) -> np.ndarray:
        """The rows of `work_units` that have runs left. Updates statuses, but runs no model."""
        if not self._job.refine:
            return self._unfinished(self._job.scope)
        has_work = any(len(self._unfinished(part)) for part in self._refinement_rounds())
        return self._units if has_work else self._units[:0]

    def _refinement_rounds(self) -> Iterator[Scope]:
        """The runs of each round, which must be finished before the next is asked for.

        After the last round, the runs that no round had are marked as not needed.
        """
        scope = self._job.scope
        refinement = Refinement(self._job)
        for cells in refinement.rounds():
            yield scope.only(cells)
            refinement.add(self._stored_values(scope.only(cells)))
        mark_not_needed(self._cube, scope, except_for=scope.only(refinement.needed))

    def _compute(self, scope: Scope, dispatcher: Dispatcher) -> None:
        cube, (units, rule, counts) = self._cube, self._open(scope)
        blocks = self._in_order(units.T.ravel())  # network by network
        self._show(dispatcher, counts, self._retry)
        if not rule:
            dispatcher.compute(cube, blocks, RunFilter(self._retry, scope=scope))
            return
        stopped = [rule.cells_out_of_scope(unit) for unit in units]
        for start, stop, next_stop in rule.rounds():
            dispatcher.compute(cube, blocks, RunFilter(self._retry, rule.dim, start, stop, scope))
            for unit, cells in zip(units, stopped, strict=True):
                if next_stop and not cells.all():
                    rule.apply(unit, cells, stop, next_stop)
            self._show(dispatcher, count_statuses(cube, scope, blocks), False)

    def _unfinished(self, scope: Scope) -> np.ndarray:
        cube, (units, rule, _) = self._cube, self._open(scope)
        if rule:  # a laxer precision may have stopped some cells, which then only look finished
            for unit in units:
                stopped = rule.cells_out_of_scope(unit)
                for _, stop, next_stop in rule.rounds():
                    if not next_stop or stopped.all() or count_statuses(cube, scope, unit)[PENDING]:
                        break
                    rule.apply(unit, stopped, stop, next_stop)
        wanted = RunFilter(self._retry, scope=scope)
        lacking = [wanted.mask(cube, b, status).any() for b, status in cube.statuses(units.ravel())]
        return units[np.reshape(np.array(lacking, bool), units.shape).any(1)]

    def _open(self, scope: Scope) -> tuple[np.ndarray, StoppingRule | None, np.ndarray]:
        """Make the first round's runs pending, if another study marked them as not needed.

        Returns the units that hold the scope, its precision's rule, and its counts by status.
        """
        units = units_in_scope(self._cube, self._units, scope)
        rule = StoppingRule(self._job, self._cube, scope) if self._job.precision else None
        dim, stop = (rule.dim, rule.limits[0]) if rule else ("run", scope.sizes["run"])
        return units, rule, reopen(self._cube, units.ravel(), scope, dim, stop)

    def _show(self, dispatcher: Dispatcher, counts: np.ndarray, retrying: bool) -> None:
        """Show these counts by status plus earlier rounds'. If `retrying`, failed is pending."""
        pending, done, failed, _ = (counts + self._earlier_rounds).tolist()
        retried = int(counts[FAILED]) if retrying else 0
        dispatcher.set_counts(pending + retried, done, failed - retried)

    def _in_order(self, blocks: np.ndarray) -> np.ndarray:
        """The blocks reordered: this process's share first, then each other share backwards."""
        stretches, count = np.array_split(blocks, self._processes), self._processes
        others = (stretches[(self._rank + step) % count][::-1] for step in range(1, count))
        return np.concatenate([stretches[self._rank], *others])

    def _stored_values(self, scope: Scope) -> Iterator[Values]:
        """The finished runs of a scope, with their values of the output that is refined."""
        assert self._job.refine
        cube = self._cube
        for block, status in cube.statuses(units_in_scope(cube, self._units, scope).ravel()):
            runs = (status == DONE) & scope.wanted(mesh(cube.layout.region(block)))
            if runs.any():
                index = scope.own(cube.layout.index(block, runs))
                yield index, cube.read(self._job.refine.output, block)[runs]
