"""Apply a precision to stored runs: which cells stop after a round, and which go on."""

from collections.abc import Iterator, Sequence

import numpy as np

from sweep.design.job import Job
from sweep.design.scope import Scope, mesh
from sweep.engine.tasks import Wanted
from sweep.store.cube import Cube
from sweep.store.layout import DONE, NOT_NEEDED, PENDING


class Stopping:
    """For the cells of a scope. A `row` is the blocks that hold every replicate of some cells."""

    def __init__(self, job: Job, cube: Cube, scope: Scope) -> None:
        assert job.precision
        self._precision, self._cube, self._scope = job.precision, cube, scope
        self._yes_no = job.outputs[job.precision.output].dtype == "bool"
        self.dim = job.precision.dim(scope.sizes)
        self.limits = job.precision.limits(scope.sizes[self.dim])

    def rounds(self) -> Iterator[tuple[int, int, int]]:
        """Where each round starts and stops, and where the next stops: 0 after the last."""
        return zip([0, *self.limits], self.limits, [*self.limits[1:], 0], strict=False)

    def none_stopped(self, row: Sequence[int]) -> np.ndarray:
        """The cells of a row that have stopped before any round: those that are not wanted."""
        return np.asarray(~self._wanted(row[0]).any((-2, -1)))

    def _wanted(self, block: int) -> np.ndarray:
        layout = self._cube.layout
        return np.broadcast_to(self._scope.wanted(mesh(layout.region(block))), layout.shape(block))

    def decide(self, row: Sequence[int], stopped: np.ndarray, stop: int, ahead: int) -> None:
        """After the round that ends at `stop`, add to the `stopped` cells, and store the rest."""
        each = self._scope.sizes["run"] if self.dim == "network" else 1
        stopped |= self._precision.reached(*self._totals(row, stop), self._yes_no, each)
        rest = Wanted(False, self.dim, stop, scope=self._scope)
        self._mark(row, stopped, rest, Wanted(False, self.dim, stop, ahead, self._scope))

    def _totals(self, row: Sequence[int], stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The sum and count of the output in each of the first `stop` networks, or runs."""
        cube, precision = self._cube, self._precision
        shape = (*cube.layout.shape(row[0])[:-2], stop)
        sums, counts = np.zeros(shape), np.zeros(shape, np.int64)
        for block in row:
            if (indices := cube.layout.region(block)[self.dim]).start >= stop:
                continue
            if not (done := (cube.status(block) == DONE) & self._wanted(block)).any():
                continue
            values = cube.read(precision.output, block)
            valid = done & np.isfinite(values)
            if precision.at_least is not None:
                valid &= values >= precision.at_least
            other = -1 if self.dim == "network" else -2
            target, size = (..., slice(indices.start, indices.stop)), stop - indices.start
            sums[target] += np.where(valid, values, 0).sum(other, np.float64)[..., :size]
            counts[target] += valid.sum(other)[..., :size]
        return sums, counts

    def _mark(self, row: Sequence[int], stopped: np.ndarray, rest: Wanted, ahead: Wanted) -> None:
        """Stopped cells need none of the rest. Others get it back if they had been stopped here.

        That happens after a retry, and in a cube that was stored under a laxer rule. The next round
        is opened last, so that a kill never leaves a cell to look finished before it is.
        """
        cube = self._cube

        def spare(wanted: Wanted, block: int, status: np.ndarray) -> np.ndarray:
            return wanted.mask(cube, block, np.where(status == NOT_NEEDED, PENDING, DONE))

        def updated(block: int, status: np.ndarray) -> np.ndarray:
            closing = rest.mask(cube, block, status) & stopped[..., None, None]
            opening = spare(rest, block, status) & reopened[..., None, None]
            return np.where(closing, NOT_NEEDED, np.where(opening, PENDING, status))

        statuses = list(cube.statuses(row))
        spared = np.any([spare(ahead, *each).any((-2, -1)) for each in statuses], axis=0)
        reopened = ~stopped & spared
        for block, status in reversed(statuses):
            if (updated(block, status) != status).any():
                with cube.changing(block):
                    cube.write_status(block, updated(block, cube.status(block)))
