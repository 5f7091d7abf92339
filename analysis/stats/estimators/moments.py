"""Weighted means and centred products that merge exactly across chunks.

Every mean, variance and covariance in this package is one such moment. Products are always taken
about the local mean (Chan, Golub and LeVeque's update), so a large offset costs no precision.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from analysis.stats.lazy.reductions import Axes, Dims, reduce_blocks

BIN = "_bin"


class Moment(NamedTuple):
    """Σw, the weighted means of x and y, and Σw(x − x̄)(y − ȳ). Weight 0 marks a missing entry.

    Without `x`, only the weights are summed. A term that sets `cube` to 0 also gets
    Σw(x − x̄)²(y − ȳ) there, and Σw(x − x̄)² as `square`, from a fold with `cubes`.
    """

    weight: Any
    x: Any = None
    y: Any = None
    product: Any = 0.0
    square: Any = 0.0
    cube: Any = None

    def about(self, x: Any, y: Any) -> Any:
        """The sum of products about (x, y) in place of the means."""
        shift = np.where(self.weight > 0, self.weight * (self.x - x) * (self.y - y), 0.0)
        return self.product + shift

    def cube_about(self, x: Any, y: Any) -> Any:
        """Likewise for `cube`."""
        dx, dy = self.x - x, self.y - y
        shift = 2 * dx * self.product + dy * (self.square + self.weight * dx * dx)
        return np.where(self.weight > 0, self.cube + shift, 0.0)


class Bins(NamedTuple):
    """The bin of each sample, from 0 to `size`; `size` itself means outside all bins."""

    labels: xr.Variable
    size: int


Terms = Callable[..., Sequence[Moment]]


def fold(
    terms: Terms,
    count: int,
    variables: Sequence[xr.Variable],
    dims: Dims,
    bins: Bins | None = None,
    cubes: bool = False,
) -> xr.Variable:
    """Pool the `count` moments that `terms(*blocks)` gives for each entry over `dims`.

    The result holds one record per cell, which `unpack` reads. Where `bins` lies along one of
    `dims`, each bin is pooled apart, along a new dimension `BIN`.
    """
    dtype = np.dtype([("moments", float, (count, 6 if cubes else 4))])
    if bins is None or bins.labels.dims[0] not in dims:
        return reduce_blocks(partial(_digest, terms, dtype), _merge, variables, dims, dtype)
    digest = partial(_digest_bins, terms, dtype, bins.size)
    return reduce_blocks(digest, _merge, [*variables, bins.labels], dims, dtype, {BIN: bins.size})


def unpack(records: np.ndarray) -> list[Moment]:
    return [Moment(*fields) for fields in np.moveaxis(records["moments"], (-2, -1), (0, 1))]


def single(values: np.ndarray) -> list[Moment]:
    """The terms for a count, mean and sum of squares."""
    return [Moment(~np.isnan(values), values, values)]


def weighted(values: np.ndarray, weights: np.ndarray) -> list[Moment]:
    return [Moment(np.where(np.isnan(values), 0.0, weights), values, values)]


def _pool(moment: Moment, total: Callable[..., Any], spread: Callable[..., Any]) -> Moment:
    """`total` sums entries into their groups; `spread` hands a group's value to its entries."""
    weight = total(moment.weight)
    if moment.x is None:
        return Moment(weight)
    present = moment.weight > 0
    complete, unweighted = present.all(), moment.weight.dtype == bool

    def carried(sums: Any) -> Any:
        return total(np.where(present, sums, 0.0)) if np.ndim(sums) else 0.0

    def weighted_total(values: np.ndarray) -> np.ndarray:
        values = values if unweighted else values * moment.weight
        return total(values if complete else np.where(present, values, 0.0))

    def centre(values: Any) -> tuple[np.ndarray, np.ndarray]:
        values = np.asarray(values, float)
        mean = weighted_total(values) / weight
        # The second pass makes the mean of equal values exact, and so their variance exactly 0.
        error = weighted_total(values - spread(mean)) / weight
        mean = np.where(np.isfinite(error), mean + error, mean)
        return mean, values - spread(mean)

    x, dx = centre(moment.x)
    y, dy = (x, dx) if moment.y is moment.x else centre(moment.y)
    products = dx * dy
    product = weighted_total(products) + carried(moment.product)
    if moment.cube is None:
        return Moment(weight, x, y, product)
    cube = weighted_total(products * dx)
    if np.ndim(moment.cube):
        cube = cube + carried(moment.cube + 2 * dx * moment.product + dy * moment.square)
    square = product if dy is dx else weighted_total(dx * dx) + carried(moment.square)
    return Moment(weight, x, y, product, square, cube)


def _pack(moments: Sequence[Moment], dtype: np.dtype) -> np.ndarray:
    records = np.zeros(np.shape(moments[0].weight), dtype)
    for i, moment in enumerate(moments):
        for j, field in enumerate(moment[: records["moments"].shape[-1]]):
            if field is not None:
                records["moments"][..., i, j] = field
    return records


def _digest(terms: Terms, dtype: np.dtype, axes: Axes, *blocks: np.ndarray) -> np.ndarray:
    moments = terms(*np.broadcast_arrays(*blocks))
    if any(block.shape[axis] != 1 for block in blocks for axis in axes):
        total = partial(np.sum, axis=axes, keepdims=True, dtype=float)
        moments = [_pool(moment, total, np.asarray) for moment in moments]
    return _pack(moments, dtype)


def _digest_bins(
    terms: Terms, dtype: np.dtype, size: int, axes: Axes, *blocks: np.ndarray
) -> np.ndarray:
    *values, labels = np.broadcast_arrays(*blocks)
    shape = tuple(1 if axis in axes else n for axis, n in enumerate(labels.shape))
    group = np.arange(prod(shape)).reshape(shape) * (size + 1) + labels

    def total(entries: np.ndarray) -> np.ndarray:
        return np.bincount(group.ravel(), entries.ravel(), prod(shape) * (size + 1))

    pooled = [_pool(moment, total, lambda means: means[group]) for moment in terms(*values)]
    return _pack(pooled, dtype).reshape(*shape, size + 1)[..., :size]


def _merge(records: np.ndarray, axes: Axes) -> np.ndarray:
    return _digest(unpack, records.dtype, axes, records)
