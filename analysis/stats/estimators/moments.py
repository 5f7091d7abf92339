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

from analysis.stats.lazy.reductions import Axes, reduce_chunks
from analysis.stats.metadata.run_status import Dims

BIN = "_bin"


class Moment(NamedTuple):
    """Weighted means and centred sums of products of some pairs (x, y)."""

    weight: Any  # Σw, and 0 for a missing entry
    x: Any = None  # the mean of x; if it is None, pooling sums only the weights
    y: Any = None
    product: Any = 0.0  # Σw(x − x̄)(y − ȳ)
    square: Any = 0.0  # Σw(x − x̄)², which is pooled only together with `third`
    third: Any = None  # Σw(x − x̄)²(y − ȳ), which is pooled only if it starts as 0 and not None

    def product_about(self, x: Any, y: Any) -> Any:
        """The sum of products, centred on the point (x, y) instead of on the means."""
        shift = np.where(self.weight > 0, self.weight * (self.x - x) * (self.y - y), 0.0)
        return self.product + shift

    def third_about(self, x: Any, y: Any) -> Any:
        """The third-order sum, centred on the point (x, y) instead of on the means."""
        dx, dy = self.x - x, self.y - y
        shift = 2 * dx * self.product + dy * (self.square + self.weight * dx * dx)
        return np.where(self.weight > 0, self.third + shift, 0.0)


class Bins(NamedTuple):
    """The bin of each sample, from 0 to `size`; `size` itself means outside all bins."""

    labels: xr.Variable
    size: int


Terms = Callable[..., Sequence[Moment]]


def pool_moments(
    terms: Terms,
    count: int,
    variables: Sequence[xr.Variable],
    dims: Dims,
    bins: Bins | None = None,
    third_order: bool = False,
) -> xr.Variable:
    """Compute weighted means and centred products over `dims`, chunk by chunk.

    `terms(*chunks)` gives a list of `count` Moments with an entry for each value. The result has
    one structured record for each cell, which `unpack` turns back into such a list. If `bins` lies
    along one of `dims`, each bin is pooled apart, along a new dimension `BIN`.
    """
    dtype = np.dtype([("moments", float, (count, 6 if third_order else 4))])
    if bins is None or bins.labels.dims[0] not in dims:
        return reduce_chunks(partial(_pool_chunk, terms, dtype), _merge, variables, dims, dtype)
    by_bin = partial(_pool_chunk_by_bin, terms, dtype, bins.size)
    return reduce_chunks(by_bin, _merge, [*variables, bins.labels], dims, dtype, {BIN: bins.size})


def unpack(records: np.ndarray) -> list[Moment]:
    return [Moment(*fields) for fields in np.moveaxis(records["moments"], (-2, -1), (0, 1))]


def unweighted_terms(values: np.ndarray) -> list[Moment]:
    """A `Moment` of weight 1 for each value (0 for NaN), to pool into count, mean and spread."""
    return [Moment(~np.isnan(values), values, values)]


def weighted_terms(values: np.ndarray, weights: np.ndarray) -> list[Moment]:
    return [Moment(np.where(np.isnan(values), 0.0, weights), values, values)]


def _pool(moment: Moment, total: Callable[..., Any], spread: Callable[..., Any]) -> Moment:
    """Merge the entries of a Moment into one entry for each group.

    `total` sums an array within each group. `spread` copies a group's value to all its entries.
    """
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
    if moment.third is None:
        return Moment(weight, x, y, product)
    third = weighted_total(products * dx)
    if np.ndim(moment.third):
        third = third + carried(moment.third + 2 * dx * moment.product + dy * moment.square)
    square = product if dy is dx else weighted_total(dx * dx) + carried(moment.square)
    return Moment(weight, x, y, product, square, third)


def _pack(moments: Sequence[Moment], dtype: np.dtype) -> np.ndarray:
    records = np.zeros(np.shape(moments[0].weight), dtype)
    for i, moment in enumerate(moments):
        for j, field in enumerate(moment[: records["moments"].shape[-1]]):
            if field is not None:
                records["moments"][..., i, j] = field
    return records


def _pool_chunk(terms: Terms, dtype: np.dtype, axes: Axes, *blocks: np.ndarray) -> np.ndarray:
    moments = terms(*np.broadcast_arrays(*blocks))
    if any(block.shape[axis] != 1 for block in blocks for axis in axes):
        total = partial(np.sum, axis=axes, keepdims=True, dtype=float)
        moments = [_pool(moment, total, np.asarray) for moment in moments]
    return _pack(moments, dtype)


def _pool_chunk_by_bin(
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
    return _pool_chunk(unpack, records.dtype, axes, records)
