"""Pool the cells of a precision equally, although the noisy ones have more runs."""

from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.early_stopping import replicates
from analysis.stats.estimators.grouped_variance import Side
from analysis.stats.estimators.moments import Bins, Moment, fold, unpack, weighted
from analysis.stats.lazy.reductions import Dims, per_cell
from analysis.stats.metadata.run_status import (
    NOT_NEEDED,
    REPLICATES,
    Labelled,
    precision_of,
    status_of,
)

# Stopping on the data biases a skewed cell's mean, by up to about 0.2 of its standard error, and
# pooling does not average that out. So an interval's variance gains the square of this much of it.
STOPPING_BIAS = 0.2


class Balanced(NamedTuple):
    """Stand-ins for the runs of the full design, and their weights.

    `real` has three moments for each pool: its real runs as they weigh, their count, and the mean
    bias to allow for.
    """

    values: xr.Variable
    weights: xr.Variable
    real: xr.Variable


def needed_runs(cube: Labelled, dims: Dims) -> xr.Variable | None:
    """Which runs a precision asked for, if `dims` pools cells that had one."""
    status = status_of(cube)
    if status is None or not precision_of(cube):
        return None
    pooled = [dim for dim in dims if dim not in REPLICATES and status.sizes.get(dim, 1) > 1]
    return status != NOT_NEEDED if pooled else None


def balanced(values: xr.Variable, needed: xr.Variable, pooled: Dims, bins: Bins | None) -> Balanced:
    """Fill each cell up to the cap, keeping its mean and that mean's standard error.

    The runs that were not needed take the cell's mean, and the others move away from it.
    """
    # A user's variable that lacks an axis of the cube has a run if any cell along it does.
    needed = needed.any([dim for dim in needed.dims if dim not in values.dims])
    dims = [dim for dim in REPLICATES if dim in needed.dims]
    growing, cells = replicates(values, needed)
    cap, share = needed.sizes[growing], needed.mean(dims)
    bias = per_cell(_bias, cells, share)
    size = int(np.prod([needed.sizes[dim] for dim in dims]))
    return Balanced(
        per_cell(partial(_stand_ins, cap), values, needed, cells, share),
        per_cell(partial(_weights, size), values, needed, cells, share),
        fold(_real, 3, [values, share, bias], pooled, bins),
    )


def _bias(cells: np.ndarray, share: np.ndarray) -> np.ndarray:
    error = np.sqrt(Side.of_groups(unpack(cells)).variance.value)
    return np.where((share < 1) & (error > 0), STOPPING_BIAS * error, 0)


def _real(values: np.ndarray, share: np.ndarray, bias: np.ndarray) -> list[Moment]:
    (runs,) = weighted(values, 1 / share)
    return [runs, Moment(~np.isnan(values)), Moment(runs.weight, bias, bias)]


def _stand_ins(
    cap: int, values: np.ndarray, needed: np.ndarray, cells: np.ndarray, share: np.ndarray
) -> np.ndarray:
    mean, used = unpack(cells)[0].x, share * cap
    stretch = np.where(used > 1, np.sqrt(cap * (cap - 1) / (used * (used - 1))), 1)
    return np.where(needed, mean + stretch * (values - mean), mean)


def _weights(
    size: int, values: np.ndarray, needed: np.ndarray, cells: np.ndarray, share: np.ndarray
) -> np.ndarray:
    """A stand-in weighs the share of its cell's runs that `where` keeps."""
    return np.where(needed, ~np.isnan(values), unpack(cells)[0].weight / (share * size))
