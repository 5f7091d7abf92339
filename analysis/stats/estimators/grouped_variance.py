"""The independent groups of runs, and what their spread says about a mean's error."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from analysis.stats.estimators.moments import Moment, unpack
from analysis.stats.lazy.reductions import Dims

DRAWN = ("sample", "network", "run")
SIDE_TERMS = 8


def independent_units(sizes: Mapping[Hashable, int], dims: Dims) -> list[list[Hashable]]:
    """The ways to group the runs along `dims` so that the groups are independent.

    Only samples, networks and runs are drawn at random. The levels of any other pooled dimension
    are fixed, and may share their samples, networks and seeds, so each group spans all of them.
    With several networks and several samples there are three groupings, which `crossed` combines.
    """
    drawn: list[Hashable] = [d for d in ("network", "sample") if d in dims and sizes[d] > 1]
    if len(drawn) == 2:
        return [["network"], ["sample"], drawn]
    return [drawn or [d for d in dims if d in DRAWN]]


class Variance(NamedTuple):
    """The variance of an estimate, from `units` groups that are worth `freedom` degrees.

    `lean` is the skewness of the estimate: that of the groups, over the root of their number.
    """

    value: np.ndarray
    freedom: np.ndarray
    units: np.ndarray
    lean: np.ndarray


class Side(NamedTuple):
    """One cell's runs, in groups g with shares h of the runs and means m.

    `squares` and `cubes` are the sums of the powers of h·(m − mean), and `scale` makes `squares`
    an unbiased variance. `lumps` is Σh². `rare` counts the groups that hold the rarer answer of a
    yes/no output.
    """

    runs: Moment
    units: np.ndarray
    squares: np.ndarray
    cubes: np.ndarray
    scale: np.ndarray
    freedom: np.ndarray
    lumps: np.ndarray
    rare: np.ndarray

    @classmethod
    def of_runs(cls, runs: Moment) -> "Side":
        """Each run is a group."""
        n = runs.weight
        freedom = np.where(n > 1, n - 1, np.nan)
        rare = n * np.minimum(runs.x, 1 - runs.x)
        squares, cubes = runs.product / n**2, runs.cube / n**3
        return cls(runs, n, squares, cubes, n / freedom, freedom, 1 / n, rare)

    @classmethod
    def of_groups(cls, moments: Sequence[Moment]) -> "Side":
        """From the pooled `side_terms`.

        Unequal groups hide some of their spread, since the mean follows the large ones. The scale
        and Satterthwaite's degrees of freedom allow for that where it is worst: when the groups'
        means are equally uncertain. For G equal groups they are G/(G − 1) and G − 1.
        """
        runs, second, third, fourth, fifth, units, some, not_all = moments[:SIDE_TERMS]
        total, mean = runs.weight, runs.x
        h2, h3, h4, h5 = (
            moment.weight / total**power
            for power, moment in enumerate((second, third, fourth, fifth), 2)
        )
        # The traces of B and B², for the covariance B of the groups' h·(m − mean).
        trace = h2 - 2 * h3 + h2**2
        square = h4 + 4 * h2 * h4 - 4 * h5 + h2**4 - 4 * h2**2 * h3 + 2 * h3**2
        freedom = np.where(h2 < 0.99, trace**2 / square, 1)  # beyond that, rounding takes over
        freedom = np.where(units.weight > 1, np.clip(freedom, 1, units.weight - 1), np.nan)
        return cls(
            runs,
            units.weight,
            second.about(mean, mean) / total**2,
            third.cube_about(mean, mean) / total**3,
            np.where(units.weight > 1, h2 / trace, np.nan),
            freedom,
            h2,
            np.minimum(some.weight, not_all.weight),
        )

    @property
    def variance(self) -> Variance:
        lean = leaning(self.cubes, self.squares, self.freedom)
        return Variance(self.scale * self.squares, self.freedom, self.units, lean)

    def credible_count(self, count: np.ndarray, telling: np.ndarray) -> np.ndarray:
        """The most that `count` yes/no runs are worth, if only `telling` groups show any variety.

        With none, the group may decide the answer, so each counts as one run. Every telling group
        more than halves the correlation that is assumed within the groups.
        """
        correlation = 0.5**telling * (1 - telling / self.units)
        return np.fmin(count, 1 / ((1 - correlation) / count + correlation * self.lumps))


def side_terms(group: Moment) -> list[Moment]:
    """What `Side.of_groups` needs of each group's runs."""
    n, mean = group.weight, group.x
    second = n * n
    counts = (second * second, second * second * n, n > 0, (n > 0) & (mean > 0))
    return [
        Moment(n, mean, mean, group.product),
        Moment(second, mean, mean),
        Moment(second * n, mean, mean, cube=0.0),
        *map(Moment, (*counts, (n > 0) & (mean < 1))),
    ]


def between(records: np.ndarray) -> list[Moment]:
    """`side_terms`, as the terms of a fold over the groups' records."""
    return side_terms(*unpack(records))


def leaning(cubes: np.ndarray, squares: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    return np.where((squares > 0) & (freedom > 1), cubes / squares**1.5, 0).clip(-1, 1)


def skew_evidence(variance: Variance) -> np.ndarray:
    """How many standard errors the groups' skewness lies from that of normal ones."""
    n = variance.freedom + 1
    error = np.sqrt(6 * (n - 2) / ((n + 1) * (n + 3) * n))
    return np.where(n > 3, np.abs(variance.lean) / error, 0)


def crossed(variances: Sequence[Variance]) -> tuple[Variance, list[Any]]:
    """One variance from those of `independent_units`, and the weight that each has in it.

    The variances by network and by sample both hold the noise of single pairs, so it is taken out
    once, as in a two-way analysis of variance, with Satterthwaite's degrees of freedom.
    """
    if len(variances) == 1:
        return variances[0], [1.0]
    networks, samples, pairs = variances
    residual = pairs.units - networks.units - samples.units + 1
    parts = [(1 - networks.units), (1 - samples.units), (pairs.units - 1)] / residual
    noise = sum(part * each.value for part, each in zip(parts, variances, strict=True))
    noisy = (residual > 0) & (noise > 0)
    extra = np.maximum(samples.value - np.where(noisy, noise, 0), 0)
    value = networks.value + extra
    share = np.where(value > 0, extra / value, 0)
    freedom = 1 / ((1 - share) ** 2 / networks.freedom + share**2 / samples.freedom)
    removed = [np.where(noisy & (extra > 0), part, 0) for part in parts]
    weights = [1 - removed[0], (extra > 0) - removed[1], -removed[2]]
    return Variance(value, np.floor(freedom + 1e-9), pairs.units, pairs.lean), weights
