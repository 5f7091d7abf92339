"""Confidence intervals for the difference or ratio of two means, whose runs are paired by group."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from analysis.stats.estimators import grouped_variance, intervals
from analysis.stats.estimators.grouped_variance import GROUP_TERMS, GroupedRuns, Variance
from analysis.stats.estimators.moments import Moment, unpack
from analysis.stats.lazy.reductions import stack_columns

CONTRAST_TERMS = 2 * GROUP_TERMS + 4


def contrast_terms(cell: np.ndarray, baseline: np.ndarray) -> list[Moment]:
    """The moments to sum over groups of runs for the variance of a cell against its baseline.

    The arguments hold each group's moments. `Pair.of` reads the sums.
    """
    (a,), (b,) = unpack(cell), unpack(baseline)
    both = a.weight * b.weight
    return [
        *grouped_variance.group_terms(cell),
        *grouped_variance.group_terms(baseline),
        Moment(both, a.x, b.x),
        Moment(both * a.weight, a.x, b.x, third=0.0),
        Moment(both * b.weight, b.x, a.x, third=0.0),
        Moment((both > 0) & (np.abs(a.x - b.x) > 1e-9)),
    ]


class Pair(NamedTuple):
    """The grouped runs of a cell (`a`) and of its baseline (`b`), and how they vary together."""

    a: GroupedRuns
    b: GroupedRuns
    ab: np.ndarray  # these three sum the products of the groups' errors in a and in b
    aab: np.ndarray
    abb: np.ndarray
    differing: np.ndarray  # the number of groups in which the two means differ

    @classmethod
    def of(cls, records: np.ndarray) -> "Pair":
        moments = unpack(records)
        a = GroupedRuns.of_groups(moments)
        b = GroupedRuns.of_groups(moments[GROUP_TERMS:])
        ab, aab, bba, differing = moments[2 * GROUP_TERMS :]
        (x, y), (n, m) = (a.runs.x, b.runs.x), (a.runs.weight, b.runs.weight)
        cubes = aab.third_about(x, y) / (n * n * m), bba.third_about(y, x) / (n * m * m)
        return cls(a, b, ab.product_about(x, y) / (n * m), *cubes, differing.weight)

    @property
    def covariances(self) -> np.ndarray:
        """var(a), cov(a, b) and var(b) of the two means."""
        a, b = self.a, self.b
        between = np.sqrt(a.scale * b.scale) * self.ab
        return np.stack([a.scale * a.squares, between, b.scale * b.squares])

    def variance(self, slope: Any) -> Variance:
        """The variance of the mean of `a` minus `slope` times the mean of `b`."""
        a, b = self.a, self.b
        aa, ab, bb = self.covariances
        independent = aa + slope**2 * bb
        value = independent - 2 * slope * ab
        value = np.where(value <= 1e-14 * independent, 0, value)  # all that is left is rounding
        squares = a.squares - 2 * slope * self.ab + slope**2 * b.squares
        cubes = a.cubes - 3 * slope * self.aab + 3 * slope**2 * self.abb - slope**3 * b.cubes
        df = np.minimum(a.df, b.df)
        skewness = grouped_variance.skewness_of(cubes, squares, df)
        skewness = np.where(value > 1e-9 * independent, skewness, 0)
        return Variance(value, df, np.minimum(a.groups, b.groups), skewness)


def contrast_statistics(
    how: str,
    yes_no: bool,
    confidence: float,
    padded: bool,
    own_axes: tuple[int, ...],
    *inputs: np.ndarray,
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each cell's difference or ratio, limits and number of runs; and the counts for warnings.

    `inputs` are the moments of the actual runs of the cells and of the baseline, a mask of the
    baseline's own cells, and the pooled `contrast_terms` of each grouping.
    """
    cell, baseline, is_baseline, *records = inputs
    pairs = [Pair.of(record) for record in records]
    actual = [unpack(cell), unpack(baseline)]
    counts = [moments[1 if padded else 0].weight for moments in actual]
    biases = [np.where(is_baseline, 0, moments[2].x) if padded else 0 for moments in actual]
    a, b = pairs[0].a.runs.x, pairs[0].b.runs.x
    estimate = a - b if how == "difference" else np.where(b != 0, a / b, np.nan)
    groupings = [pair.variance(1 if how == "difference" else estimate) for pair in pairs]
    low, high = _mean_limits(how, estimate, pairs, groupings, biases, confidence)
    binary = intervals.is_binary(actual[0][0]) & intervals.is_binary(actual[1][0]) & yes_no
    if yes_no:
        start, end = _share_limits(how, pairs, counts, biases, confidence)
        ends = np.array([np.minimum(start, estimate), np.maximum(end, estimate)])
        ends = np.where(is_baseline & ~np.isnan(ends), estimate, ends)
        low, high = np.where(binary, ends, (low, high))
    judged = ~np.isnan(low) & ~is_baseline & ~binary
    variance, _ = grouped_variance.combine_variances(groupings)
    doubtful = intervals.count_doubtful(a - b, variance, groupings, judged, own_axes)
    return stack_columns(estimate, low, high, counts[0]), doubtful


def _with_bias(variance: Variance, biases: Sequence[Any], slope: Any) -> Variance:
    return variance._replace(value=variance.value + biases[0] ** 2 + (slope * biases[1]) ** 2)


def _mean_limits(
    how: str, estimate: Any, pairs: list[Pair], groupings: list, biases: list, confidence: float
) -> intervals.Limits:
    """The (low, high) confidence limits of a difference or ratio of means, widened for skew.

    They are Student's for a difference, and Fieller's for a ratio.
    """
    variance, weights = grouped_variance.combine_variances(groupings)
    variance = _with_bias(variance, biases, 1 if how == "difference" else estimate)
    t = intervals.t_quantile(variance.df, confidence)
    down, up = (t * arm for arm in intervals.skew_factors(variance, groupings, confidence))
    if how == "difference":
        return estimate - down * np.sqrt(variance.value), estimate + up * np.sqrt(variance.value)
    # Fieller's ratios ρ have (a − ρb)² ≤ t²·var(a − ρb); this solves for ρ − estimate.
    b = pairs[0].b.runs.x
    _, ab, bb = np.sum([w * p.covariances for w, p in zip(weights, pairs, strict=True)], axis=0)
    square = b**2 - t**2 * bb
    square = np.where(square > 0, square, np.nan)
    shift = t**2 * (estimate * bb - ab) / square
    half = np.sqrt(shift**2 + t**2 * variance.value / square)
    down, up = np.where(b > 0, down, up) / t, np.where(b > 0, up, down) / t
    return estimate + (shift - half) * down, estimate + (shift + half) * up


def _share_limits(
    how: str, pairs: list[Pair], counts: list[np.ndarray], biases: list, confidence: float
) -> intervals.Limits:
    """Confidence limits for the difference or ratio of two shares of yes/no runs.

    Each share gets an extra yes and an extra no. For independent runs, this gives Agresti and
    Caffo's interval of a difference and, with half a run each, the log interval of a ratio.
    """
    pseudo_count = 1.0 if how == "difference" else 0.5
    shares, extra, least = [], [], []
    for sides, count in zip(([p.a for p in pairs], [p.b for p in pairs]), counts, strict=True):
        sizes = [s.effective_count(count, p.differing) for s, p in zip(sides, pairs, strict=True)]
        size, share = np.min(sizes, axis=0), sides[0].runs.x
        shares.append((share * size + pseudo_count) / (size + 2 * pseudo_count))
        extra.append(pseudo_count / (size + 2 * pseudo_count) ** 2)
        least.append(share * (share * size / (share * size + pseudo_count)) ** 2)
    (a, b), z = shares, intervals.z_quantile(confidence)
    slope = 1 if how == "difference" else a / b
    variance, _ = grouped_variance.combine_variances([pair.variance(slope) for pair in pairs])
    variance = _with_bias(variance, biases, slope)
    t = intervals.t_quantile(variance.df, confidence)
    half = np.sqrt(t**2 * variance.value + z**2 * (extra[0] + slope**2 * extra[1]))
    if how == "difference":
        return np.maximum(a - b - half, -1), np.minimum(a - b + half, 1)
    # An extra yes overstates a rare share, so the limit that needs it low counts one less.
    return least[0] / b * np.exp(-half / a), a / least[1] * np.exp(half / a)
