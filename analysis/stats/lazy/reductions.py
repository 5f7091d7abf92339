"""Reducing and mapping arrays chunk by chunk, in the same way for NumPy and Dask."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from math import prod
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
import xarray as xr

from analysis.stats.metadata.run_status import Dims

Axes = tuple[int, ...]
Compute = Callable[[xr.Variable], xr.Variable]

MAX_IN_MEMORY = 2**23  # values that a statistic may hold at once; more are read in several passes


def reduce_chunks(
    reduce_one: Callable[..., np.ndarray],
    merge: Callable[[np.ndarray, Axes], np.ndarray],
    variables: Sequence[xr.Variable],
    dims: Dims,
    dtype: Any,
    new: Mapping[Hashable, int] | None = None,
) -> xr.Variable:
    """Reduce `variables` over `dims` as a tree, so that only a few chunks are in memory at once.

    `reduce_one(axes, *chunks)` gives the partial result of one chunk of each variable, with the
    dimensions in `new` appended. `merge(partials, axes)` combines partial results. Both must leave
    the reduced axes in place, with length 1.
    """
    new = dict(new or {})
    order = tuple(dict.fromkeys(dim for variable in variables for dim in variable.dims))
    axes = tuple(order.index(dim) for dim in dims)
    arrays = [(v if v.dims == order else v.set_dims(order)).data for v in variables]
    kept = [dim for dim in order if dim not in dims] + list(new)
    if not any(isinstance(array, da.Array) for array in arrays):
        return xr.Variable(kept, _without_float_warnings(reduce_one, axes, *arrays).squeeze(axes))

    index = tuple(range(len(order)))
    added = dict(enumerate(new.values(), len(order)))
    partials = da.blockwise(
        partial(_without_float_warnings, reduce_one, axes),
        index + tuple(added),
        *(item for array in arrays for item in (da.asarray(array), index)),
        new_axes=added,
        adjust_chunks=dict.fromkeys(axes, 1),
        meta=np.empty((0,) * (len(order) + len(new)), dtype),
        token="digest",
    )
    if all(partials.numblocks[axis] == 1 for axis in axes):
        return xr.Variable(kept, partials.squeeze(axes) if axes else partials)
    merged = da.reduction(
        partials,
        _unchanged,
        partial(_merge_step, merge),
        axis=axes,
        dtype=dtype,
        split_every=8,
        name="merge",
        meta=np.empty((0,) * len(kept), dtype),
    )
    return xr.Variable(kept, merged)


def apply_per_cell(
    function: Callable[..., np.ndarray],
    *variables: xr.Variable,
    core: Dims = (),
    new: Mapping[Hashable, int] | None = None,
    dtype: Any = float,
) -> xr.Variable:
    """Apply a NumPy function to each chunk of `variables`, as `xarray.apply_ufunc` does.

    The function gets the `core` dimensions whole and last, and replaces them by those in `new`.
    """
    new = dict(new or {})
    return xr.apply_ufunc(
        partial(_without_float_warnings, function),
        *(v.chunk(dict.fromkeys(core, -1)) if v.chunks and core else v for v in variables),
        input_core_dims=[list(core)] * len(variables),
        output_core_dims=[list(new)],
        dask="parallelized",
        keep_attrs=False,
        dask_gufunc_kwargs={"output_sizes": new, "allow_rechunk": True, "meta": np.empty(0, dtype)},
    )


def in_passes(
    function: Callable[[Compute], Sequence[xr.Variable]], like: Sequence[xr.Variable]
) -> list[xr.Variable]:
    """Make lazy results of a function that needs several passes over the data.

    `function(compute)` runs later in one task, and returns arrays shaped as those in `like`. It
    calls `compute` for each pass, which reads the chunks afresh. Within a single graph, Dask would
    hold every chunk in memory from one pass to the next.
    """
    results = dask.delayed(partial(_run_passes, function), name=f"passes-{uuid4().hex}")()
    return [
        xr.Variable(v.dims, da.from_delayed(results[i], v.shape, v.dtype))
        for i, v in enumerate(like)
    ]


def sum_chunks(
    reduce_one: Callable, variables: Sequence[xr.Variable], dims: Dims, dtype: Any, new: Any = None
) -> xr.Variable:
    """Like `reduce_chunks`, for partial results that are merged by adding them up."""
    return reduce_chunks(reduce_one, partial(np.sum, keepdims=True), variables, dims, dtype, new)


def count_labels(axes: Axes, labels: np.ndarray, counted: np.ndarray, size: int) -> np.ndarray:
    """Count how often each label from 0 to `size` − 1 occurs along `axes`, where `counted`."""
    shape = tuple(1 if axis in axes else n for axis, n in enumerate(counted.shape))
    start = np.broadcast_to(np.arange(prod(shape)).reshape(shape) * size, counted.shape)
    counts = np.bincount(start[counted] + labels[counted], minlength=prod(shape) * size)
    return counts.reshape(*shape, size)


def _run_passes(function: Callable[[Compute], Sequence[xr.Variable]]) -> list[np.ndarray]:
    compute = partial(xr.Variable.compute, scheduler="threads")
    return [compute(result).values for result in function(compute)]


def _without_float_warnings(function: Callable[..., np.ndarray], *args: Any) -> np.ndarray:
    """Call `function` with NumPy's warnings off. Empty cells divide 0 by 0 on purpose."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        return np.asarray(function(*args))


def _unchanged(block: np.ndarray, axis: Axes, keepdims: bool) -> np.ndarray:
    return block


def _merge_step(
    merge: Callable[..., np.ndarray], block: np.ndarray, axis: Axes, keepdims: bool
) -> np.ndarray:
    if not block.size:  # Dask asks for the result's type with an empty block
        return block
    merged = _without_float_warnings(merge, block, axis)
    return merged if keepdims else merged.squeeze(axis)


def positions(values: xr.Variable, dim: Hashable) -> xr.Variable:
    """The indices 0, 1, 2, … along `dim`, in the same chunks as `values`."""
    size = values.sizes[dim]
    if values.chunks is None:
        return xr.Variable(dim, np.arange(size))
    return xr.Variable(dim, da.arange(size, chunks=(values.chunksizes[dim],)))


def stack_columns(*columns: Any) -> np.ndarray:
    """Broadcast arrays against each other, and stack them along a new last axis."""
    return np.stack(np.broadcast_arrays(*columns), axis=-1)
