"""`pearson`: correlation along a dimension."""

from functools import partial
from itertools import product
from math import comb
from typing import Literal

import numpy as np
import xarray as xr
from scipy import special

from analysis.stats.diagnostics import run_checks
from analysis.stats.diagnostics.aggregates import check_aggregates
from analysis.stats.diagnostics.run_checks import SKIPPED_CELLS, SPARED_CELLS
from analysis.stats.diagnostics.statistics_warning import Check, apply_with_checks
from analysis.stats.estimators.intervals import ramp, z_quantile
from analysis.stats.lazy.reductions import Axes, apply_per_cell, reduce_chunks
from analysis.stats.metadata.arguments import aligned_pair, require_confidence, require_unused_names
from analysis.stats.metadata.run_status import skipped_of, spared_coord, spared_of, union
from analysis.stats.metadata.selected_runs import SelectedRuns
from analysis.stats.metadata.variables import named_columns, pair_coords
from sweep.errors import require_known

_OUTLIERS = Check(
    "In {} correlations a few outlying pairs decide r, so its interval and p-value may be too "
    'confident. method="spearman" is not swayed by them.',
    tolerated=0.03,
)
_POWERS = [(i, j) for i, j in product(range(5), repeat=2) if i + j <= 4]
#: The two means, and in `sums[i, j]` Σ(x − x̄)ⁱ(y − ȳ)ʲ, over the pairs without a NaN.
_RECORD = np.dtype([("means", float, 2), ("sums", float, (5, 5))])


def pearson(
    x: xr.DataArray,
    y: xr.DataArray,
    dim: str,
    *,
    method: Literal["pearson", "spearman"] = "pearson",
    confidence: float = 0.95,
) -> xr.Dataset:
    """Correlate two quantities along a dimension.

    Labels are matched, other dimensions broadcast, and pairs with a NaN are skipped. The interval
    is Fisher's z, widened for long tails, and needs 4 pairs; the two-sided p-value needs 3.
    A `StatisticsWarning` says if an aggregate, such as "National", is among the labels.

    Args:
        x: One quantity, such as each region's mean.
        y: The other.
        dim: The dimension of the pairs.
        method: "spearman" correlates ranks, for which it holds the whole of `dim` in memory.
        confidence: The level of the interval.

    Returns:
        `r`, `ci_low`, `ci_high`, `p_value` and `count`. Constant input gives NaN.

    Examples:
        >>> import analysis, xarray as xr
        >>> x = xr.DataArray([1.0, 2.0, 3.0, 4.0], dims="region")
        >>> float(analysis.pearson(x, -2 * x, dim="region").r)
        -1.0
    """
    require_confidence(confidence)
    require_known("method", [method], ["pearson", "spearman"])
    x, y = aligned_pair(x, y, dim)
    x_runs, y_runs = SelectedRuns(x, [dim]), SelectedRuns(y, [dim])
    pair = [x_runs.values, y_runs.values]
    if method == "spearman":
        ranked = partial(apply_per_cell, _ranks, core=[dim], new={dim: x.sizes[dim]})
        pair = [ranked(*pair), ranked(*reversed(pair))]
    names = {
        "r": f"{method.capitalize()} correlation",
        "ci_low": "lower confidence limit",
        "ci_high": "upper confidence limit",
        "p_value": "two-sided p-value",
        "count": "number of pairs",
    }
    sums = reduce_chunks(_power_sums, _merge_power_sums, pair, [dim], _RECORD)
    finish = partial(_statistics, method, confidence)
    table = apply_with_checks(finish, sums, checks=[_OUTLIERS], new={"_field": len(names)})
    spared = union(spared_of(x), spared_of(y))
    skipped = union(skipped_of(x), skipped_of(y))
    table = check_aggregates(run_checks.check_repeated_labels(table, x_runs), x_runs)
    table = run_checks.check_absent_cells(table, x_runs, spared, SPARED_CELLS)
    table = run_checks.check_absent_cells(table, x_runs, skipped, SKIPPED_CELLS)
    for runs in (x_runs, y_runs):
        require_unused_names(runs.output, names, [dim], "pearson")
        if method == "pearson":
            table = run_checks.check_infinite(table, runs, "Their correlations are NaN.")
    fields = named_columns(table, names)
    fields["count"] = fields["count"].astype(int)
    coords = pair_coords(x, y, dim) | spared_coord(spared, [dim])
    return xr.Dataset(fields, coords, {"method": method, "confidence": confidence})


def _ranks(values: np.ndarray, other: np.ndarray) -> np.ndarray:
    from scipy.stats import rankdata

    missing = np.isnan(values) | np.isnan(other)
    ranks = rankdata(np.where(missing, np.inf, np.minimum(values, np.finfo(float).max)), axis=-1)
    return np.where(missing, np.nan, ranks)


def _statistics(method: str, confidence: float, records: np.ndarray) -> tuple:
    sums = np.moveaxis(records["sums"], (-2, -1), (0, 1))
    n, xx, yy = sums[0, 0], sums[2, 0], sums[0, 2]
    r = np.clip(sums[1, 1] / xx * np.sqrt(xx / yy), -1, 1)
    p_value = special.betainc(np.where(n > 2, n / 2 - 1, np.nan), 0.5, (1 - r) * (1 + r))
    if method == "spearman":
        inflation, heavy = 1 + r**2 / 2, np.zeros(r.shape, bool)  # Bonett and Wright's
        # Ranks that agree perfectly do so by chance, too: count half a swap of two neighbours.
        most = 1 - 6 / (n**3 - n)
    else:
        (inflation, heavy), most = _tail_inflation(sums, r), 1
    half = z_quantile(confidence) * np.sqrt(inflation / np.where(n > 3, n - 3, np.nan))
    z = np.arctanh(np.clip(r, -most, most))
    low = np.minimum(np.tanh(z - half), r)
    high = np.maximum(np.tanh(z + half), r)
    has_interval = ~np.isnan(low)
    return np.stack([r, low, high, p_value, n], axis=-1), [heavy & has_interval, has_interval]


def _tail_inflation(sums: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factor by which long tails raise the variance of Fisher's z, and if outliers decide `r`.

    `sums[i, j]` is Σ(x − x̄)ⁱ(y − ȳ)ʲ. The factor is the delta method's, and is 1 unless the
    kurtosis of x or y is significant.
    """
    n, sx, sy = sums[0, 0], np.sqrt(sums[2, 0]), np.sqrt(sums[0, 2])
    m40, m31, m22, m13, m04 = (n * sums[4 - j, j] / (sx ** (4 - j) * sy**j) for j in range(5))
    factor = (m22 - r * (m31 + m13) + r**2 * (m40 + 2 * m22 + m04) / 4) / (1 - r**2) ** 2
    error = np.sqrt(24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5)))
    kurtosis = np.maximum(m40, m04)
    evidence = (kurtosis - 3 * (n - 1) / (n + 1)) / error
    raised = np.where(np.abs(r) < 1 - 1e-6, np.fmax(factor - 1, 0), 0)
    return 1 + ramp(evidence, 3, 4) * raised, (evidence > 6) & (kurtosis > n / 25)


def _centred(values: np.ndarray, weight: np.ndarray, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean, and the deviations from it. Two passes make it exact for equal values."""
    mean, total = np.zeros(()), weight.sum(axes, keepdims=True)
    for _ in range(2):
        deviations = np.where(weight > 0, values - mean, 0)
        mean = mean + (weight * deviations).sum(axes, keepdims=True) / total
    return mean, np.where(weight > 0, values - mean, 0)


def _power_sums(axes: Axes, *blocks: np.ndarray) -> np.ndarray:
    x, y = np.broadcast_arrays(*(block.astype(float) for block in blocks))
    both = ~(np.isnan(x) | np.isnan(y))
    (mean_x, dx), (mean_y, dy) = _centred(x, both, axes), _centred(y, both, axes)
    records = np.zeros(mean_x.shape, _RECORD)
    records["means"] = np.stack([mean_x, mean_y], axis=-1)
    column = both.astype(float)
    for i in range(5):
        term = column
        for j in range(5 - i):
            records["sums"][..., i, j] = term.sum(axes, keepdims=True)
            term = term * dy
        column = column * dx
    return records


def _merge_power_sums(parts: np.ndarray, axes: Axes) -> np.ndarray:
    sums = parts["sums"]
    mean_x, dx = _centred(parts["means"][..., 0], sums[..., 0, 0], axes)
    mean_y, dy = _centred(parts["means"][..., 1], sums[..., 0, 0], axes)
    records = np.zeros(mean_x.shape, _RECORD)
    records["means"] = np.stack([mean_x, mean_y], axis=-1)
    for i, j in _POWERS:
        for k, m in product(range(i + 1), range(j + 1)):
            term = comb(i, k) * comb(j, m) * sums[..., k, m] * dx ** (i - k) * dy ** (j - m)
            records["sums"][..., i, j] += term.sum(axes, keepdims=True)
    return records
