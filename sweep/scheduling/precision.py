"""Apply a precision to stored runs: which cells stop after a round, and which go on."""

from collections.abc import Iterator, Sequence

import numpy as np

from sweep.design.job import Job
from sweep.design.scope import Index, Scope, mesh
from sweep.store.cube import Cube
from sweep.store.layout import DONE, NOT_NEEDED, PENDING
from sweep.store.statuses import rewrite_status


class StoppingRule:
    """Decides which cells have reached the job's precision, and marks their later runs not needed.

    A `unit` is a list of the blocks that together hold all replicates of some cells.
    """

    def __init__(self, job: Job, cube: Cube, scope: Scope) -> None:
        assert job.precision
        self._precision, self._cube, self._scope = job.precision, cube, scope
        self._yes_no = job.outputs[job.precision.output].dtype == "bool"
        self.dim = job.precision.dim(scope.sizes)
        self.limits = job.precision.limits(scope.sizes[self.dim])

    def rounds(self) -> Iterator[tuple[int, int, int]]:
        """Each round's replicate indices as (start, stop, the next round's stop or else 0)."""
        return zip([0, *self.limits], self.limits, [*self.limits[1:], 0], strict=False)

    def cells_out_of_scope(self, unit: Sequence[int]) -> np.ndarray:
        """A mask of the cells in these blocks that have no run in the scope."""
        return np.asarray(~self._wanted(unit[0]).any((-2, -1)))

    def _wanted(self, block: int) -> np.ndarray:
        layout = self._cube.layout
        return np.broadcast_to(self._scope.wanted(mesh(layout.region(block))), layout.shape(block))

    def apply(self, unit: Sequence[int], stopped: np.ndarray, stop: int, next_stop: int) -> None:
        """Set `stopped` for cells that are precise after `stop` replicates, and store statuses."""
        runs_each = self._scope.sizes["run"] if self.dim == "network" else 1
        stopped |= self._precision.reached(*self._totals(unit, stop), self._yes_no, runs_each)
        self._store(unit, stopped, stop, next_stop)

    def _totals(self, unit: Sequence[int], stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The sum and count of the output in each of the first `stop` networks, or runs."""
        cube, precision = self._cube, self._precision
        shape = (*cube.layout.shape(unit[0])[:-2], stop)
        sums, counts = np.zeros(shape), np.zeros(shape, np.int64)
        for block in unit:
            indices = cube.layout.region(block)[self.dim]
            if indices.start >= stop:
                continue
            done = (cube.status(block) == DONE) & self._wanted(block)
            if not done.any():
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

    def _store(self, unit: Sequence[int], stopped: np.ndarray, stop: int, next_stop: int) -> None:
        """Mark the later runs of stopped cells as not needed, and reopen those of the others.

        A cell that goes on may have been stopped before, by a laxer precision or before a retry.
        """
        cube, dim = self._cube, self.dim
        blocks = [(b, status, mesh(cube.layout.region(b))) for b, status in cube.statuses(unit)]

        def later(index: Index) -> np.ndarray:
            return self._scope.wanted(index) & (index[dim] >= stop)

        was_stopped = np.zeros(stopped.shape, bool)
        for _, status, index in blocks:
            next_round = later(index) & (index[dim] < next_stop)
            was_stopped |= (next_round & (status == NOT_NEEDED)).any((-2, -1))
        reopened = was_stopped & ~stopped

        def updated(status: np.ndarray, index: Index) -> np.ndarray:
            closing = later(index) & (status == PENDING) & stopped[..., None, None]
            opening = later(index) & (status == NOT_NEEDED) & reopened[..., None, None]
            return np.where(closing, NOT_NEEDED, np.where(opening, PENDING, status))

        # The next round is opened last. After a kill, the cell then still counts as stopped here.
        for block, status, index in reversed(blocks):
            if (updated(status, index) != status).any():
                rewrite_status(cube, block, updated)
