"""Giving pooled cells equal weight when a study's `precision` gave the noisy ones more runs.

Each cell is padded to the full number of runs, in a way that keeps its mean and standard error.
"""

from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.estimators import grouped_variance, moments
from analysis.stats.estimators.grouped_variance import GroupedRuns
from analysis.stats.estimators.moments import Bins, Moment, Terms
from analysis.stats.lazy.reductions import apply_per_cell
from analysis.stats.metadata import run_status
from analysis.stats.metadata.run_status import NOT_NEEDED, REPLICATES, Dims, Labelled
from analysis.stats.metadata.selected_runs import SelectedRuns

# Stopping on the data biases a skewed cell's mean, by up to about 0.2 of its standard error, and
# pooling does not average that out. So an interval's variance gains the square of this much of it.
STOPPING_BIAS = 0.2


def needed_runs(cube: Labelled, dims: Dims) -> xr.Variable | None:
    """A mask of the runs not marked "not needed" by the study's `precision`.

    None if the study has no precision, or if reducing `dims` pools no cells together.
    """
    status = run_status.status_of(cube)
    if status is None or not run_status.precision_of(cube):
        return None
    pooled = [dim for dim in dims if dim not in REPLICATES and status.sizes.get(dim, 1) > 1]
    return status != NOT_NEEDED if pooled else None


def moments_by_group(
    runs: SelectedRuns, needed: xr.Variable | None, bins: Bins | None
) -> tuple[list[tuple[Dims, xr.Variable]], xr.Variable | None]:
    """The moments of each independent group of runs, such as a network's, and of the actual runs.

    The first result has a (dimensions, moments) pair for each way to group the runs. The second is
    None without a mask of `needed` runs. With one, cells are first padded to equal size, and it
    holds the unpadded runs' weighted mean, their count, and the bias from stopping early.
    """
    terms: Terms = moments.unweighted_terms
    inputs, actual = [runs.values], None
    if needed is not None:
        terms = moments.weighted_terms
        *inputs, actual = _padded(runs.values, needed, runs.dims, bins)
    groupings: list[tuple[Dims, xr.Variable]] = []
    for group_dims in grouped_variance.independent_groupings(runs.values.sizes, runs.dims):
        within = [dim for dim in runs.dims if dim not in group_dims]
        groupings.append((group_dims, moments.pool_moments(terms, 1, inputs, within, bins)))
    return groupings, actual


def replicate_moments(values: xr.Variable, status: xr.Variable) -> tuple[str, xr.Variable]:
    """The dimension along which a precision adds replicates, and each cell's moments along it."""
    dims = [dim for dim in REPLICATES if dim in status.dims]
    growing = next((dim for dim in dims if status.sizes[dim] > 1), dims[0])
    within = [dim for dim in dims if dim != growing]
    groups = moments.pool_moments(moments.unweighted_terms, 1, [values], within)
    return growing, grouped_variance.pool_groups(groups, [growing])


def _padded(values: xr.Variable, needed: xr.Variable, pooled: Dims, bins: Bins | None) -> list[Any]:
    """Pad the cells that stopped early to the full number of runs, so all cells weigh the same.

    Returns the padded values, their weights, and the moments of the actual runs over `pooled`.
    """
    # A user's variable that lacks an axis of the cube has a run if any cell along it does.
    needed = needed.any([dim for dim in needed.dims if dim not in values.dims])
    dims = [dim for dim in REPLICATES if dim in needed.dims]
    growing, cells = replicate_moments(values, needed)
    share = needed.mean(dims)
    bias = apply_per_cell(_bias, cells, share)
    inputs = (values, needed, cells, share)
    return [
        apply_per_cell(partial(_padded_values, needed.sizes[growing]), *inputs),
        apply_per_cell(partial(_weights, prod(needed.sizes[dim] for dim in dims)), *inputs),
        moments.pool_moments(_actual_terms, 3, [values, share, bias], pooled, bins),
    ]


def _bias(cells: np.ndarray, share: np.ndarray) -> np.ndarray:
    error = np.sqrt(GroupedRuns.of_groups(moments.unpack(cells)).variance.value)
    return np.where((share < 1) & (error > 0), STOPPING_BIAS * error, 0)


def _actual_terms(values: np.ndarray, share: np.ndarray, bias: np.ndarray) -> list[Moment]:
    (runs,) = moments.weighted_terms(values, 1 / share)
    return [runs, Moment(~np.isnan(values)), Moment(runs.weight, bias, bias)]


def _padded_values(
    cap: int, values: np.ndarray, needed: np.ndarray, cells: np.ndarray, share: np.ndarray
) -> np.ndarray:
    """`values` with unneeded runs set to the cell's mean, and the rest spread to keep its error.

    That is the standard error of the mean, when the cell is taken to have `cap` replicates.
    """
    mean, used = moments.unpack(cells)[0].x, share * cap
    stretch = np.where(used > 1, np.sqrt(cap * (cap - 1) / (used * (used - 1))), 1)
    return np.where(needed, mean + stretch * (values - mean), mean)


def _weights(
    size: int, values: np.ndarray, needed: np.ndarray, cells: np.ndarray, share: np.ndarray
) -> np.ndarray:
    """The weight of each run in a cell that is padded to `size` runs.

    A `needed` run has 1, or 0 if it is NaN. Any other has the share of needed runs with a value.
    """
    return np.where(needed, ~np.isnan(values), moments.unpack(cells)[0].weight / (share * size))
