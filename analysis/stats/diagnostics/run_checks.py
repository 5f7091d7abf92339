"""Warnings about runs that failed, are NaN, infinite or copied, or are pooled unevenly."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.statistics_warning import COUNTS, Check, attach_warnings
from analysis.stats.lazy.reductions import (
    Axes,
    apply_per_cell,
    positions,
    reduce_chunks,
    stack_columns,
    sum_chunks,
)
from analysis.stats.metadata import run_status
from analysis.stats.metadata.run_status import (
    DONE,
    FAILED,
    NOT_NEEDED,
    PENDING,
    REPLICATES,
    RUN_DIMS,
    Dims,
    Labelled,
)
from analysis.stats.metadata.selected_runs import SelectedRuns, as_floats

_FAILED = Check(
    "{} runs failed and are left out. If they differ from the others, the result is biased, "
    "and its interval does not show that."
)
IF_SKIPPED = "The result describes only the others, not the whole of the declared range."
_UNFINISHED = Check(
    "{} runs are pending, more in some of the pooled cells than in others. The cells count by "
    "their finished runs, so the result is biased. Finish the cube, or select the replicates that "
    "every cell has."
)
_UNEVEN = Check(
    "{} runs were not needed for the precision, so the pooled cells count unequally: "
    "the noisy ones have more runs."
)
SPARED_CELLS = Check(
    "Refining spared {} cells that are taken together here. The computed ones crowd at the "
    "boundary, so the result is biased. Run the study without `refine` to complete the cube."
)
_SKIPPED = "The study skips {} cells that are taken together here, as its `where` asks. "
SKIPPED_CELLS = Check(_SKIPPED + IF_SKIPPED)


def check_runs(
    result: xr.Variable,
    runs: SelectedRuns,
    *,
    if_infinite: str = "Results that rest on them are infinite or NaN.",
    if_skipped: str = IF_SKIPPED,
    equal_cells: bool = False,
) -> xr.Variable:
    """Attach to a statistic's `result` the usual warnings about the runs behind it.

    Args:
        if_infinite: A sentence on what the statistic does with infinite values.
        if_skipped: A sentence on what it means that the study skips some of the pooled cells.
        equal_cells: Whether the statistic weighs pooled cells equally, whatever their runs.
    """
    output, status = runs.output, runs.status
    pools_cells = any(output.sizes[dim] > 1 for dim in runs.dims if dim not in REPLICATES)
    if status is not None:
        counts = _count(_failed, status, runs.kept_cells, runs.dims)
        result = attach_warnings(result, counts, [_FAILED], runs.baseline)
        if pools_cells:
            result = _check_unneeded(result, runs, if_skipped, equal_cells)
    result = check_absent_cells(result, runs, run_status.spared_of(output), SPARED_CELLS)
    if status is None and "kind" in output.attrs and output.dtype.kind == "f":
        result = _check_nan(result, runs, pools_cells)  # one output of a cube, without its status
    result = check_repeated_labels(result, runs)
    return check_infinite(result, runs, if_infinite)


def check_repeated_labels(result: xr.Variable, runs: SelectedRuns) -> xr.Variable:
    """`result`, made to warn if two replicates or samples share a label, as after `xr.concat`."""
    for dim in RUN_DIMS:
        index = runs.output.indexes.get(dim) if dim in runs.dims else None
        # Once it has seen that labels rise, pandas knows whether they repeat without a hash table.
        if index is None or (index.is_monotonic_increasing and index.is_unique):
            continue
        if count := int(index.duplicated().sum()):
            # The count stands in the text, since it must not add up over the parts of an export.
            check = Check(
                f"{count:,} of {len(index):,} labels of {dim!r} repeat an earlier one. Copies "
                "count as new runs, which makes intervals too narrow: drop them with "
                f"cube.drop_duplicates({dim!r}). If they come from another seed, label them anew."
            )
            result = attach_warnings(result, xr.Variable(COUNTS, [count, len(index)]), [check])
    return result


def check_infinite(result: xr.Variable, runs: SelectedRuns, consequence: str) -> xr.Variable:
    """`result`, made to warn if the output has infinite values. `consequence` ends the message."""
    if runs.output.dtype.kind != "f":
        return result
    counts = _count(_infinite, runs.values, None, runs.dims)
    check = Check(f"{{}} {_subject(runs)} are infinite. {consequence}")
    return attach_warnings(result, counts, [check], runs.baseline)


def check_absent_cells(
    result: xr.Variable, runs: SelectedRuns, absent: xr.Variable | None, check: Check
) -> xr.Variable:
    """`result`, made to give the warning `check` if it pools cells that `absent` marks."""
    if absent is None or set(absent.dims).isdisjoint(runs.dims):
        return result
    counts = _stacked(*_count_absent(runs, absent, ~absent))
    return attach_warnings(result, counts, [check], runs.baseline)


def _check_unneeded(
    result: xr.Variable, runs: SelectedRuns, if_skipped: str, equal_cells: bool
) -> xr.Variable:
    """`result`, made to warn if it pools cells that stopped early or that the study skips."""
    status, spared = runs.status, run_status.spared_of(runs.output)
    assert status is not None
    replicates = [dim for dim in runs.dims if dim in status.dims and dim in REPLICATES]
    pooled = [dim for dim in runs.dims if dim in status.dims and dim not in REPLICATES]
    unneeded = (status == NOT_NEEDED).sum(replicates)
    settled = (status != PENDING).sum(replicates)
    empty = unneeded == prod(status.sizes[dim] for dim in replicates)
    counted = runs.in_kept_cells(~empty)
    uneven = xr.Variable((), 0) if equal_cells else (unneeded * counted).sum(pooled)
    skipped = _count_absent(runs, empty if spared is None else empty & ~spared, ~empty)
    counts = _stacked(uneven, (settled * counted).sum(pooled), *skipped)
    return attach_warnings(result, counts, [_UNEVEN, Check(_SKIPPED + if_skipped)], runs.baseline)


def check_pending_runs(result: xr.Variable, runs: SelectedRuns, cube: Labelled) -> xr.Variable:
    """`result`, made to warn if the cells that it pools differ in their share of pending runs.

    That biases a pool over the levels of an axis or the rows of a table, which someone chose. It
    does not bias one over random samples, since any part of those is still a fair sample.
    """
    status = runs.status
    if status is None:
        return result
    is_table = (run_status.study_of(cube).get("sample") or {}).get("method") == "table"
    random_dims = REPLICATES if is_table else RUN_DIMS
    drawn = [dim for dim in runs.dims if dim in status.dims and dim in random_dims]
    chosen = [dim for dim in runs.dims if dim in status.dims and dim not in random_dims]
    if all(status.sizes[dim] == 1 for dim in chosen):
        return result
    pending = runs.in_kept_cells(status == PENDING).sum(drawn)
    wanted = runs.in_kept_cells(status != NOT_NEEDED).sum(drawn)
    share = pending / wanted.clip(min=1)
    uneven = share.max(chosen, skipna=False) > share.where(wanted > 0, 1).min(chosen, skipna=False)
    counts = _stacked(pending.sum(chosen) * uneven, wanted.sum(chosen))
    return attach_warnings(result, counts, [_UNFINISHED], runs.baseline)


def _count_absent(runs: SelectedRuns, absent: xr.Variable, present: xr.Variable) -> list[Any]:
    """For each group of pooled cells, how many are `absent` (0 if all are), and their total."""
    pooled = [dim for dim in runs.dims if dim in absent.dims]
    n_absent, n_present = (runs.in_kept_cells(mask).sum(pooled) for mask in (absent, present))
    return [n_absent * (n_present > 0), n_absent + n_present]


def _stacked(*counts: xr.Variable) -> xr.Variable:
    return apply_per_cell(stack_columns, *counts, new={COUNTS: len(counts)}, dtype=int)


def _subject(runs: SelectedRuns) -> str:
    """What a warning counts: "runs of y", or "values of y" if a run has several, as over time."""
    noun = "runs" if runs.output.dims[-1] in REPLICATES else "values"
    return f"{noun} of {runs.name}"


def _failed(status: np.ndarray) -> list[np.ndarray]:
    return [status == FAILED, (status == FAILED) | (status == DONE)]


def _infinite(values: np.ndarray) -> list[np.ndarray]:
    return [np.isinf(values), ~np.isnan(values)]


def _count(masks: Callable, values: xr.Variable, keep: xr.Variable | None, dims: Dims) -> Any:
    """Count the True entries, where `keep`, in each of the two masks that `masks(chunk)` returns.

    The result lacks `dims`, but only its sum over all cells is meaningful.
    """
    inputs = [values] if keep is None else [values, keep]
    dims = [dim for dim in dims if dim in values.dims]
    return sum_chunks(partial(_count_chunk, masks), inputs, dims, int, {COUNTS: 2})


def _count_chunk(masks: Callable, axes: Axes, values: np.ndarray, keep: Any = None) -> np.ndarray:
    counted = [mask if keep is None else mask & keep for mask in masks(values)]
    shape = [1 if axis in axes else size for axis, size in enumerate(counted[0].shape)]
    sums = np.zeros((*shape, 2), int)
    # Only the sum over a chunk's cells is ever used, so its first cell gets all the counts.
    sums.flat[:2] = [np.count_nonzero(mask) for mask in counted]
    return sums


def _check_nan(result: xr.Variable, runs: SelectedRuns, pools_cells: bool) -> xr.Variable:
    """`result`, made to warn of NaN values in an output that comes without its `status`.

    Runs that are pending or not needed come last in their cell, and do no harm there. So NaNs at
    the end of a cell count only if the statistic pools several cells.
    """
    values, spared, dims = as_floats(runs.output), run_status.spared_of(runs.output), runs.dims
    if spared is not None and pools_cells:
        values = values.where(~spared, 0)
    replicates = [dim for dim in REPLICATES if dim in dims]
    inputs = [values, *(positions(values, dim) for dim in replicates)]
    count_present = partial(_count_present, [values.sizes[dim] for dim in replicates])
    present = reduce_chunks(count_present, _merge_present, inputs, dims, int, {COUNTS: 2})
    count_nan = partial(_count_nan, prod(values.sizes[dim] for dim in dims), pools_cells)
    counts = apply_per_cell(count_nan, present, core=[COUNTS], new={COUNTS: 2}, dtype=int)
    if runs.kept_cells is not None and not set(runs.kept_cells.dims) & set(dims):
        counts = (counts * runs.kept_cells).transpose(..., COUNTS)
    check = Check(
        f"{{}} {_subject(runs)} are NaN and are left out. If those runs failed, or were not "
        "needed for a precision, the result may be biased. Pass the cube with its `status` "
        "to tell, and choose runs with where=."
    )
    return attach_warnings(result, counts, [check], runs.baseline)


def _count_present(sizes: list[int], axes: Axes, values: np.ndarray, *indices: Any) -> np.ndarray:
    """For each cell, the number of runs with a value, and the position (from 1) of the last one."""
    present = ~np.isnan(values)
    position = np.ravel_multi_index(indices, sizes) + 1 if indices else 1
    position = np.broadcast_to(position, present.shape)
    last = position.max(axes, keepdims=True, where=present, initial=0)
    return stack_columns(present.sum(axes, keepdims=True), last)


def _merge_present(partials: np.ndarray, axes: Axes) -> np.ndarray:
    count, last = partials[..., 0], partials[..., 1]
    return stack_columns(count.sum(axes, keepdims=True), last.max(axes, keepdims=True))


def _count_nan(size: int, pools_cells: bool, present: np.ndarray) -> np.ndarray:
    count, last = present[..., 0], present[..., 1]
    matters = count > 0 if pools_cells else last > count
    return stack_columns(np.where(matters, size - count, 0), size)
