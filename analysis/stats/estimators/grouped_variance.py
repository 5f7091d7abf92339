"""The variance of a mean whose runs fall into independent groups, such as one per network."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from analysis.stats.estimators.moments import Bins, Moment, pool_moments, unpack
from analysis.stats.metadata.run_status import RUN_DIMS, Dims

GROUP_TERMS = 8


def independent_groupings(sizes: Mapping[Hashable, int], dims: Dims) -> list[list[Hashable]]:
    """The dimensions whose entries are independent groups of runs: one list for each way to group.

    Only samples, networks and runs are drawn at random. The levels of any other pooled dimension
    are fixed, and may share their samples, networks and seeds, so each group spans all of them.
    Several networks and several samples give three groupings: by network, by sample and by pair.
    """
    drawn: list[Hashable] = [d for d in ("network", "sample") if d in dims and sizes[d] > 1]
    if len(drawn) == 2:
        return [["network"], ["sample"], drawn]
    return [drawn or [d for d in dims if d in RUN_DIMS]]


class Variance(NamedTuple):
    """The variance of an estimate, with what a confidence interval needs besides."""

    value: np.ndarray
    df: np.ndarray  # degrees of freedom
    groups: np.ndarray  # the number of independent groups of runs
    skewness: np.ndarray  # of the estimate: that of the groups, over the root of their number


class GroupedRuns(NamedTuple):
    """The sums that give the variance of a cell's mean when its runs fall in independent groups.

    In the comments, h is a group's share of the runs, and m is its mean.
    """

    runs: Moment
    groups: np.ndarray
    squares: np.ndarray  # Σ(h·(m − mean))²
    cubes: np.ndarray  # Σ(h·(m − mean))³
    scale: np.ndarray  # the factor that makes `squares` an unbiased variance
    df: np.ndarray
    concentration: np.ndarray  # Σh²
    rare_groups: np.ndarray  # how many groups hold the rarer answer of a yes/no output

    @classmethod
    def of_runs(cls, runs: Moment) -> "GroupedRuns":
        """Build a `GroupedRuns` from the moments of independent runs, each a group of its own."""
        n = runs.weight
        df = np.where(n > 1, n - 1, np.nan)
        rare_groups = n * np.minimum(runs.x, 1 - runs.x)
        squares, cubes = runs.product / n**2, runs.third / n**3
        return cls(runs, n, squares, cubes, n / df, df, 1 / n, rare_groups)

    @classmethod
    def of_groups(cls, moments: Sequence[Moment]) -> "GroupedRuns":
        """Build a `GroupedRuns` from the moments that `pool_groups` sums over groups of runs.

        Unequal groups hide some of their spread, since the mean follows the large ones. The scale
        and Satterthwaite's degrees of freedom allow for that where it is worst: when the groups'
        means are equally uncertain. For G equal groups they are G/(G − 1) and G − 1.
        """
        runs, second, third, fourth, fifth, groups, some, not_all = moments[:GROUP_TERMS]
        total, mean = runs.weight, runs.x
        h2, h3, h4, h5 = (
            moment.weight / total**power
            for power, moment in enumerate((second, third, fourth, fifth), 2)
        )
        # The traces of B and B², for the covariance B of the groups' h·(m − mean).
        trace = h2 - 2 * h3 + h2**2
        square = h4 + 4 * h2 * h4 - 4 * h5 + h2**4 - 4 * h2**2 * h3 + 2 * h3**2
        df = np.where(h2 < 0.99, trace**2 / square, 1)  # beyond that, rounding takes over
        df = np.where(groups.weight > 1, np.clip(df, 1, groups.weight - 1), np.nan)
        return cls(
            runs,
            groups.weight,
            second.product_about(mean, mean) / total**2,
            third.third_about(mean, mean) / total**3,
            np.where(groups.weight > 1, h2 / trace, np.nan),
            df,
            h2,
            np.minimum(some.weight, not_all.weight),
        )

    @property
    def variance(self) -> Variance:
        skewness = skewness_of(self.cubes, self.squares, self.df)
        return Variance(self.scale * self.squares, self.df, self.groups, skewness)

    def effective_count(self, count: np.ndarray, informative: np.ndarray) -> np.ndarray:
        """An upper bound on the number of independent runs that `count` yes/no runs are worth.

        `informative` counts the groups that show any variety. With none, the group may decide the
        answer, so it counts as one run. Each one more than halves the assumed correlation.
        """
        correlation = 0.5**informative * (1 - informative / self.groups)
        return np.fmin(count, 1 / ((1 - correlation) / count + correlation * self.concentration))


def group_terms(records: np.ndarray) -> list[Moment]:
    """The terms that are summed over groups of runs, to get the variance of their pooled mean.

    From a group's size n and mean, they are: the mean's moments weighted by n, n² and n³; then n⁴
    and n⁵; and whether the group has runs, a mean above 0, and a mean below 1.
    """
    (group,) = unpack(records)
    n, mean = group.weight, group.x
    second = n * n
    counts = (second * second, second * second * n, n > 0, (n > 0) & (mean > 0))
    return [
        Moment(n, mean, mean, group.product),
        Moment(second, mean, mean),
        Moment(second * n, mean, mean, third=0.0),
        *map(Moment, (*counts, (n > 0) & (mean < 1))),
    ]


def pool_groups(groups: xr.Variable, dims: Dims, bins: Bins | None = None) -> xr.Variable:
    """Pool the moments of single groups over `dims`, into records for `GroupedRuns.of_groups`."""
    return pool_moments(group_terms, GROUP_TERMS, [groups], dims, bins, third_order=True)


def skewness_of(cubes: np.ndarray, squares: np.ndarray, df: np.ndarray) -> np.ndarray:
    return np.where((squares > 0) & (df > 1), cubes / squares**1.5, 0).clip(-1, 1)


def skewness_z_score(variance: Variance) -> np.ndarray:
    """The groups' skewness, in standard errors of the skewness of as many normal values."""
    n = variance.df + 1
    error = np.sqrt(6 * (n - 2) / ((n + 1) * (n + 3) * n))
    return np.where(n > 3, np.abs(variance.skewness) / error, 0)


def combine_variances(variances: Sequence[Variance]) -> tuple[Variance, list[Any]]:
    """One variance from those by network, by sample and by pair, and the weight of each in it.

    A single variance is returned as it is. The variances by network and by sample both hold the
    noise of single pairs, so it is taken out once, as in a two-way analysis of variance, with
    Satterthwaite's degrees of freedom.
    """
    if len(variances) == 1:
        return variances[0], [1.0]
    networks, samples, pairs = variances
    residual = pairs.groups - networks.groups - samples.groups + 1
    parts = [(1 - networks.groups), (1 - samples.groups), (pairs.groups - 1)] / residual
    noise = sum(part * variance.value for part, variance in zip(parts, variances, strict=True))
    noisy = (residual > 0) & (noise > 0)
    extra = np.maximum(samples.value - np.where(noisy, noise, 0), 0)
    value = networks.value + extra
    share = np.where(value > 0, extra / value, 0)
    df = 1 / ((1 - share) ** 2 / networks.df + share**2 / samples.df)
    removed = [np.where(noisy & (extra > 0), part, 0) for part in parts]
    weights = [1 - removed[0], (extra > 0) - removed[1], -removed[2]]
    return Variance(value, np.floor(df + 1e-9), pairs.groups, pairs.skewness), weights
