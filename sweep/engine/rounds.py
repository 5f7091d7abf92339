"""Compute a cube's blocks: in one pass, or in the rounds of a precision or a refinement."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sweep.design.job import Job
from sweep.design.scope import Mask, Scope, mesh
from sweep.engine import ledger
from sweep.engine.dispatch import Dispatcher
from sweep.engine.refining import Values, refined_cells
from sweep.engine.stopping import Stopping
from sweep.engine.tasks import Wanted
from sweep.store.cube import Cube
from sweep.store.inputs import stored_mask
from sweep.store.layout import DONE, FAILED, PENDING


def work_units(job: Job, cube: Cube) -> np.ndarray:
    """Block numbers, one row for each unit that can be computed apart from all others.

    Rows come in an order that reuses set-ups. With a precision, a row holds every replicate of
    its cells; otherwise it is one block.
    """
    if not job.precision:
        return cube.layout.ordered(job.setup_dims)[:, None]
    networks, runs = cube.layout.grid[-2:]
    return cube.layout.ordered(job.setup_dims, ("network", "run")).reshape(-1, networks * runs)


def skip(job: Job, cube: Cube) -> None:
    """Mark the cells that the cube's own `where` rules out, unless this study wants them.

    The `where` of a part marks nothing: the cube's study may still need what the part skips.
    """
    if mask := stored_mask(cube):
        skipped = Scope(cube.layout.sizes, masks=(Mask(mask.dims, ~mask.kept),))
        ledger.spare(cube, skipped, job.scope)


@dataclass
class Rounds:
    """The work on some rows of `work_units`. A refinement needs them all.

    `seat` is this process's number among those that share the rows, and their count. It starts
    on its own stretch of each round, and then takes what the others have not finished.
    """

    job: Job
    cube: Cube
    units: np.ndarray
    retry: bool = False
    seat: tuple[int, int] = (0, 1)
    _earlier: np.ndarray = field(default_factory=lambda: np.zeros(4, np.int64))

    def compute(self, dispatcher: Dispatcher) -> None:
        """Decisions rest on stored values alone, so after a kill the same ones are reached."""
        if not self.job.refine:
            self._finish(self.job.scope, dispatcher)
        else:
            self._refine(dispatcher)

    def unfinished(self) -> np.ndarray:
        """The rows with work to do, after bringing their statuses up to date. Computes nothing."""
        if not self.job.refine:
            return self._review(self.job.scope)
        return self.units[:0] if self._refine(None) else self.units

    def _refine(self, dispatcher: Dispatcher | None) -> bool:
        """Returns whether it came to an end."""
        scope = self.job.scope

        def finish(cells: Mask) -> Iterator[Values] | None:
            if dispatcher:
                self._finish(scope.only(cells), dispatcher)
            elif len(self._review(scope.only(cells))):
                return None
            return self._values(scope.only(cells))

        if needed := refined_cells(self.job, finish):
            ledger.spare(self.cube, scope, scope.only(needed))
        return needed is not None

    def _values(self, scope: Scope) -> Iterator[Values]:
        assert self.job.refine
        cube = self.cube
        for block, status in cube.statuses(ledger.touching(cube, self.units, scope).ravel()):
            region = mesh(cube.layout.region(block))
            if (runs := (status == DONE) & scope.wanted(region)).any():
                index = {dim: np.broadcast_to(at, runs.shape)[runs] for dim, at in region.items()}
                yield scope.own(index), cube.read(self.job.refine.output, block)[runs]

    def _open(self, scope: Scope) -> tuple[np.ndarray, Stopping | None]:
        """The rows that hold wanted runs, with the first round's made pending if need be."""
        units = ledger.touching(self.cube, self.units, scope)
        stopping = Stopping(self.job, self.cube, scope) if self.job.precision else None
        first = (stopping.dim, stopping.limits[0]) if stopping else ("run", scope.sizes["run"])
        ledger.reopen(self.cube, units.ravel(), scope, first)
        return units, stopping

    def _finish(self, scope: Scope, dispatcher: Dispatcher) -> None:
        cube, (units, stopping) = self.cube, self._open(scope)
        narrowed = None if scope.fills(cube.layout.sizes) else scope
        blocks = self._in_turn(units.T.ravel())  # network by network

        def recount(retried: bool) -> np.ndarray:
            pending, done, failed, _ = (counts := ledger.count(cube, scope, blocks) + self._earlier)
            kept = self._earlier[FAILED] if retried else failed
            dispatcher.progress.reset(int(pending + done + failed), int(done + kept), int(kept))
            dispatcher.something_works |= bool(done)
            return counts

        recount(self.retry)
        if not stopping:
            dispatcher.run(cube, blocks, Wanted(self.retry, scope=narrowed))
        else:
            stopped = [stopping.none_stopped(row) for row in units]
            for start, stop, ahead in stopping.rounds():
                dispatcher.run(
                    cube, blocks, Wanted(self.retry, stopping.dim, start, stop, narrowed)
                )
                for row, cells in zip(units, stopped, strict=True):
                    if ahead and not cells.all():
                        stopping.decide(row, cells, stop, ahead)
                recount(False)
        if self.job.refine:
            self._earlier = recount(False)

    def _in_turn(self, blocks: np.ndarray) -> np.ndarray:
        """Going backwards through the others' stretches, it meets each of them only once."""
        own, count = self.seat
        stretches = np.array_split(blocks, count)
        others = (stretches[(own + step) % count][::-1] for step in range(1, count))
        return np.concatenate([stretches[own], *others])

    def _review(self, scope: Scope) -> np.ndarray:
        """A cell may have been stopped under a laxer rule, and its row only look finished."""
        cube, (units, stopping) = self.cube, self._open(scope)
        for row in units if stopping else ():
            assert stopping
            stopped = stopping.none_stopped(row)
            for _, stop, ahead in stopping.rounds():
                if not ahead or stopped.all() or ledger.count(cube, scope, row)[PENDING]:
                    break
                stopping.decide(row, stopped, stop, ahead)
        wanted = Wanted(self.retry, scope=None if scope.fills(cube.layout.sizes) else scope)
        lacking = [wanted.mask(cube, b, status).any() for b, status in cube.statuses(units.ravel())]
        return units[np.reshape(np.array(lacking, bool), units.shape).any(1)]
