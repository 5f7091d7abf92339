"""Keeping the Dask graph of a statistic small when the cube has very many chunks.

Dask holds about 60 kB for each chunk of a summary, which outweighs the data in flight. So N chunks
are grouped into about √N slabs, and one task builds and computes the graph of each slab.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from math import isqrt, prod
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
import xarray as xr

from analysis.stats.diagnostics import statistics_warning
from analysis.stats.diagnostics.statistics_warning import COUNTS, FILTER_LOCK, Derive
from analysis.stats.lazy.dask_internals import column_sums, is_self_contained
from analysis.stats.metadata.run_status import REPLICATES, Dims
from analysis.stats.metadata.selected_runs import SelectedRuns

MAX_CHUNKS = 512  # up to so many, a slice of the result reads no chunk but its own
MAX_CELLS = 2**16  # in a slab, whose result is held whole

Statistic = Callable[[SelectedRuns], xr.Variable]
Slabs = dict[Hashable, tuple[int, ...]]  # the lengths of the slabs along each dimension


def in_slabs(statistic: Statistic, runs: SelectedRuns) -> xr.Variable:
    """`statistic(runs)`, computed in groups of chunks if there are many, to keep the graph small.

    The statistic must treat each cell apart from the others, and add one dimension at the end.
    """
    design = runs.output.dims if runs.status is None else runs.status.dims
    slabs = _slab_sizes(runs.output.variable, [dim for dim in design if dim not in runs.dims])
    inputs = (runs.output, runs.status, runs.keep, *runs.output.coords.variables.values())
    lazy = (array.data for array in inputs if array is not None and array.chunks is not None)
    if not slabs or not all(map(is_self_contained, lazy)):
        return statistic(runs)
    with statistics_warning.warnings_suspended() as suspended:
        first = statistic(_slab(runs, slabs, dict.fromkeys(slabs, 0)))
    counts, checks, derives = zip(*suspended, strict=True)
    size, widths = first.shape[-1], [count.shape[-1] for count in counts]
    cells = [slabs.get(dim, (first.sizes[dim],)) for dim in first.dims[:-1]]
    table = da.map_blocks(
        partial(_compute_slab, statistic, runs, slabs, first.dims),
        chunks=(*cells, (size + sum(widths),)),
        meta=np.empty((0,) * first.ndim),
        name=f"slab-{uuid4().hex}",
    )
    return statistics_warning.attach_warnings(
        xr.Variable(first.dims, table[..., :size], first.attrs),
        xr.Variable((*first.dims[:-1], COUNTS), table[..., size:]),
        list(chain(*checks)),
        derive=partial(_derive_each, derives, widths),
    )


def _slab_sizes(values: xr.Variable, along: Dims) -> Slabs:
    """The lengths of the slabs (groups of chunks) along each dimension in `along`.

    Empty if `values` has few chunks, or if no slab could hold two.
    """
    chunks = values.chunksizes
    count = prod(map(len, chunks.values()))
    if count <= MAX_CHUNKS:
        return {}
    cells = [sizes for dim, sizes in chunks.items() if dim not in REPLICATES]
    room = isqrt(count) // prod(len(sizes) for dim, sizes in chunks.items() if dim not in along)
    room = min(room, MAX_CELLS // prod(map(max, cells)))
    if room < 2:
        return {}
    slabs = {}
    for dim in (dim for dim in reversed(values.dims) if dim in along):
        sizes = chunks[dim]
        step = min(room, len(sizes))
        slabs[dim] = tuple(sum(sizes[i : i + step]) for i in range(0, len(sizes), step))
        room //= step
    return slabs


def _slab(runs: SelectedRuns, slabs: Slabs, index: dict[Hashable, int]) -> SelectedRuns:
    region = {d: slice(sum(s[: index[d]]), sum(s[: index[d] + 1])) for d, s in slabs.items()}

    def cut(array: Any) -> Any:
        return None if array is None else array.isel(region, missing_dims="ignore")

    return replace(runs, output=cut(runs.output), status=cut(runs.status), keep=cut(runs.keep))


def _compute_slab(
    statistic: Statistic, runs: SelectedRuns, slabs: Slabs, dims: Dims, block_id: Any = None
) -> np.ndarray:
    """Compute `statistic` on the chunks of slab `block_id`; append warning counts as columns."""
    with FILTER_LOCK, statistics_warning.warnings_suspended() as suspended:
        result = statistic(_slab(runs, slabs, dict(zip(dims, block_id, strict=True))))
    lazy_counts = (counts.data for counts, _, _ in suspended)
    values, *counts = dask.compute(result.data, *lazy_counts, scheduler=dask.get)
    sums = np.concatenate([column_sums(count) for count in counts])
    columns = np.zeros((*values.shape[:-1], sums.size))
    columns.flat[: sums.size] = sums  # only the sum over the cells is used, so the first gets all
    return np.concatenate([values, columns], axis=-1)


def _derive_each(derives: Sequence[Derive], widths: Sequence[int], sums: np.ndarray) -> np.ndarray:
    parts = np.split(sums, np.cumsum(widths)[:-1])
    return np.concatenate([derive(part) for derive, part in zip(derives, parts, strict=True)])
