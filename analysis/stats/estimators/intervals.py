"""Confidence limits from a variance: for means, which may be skewed, and for shares."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from analysis.stats.estimators.grouped_variance import GroupedRuns, Variance, skewness_z_score
from analysis.stats.estimators.moments import Moment

COCHRAN = 0.2  # Cochran's rule asks for n > 25 g², so that the mean's skewness g/√n is below this

Limits = tuple[np.ndarray, np.ndarray]


def t_quantile(df: np.ndarray, confidence: float) -> np.ndarray:
    """Student's two-sided critical value, or NaN below one degree of freedom."""
    df = np.where(df >= 1, np.round(df, 2), np.nan)
    distinct, inverse = np.unique(df, return_inverse=True)  # the quantile is slow to compute
    return special.stdtrit(distinct, (1 + confidence) / 2)[inverse].reshape(np.shape(df))


def z_quantile(confidence: float) -> float:
    return float(special.ndtri((1 + confidence) / 2))


def ramp(values: np.ndarray, start: float, stop: float) -> np.ndarray:
    """Map `values` to 0 below `start`, to 1 above `stop`, and linearly in between."""
    return np.clip((values - start) / (stop - start), 0, 1)


def skew_factors(combined: Variance, groupings: Sequence[Variance], confidence: float) -> Limits:
    """The factors by which skewness lengthens the lower and the upper arm of a t interval.

    A sample that lacks the long tail has both a low mean and a low variance. So, as in Wilson's
    interval, the variance is taken at the limit: it grows with the distance from the mean.
    Skewness counts only where it is significant and breaks Cochran's rule.
    """
    skewness = np.zeros(np.shape(combined.value))
    for grouping in groupings[:2]:
        significant = ramp(skewness_z_score(grouping), 1.5, 2.5)
        trust = significant * ramp(np.abs(grouping.skewness), COCHRAN, 0.25)
        part = trust * grouping.skewness * np.fmin(grouping.value / combined.value, 1) ** 1.5
        skewness = np.where(np.abs(part) > np.abs(skewness), part, skewness)
    pull = z_quantile(confidence) * np.abs(skewness) * 0.75
    longer = pull + np.hypot(1, pull)
    return np.where(skewness < 0, longer, 1), np.where(skewness > 0, longer, 1)


def count_doubtful(
    effect: np.ndarray,
    variance: Variance,
    groupings: Sequence[Variance],
    judged: np.ndarray,
    own_axes: tuple[int, ...],
) -> list[Any]:
    """Five masks for two warnings, each within the `judged` values.

    The first three mark cells: those that show a rare outcome, those whose runs all agree, and all.
    A cell includes its `own_axes`, so curves agree only if they do so on every day. The last two
    mark values: the very skewed ones, and all. `effect` is the estimate's distance from nothing.
    """
    varied = judged & (variance.value > 0)
    lopsided = np.any([np.abs(g.skewness) > 0.6 for g in groupings[:2]], axis=0)
    # If k groups make up the whole effect, its standard error is about 1/√k of it.
    rare = lopsided | (np.sqrt(variance.value) > 0.6 * np.abs(effect))
    is_cell, varies, common = (
        _once_per_cell(m, own_axes) for m in (judged, varied, varied & ~rare)
    )
    skewed = [(skewness_z_score(g) > 3.5) & (np.abs(g.skewness) > 0.6) for g in groupings[:2]]
    return [varies & ~common, is_cell & ~varies, is_cell, np.any(skewed, axis=0) & judged, judged]


def _once_per_cell(mask: np.ndarray, own_axes: tuple[int, ...]) -> np.ndarray:
    """Whether `mask` holds anywhere along `own_axes`, in their first place; False in the others."""
    result = np.zeros(np.shape(mask), bool)
    anywhere = np.any(mask, own_axes, keepdims=True)
    result[tuple(slice(size) for size in np.shape(anywhere))] = anywhere
    return result


def is_binary(runs: Moment) -> np.ndarray:
    """Whether a cell's values are all 0 or 1. A user may have rescaled a yes/no output."""
    return ~(np.abs(runs.product / runs.weight - runs.x * (1 - runs.x)) > 1e-9)


def wilson(share: np.ndarray, count: np.ndarray, confidence: float) -> Limits:
    share, count = np.broadcast_arrays(np.clip(share, 0, 1), count)
    return _wilson_low(share, count, confidence), 1 - _wilson_low(1 - share, count, confidence)


def _wilson_low(share: np.ndarray, count: np.ndarray, confidence: float) -> np.ndarray:
    """Wilson's lower confidence limit of a share, or the exact one if lower after few events."""
    pull = z_quantile(confidence) ** 2 / count
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low = np.array(np.clip((share + pull / 2 - half) / (1 + pull), 0, share))
    events = share * count
    few = (events > 0) & (events < np.where(count > 50, 3.5, 2.5)) & (share < 0.5)
    few |= (share == 1) & (count < 4.5)  # else four equal answers would rule out a fair coin
    exact = special.betaincinv(events[few], (count - events)[few] + 1, 1 - confidence)
    low[few] = np.minimum(low[few], exact)
    return low


def clustered_wilson(
    share: np.ndarray,
    count: np.ndarray,
    groupings: Sequence[GroupedRuns],
    combined: Variance,
    confidence: float,
) -> Limits:
    """Wilson's interval for a share whose runs come in groups, from an effective number of runs.

    A sample may miss the few groups in which a rare answer is common. So at each limit, the
    variance between groups is scaled up to what it would be if the share were that limit.
    """
    t, variance = t_quantile(combined.df, confidence), share * (1 - share)
    measured = variance / combined.value * (z_quantile(confidence) / t) ** 2
    most = np.min([runs.effective_count(count, runs.rare_groups) for runs in groupings], axis=0)
    size = np.where(np.isnan(t), np.nan, np.fmin(measured, most))
    least = np.minimum(size, 1 / np.max([grouping.concentration for grouping in groupings], axis=0))
    limits = []
    for i, limit in enumerate(wilson(share, size, confidence)):
        growth = np.fmax(limit * (1 - limit) / variance, 1)
        grown = count / (1 + growth * np.maximum(count / measured - 1, 0))
        limits.append(wilson(share, np.maximum(np.fmin(grown, size), least), confidence)[i])
    return limits[0], limits[1]


def lacks_groups(
    share: np.ndarray,
    count: np.ndarray,
    groupings: Sequence[GroupedRuns],
    limits: Limits,
    confidence: float,
) -> np.ndarray:
    """Whether `clustered_wilson`'s `limits` are wide because hardly any group has the rarer answer.

    Wide is over 0.1, and over three times what independent runs would give.
    """
    low, high = wilson(share, count, confidence)
    wide = limits[1] - limits[0] > np.maximum(0.1, 3 * (high - low))
    few = np.any([(g.rare_groups <= 2) & (2 * g.rare_groups < g.groups) for g in groupings], axis=0)
    return wide & few & (np.minimum(share, 1 - share) < 0.05)
