"""Refine a study: choose the cells of each round by halving the boxes that hold a boundary.

A box is split on evidence that more results can only add to. So the cells that are wanted in the
end depend on the results alone, not on the order in which they came.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from sweep.design.job import Job
from sweep.design.refine import Refine
from sweep.design.scope import Index, Mask, mesh
from sweep.errors import warn

#: Some runs, by the study's own positions, with their values of the output that is followed.
Values = tuple[Index, np.ndarray]

#: A box is also split for a boundary this many cells outside it, since noise makes it ragged.
_MARGIN = 2
#: A bend counts only if it exceeds this many standard errors.
_STANDARD_ERRORS = 2.0
_FEWEST_BOXES, _MOST_BOXES, _FINEST_STEP = 4, 16, 4


class Refinement:
    """The rounds of a refined study. For each mask that `rounds` yields, call `add` once."""

    def __init__(self, job: Job) -> None:
        assert job.refine
        self._refine, sizes, along = job.refine, job.scope.sizes, job.refine.dims
        self._dims = (*(dim for dim in sizes if dim not in (*along, "network", "run")), *along)
        # `Boxes` needs the refined axes sorted by value, which the study's need not be.
        order = {dim: np.arange(sizes[dim]) for dim in self._dims}
        for axis in job.space.axes:
            if axis.name in along:
                order[axis.name] = np.argsort(axis.labels[job.scope.placed(order)[axis.name]])
        self._infinities: set[float] = set()
        self._ranks = [np.argsort(positions) for positions in order.values()]
        kept = job.mask.at(mesh(order)) if job.mask else np.array(True)
        self._boxes = Boxes(job.refine, np.broadcast_to(kept, [sizes[d] for d in self._dims]))

    def rounds(self) -> Iterator[Mask]:
        """The cells to compute in each round. Warns at the end if a level was not found."""
        while (cells := self._boxes.more()).any():
            self._current = np.flatnonzero(cells)
            yield Mask(self._dims, cells[np.ix_(*self._ranks)])
        # A boundary may lie between finite means and cells whose runs are infinite.
        means = np.append(self._boxes.mean[np.isfinite(self._boxes.mean)], list(self._infinities))
        for level in self._refine.levels:
            if means.size and not means.min() < level <= means.max():
                warn(
                    f"refining found no boundary at {level:g}: the means of {self._refine.output} "
                    f"lie between {means.min():.3g} and {means.max():.3g} in the cells that were "
                    "computed. Check `level`, or raise `coarse` to look for small islands."
                )

    def add(self, results: Iterable[Values]) -> None:
        """Compute each cell's mean and standard error from the runs of the current round."""
        boxes, moments = self._boxes, _Moments(len(self._current))
        for index, values in results:
            ranked = [ranks[index[dim]] for dim, ranks in zip(self._dims, self._ranks, strict=True)]
            cells = np.ravel_multi_index(ranked, boxes.mean.shape)
            self._infinities.update(np.unique(values[np.isinf(values)]).tolist())
            moments.add(np.searchsorted(self._current, cells), values)
        boxes.mean.flat[self._current], boxes.error.flat[self._current] = moments.mean_and_error()

    @property
    def needed(self) -> Mask:
        """The cells of all rounds so far."""
        return Mask(self._dims, self._boxes.wanted[np.ix_(*self._ranks)])


def lattices(size: int, coarse: int | None) -> Iterator[np.ndarray]:
    """Ever finer indices along one axis, without end. Each adds the midpoints of the last."""
    usual = min(max(math.ceil((size - 1) / _FINEST_STEP), _FEWEST_BOXES), _MOST_BOXES)
    boxes = coarse - 1 if coarse else usual
    points = np.unique(np.linspace(0, size - 1, min(boxes, size) + 1).round().astype(int))
    while True:
        yield points
        points = np.union1d(points, (points[:-1] + points[1:]) // 2)


class Boxes:
    """Picks the cells to compute, by halving boxes of the grid. Refined axes come last, sorted.

    Fill in `mean` and `error` for the cells that `more` gives, until it gives none.
    """

    def __init__(self, refine: Refine, kept: np.ndarray) -> None:
        self._refine, self._kept = refine, kept
        self._axes = range(kept.ndim - len(refine.dims), kept.ndim)
        self.mean, self.error = np.full(kept.shape, np.nan), np.zeros(kept.shape, np.float32)
        self.wanted = np.zeros(kept.shape, bool)
        self._lattices: list[tuple[np.ndarray, ...]] = []
        sizes = [kept.shape[axis] for axis in self._axes]
        for lattice in zip(*(lattices(size, refine.coarse) for size in sizes), strict=True):
            self._lattices.append(lattice)
            if list(map(len, lattice)) == sizes:
                break

    def more(self) -> np.ndarray:
        """A mask of the cells to compute next, which are also added to `wanted`."""
        found = np.zeros(self.wanted.shape, bool)
        found[_at(self._lattices[0])] = True
        whole, depths = np.array(True), self._bend_depths()
        for depth, (lattice, finer) in enumerate(pairwise(self._lattices)):
            split = whole & self._unsettled(lattice, depths >= depth)
            corners = whole = split
            for axis, points, more in zip(self._axes, lattice, finer, strict=True):
                last = max(len(points) - 2, 0)
                before, after = (
                    np.clip(np.searchsorted(points, more, side) - 1, 0, last)
                    for side in ("left", "right")
                )
                corners = corners.take(before, axis) | corners.take(after, axis)
                whole = whole.take(after[: max(len(more) - 1, 1)], axis)
            found[_at(finer)] |= corners
        found &= self._kept & ~self.wanted
        self.wanted |= found
        return found

    def _unsettled(self, lattice: tuple[np.ndarray, ...], bent: np.ndarray) -> np.ndarray:
        """A mask of the lattice's boxes to split: those with a level, a bend or a gap's edge."""

        def holding(cells: np.ndarray, margin: int = 0) -> np.ndarray:
            for axis, points in zip(self._axes, lattice, strict=True):
                cells = _any_between(cells, axis, points, margin)
            return cells

        # A boundary could hide beside cells that are skipped, or that gave no number.
        known = np.isfinite(self.mean)
        found = holding(~self._kept) & holding(self._kept) | holding(bent)
        found |= holding(self.wanted & ~known) & holding(known)
        for level in self._refine.levels:
            found |= holding(self.mean >= level, _MARGIN) & holding(self.mean < level, _MARGIN)
        return found

    def _bend_depths(self) -> np.ndarray:
        """For each cell, the finest lattice where its mean is off its neighbours' line; or -1."""
        depths = np.full(self.mean.shape, -1, np.int8)
        if self._refine.levels:
            return depths
        first, axes = self.mean[_at(self._lattices[0])], tuple(self._axes)
        high, low = (each.reduce(first, axes, keepdims=True) for each in (np.fmax, np.fmin))
        allowed = self._refine.tolerance * (high - low) + 1e-9 * np.abs(high)
        for depth, lattice in enumerate(self._lattices):
            mean, error = self.mean[_at(lattice)], self.error[_at(lattice)]
            bent = np.zeros(mean.shape, bool)
            for axis, points in zip(self._axes, lattice, strict=True):
                y, e = np.moveaxis(mean, axis, -1), np.moveaxis(error, axis, -1)
                w = (points[1:-1] - points[:-2]) / (points[2:] - points[:-2])
                stray = np.abs(y[..., 1:-1] - (1 - w) * y[..., :-2] - w * y[..., 2:])
                noise = np.hypot(e[..., 1:-1], np.hypot((1 - w) * e[..., :-2], w * e[..., 2:]))
                excess = stray - _STANDARD_ERRORS * noise > np.moveaxis(allowed, axis, -1)
                np.moveaxis(bent, axis, -1)[..., 1:-1] |= excess
            depths[_at(lattice)] = np.where(bent, depth, depths[_at(lattice)])
        return depths


def _at(lattice: tuple[np.ndarray, ...]) -> tuple:
    return (..., *np.ix_(*lattice))


def _any_between(cells: np.ndarray, axis: int, points: np.ndarray, margin: int) -> np.ndarray:
    """For each span between `points` on an axis, widened by `margin`: whether any cell is true."""
    starts, ends = (points[:-1], points[1:]) if len(points) > 1 else (points, points)
    before = np.insert(cells, 0, False, axis).cumsum(axis, np.int32)
    upto = before.take(ends + 1 + margin, axis, mode="clip")
    return upto > before.take(starts - margin, axis, mode="clip")


class _Moments:
    """Running sums for each cell's mean and standard error, shifted to avoid rounding."""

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
