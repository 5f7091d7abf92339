"""Count the runs that make a statistic mislead: those that failed, copies, and infinite values."""

from collections.abc import Hashable, Mapping
from functools import partial
from math import prod

import dask.array as da
import numpy as np
import xarray as xr

from analysis.stats.diagnostics.statistics_warning import TALLY, Caution, cautioned
from analysis.stats.diagnostics.uneven_pooling import ONLY_THE_OTHERS, crowded, kept_cells, unneeded
from analysis.stats.estimators.grouped_variance import DRAWN
from analysis.stats.lazy.reductions import Axes, Dims, add, per_cell, reduce_blocks
from analysis.stats.metadata.empty_cells import spared_of
from analysis.stats.metadata.run_status import DONE, FAILED, REPLICATES

_FAILED = Caution(
    "{} runs failed and are left out. If they differ from the others, the result is biased, "
    "and its interval does not show that."
)


def audited(
    result: xr.Variable,
    output: xr.DataArray,
    status: xr.Variable | None,
    keep: xr.Variable | None,
    dims: Dims,
    *,
    infinite: str = "Results that rest on them are infinite or NaN.",
    skipped: str = ONLY_THE_OTHERS,
    balanced: bool = False,
    also: Mapping[str, int] | None = None,
) -> xr.Variable:
    """`result`, a statistic of `output` over `dims`, with warnings about the runs behind it.

    Args:
        infinite: What becomes of infinite values.
        skipped: What it means for the result that the study skips some of the pooled cells.
        balanced: Whether pooled cells count equally, however many runs they have.
        also: The indices of cells that enter every cell's result, as a baseline does.
    """
    values = output.variable.to_base_variable()
    pooling = any(values.sizes[dim] > 1 for dim in dims if dim not in REPLICATES)
    cells, spared = kept_cells(keep), spared_of(output)
    if status is not None:
        along = [dim for dim in dims if dim in status.dims]
        tallies = reduce_blocks(_count_failed, add, _with(status, cells), along, int, {TALLY: 2})
        result = cautioned(result, tallies, [_FAILED], also)
        if pooling:
            result = unneeded(result, status, spared, cells, along, skipped, balanced, also)
    result = crowded(result, spared, cells, dims, also)
    if status is None and "kind" in output.attrs and values.dtype.kind == "f":
        # This is one output of a cube, without its status.
        text = (
            f"{{}} {_subject(output)} are NaN and are left out. If those runs failed, or were not "
            "needed for a precision, the result may be biased. Pass the cube with its `status` "
            "to tell, and choose runs with where=."
        )
        known = values if spared is None or not pooling else values.where(~spared, 0)
        tallies = _missing(known, cells, dims, pooling)
        result = cautioned(result, tallies, [Caution(text)], also)
    return infinities(repeats(result, output, dims), output, keep, dims, infinite, also)


def repeats(result: xr.Variable, output: xr.DataArray, dims: Dims) -> xr.Variable:
    """`result`, with a warning if replicates or samples share a label, as after `xr.concat`."""
    for dim in DRAWN:
        index = output.indexes.get(dim) if dim in dims else None
        # Once it has seen that labels rise, pandas knows whether they repeat without a hash table.
        if index is None or (index.is_monotonic_increasing and index.is_unique):
            continue
        if count := int(index.duplicated().sum()):
            # The count stands in the text, since it must not add up over the parts of an export.
            caution = Caution(
                f"{count:,} of {len(index):,} labels of {dim!r} repeat an earlier one. Copies "
                "count as new runs, which makes intervals too narrow: drop them with "
                f"cube.drop_duplicates({dim!r}). If they come from another seed, label them anew."
            )
            result = cautioned(result, xr.Variable(TALLY, [count, len(index)]), [caution])
    return result


def infinities(
    result: xr.Variable,
    output: xr.DataArray,
    keep: xr.Variable | None,
    dims: Dims,
    fate: str,
    also: Mapping[str, int] | None = None,
) -> xr.Variable:
    """`result`, with a warning that counts the infinite values of `output` and tells their fate."""
    if output.dtype.kind != "f":
        return result
    inputs = _with(output.variable.to_base_variable(), keep)
    tallies = reduce_blocks(_count_infinite, add, inputs, dims, int, {TALLY: 2})
    caution = Caution(f"{{}} {_subject(output)} are infinite. {fate}")
    return cautioned(result, tallies, [caution], also)


def positions(values: xr.Variable, dim: Hashable) -> xr.Variable:
    """0, 1, 2, … along `dim`, chunked as `values` is."""
    size = values.sizes[dim]
    if values.chunks is None:
        return xr.Variable(dim, np.arange(size))
    return xr.Variable(dim, da.arange(size, chunks=(values.chunksizes[dim],)))


def _subject(output: xr.DataArray) -> str:
    """An output's own dimensions, such as time, follow the replicates."""
    noun = "runs" if output.dims[-1] in REPLICATES else "values"
    return f"{noun} of {output.name or 'the output'}"


def _with(values: xr.Variable, keep: xr.Variable | None) -> list[xr.Variable]:
    return [values] if keep is None else [values, keep]


def _sums(axes: Axes, keep: tuple[np.ndarray, ...], *flags: np.ndarray) -> np.ndarray:
    """Only the sum over a chunk's cells is ever used, so its first cell gets all the counts."""
    counted = [flag & keep[0] if keep else flag for flag in flags]
    shape = [1 if axis in axes else size for axis, size in enumerate(counted[0].shape)]
    sums = np.zeros((*shape, len(flags)), int)
    sums.flat[: len(flags)] = [np.count_nonzero(flag) for flag in counted]
    return sums


def _count_failed(axes: Axes, status: np.ndarray, *keep: np.ndarray) -> np.ndarray:
    return _sums(axes, keep, status == FAILED, (status == FAILED) | (status == DONE))


def _count_infinite(axes: Axes, values: np.ndarray, *keep: np.ndarray) -> np.ndarray:
    return _sums(axes, keep, np.isinf(values), ~np.isnan(values))


def _missing(
    values: xr.Variable, cells: xr.Variable | None, dims: Dims, pooling: bool
) -> xr.Variable:
    """The NaN runs of the cells in which they matter.

    Runs that are pending or not needed come last in their cell, and bias only a pool of cells.
    """
    order = [dim for dim in REPLICATES if dim in dims]
    places = [positions(values, dim) for dim in order]
    digest = partial(_count_present, [values.sizes[dim] for dim in order])
    found = reduce_blocks(digest, _merge_present, [values, *places], dims, int, {TALLY: 2})
    count = partial(_count_missing, prod(values.sizes[dim] for dim in dims), pooling)
    tallies = per_cell(count, found, core=[TALLY], new={TALLY: 2}, dtype=int)
    if cells is not None and not set(cells.dims) & set(dims):
        tallies = (tallies * cells).transpose(..., TALLY)
    return tallies


def _count_present(
    sizes: list[int], axes: Axes, values: np.ndarray, *places: np.ndarray
) -> np.ndarray:
    """How many runs have a value, and how far they reach."""
    present, place = ~np.isnan(values), np.zeros((), int)
    for size, index in zip(sizes, places, strict=True):
        place = place * size + index
    reach = np.broadcast_to(place + 1, present.shape)
    last = reach.max(axes, keepdims=True, where=present, initial=0)
    return np.stack([present.sum(axes, keepdims=True), last], axis=-1)


def _merge_present(found: np.ndarray, axes: Axes) -> np.ndarray:
    count, reach = found[..., 0], found[..., 1]
    return np.stack([count.sum(axes, keepdims=True), reach.max(axes, keepdims=True)], axis=-1)


def _count_missing(size: int, pooling: bool, found: np.ndarray) -> np.ndarray:
    count, reach = found[..., 0], found[..., 1]
    matters = count > 0 if pooling else reach > count
    return np.stack([(size - count) * matters, np.full(count.shape, size)], axis=-1)
