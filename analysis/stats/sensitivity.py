"""Which parameter matters: the shares of an output's variance."""

from collections.abc import Hashable, Sequence
from functools import partial
from math import prod

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.bad_runs import audited, positions
from analysis.stats.diagnostics.statistics_warning import TALLY, Caution, cautioned
from analysis.stats.diagnostics.uneven_pooling import kept_cells
from analysis.stats.estimators.moments import Moment, fold, single, unpack
from analysis.stats.lazy.reductions import per_cell
from analysis.stats.metadata.empty_cells import spared_coord, spared_of
from analysis.stats.metadata.run_status import status_of, without_runs
from analysis.stats.metadata.variables import (
    REPLICATES,
    Labelled,
    coords_without,
    kept_runs,
    masked,
    output_of,
    reduced_dims,
    require_dim,
    require_free,
)
from sweep.errors import InputError


def sensitivity(
    cube: Labelled,
    output: str | None = None,
    *,
    where: xr.DataArray | None = None,
    axes: Sequence[str] | None = None,
) -> xr.Dataset:
    """Split the variance of an output, over all runs of the grid, between the axes and noise.

    Every cell counts equally. The replicates are split into two independent halves, and each
    square is the product of the halves' estimates, so noise biases no share, even where cells have
    networks or seeds in common. A share that is truly 0 can come out slightly negative.

    Args:
        cube: A cube, or one of its outputs. Missing cells give a warning.
        output: The output's name, if the cube has several.
        where: The runs to keep.
        axes: By default, all dimensions before the replicates. The others stay in the result.

    Returns:
        Along `parameter`, `first_order` (an axis's share alone) and `total` (with all its
            interactions). Beside them, the `variance`, the number of `cells` that had enough runs,
            and the share of `noise` between the runs and networks of a cell. With one run in each
            cell that is NaN, and noise passes for interaction.

    Examples:
        >>> import analysis, sweep
        >>> plane = sweep.model(outputs={"y": "float64"})(lambda a=0.0, b=0.0: a + 2 * b)
        >>> cube = sweep.Sweep(plane, {"a": [0, 1], "b": [0, 1]}).compute()
        >>> analysis.sensitivity(cube, "y").first_order.values.round(2)
        array([0.2, 0.8])
    """
    data = output_of(cube, output)
    dims = reduced_dims(data, None)
    if axes is None:
        grid = list(data.dims[: min(data.get_axis_num(dims))])
    else:
        grid = [axes] if isinstance(axes, str) else list(dict.fromkeys(axes))
    for axis in grid:
        require_dim(data, axis)
    if not grid or set(grid) & set(REPLICATES):
        raise InputError("sensitivity needs at least one grid axis; replicates are not axes.")

    keep = kept_runs(data, where)
    values = masked(data, keep)
    split = next((dim for dim in dims if values.sizes[dim] > 1), None)
    if split is None:
        halves = [fold(single, 1, [values], dims)] * 2
    else:
        even = positions(values, split) % 2 == 0
        halves = [fold(partial(_half, side), 1, [values, even], dims) for side in (True, False)]

    whole = fold(_cell_terms, 2, halves, grid)
    first, total = [], []
    for axis in grid:
        others = [other for other in grid if other != axis]
        levels = fold(_product_terms, 1, halves, others)
        lines = fold(_product_terms, 1, halves, [axis])
        first.append(per_cell(_share, fold(_between, 1, [levels], [axis]), whole))
        total.append(per_cell(_share, fold(_within, 1, [lines], others), whole))
    fields = {
        "first_order": (xr.Variable.concat(first, "parameter"), "first-order share of variance"),
        "total": (xr.Variable.concat(total, "parameter"), "total share of variance"),
        "noise": (per_cell(partial(_noise, split is not None), whole), "share due to noise"),
        "variance": (per_cell(_variance, whole), "variance over all runs"),
        "cells": (per_cell(_cells, whole, dtype=int), "number of cells used"),
    }
    require_free(data, ["parameter", *fields], [*grid, *dims], "sensitivity")
    overlap = (
        "The axes are then no longer independent, so one can take another's share of the variance."
    )
    missing = Caution(
        f"{{}} cells have too few runs of {data.name or 'the output'}, and are left out. {overlap}"
    )
    status, spared = status_of(cube), spared_of(data)
    unwanted = spared if status is None else without_runs(status, data.dims)
    wanted = _wanted({axis: values.sizes[axis] for axis in grid}, unwanted, kept_cells(keep))
    tallies = per_cell(_missing, whole, wanted, new={TALLY: 2}, dtype=int)
    # The fields hang on one variable, so that they warn once between them.
    anchor = cautioned(per_cell(_cells, whole, dtype=int), tallies, [missing])
    anchor = audited(anchor, data, status, keep, [*grid, *dims], skipped=overlap, balanced=True)
    coords = coords_without(data, [*grid, *dims]) | spared_coord(spared, grid)
    return xr.Dataset(
        {
            name: (v.dims, (v + 0 * anchor).data, {"long_name": text})
            for name, (v, text) in fields.items()
        },
        coords | {"parameter": [str(axis) for axis in grid]},
        {"output": str(data.name)},
    )


def _half(side: bool, values: np.ndarray, even: np.ndarray) -> list[Moment]:
    return [Moment((even == side) & ~np.isnan(values), values, values)]


def _product_terms(one: np.ndarray, other: np.ndarray) -> list[Moment]:
    (a,), (b,) = unpack(one), unpack(other)
    return [Moment((a.weight > 0) & (b.weight > 0), a.x, b.x)]


def _cell_terms(one: np.ndarray, other: np.ndarray) -> list[Moment]:
    """The halves' means, and the cell's noise: within the halves, plus between them."""
    (a,), (b,), (means,) = unpack(one), unpack(other), _product_terms(one, other)
    noise = (a.product / a.weight + b.product / b.weight + (a.x - b.x) ** 2) / 2
    return [means, Moment(means.weight, noise, noise)]


def _between(records: np.ndarray) -> list[Moment]:
    (group,) = unpack(records)
    return [Moment(group.weight, group.x, group.y)]


def _within(records: np.ndarray) -> list[Moment]:
    (group,) = unpack(records)
    zero = np.zeros(group.weight.shape)
    return [Moment(group.weight, zero, zero, group.product)]


def _variance(whole: np.ndarray) -> np.ndarray:
    means, noise = unpack(whole)
    return means.product / means.weight + noise.x


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    (squares,) = unpack(part)
    return squares.product / squares.weight / _variance(whole)


def _noise(replicated: bool, whole: np.ndarray) -> np.ndarray:
    return unpack(whole)[1].x / _variance(whole) * (1 if replicated else np.nan)


def _wanted(
    sizes: dict[Hashable, int], unwanted: xr.Variable | None, kept: xr.Variable | None
) -> xr.Variable:
    """How many cells should have runs. Skipped and spared ones have warnings of their own."""
    size = prod(sizes.values())
    if unwanted is None:
        return xr.Variable((), size)
    unwanted = unwanted if kept is None else unwanted & kept
    along = [dim for dim in sizes if dim in unwanted.dims]
    return size - unwanted.sum(along) * (size // prod(sizes[dim] for dim in along))


def _missing(whole: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.stack(np.broadcast_arrays(wanted - _cells(whole), wanted), axis=-1)


def _cells(whole: np.ndarray) -> np.ndarray:
    return unpack(whole)[0].weight.astype(int)
