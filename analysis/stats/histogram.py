"""Histograms and quantiles of each cell's runs."""

from collections.abc import Hashable, Sequence
from functools import partial
from math import prod

import dask.array as da
import numpy as np
import xarray as xr

from analysis.stats.diagnostics.bad_runs import audited
from analysis.stats.diagnostics.uneven_pooling import unfinished
from analysis.stats.lazy.reductions import (
    Axes,
    Compute,
    Dims,
    add,
    in_passes,
    occurrences,
    per_cell,
    reduce_blocks,
)
from analysis.stats.metadata.empty_cells import spared_coord, spared_of
from analysis.stats.metadata.run_status import status_of
from analysis.stats.metadata.variables import (
    Cube,
    Labelled,
    Over,
    coords_without,
    each_output,
    kept_runs,
    masked,
    output_of,
    reduced_dims,
    require_free,
)
from analysis.stats.ranks import select, sorted_quantiles
from sweep.errors import InputError

MOST_HELD = 2**23  # values kept in memory at once; more are read in several passes


def histogram(
    cube: Labelled,
    output: str | None = None,
    bins: int | Sequence[float] | np.ndarray = 20,
    *,
    range: tuple[float, float] | None = None,
    where: xr.DataArray | None = None,
    over: Over = None,
) -> xr.DataArray:
    """Count each cell's runs in bins that all cells share.

    Args:
        cube: A cube, or one of its outputs.
        output: The output's name, if the cube has several.
        bins: Their number, or their edges. The last bin includes its upper edge.
        range: What the bins span. Without it or edges they span all finite values, which takes one
            more pass over the data, lazily too.
        where: The runs to keep.
        over: Dimensions to reduce besides `network` and `run`.

    Returns:
        The counts along `bin`, with the coordinates `bin_low`, `bin_high` and `bin_centre`.

    Examples:
        >>> import analysis, xarray as xr
        >>> runs = xr.DataArray([0.1, 0.2, 1.0], dims="run")
        >>> analysis.histogram(runs, bins=2, range=(0, 1)).values
        array([2, 1])
    """
    return binned_runs(cube, output, bins, range, where, over, "bin")


def binned_runs(
    cube: Labelled,
    output: str | None,
    bins: int | Sequence[float] | np.ndarray,
    range: tuple[float, float] | None,
    where: xr.DataArray | None,
    over: Over,
    along: str,
) -> xr.DataArray:
    """`histogram`, with any name in place of `bin`."""
    data = output_of(cube, output)
    dims = reduced_dims(data, over)
    names = [f"{along}_{mark}" for mark in ("low", "high", "centre")]
    require_free(data, [along, *names], dims, "histogram")
    keep = kept_runs(data, where)
    values = masked(data, keep)
    if isinstance(bins, int | np.integer):
        if not 1 <= bins <= 100_000:
            raise InputError(f"bins must number from 1 to 100,000, not {bins}.")
        if range is not None:
            bins = np.linspace(*range, bins + 1)
    if isinstance(bins, int | np.integer):
        spanning = partial(_spanning_histogram, values, dims, bins)
        counts, edges = spanning(lambda lazy: lazy)
        if values.chunks and values.size > MOST_HELD:
            counts, edges = in_passes(spanning, like=[counts, edges])
    else:
        given = np.asarray(bins, float)
        if given.ndim != 1 or given.size < 2 or not (np.diff(given) > 0).all():
            raise InputError("bins must be a whole number or rising edges, and range must rise.")
        edges = xr.Variable("_edge", given)
        counts = _histogram(values, dims, edges)
    counts = xr.Variable((*counts.dims[:-1], along), counts.data)
    fate = "They lie in no bin with finite edges."
    counts = unfinished(counts, cube, keep, dims)
    counts = audited(counts, data, status_of(cube), keep, dims, infinite=fate)
    attrs = {key: value for key, value in data.attrs.items() if key in ("long_name", "units")}
    low, high = edges.data[:-1], edges.data[1:]
    marks = dict(zip(names, (low, high, (low + high) / 2), strict=True))
    coords = coords_without(data, dims) | {k: xr.Variable(along, marks[k], attrs) for k in marks}
    coords |= spared_coord(spared_of(data), dims)
    return xr.DataArray(counts, coords, name=data.name, attrs={"long_name": "number of runs"})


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
    """`quantiles`, with any name in place of `quantile`."""
    dims = reduced_dims(cube, over)
    require_free(cube, [along], dims, "quantiles")
    shares = np.atleast_1d(np.asarray(q, float))
    if shares.ndim != 1 or not shares.size or not ((shares >= 0) & (shares <= 1)).all():
        raise InputError(f"quantiles must lie from 0 to 1, not {q!r}.")

    def statistic(values: xr.Variable, output: xr.DataArray) -> xr.Variable:
        cells = prod(max(c) for dim, c in values.chunksizes.items() if dim not in dims)
        split = any(len(values.chunksizes.get(dim, ())) > 1 for dim in dims)
        if split and cells * prod(values.sizes[dim] for dim in dims) > MOST_HELD:
            kept: dict[Hashable, int] = {
                dim: size for dim, size in values.sizes.items() if dim not in dims
            }
            like = xr.Variable((*kept, along), da.empty((*kept.values(), shares.size)))
            return in_passes(partial(select, values, dims, shares), [like])[0]
        sort = partial(sorted_quantiles, shares, len(dims))
        return per_cell(sort, values, core=dims, new={along: shares.size})

    fate = "They count as the most extreme runs."
    result = each_output(cube, where, dims, statistic, {along: shares}, infinite=fate)
    return result if np.ndim(q) else result.isel({along: 0})


def _histogram(values: xr.Variable, dims: Dims, edges: xr.Variable) -> xr.Variable:
    new: dict[Hashable, int] = {"_count": edges.size - 1}
    return reduce_blocks(_count, add, [values, edges], [*dims, "_edge"], int, new)


def _spanning_histogram(
    values: xr.Variable, dims: Dims, bins: int, compute: Compute
) -> list[xr.Variable]:
    span = compute(reduce_blocks(_span, _merge_spans, [values], values.dims, float, {"_end": 2}))
    edges = per_cell(partial(_edges, bins), span, core=["_end"], new={"_edge": bins + 1})
    return [_histogram(values, dims, edges), edges]


def _span(axes: Axes, values: np.ndarray) -> np.ndarray:
    finite = np.where(np.isfinite(values), values, np.nan).astype(float)
    return np.stack([f.reduce(finite, axes, keepdims=True) for f in (np.fmin, np.fmax)], axis=-1)


def _merge_spans(spans: np.ndarray, axes: Axes) -> np.ndarray:
    return _span((*axes, spans.ndim - 1), spans)[..., 0, :]


def _edges(bins: int, span: np.ndarray) -> np.ndarray:
    low, high = (0, 1) if np.isnan(span[0]) else span
    margin = max(0.5, abs(low) * 1e-6) if low == high else 0
    return np.linspace(low - margin, high + margin, bins + 1)


def _count(axes: Axes, values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    edges = edges.ravel()
    labels = np.searchsorted(edges[1:-1], values, side="right")
    return occurrences(axes, labels, (edges[0] <= values) & (values <= edges[-1]), edges.size - 1)
