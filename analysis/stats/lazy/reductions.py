"""Chunk-by-chunk plumbing that treats NumPy and Dask arrays alike."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from math import prod
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
import xarray as xr

Dims = Sequence[Hashable]
Axes = tuple[int, ...]
Compute = Callable[[xr.Variable], xr.Variable]


def reduce_blocks(
    digest: Callable[..., np.ndarray],
    merge: Callable[[np.ndarray, Axes], np.ndarray],
    variables: Sequence[xr.Variable],
    dims: Dims,
    dtype: Any,
    new: Mapping[Hashable, int] | None = None,
) -> xr.Variable:
    """Reduce over `dims` as a tree, so that only a few chunks are in memory at once.

    `digest(axes, *blocks)` and `merge(digests, axes)` leave the reduced axes in place with length
    1. `digest` appends the dimensions in `new`. Its blocks broadcast against each other.
    """
    new = dict(new or {})
    order = tuple(dict.fromkeys(dim for variable in variables for dim in variable.dims))
    axes = tuple(order.index(dim) for dim in dims)
    arrays = [(v if v.dims == order else v.set_dims(order)).data for v in variables]
    kept = [dim for dim in order if dim not in dims] + list(new)
    if not any(isinstance(array, da.Array) for array in arrays):
        return xr.Variable(kept, _quietly(digest, axes, *arrays).squeeze(axes))

    index = tuple(range(len(order)))
    added = dict(enumerate(new.values(), len(order)))
    digests = da.blockwise(
        partial(_quietly, digest, axes),
        index + tuple(added),
        *(item for array in arrays for item in (da.asarray(array), index)),
        new_axes=added,
        adjust_chunks=dict.fromkeys(axes, 1),
        meta=np.empty((0,) * (len(order) + len(new)), dtype),
        token="digest",
    )
    if all(digests.numblocks[axis] == 1 for axis in axes):
        return xr.Variable(kept, digests.squeeze(axes) if axes else digests)
    merged = da.reduction(
        digests,
        _unchanged,
        partial(_merge_step, merge),
        axis=axes,
        dtype=dtype,
        split_every=8,
        name="merge",
        meta=np.empty((0,) * len(kept), dtype),
    )
    return xr.Variable(kept, merged)


def per_cell(
    function: Callable[..., np.ndarray],
    *variables: xr.Variable,
    core: Dims = (),
    new: Mapping[Hashable, int] | None = None,
    dtype: Any = float,
) -> xr.Variable:
    """Apply `function` to blocks that end in the whole of `core`, which it replaces by `new`."""
    new = dict(new or {})
    result: xr.Variable = xr.apply_ufunc(
        partial(_quietly, function),
        *(v.chunk(dict.fromkeys(core, -1)) if v.chunks and core else v for v in variables),
        input_core_dims=[list(core)] * len(variables),
        output_core_dims=[list(new)],
        dask="parallelized",
        keep_attrs=False,
        dask_gufunc_kwargs={
            "output_sizes": new,
            "allow_rechunk": True,
            "meta": np.empty(0, dtype),
        },
    )
    return result


def in_passes(
    function: Callable[[Compute], Sequence[xr.Variable]], like: Sequence[xr.Variable]
) -> list[xr.Variable]:
    """Defer `function(compute)`, whose results are shaped `like` these, to a single task.

    Within one graph, Dask would hold every chunk in memory from one pass over the data to the
    next. Here each pass is a computation of its own, and reads the chunks afresh.
    """
    results = dask.delayed(partial(_run_passes, function), name=f"passes-{uuid4().hex}")()
    return [
        xr.Variable(v.dims, da.from_delayed(results[i], v.shape, v.dtype))
        for i, v in enumerate(like)
    ]


def add(counts: np.ndarray, axes: Axes) -> np.ndarray:
    return counts.sum(axes, keepdims=True)


def occurrences(axes: Axes, labels: np.ndarray, counted: np.ndarray, size: int) -> np.ndarray:
    """How often each label below `size` occurs along `axes`, among the `counted` entries."""
    shape = tuple(1 if axis in axes else n for axis, n in enumerate(counted.shape))
    start = np.broadcast_to(np.arange(prod(shape)).reshape(shape) * size, counted.shape)
    counts = np.bincount(start[counted] + labels[counted], minlength=prod(shape) * size)
    return counts.reshape(*shape, size)


def _run_passes(function: Callable[[Compute], Sequence[xr.Variable]]) -> list[np.ndarray]:
    compute = partial(xr.Variable.compute, scheduler="threads")
    return [compute(result).values for result in function(compute)]


def _quietly(function: Callable[..., np.ndarray], *args: Any) -> np.ndarray:
    """Empty cells divide 0 by 0 on purpose: their statistics are NaN."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        return np.asarray(function(*args))


def _unchanged(block: np.ndarray, axis: Axes, keepdims: bool) -> np.ndarray:
    return block


def _merge_step(
    merge: Callable[..., np.ndarray], block: np.ndarray, axis: Axes, keepdims: bool
) -> np.ndarray:
    if not block.size:  # Dask asks for the result's type with an empty block
        return block
    merged = _quietly(merge, block, axis)
    return merged if keepdims else merged.squeeze(axis)
