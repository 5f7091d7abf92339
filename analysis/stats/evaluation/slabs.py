"""Keep the graph of a statistic small when the cube has very many chunks.

Dask holds about 60 kB for each chunk of a summary, which outweighs the data in flight. So N chunks
are cut into about √N slabs, and each task builds and computes the graph of its own slab.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from math import isqrt, prod
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.blockwise import Blockwise

from analysis.stats.diagnostics.statistics_warning import (
    SILENCE,
    TALLY,
    Derive,
    cautioned,
    unwatched,
)
from analysis.stats.lazy.reductions import Dims
from analysis.stats.metadata.run_status import REPLICATES

MOST_CHUNKS = 512  # up to so many, a slice of the result reads no chunk but its own
MOST_CELLS = 2**16  # in a slab, whose result is held whole

Input = xr.DataArray | xr.Variable | None
Slabs = dict[Hashable, tuple[int, ...]]


def in_slabs(
    statistic: Callable[..., xr.Variable], output: xr.DataArray, *others: Input, along: Dims
) -> xr.Variable:
    """`statistic(output, *others)`, with its warnings, computed slab by slab if that pays.

    It must treat the cells `along` these dimensions apart, and add one dimension after them.
    """
    inputs = (output, *others)
    slabs = _slabs(output.variable, along)
    if not slabs or not all(map(_stands_alone, (*inputs, *output.coords.variables.values()))):
        return statistic(*inputs)
    with unwatched() as held:
        like = statistic(*_cut(inputs, slabs, dict.fromkeys(slabs, 0)))
    size, widths = like.shape[-1], [each.tallies.shape[-1] for each in held]
    cells = [slabs.get(dim, (like.sizes[dim],)) for dim in like.dims[:-1]]
    table = da.map_blocks(
        partial(_table, statistic, inputs, slabs, like.dims),
        chunks=(*cells, (size + sum(widths),)),
        meta=np.empty((0,) * like.ndim),
        name=f"slab-{uuid4().hex}",
    )
    return cautioned(
        xr.Variable(like.dims, table[..., :size], like.attrs),
        xr.Variable((*like.dims[:-1], TALLY), table[..., size:]),
        [caution for each in held for caution in each.cautions],
        derive=partial(_derive_each, [each.derive for each in held], widths),
    )


def _slabs(values: xr.Variable, along: Dims) -> Slabs:
    """The slabs' sizes along each dimension. Empty if none would join two chunks."""
    chunks = values.chunksizes
    count = prod(map(len, chunks.values()))
    if count <= MOST_CHUNKS:
        return {}
    cells = [sizes for dim, sizes in chunks.items() if dim not in REPLICATES]
    room = isqrt(count) // prod(len(sizes) for dim, sizes in chunks.items() if dim not in along)
    room = min(room, MOST_CELLS // prod(map(max, cells)))
    if room < 2:
        return {}
    slabs = {}
    for dim in (dim for dim in reversed(values.dims) if dim in along):
        sizes = chunks[dim]
        step = min(room, len(sizes))
        slabs[dim] = tuple(sum(sizes[i : i + step]) for i in range(0, len(sizes), step))
        room //= step
    return slabs


def _stands_alone(data: Input) -> bool:
    """Whether a task can compute any part of it: no chunk of it is held by a cluster, say."""
    if data is None or data.chunks is None:
        return True
    return all(isinstance(layer, Blockwise) for layer in data.data.dask.layers.values())


def _cut(inputs: Sequence[Input], slabs: Slabs, place: dict[Hashable, int]) -> list[Input]:
    region = {d: slice(sum(s[: place[d]]), sum(s[: place[d] + 1])) for d, s in slabs.items()}
    return [None if each is None else each.isel(region, missing_dims="ignore") for each in inputs]


def _table(
    statistic: Callable[..., xr.Variable],
    inputs: Sequence[Input],
    slabs: Slabs,
    dims: Dims,
    block_id: Any = None,
) -> np.ndarray:
    """A slab's result, followed by its tallies. Only their sum counts, so one cell holds it."""
    with SILENCE, unwatched() as held:
        result = statistic(*_cut(inputs, slabs, dict(zip(dims, block_id, strict=True))))
    lazy = (each.tallies.data for each in held)
    values, *tallies = dask.compute(result.data, *lazy, scheduler=dask.get)
    sums = np.concatenate([each.reshape(-1, each.shape[-1]).sum(0) for each in tallies])
    columns = np.zeros((*values.shape[:-1], sums.size))
    columns.flat[: sums.size] = sums
    return np.concatenate([values, columns], axis=-1)


def _derive_each(derives: Sequence[Derive], widths: Sequence[int], sums: np.ndarray) -> np.ndarray:
    parts = np.split(sums, np.cumsum(widths)[:-1])
    return np.concatenate([derive(part) for derive, part in zip(derives, parts, strict=True)])
