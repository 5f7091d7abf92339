"""The combinations of values with which a model's hooks are called."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sweep.design.scope import Mask, mesh
from sweep.design.space import Space

_DRAWS_TRIED = 1024


def combinations(
    space: Space, names: Sequence[str], seed: int, where: Mask | None
) -> Iterator[dict[str, Any]]:
    """Each combination of the named parameters that some cell has, if `where` keeps that cell.

    A sampled parameter takes only its extreme values. For a table, or if `where` depends on the
    sample and so may rule out the extremes, it takes values that were really drawn.
    """
    sample, columns = space.sample, {axis.name: axis.columns for axis in space.axes}
    sampled = [name for name in names if sample and name in sample.parameters]
    by_row = sample and (sample.method == "table" or (where and "sample" in where.dims))
    dims = [dim for dim in space.dims_of(names) if dim != "sample" or by_row]
    kept = _kept_along(dims, space, where)
    extremes = []
    if sample and sampled and by_row:
        drawn = {name: values for name, (_, values) in space.columns(sampled, seed).items()}
        many = {name for name in sampled if sample.parameters[name].kind != "choice"}
        rows = _rows_to_try(drawn, many, kept)
        columns["sample"] = {name: values[rows].tolist() for name, values in drawn.items()}
        kept = kept[..., rows]
    elif sample:
        extremes = [[{name: v} for v in sample.parameters[name].extremes] for name in sampled]

    factors = []
    for axis, dim in enumerate(dims):
        used = [name for name in columns[dim] if name in names]
        distinct: dict[tuple, int] = {}
        rows_of = zip(*(columns[dim][name] for name in used), strict=True)
        groups = [distinct.setdefault(row, len(distinct)) for row in rows_of]
        factors.append([dict(zip(used, row, strict=True)) for row in distinct])
        if len(distinct) < len(groups):
            merged = np.zeros((len(distinct), *np.moveaxis(kept, axis, 0).shape[1:]), bool)
            np.logical_or.at(merged, groups, np.moveaxis(kept, axis, 0))
            kept = np.moveaxis(merged, 0, axis)
    fixed = {name: space.fixed[name] for name in names if name in space.fixed}
    for parts in itertools.compress(itertools.product(*factors), kept.flat):
        for more in itertools.product(*extremes):
            yield fixed | {name: value for part in (*parts, *more) for name, value in part.items()}


def _kept_along(dims: list[str], space: Space, where: Mask | None) -> np.ndarray:
    """For each combination of positions on `dims`, whether `where` keeps any cell that has it."""
    shape = [space.sizes[dim] for dim in dims]
    if not where:
        return np.broadcast_to(True, shape)
    others = tuple(i for i, dim in enumerate(where.dims) if dim not in dims)
    along = Mask(
        tuple(dim for dim in where.dims if dim in dims), np.asarray(where.kept.any(others))
    )
    return np.broadcast_to(along.at(mesh({dim: range(space.sizes[dim]) for dim in dims})), shape)


def _rows_to_try(drawn: dict[str, np.ndarray], many: set[str], kept: np.ndarray) -> np.ndarray:
    """The kept samples; if some parameters have `many` values, only the first and the extremes."""
    rows = np.flatnonzero(kept.reshape(-1, kept.shape[-1]).any(0))
    if not many:
        return rows
    ends = [rows[pick(drawn[name][rows])] for name in many for pick in (np.argmin, np.argmax)]
    return np.union1d(rows[:_DRAWS_TRIED], ends)
