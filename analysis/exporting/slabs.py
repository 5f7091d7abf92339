"""Cutting a dataset into slabs: groups of whole chunks that fit in memory together."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import accumulate, pairwise, product

import xarray as xr

#: Chunks are joined into slabs of up to this many values, over all outputs.
SLAB_VALUES = 2**21

Slab = dict[Hashable, slice]


def slabs(data: xr.Dataset, dims: Sequence[Hashable]) -> Iterator[Slab]:
    """Cut `data` along `dims` into blocks of whole chunks that fit in memory; yield the slices."""
    edges = {dim: _chunk_edges(data, dim) for dim in dims}
    longest = {dim: max(b - a for a, b in pairwise(edges[dim])) for dim in dims}
    room = SLAB_VALUES // max(1, len(data.data_vars))
    for length in longest.values():
        room //= length
    for dim in reversed(dims):
        step = max(1, min(room, len(edges[dim]) - 1))
        room //= step
        edges[dim] = [*edges[dim][:-1:step], edges[dim][-1]]
    for bounds in product(*(list(pairwise(edges[dim])) for dim in dims)):
        yield {dim: slice(*bound) for dim, bound in zip(dims, bounds, strict=True)}


def _chunk_edges(data: xr.Dataset, dim: Hashable) -> Sequence[int]:
    for variable in (*data.data_vars.values(), *data.coords.values()):
        if variable.chunks and dim in variable.dims:
            return [0, *accumulate(variable.chunks[variable.dims.index(dim)])]
    return range(data.sizes[dim] + 1)


def by_dimensions(data: xr.Dataset) -> list[list[Hashable]]:
    """The names of the data variables, in one list for each distinct set of dimensions."""
    groups: dict[frozenset[Hashable], list[Hashable]] = {}
    for name, output in data.data_vars.items():
        groups.setdefault(frozenset(output.dims), []).append(name)
    return list(groups.values())
