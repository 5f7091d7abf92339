"""Correlation along a dimension."""

from functools import partial
from typing import Literal

import numpy as np
import xarray as xr
from scipy import special

from analysis.stats.diagnostics.bad_runs import infinities, repeats
from analysis.stats.diagnostics.statistics_warning import Caution, split_off, tally
from analysis.stats.diagnostics.uneven_pooling import crowded, incomplete
from analysis.stats.estimators.confidence_limits import ramp, z_quantile
from analysis.stats.lazy.reductions import per_cell
from analysis.stats.metadata.empty_cells import either, skipped_of, spared_coord, spared_of
from analysis.stats.metadata.variables import (
    coords_without,
    masked,
    require_confidence,
    require_dim,
    require_free,
)
from analysis.stats.tails import products
from sweep.errors import InputError, unknown

_OUTLIERS = Caution(
    "In {} correlations a few outlying pairs decide r, so its interval and p-value may be too "
    'confident. method="spearman" is not swayed by them.',
    tolerated=0.03,
)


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
    if method not in ("pearson", "spearman"):
        raise unknown("method", method, ["pearson", "spearman"])
    x, y = matched(x, y, dim)
    pair = [masked(x, None), masked(y, None)]
    if method == "spearman":
        ranked = partial(per_cell, _ranks, core=[dim], new={dim: x.sizes[dim]})
        pair = [ranked(*pair), ranked(*reversed(pair))]
    names = {
        "r": f"{method.capitalize()} correlation",
        "ci_low": "lower confidence limit",
        "ci_high": "upper confidence limit",
        "p_value": "two-sided p-value",
        "count": "number of pairs",
    }
    finish = partial(_statistics, method, confidence)
    table = per_cell(finish, products(pair[0], pair[1], dim), new={"_field": len(names) + 2})
    result = repeats(split_off(table, [_OUTLIERS]), x, [dim])
    spared = either(spared_of(x), spared_of(y))
    result = crowded(result, spared, None, [dim])
    result = incomplete(result, either(skipped_of(x), skipped_of(y)), [dim])
    for side in (x, y):
        require_free(side, names, [dim], "pearson")
        if method == "pearson":
            result = infinities(result, side, None, [dim], "Their correlations are NaN.")
    fields = {
        name: xr.Variable(result.dims[:-1], result.data[..., i], {"long_name": long_name})
        for i, (name, long_name) in enumerate(names.items())
    }
    fields["count"] = fields["count"].astype(int)
    coords = coords_without(y, [dim]) | coords_without(x, [dim]) | spared_coord(spared, [dim])
    # A scalar label on one side gives way to a dimension of that name on the other.
    coords |= {d: side[d].variable for side in (x, y) for d in side.indexes if d != dim}
    return xr.Dataset(fields, coords, {"method": method, "confidence": confidence})


def matched(x: xr.DataArray, y: xr.DataArray, dim: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Two arrays along `dim`, on the labels that they share."""
    for side in (x, y):
        if not isinstance(side, xr.DataArray):
            raise InputError(
                f"expected a DataArray, such as stats.prevalence, not a {type(side).__name__}."
            )
        require_dim(side, dim)
    try:
        x, y = xr.align(x, y, join="inner", copy=False)
    except ValueError as error:
        raise InputError(f"the two arrays do not line up: {error}") from None
    if x.size == 0 or y.size == 0:
        raise InputError("the two arrays have no labels in common.")
    return x, y


def _ranks(values: np.ndarray, other: np.ndarray) -> np.ndarray:
    from scipy.stats import rankdata

    missing = np.isnan(values) | np.isnan(other)
    ranks = rankdata(np.where(missing, np.inf, np.minimum(values, np.finfo(float).max)), axis=-1)
    return np.where(missing, np.nan, ranks)


def _statistics(method: str, confidence: float, records: np.ndarray) -> np.ndarray:
    sums = np.moveaxis(records["sums"], (-2, -1), (0, 1))
    n, xx, yy = sums[0, 0], sums[2, 0], sums[0, 2]
    r = np.clip(sums[1, 1] / xx * np.sqrt(xx / yy), -1, 1)
    p_value = special.betainc(np.where(n > 2, n / 2 - 1, np.nan), 0.5, (1 - r) * (1 + r))
    if method == "spearman":
        inflation, heavy = 1 + r**2 / 2, np.zeros(r.shape, bool)  # Bonett and Wright's
        # Ranks that agree perfectly do so by chance, too: count half a swap of two neighbours.
        most = 1 - 6 / (n**3 - n)
    else:
        (inflation, heavy), most = _tails(sums, r), 1
    half = z_quantile(confidence) * np.sqrt(inflation / np.where(n > 3, n - 3, np.nan))
    z = np.arctanh(np.clip(r, -most, most))
    low, high = np.minimum(np.tanh(z - half), r), np.maximum(np.tanh(z + half), r)
    return np.stack([r, low, high, p_value, n, *tally((heavy, ~np.isnan(low)))], axis=-1)


def _tails(sums: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By what factor long tails raise the variance of Fisher's z, and whether they are extreme.

    The factor is the delta method's, and counts only if either kurtosis is significant.
    """
    n, sx, sy = sums[0, 0], np.sqrt(sums[2, 0]), np.sqrt(sums[0, 2])
    m40, m31, m22, m13, m04 = (n * sums[4 - j, j] / (sx ** (4 - j) * sy**j) for j in range(5))
    factor = (m22 - r * (m31 + m13) + r**2 * (m40 + 2 * m22 + m04) / 4) / (1 - r**2) ** 2
    error = np.sqrt(24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5)))
    kurtosis = np.maximum(m40, m04)
    evidence = (kurtosis - 3 * (n - 1) / (n + 1)) / error
    raised = np.where(np.abs(r) < 1 - 1e-6, np.fmax(factor - 1, 0), 0)
    return 1 + ramp(evidence, 3, 4) * raised, (evidence > 6) & (kurtosis > n / 25)
