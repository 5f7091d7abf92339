"""Refine a study: the cells of each round, from the results of those before."""

import warnings
from collections.abc import Callable, Iterable

import numpy as np

from sweep.design.boxes import Boxes
from sweep.design.job import Job
from sweep.design.refine import Refine
from sweep.design.scope import Index, Mask, mesh

#: Some runs, by the study's own positions, with their values of the output that is followed.
Values = tuple[Index, np.ndarray]


def refined_cells(job: Job, finish: Callable[[Mask], Iterable[Values] | None]) -> Mask | None:
    """The cells that the study needs. `finish` gives the finished runs of some, or None to stop."""
    assert job.refine
    sizes, along = job.scope.sizes, job.refine.dims
    dims = (*(dim for dim in sizes if dim not in (*along, "network", "run")), *along)
    order = {dim: np.arange(sizes[dim]) for dim in dims}
    for axis in (axis for axis in job.space.axes if axis.name in along):
        labels = axis.labels[job.scope.placed({axis.name: order[axis.name]})[axis.name]]
        order[axis.name] = np.argsort(labels)
    ranks = {dim: np.argsort(positions) for dim, positions in order.items()}
    kept = job.mask.at(mesh(order)) if job.mask else np.array(True)
    boxes = Boxes(job.refine, np.broadcast_to(kept, [sizes[dim] for dim in dims]))

    while (cells := boxes.more()).any():
        if (found := finish(Mask(dims, cells[np.ix_(*ranks.values())]))) is None:
            return None
        flat = np.flatnonzero(cells)
        moments = _Moments(len(flat))
        for index, values in found:
            place = np.ravel_multi_index([ranks[dim][index[dim]] for dim in dims], cells.shape)
            moments.add(np.searchsorted(flat, place), values)
        boxes.mean.flat[flat], boxes.error.flat[flat] = moments.mean_and_error()
    _warn_of_missed_levels(job.refine, boxes)
    return Mask(dims, boxes.wanted[np.ix_(*ranks.values())])


def _warn_of_missed_levels(refine: Refine, boxes: Boxes) -> None:
    means = boxes.mean[np.isfinite(boxes.mean)]
    for level in refine.levels if means.size else ():
        if not means.min() < level <= means.max():
            warnings.warn(
                f"refining found no boundary at {level:g}: the means of {refine.output} lie "
                f"between {means.min():.3g} and {means.max():.3g} in the cells that were computed. "
                "Check `level`, or raise `coarse` to look for small islands.",
                stacklevel=2,
            )


class _Moments:
    """Sums for each cell's mean and standard error, taken about one of its values."""

    def __init__(self, cells: int) -> None:
        self._shift, self._sums = np.full(cells, np.nan), np.zeros((3, cells))

    def add(self, cells: np.ndarray, values: np.ndarray) -> None:
        finite = np.isfinite(values)
        cells, values = cells[finite], values[finite].astype(float)
        first = np.isnan(self._shift[cells])
        self._shift[cells[first]] = values[first]
        for power, sums in enumerate(self._sums):
            np.add.at(sums, cells, (values - self._shift[cells]) ** power)

    def mean_and_error(self) -> tuple[np.ndarray, np.ndarray]:
        count, total, squares = self._sums
        with np.errstate(invalid="ignore", divide="ignore"):
            variance = np.maximum(squares - total**2 / count, 0) / (count - 1)
            return self._shift + total / count, np.where(count > 1, np.sqrt(variance / count), 0)
