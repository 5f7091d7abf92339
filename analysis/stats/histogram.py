"""`histogram`: the number of each cell's runs in bins that all cells share."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.aggregates import check_aggregates
from analysis.stats.diagnostics.run_checks import check_pending_runs, check_runs
from analysis.stats.lazy.reductions import (
    MAX_IN_MEMORY,
    Axes,
    Compute,
    apply_per_cell,
    count_labels,
    in_passes,
    reduce_chunks,
    sum_chunks,
)
from analysis.stats.metadata.arguments import Over, reduced_dims, require_unused_names
from analysis.stats.metadata.leftovers import without_leftovers
from analysis.stats.metadata.run_status import Dims, Labelled, spared_coord, spared_of, status_of
from analysis.stats.metadata.selected_runs import SelectedRuns, kept_runs
from analysis.stats.metadata.variables import coords_without, label_attrs, output_of
from sweep.errors import InputError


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
    return histogram_along(cube, output, bins, range, where, over, "bin")


def histogram_along(
    cube: Labelled, output: str | None, bins: Any, range: Any, where: Any, over: Over, along: str
) -> xr.DataArray:
    """`histogram`, the count of each cell's runs by bin, with the bins' dimension named `along`."""
    cube = without_leftovers(cube)
    data = output_of(cube, output)
    dims = reduced_dims(data, over)
    names = [f"{along}_{point}" for point in ("low", "high", "centre")]
    require_unused_names(data, [along, *names], dims, "histogram")
    runs = SelectedRuns(data, dims, status_of(cube), kept_runs(data, where))
    is_number = isinstance(bins, int | np.integer)
    if is_number and not 1 <= bins <= 100_000:
        raise InputError(f"bins must number from 1 to 100,000, not {bins}.")
    if is_number and range is None:
        spanning = partial(_spanning_histogram, runs.values, dims, bins)
        counts, edges = spanning(lambda lazy: lazy)
        if runs.values.chunks and runs.values.size > MAX_IN_MEMORY:
            counts, edges = in_passes(spanning, like=[counts, edges])
    else:
        given = np.asarray(np.linspace(range[0], range[1], bins + 1) if is_number else bins, float)
        if given.ndim != 1 or given.size < 2 or not (np.diff(given) > 0).all():
            raise InputError("bins must be a whole number or rising edges, and range must rise.")
        edges = xr.Variable("_edge", given)
        counts = _histogram(runs.values, dims, edges)
    counts = xr.Variable((*counts.dims[:-1], along), counts.data)
    counts = check_aggregates(check_pending_runs(counts, runs, cube), runs)
    counts = check_runs(counts, runs, if_infinite="They lie in no bin with finite edges.")
    low, high = edges.data[:-1], edges.data[1:]
    coords = coords_without(data, dims)
    for name, points in zip(names, (low, high, (low + high) / 2), strict=True):
        coords[name] = xr.Variable(along, points, label_attrs(data))
    coords |= spared_coord(spared_of(data), dims)
    return xr.DataArray(counts, coords, name=data.name, attrs={"long_name": "number of runs"})


def _histogram(values: xr.Variable, dims: Dims, edges: xr.Variable) -> xr.Variable:
    return sum_chunks(_count, [values, edges], [*dims, "_edge"], int, {"_count": edges.size - 1})


def _spanning_histogram(
    values: xr.Variable, dims: Dims, bins: int, compute: Compute
) -> list[xr.Variable]:
    span = compute(reduce_chunks(_span, _merge_spans, [values], values.dims, float, {"_end": 2}))
    edges = apply_per_cell(partial(_edges, bins), span, core=["_end"], new={"_edge": bins + 1})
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
    return count_labels(axes, labels, (edges[0] <= values) & (values <= edges[-1]), edges.size - 1)
