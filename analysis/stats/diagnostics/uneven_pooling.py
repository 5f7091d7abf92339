"""Warn where cells that are taken together are absent, or count unequally."""

from collections.abc import Mapping
from math import prod

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.statistics_warning import TALLY, Caution, cautioned
from analysis.stats.lazy.reductions import Dims, per_cell
from analysis.stats.metadata.run_status import (
    NOT_NEEDED,
    PENDING,
    REPLICATES,
    Labelled,
    recorded,
    status_of,
)

ONLY_THE_OTHERS = "The result describes only the others, not the whole of the declared range."

_UNFINISHED = Caution(
    "{} runs are pending, more in some of the pooled cells than in others. The cells count by "
    "their finished runs, so the result is biased. Finish the cube, or select the replicates that "
    "every cell has."
)
_UNEVEN = Caution(
    "{} runs were not needed for the precision, so the pooled cells count unequally: "
    "the noisy ones have more runs."
)
_SPARED = Caution(
    "Refining spared {} cells that are taken together here. The computed ones crowd at the "
    "boundary, so the result is biased. Run the study without `refine` to complete the cube."
)
_SKIPPED = "The study skips {} cells that are taken together here, as its `where` asks. "


def kept_cells(keep: xr.Variable | None) -> xr.Variable | None:
    """A condition on the runs says nothing about absent ones, but one on cells may drop them."""
    return keep if keep is not None and not set(keep.dims) & set(REPLICATES) else None


def crowded(
    result: xr.Variable,
    spared: xr.Variable | None,
    cells: xr.Variable | None,
    dims: Dims,
    also: Mapping[str, int] | None = None,
) -> xr.Variable:
    """`result`, with a warning if it rests on just those cells along `dims` that were computed."""
    if spared is None or not (pooled := [dim for dim in dims if dim in spared.dims]):
        return result
    return cautioned(result, _partly(spared, ~spared, cells, pooled), [_SPARED], also)


def incomplete(result: xr.Variable, skipped: xr.Variable | None, dims: Dims) -> xr.Variable:
    """`result`, with a warning if some of its cells along `dims` are `skipped`."""
    if skipped is None or not (pooled := [dim for dim in dims if dim in skipped.dims]):
        return result
    caution = Caution(_SKIPPED + ONLY_THE_OTHERS)
    return cautioned(result, _partly(skipped, ~skipped, None, pooled), [caution])


def unneeded(
    result: xr.Variable,
    status: xr.Variable,
    spared: xr.Variable | None,
    cells: xr.Variable | None,
    dims: Dims,
    consequence: str,
    balanced: bool,
    also: Mapping[str, int] | None,
) -> xr.Variable:
    """`result`, with warnings of runs that a precision did not need, and of skipped cells."""
    runs, pooled = [d for d in dims if d in REPLICATES], [d for d in dims if d not in REPLICATES]
    idle, settled = (status == NOT_NEEDED).sum(runs), (status != PENDING).sum(runs)
    empty = idle == prod(status.sizes[dim] for dim in runs)
    counted = ~empty if cells is None else ~empty & cells
    spare = [(idle * counted * (not balanced)).sum(pooled), (settled * counted).sum(pooled)]
    skipped = _partly(empty if spared is None else empty & ~spared, ~empty, cells, pooled)
    tallies = _tallies(*spare, skipped[..., 0], skipped[..., 1])
    return cautioned(result, tallies, [_UNEVEN, Caution(_SKIPPED + consequence)], also)


def unfinished(
    result: xr.Variable,
    cube: Labelled,
    keep: xr.Variable | None,
    dims: Dims,
    also: Mapping[str, int] | None = None,
) -> xr.Variable:
    """`result`, with a warning if pending runs tilt it towards some of the pooled cells.

    That holds for the levels of an axis and the rows of a table, which someone chose. Any part of
    a drawn sample is still a fair one.
    """
    status = status_of(cube)
    if status is None:
        return result
    is_table = (recorded(cube, "sample") or {}).get("method") == "table"
    along = [dim for dim in dims if dim in status.dims]
    drawn = [dim for dim in along if dim in REPLICATES or (dim == "sample" and not is_table)]
    chosen = [dim for dim in along if dim not in drawn]
    if all(status.sizes[dim] == 1 for dim in chosen):
        return result
    flags, cells = (status == PENDING, status != NOT_NEEDED), kept_cells(keep)
    pending, wanted = ((f if cells is None else f & cells).sum(drawn) for f in flags)
    share = pending / wanted.clip(min=1)
    tilted = share.max(chosen, skipna=False) > share.where(wanted > 0, 1).min(chosen, skipna=False)
    tallies = _tallies(pending.sum(chosen) * tilted, wanted.sum(chosen))
    return cautioned(result, tallies, [_UNFINISHED], also)


def _partly(
    absent: xr.Variable, present: xr.Variable, cells: xr.Variable | None, pooled: Dims
) -> xr.Variable:
    """The tally of `absent` cells. A pool with none `present` has no result to mislead."""
    lacking, some = ((f if cells is None else f & cells).sum(pooled) for f in (absent, present))
    return _tallies(lacking * (some > 0), lacking + some)


def _tallies(*counts: xr.Variable) -> xr.Variable:
    return per_cell(_columns, *counts, new={TALLY: len(counts)}, dtype=int)


def _columns(*counts: np.ndarray) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*counts), axis=-1)
