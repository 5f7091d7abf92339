"""A warning for cells that reached the study's precision before a rare outcome could show.

Such a cell's own runs look normal. The evidence comes from the other cells: those that did meet
the outcome are strongly skewed.
"""

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.statistics_warning import COUNTS, Check, attach_warnings
from analysis.stats.estimators.cell_weighting import replicate_moments
from analysis.stats.estimators.grouped_variance import GroupedRuns, skewness_z_score
from analysis.stats.estimators.moments import unpack
from analysis.stats.lazy.reductions import apply_per_cell
from analysis.stats.metadata.run_status import NOT_NEEDED, REPLICATES
from analysis.stats.metadata.selected_runs import SelectedRuns

# If some cells show one of these skewnesses, the matching number of replicates is too few. A jump
# in a share p of replicates has a skewness of about √(1/p − 4), and n miss it with chance (1 − p)ⁿ.
SKEWNESS, MIN_REPLICATES = (1.25, 3.5, 6), (40, 100, 300)
SKEWED_SHARE = 0.01  # the share of the cells that must show the skewness; fewer may be chance


def check_early_stopping(result: xr.Variable, runs: SelectedRuns) -> xr.Variable:
    """`result`, made to warn if cells stopped on few replicates while others show rare outliers."""
    status = runs.status
    assert status is not None
    _, cells = replicate_moments(runs.values, status)
    stopped = (status == NOT_NEEDED).any([dim for dim in REPLICATES if dim in status.dims])
    counts = apply_per_cell(_flags, cells, stopped, new={COUNTS: 1 + 2 * len(SKEWNESS)}, dtype=int)
    check = Check(
        f"{{}} cells stopped on few replicates, while others show rare outlying values of "
        f"{runs.name}. A cell that missed such values has a wrong mean and too narrow an interval. "
        f"Raise the precision's minimum to {MIN_REPLICATES[0]}, and to {MIN_REPLICATES[1]} or "
        f"{MIN_REPLICATES[2]} if this warning stays."
    )
    return attach_warnings(result, counts, [check], runs.baseline, _count_too_early)


def _flags(cells: np.ndarray, stopped: np.ndarray) -> np.ndarray:
    """Flags (0 or 1) for each cell, from its moments and whether it `stopped` early.

    The columns say: it has an interval; its skewness exceeds each of `SKEWNESS`; it stopped with
    fewer replicates than each of `MIN_REPLICATES`.
    """
    variance = GroupedRuns.of_groups(unpack(cells)).variance
    replicates, has_interval = variance.groups, variance.groups > 1
    significant = skewness_z_score(variance) > 3.5
    skewness = np.where(significant, np.abs(variance.skewness) * np.sqrt(replicates), 0)
    skewed = [skewness > threshold for threshold in SKEWNESS]
    early = [has_interval & stopped & (replicates < minimum) for minimum in MIN_REPLICATES]
    return np.stack([has_interval, *skewed, *early], axis=-1).astype(int)


def _count_too_early(sums: np.ndarray) -> np.ndarray:
    total, (skewed, early) = sums[0], sums[1:].reshape(2, -1)
    return np.array([early[skewed > SKEWED_SHARE * total].max(initial=0), total])
