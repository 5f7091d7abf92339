"""`filled`: interpolating the cells that adaptive refinement left uncomputed, for drawing."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.estimators.zero_crossings import InterpolationAxis
from analysis.stats.lazy.reductions import apply_per_cell
from analysis.stats.metadata.run_status import refined_dims, spared_of

# Gaps are filled by rising priority number. Those with a value on only one side come last.
_ONE_SIDED, _NEVER = 1000, 2000


def filled(data: xr.DataArray) -> xr.DataArray:
    """`data`, with its spared cells interpolated from the computed ones. For drawing only.

    Each gap of spared cells along a refined axis is bridged by a straight line, the shortest gaps
    first. No line passes over a computed cell, so a value stays within the range of the cells
    around its plateau, and on their side of the level. Where a slice cuts a gap off, the last
    value carries on.

    Other NaN cells stay NaN. So do spared cells that lie among such cells only, or in a slice
    without a computed cell: fill first and slice afterwards, where you can.

    Args:
        data: An output or a statistic of a refined cube, lazy or not. Without the coordinate
            `spared`, it is returned as it is.

    >>> spared = ("x", [False, True, False, False], {"along": "x"})
    >>> filled(xr.DataArray([1.0, np.nan, 2.0, np.nan], {"spared": spared}, "x")).values
    array([1. , 1.5, 2. , nan])
    """
    spared = spared_of(data)
    if spared is None or data.dtype.kind != "f" or not data.size:
        return data
    along = [dim for dim in refined_dims(data) if dim in spared.dims and data.sizes[dim] > 1]
    if not along:
        return data
    orders, scales = zip(*(_scale(data, dim) for dim in along), strict=True)
    fill = partial(_fill_unsorted, orders, scales)
    sizes: Any = {dim: data.sizes[dim] for dim in along}
    result = apply_per_cell(fill, data.variable, spared, core=along, new=sizes, dtype=data.dtype)
    return data.copy(deep=False, data=result.transpose(*data.dims).data)


def _scale(data: xr.DataArray, dim: Hashable) -> tuple[np.ndarray, np.ndarray]:
    """The order that sorts a dimension, and its sorted positions: 0, 1, 2, … if not all finite."""
    steps = np.arange(data.sizes[dim])
    if data[dim].dtype.kind == "M":
        data = data.assign_coords({dim: (data[dim] - data[dim].min()) / np.timedelta64(1, "s")})
    if data[dim].dtype.kind not in "iuf":
        return steps, steps
    axis = InterpolationAxis(data, str(dim), None)
    usable = np.isfinite(axis.scaled).all() and (np.diff(axis.scaled) > 0).all()
    return axis.order, axis.scaled if usable else steps


def _fill_unsorted(orders: Sequence, scales: Sequence, values: Any, spared: Any) -> np.ndarray:
    values, spared = np.broadcast_arrays(values, spared)
    rising: Any = (..., *np.ix_(*orders))
    work = np.ascontiguousarray(values[rising])
    _fill(work, np.ascontiguousarray(spared[rising] & np.isnan(work)), scales)
    result = np.empty(values.shape, values.dtype)
    result[rising] = work
    return result


def _fill(values: np.ndarray, wanted: np.ndarray, scales: Sequence[np.ndarray]) -> None:
    """Interpolate the `wanted` cells in place, along the last axes, the shortest gaps first."""
    while wanted.any():
        cells = np.flatnonzero(wanted)
        candidates = [
            _interpolate_gaps(values, wanted, cells, axis, scale)
            for axis, scale in enumerate(scales, values.ndim - len(scales))
        ]
        first = min(priorities.min() for priorities, _ in candidates)
        if first == _NEVER:
            return
        for priorities, interpolated in candidates:
            due = (priorities == first) & (wanted.flat[cells] | ~np.isnan(interpolated))
            values.flat[cells[due]], wanted.flat[cells[due]] = interpolated[due], False


def _interpolate_gaps(
    values: np.ndarray, wanted: np.ndarray, cells: np.ndarray, axis: int, scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate along `axis` at the flat indices `cells`. Returns their priorities and values.

    A gap is a stretch of `wanted` cells. A shorter one has a lower priority number, and goes first.
    A gap with one NaN end takes the value of its other end, so a failed corner leaves no hole. One
    with two stays NaN, and keeps its priority, so that no longer line is later drawn through it.
    """
    size, stride = len(scale), int(np.prod(values.shape[axis + 1 :]))
    index = np.arange(size, dtype=np.int32).reshape(-1, *[1] * (values.ndim - axis - 1))
    here = cells // stride % size
    before = np.maximum.accumulate(np.where(wanted, -1, index), axis).ravel()[cells]
    backwards = np.minimum.accumulate(np.flip(np.where(wanted, size, index), axis), axis)
    after = np.flip(backwards, axis).ravel()[cells]
    closed = (before >= 0) & (after < size)
    lone = (before < 0) & (after == size)
    before, after = np.where(before < 0, after, before), np.where(after == size, before, after)
    before, after = np.where(lone, here, before), np.where(lone, here, after)

    start, end = (values.ravel()[cells + (at - here) * stride] for at in (before, after))
    share = (scale[here] - scale[before]) / (scale[after] - scale[before])
    line = start * (1 - share) + end * share
    low, high = np.fmin(start, end), np.fmax(start, end)
    interpolated = np.fmin(np.fmax(line, low), high)  # rounding must not carry it past either end

    width = np.where(closed, after - before, np.abs(after - here))
    priorities = np.ceil(np.log2(np.maximum(width, 1)))
    return np.where(lone, _NEVER, priorities + _ONE_SIDED * ~closed), interpolated
