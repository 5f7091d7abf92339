"""`sensitivity`: the shares of an output's variance that are due to each grid axis."""

from collections.abc import Sequence
from functools import partial
from math import prod

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.run_checks import check_runs
from analysis.stats.diagnostics.statistics_warning import COUNTS, Check, attach_warnings
from analysis.stats.estimators.moments import Moment, pool_moments, unpack, unweighted_terms
from analysis.stats.lazy.reductions import apply_per_cell, positions, stack_columns
from analysis.stats.metadata.arguments import reduced_dims, require_dim, require_unused_names
from analysis.stats.metadata.leftovers import without_leftovers
from analysis.stats.metadata.run_status import REPLICATES, Dims, Labelled, status_of
from analysis.stats.metadata.selected_runs import SelectedRuns, kept_runs
from analysis.stats.metadata.variables import output_of, result_coords
from sweep.errors import InputError

_NOT_INDEPENDENT = (
    "The axes are then no longer independent, so one can take another's share of the variance."
)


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
    cube = without_leftovers(cube)
    data = output_of(cube, output)
    replicates = reduced_dims(data, None)
    if axes is None:
        grid = list(data.dims[: min(data.get_axis_num(replicates))])
    else:
        grid = [axes] if isinstance(axes, str) else list(dict.fromkeys(axes))
    for axis in grid:
        require_dim(data, axis)
    if not grid or set(grid) & set(REPLICATES):
        raise InputError("sensitivity needs at least one grid axis; replicates are not axes.")

    runs = SelectedRuns(data, [*grid, *replicates], status_of(cube), kept_runs(data, where))
    split = next((dim for dim in replicates if data.sizes[dim] > 1), None)
    if split is None:
        halves = [pool_moments(unweighted_terms, 1, [runs.values], replicates)] * 2
    else:
        even = positions(runs.values, split) % 2 == 0
        halves = [pool_moments(_half, 1, [runs.values, half], replicates) for half in (even, ~even)]

    whole = pool_moments(_cell_terms, 2, halves, grid)
    first, total = [], []
    for axis in grid:
        others = [other for other in grid if other != axis]
        levels = pool_moments(_product_terms, 1, halves, others)
        lines = pool_moments(_product_terms, 1, halves, [axis])
        first.append(apply_per_cell(_share, pool_moments(_between, 1, [levels], [axis]), whole))
        total.append(apply_per_cell(_share, pool_moments(_within, 1, [lines], others), whole))
    cells = apply_per_cell(_cells, whole, dtype=int)
    fields = {
        "first_order": (xr.Variable.concat(first, "parameter"), "first-order share of variance"),
        "total": (xr.Variable.concat(total, "parameter"), "total share of variance"),
        "noise": (apply_per_cell(partial(_noise, split is not None), whole), "share due to noise"),
        "variance": (apply_per_cell(_variance, whole), "variance over all runs"),
        "cells": (cells, "number of cells used"),
    }
    require_unused_names(data, ["parameter", *fields], runs.dims, "sensitivity")
    text = f"{{}} cells have too few runs of {runs.name}, and are left out. {_NOT_INDEPENDENT}"
    expected = _expected_cells(runs, grid)
    counts = apply_per_cell(stack_columns, expected - cells, expected, new={COUNTS: 2}, dtype=int)
    # Every field is made to depend on this one variable, so that they warn once between them.
    warner = attach_warnings(cells, counts, [Check(text)])
    warner = check_runs(warner, runs, if_skipped=_NOT_INDEPENDENT, equal_cells=True)
    variables = {
        name: (field.dims, (field + 0 * warner).data, {"long_name": long_name})
        for name, (field, long_name) in fields.items()
    }
    coords = result_coords(data, runs.dims) | {"parameter": [str(axis) for axis in grid]}
    return xr.Dataset(variables, coords, {"output": str(data.name)})


def _half(values: np.ndarray, in_half: np.ndarray) -> list[Moment]:
    return [Moment(in_half & ~np.isnan(values), values, values)]


def _product_terms(one: np.ndarray, other: np.ndarray) -> list[Moment]:
    """A `Moment` pairing the means of two halves of each cell's runs; weight 0 if one is empty."""
    (a,), (b,) = unpack(one), unpack(other)
    return [Moment((a.weight > 0) & (b.weight > 0), a.x, b.x)]


def _cell_terms(one: np.ndarray, other: np.ndarray) -> list[Moment]:
    """From two halves of each cell's runs, two `Moment`s: the paired means, and the variance."""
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


def _cells(whole: np.ndarray) -> np.ndarray:
    return unpack(whole)[0].weight.astype(int)


def _expected_cells(runs: SelectedRuns, grid: Dims) -> xr.Variable:
    """The number of grid cells that should have runs: all but those left empty on purpose."""
    sizes, empty = runs.output.sizes, runs.empty_cells
    size = prod(sizes[dim] for dim in grid)
    if empty is None:
        return xr.Variable((), size)
    empty = runs.in_kept_cells(empty)
    along = [dim for dim in grid if dim in empty.dims]
    return size - empty.sum(along) * (size // prod(sizes[dim] for dim in along))
