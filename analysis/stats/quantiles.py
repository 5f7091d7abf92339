"""`quantiles`: exact quantiles of each cell's runs, also where they do not fit in memory."""

from collections.abc import Sequence
from functools import partial
from math import prod

import dask.array as da
import numpy as np
import xarray as xr

from analysis.stats.evaluation.each_output import each_output
from analysis.stats.lazy.reductions import (
    MAX_IN_MEMORY,
    Axes,
    Compute,
    apply_per_cell,
    count_labels,
    in_passes,
    sum_chunks,
)
from analysis.stats.metadata.arguments import Over, reduced_dims, require_unused_names
from analysis.stats.metadata.run_status import Dims
from analysis.stats.metadata.selected_runs import SelectedRuns
from analysis.stats.metadata.variables import Cube
from sweep.errors import InputError

_SIGN = np.uint64(1 << 63)


def quantiles(
    cube: Cube,
    q: float | Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    *,
    where: xr.DataArray | None = None,
    over: Over = None,
) -> Cube:
    """Exact quantiles of each cell's runs, as `numpy.nanquantile` gives them.

    Cells too large to sort in memory are read several times instead.

    Args:
        cube: A cube, or one of its outputs.
        q: The quantiles, from 0 to 1.
        where: The runs to keep.
        over: Dimensions to reduce besides `network` and `run`.

    Returns:
        Each output along `quantile`.

    Examples:
        >>> import analysis, xarray as xr
        >>> analysis.quantiles(xr.DataArray([1.0, 2.0, 4.0], dims="run"), [0.5, 0.75]).values
        array([2., 3.])
    """
    return quantiles_along(cube, q, where, over, "quantile")


def quantiles_along(
    cube: Cube, q: float | Sequence[float], where: xr.DataArray | None, over: Over, along: str
) -> Cube:
    """The quantiles `q` of each cell's runs, as `quantiles` gives, on a dimension named `along`."""
    dims = reduced_dims(cube, over)
    require_unused_names(cube, [along], dims, "quantiles")
    shares = np.atleast_1d(np.asarray(q, float))
    if shares.ndim != 1 or not shares.size or not ((shares >= 0) & (shares <= 1)).all():
        raise InputError(f"quantiles must lie from 0 to 1, not {q!r}.")

    def statistic(runs: SelectedRuns) -> xr.Variable:
        values = runs.values
        cells = prod(max(c) for dim, c in values.chunksizes.items() if dim not in dims)
        split = any(len(values.chunksizes.get(dim, ())) > 1 for dim in dims)
        if split and cells * prod(values.sizes[dim] for dim in dims) > MAX_IN_MEMORY:
            kept: dict = {dim: size for dim, size in values.sizes.items() if dim not in dims}
            like = xr.Variable((*kept, along), da.empty((*kept.values(), shares.size)))
            return in_passes(partial(_by_radix_selection, values, dims, shares), [like])[0]
        sort = partial(_by_sorting, shares, len(dims))
        return apply_per_cell(sort, values, core=dims, new={along: shares.size})

    note = "They count as the most extreme runs."
    result = each_output(statistic, cube, where, dims, {along: shares}, if_infinite=note)
    return result if np.ndim(q) else result.isel({along: 0})


def _interpolate(low: np.ndarray, high: np.ndarray, place: np.ndarray) -> np.ndarray:
    part = place % 1
    return np.where((part == 0) | (low == high), low, low * (1 - part) + high * part)


def _by_sorting(shares: np.ndarray, n_reduced: int, values: np.ndarray) -> np.ndarray:
    ordered = np.sort(values.reshape(*values.shape[:-n_reduced], -1))
    place = shares * np.maximum((~np.isnan(ordered)).sum(-1, keepdims=True) - 1, 0)
    low = np.take_along_axis(ordered, np.floor(place).astype(int), -1)
    high = np.take_along_axis(ordered, np.ceil(place).astype(int), -1)
    return _interpolate(low, high, place)


def _by_radix_selection(
    values: xr.Variable, dims: Dims, shares: np.ndarray, compute: Compute
) -> list[xr.Variable]:
    """The quantiles `shares` of `values` over `dims`, as a list of one array with `shares` last.

    Nothing is sorted or held whole: each `compute` reads the data once, and fixes a few more bits
    of every quantile. NaNs are left out, and a cell without values gives NaN.
    """
    count = compute(sum_chunks(_count_present, [values], dims, int))
    bits = next((b for b in (16, 8, 4) if count.size * shares.size << b <= 2**19), 2)
    place = (count.values[..., None] - 1) * shares
    rank = np.stack([np.floor(place), np.ceil(place)], axis=-1).astype(int)
    prefix = np.zeros(rank.shape, np.uint64)
    for shift in range(64 - bits, -1, -bits):
        known = [values, xr.Variable((*count.dims, "_share", "_side"), prefix)]
        digits = partial(_count_digits, shift, bits)
        counts = compute(sum_chunks(digits, known, dims, int, {"_digit": 1 << bits})).values
        passed = counts.cumsum(-1) <= rank[..., None]
        rank = rank - (counts * passed).sum(-1)
        prefix = prefix << np.uint64(bits) | passed.sum(-1).astype(np.uint64)
    neighbours = np.where(prefix & _SIGN, prefix ^ _SIGN, ~prefix).view(float)
    neighbours[count.values == 0] = np.nan
    with np.errstate(invalid="ignore"):
        result = _interpolate(neighbours[..., 0], neighbours[..., 1], place)
    return [xr.Variable((*count.dims, "_share"), result)]


def _count_present(axes: Axes, values: np.ndarray) -> np.ndarray:
    return (~np.isnan(values)).sum(axes, keepdims=True)


def _count_digits(
    shift: int, bits: int, axes: Axes, values: np.ndarray, prefix: np.ndarray
) -> np.ndarray:
    raw = values[..., 0, 0].astype(float).view(np.uint64)
    keys = np.where(raw & _SIGN, ~raw, raw | _SIGN) >> np.uint64(shift)  # ordered as the floats
    head = keys >> np.uint64(bits)
    digit = (keys & np.uint64((1 << bits) - 1)).astype(np.intp)
    present = ~np.isnan(values[..., 0, 0])
    counts = [
        count_labels(axes, digit, present & (head == prefix[..., i, side]), 1 << bits)
        for i, side in np.ndindex(prefix.shape[-2:])
    ]
    return np.stack(counts, axis=-2).reshape(*counts[0].shape[:-1], *prefix.shape[-2:], -1)
