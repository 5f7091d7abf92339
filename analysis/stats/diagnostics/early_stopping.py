"""Warn of cells that a precision stopped before a rare outcome could show.

A cell's own runs cannot tell: without the outcome they look normal. But the cells that met it go
on, and show that the model has one.
"""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.statistics_warning import TALLY, Caution, cautioned
from analysis.stats.estimators.grouped_variance import SIDE_TERMS, Side, between, skew_evidence
from analysis.stats.estimators.moments import fold, single, unpack
from analysis.stats.lazy.reductions import per_cell
from analysis.stats.metadata.run_status import NOT_NEEDED, REPLICATES

# If cells show such a skewness, so many replicates are too few. A jump in a share p of them has a
# skewness of about √(1/p − 4), and n of them miss it with the probability (1 − p)ⁿ.
SKEWNESS, FEW = (1.25, 3.5, 6), (40, 100, 300)
TAILED = 0.01  # the share of the cells that must show it; fewer may be chance


def replicates(values: xr.Variable, status: xr.Variable) -> tuple[str, xr.Variable]:
    """The dimension that a precision grows, and each cell's `side_terms` along it."""
    dims = [dim for dim in REPLICATES if dim in status.dims]
    growing = next((dim for dim in dims if status.sizes[dim] > 1), dims[0])
    units = fold(single, 1, [values], [dim for dim in dims if dim != growing])
    return growing, fold(between, SIDE_TERMS, [units], [growing], cubes=True)


def stopped_early(
    result: xr.Variable,
    values: xr.Variable,
    status: xr.Variable,
    name: Hashable,
    also: Mapping[str, int] | None,
) -> xr.Variable:
    """`result`, with a warning if cells stopped on few replicates while others show rare jumps."""
    _, cells = replicates(values, status)
    dims = [dim for dim in REPLICATES if dim in status.dims]
    stopped = (status == NOT_NEEDED).any(dims)
    tallies = per_cell(_tallies, cells, stopped, new={TALLY: 1 + 2 * len(FEW)}, dtype=int)
    text = (
        f"{{}} cells stopped on few replicates, while others show rare outlying values of {name}. "
        "A cell that missed such values has a wrong mean and too narrow an interval. Raise the "
        f"precision's minimum to {FEW[0]}, and to {FEW[1]} or {FEW[2]} if this warning stays."
    )
    return cautioned(result, tallies, [Caution(text)], also, _too_early)


def _tallies(cells: np.ndarray, stopped: np.ndarray) -> np.ndarray:
    """Whether a cell has an interval, exceeds each `SKEWNESS`, and stopped below each `FEW`."""
    variance = Side.of_groups(unpack(cells)).variance
    units, judged = variance.units, variance.units > 1
    skewness = np.where(skew_evidence(variance) > 3.5, np.abs(variance.lean) * np.sqrt(units), 0)
    tailed = [skewness > least for least in SKEWNESS]
    early = [judged & stopped & (units < few) for few in FEW]
    return np.stack([judged, *tailed, *early], axis=-1).astype(int)


def _too_early(sums: np.ndarray) -> np.ndarray:
    total, (tailed, early) = sums[0], sums[1:].reshape(2, -1)
    return np.array([early[tailed > TAILED * total].max(initial=0), total])
