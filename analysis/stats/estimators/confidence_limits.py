"""Confidence limits from a variance: for means, which may be skewed, and for shares."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import special

from analysis.stats.diagnostics.statistics_warning import Caution, tally
from analysis.stats.estimators.grouped_variance import Side, Variance, skew_evidence
from analysis.stats.estimators.moments import Moment

COCHRAN = 0.2  # the lean of n groups with skewness g is g/√n, and his rule asks for n > 25 g²

Limits = tuple[np.ndarray, np.ndarray]


def t_quantile(freedom: np.ndarray, confidence: float) -> np.ndarray:
    """NaN without a degree of freedom. The quantile is slow, and cells share few values."""
    freedom = np.where(freedom >= 1, np.round(freedom, 2), np.nan)
    distinct, inverse = np.unique(freedom, return_inverse=True)
    return special.stdtrit(distinct, (1 + confidence) / 2)[inverse].reshape(np.shape(freedom))


def z_quantile(confidence: float) -> float:
    return float(special.ndtri((1 + confidence) / 2))


def ramp(values: np.ndarray, start: float, stop: float) -> np.ndarray:
    """From 0 to 1 between two values, so that no limit jumps when the data barely change."""
    return np.clip((values - start) / (stop - start), 0, 1)


def stretches(whole: Variance, groupings: Sequence[Variance], confidence: float) -> Limits:
    """The factors by which skewness lengthens the lower and the upper arm of a t interval.

    A sample that lacks the long tail has both a low mean and a low variance. So, as in Wilson's
    interval, the variance is taken at the limit: it grows by `lean` for each standard error.
    Skewness counts only where it is significant and breaks Cochran's rule.
    """
    lean = np.zeros(np.shape(whole.value))
    for each in groupings[:2]:
        trust = ramp(skew_evidence(each), 1.5, 2.5) * ramp(np.abs(each.lean), COCHRAN, 0.25)
        part = trust * each.lean * np.fmin(each.value / whole.value, 1) ** 1.5
        lean = np.where(np.abs(part) > np.abs(lean), part, lean)
    pull = z_quantile(confidence) * np.abs(lean) * 0.75
    longer = pull + np.hypot(1, pull)
    return np.where(lean < 0, longer, 1), np.where(lean > 0, longer, 1)


def doubts(name: Hashable, alike: str) -> list[Caution]:
    """The cautions that `doubtful` counts. `alike` says why an interval can have no width."""
    name = name or "the output"
    return [
        Caution(
            f"The interval of {name} has no width in {{}} cells, because {alike}. "
            "It misses any outcome that is too rare to have occurred."
        ),
        Caution(
            f"In {{}} cells, a few outlying runs decide the mean of {name}. With so skewed an "
            "output, intervals need more replicates, most of all in cells that lack such runs.",
            tolerated=0.03,
        ),
    ]


def doubtful(
    flat: np.ndarray, groupings: Sequence[Variance], judged: np.ndarray
) -> list[np.ndarray]:
    """The tallies for `doubts`, among the cells to be `judged`."""
    skewed = [(skew_evidence(each) > 3.5) & (np.abs(each.lean) > 0.6) for each in groupings[:2]]
    return tally((flat, judged), (np.any(skewed, axis=0), judged))


def is_binary(runs: Moment) -> np.ndarray:
    """Whether a cell holds only 0 and 1. Arithmetic on a yes/no output keeps its `kind`."""
    return ~(np.abs(runs.product / runs.weight - runs.x * (1 - runs.x)) > 1e-9)


def wilson(share: np.ndarray, count: np.ndarray, confidence: float) -> Limits:
    share, count = np.broadcast_arrays(np.clip(share, 0, 1), count)
    return _wilson_low(share, count, confidence), 1 - _wilson_low(1 - share, count, confidence)


def _wilson_low(share: np.ndarray, count: np.ndarray, confidence: float) -> np.ndarray:
    """After very few events Wilson's limit is too high, so the exact one-sided limit serves."""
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
    share: np.ndarray, count: np.ndarray, sides: Sequence[Side], whole: Variance, confidence: float
) -> Limits:
    """Wilson's limits for as many independent runs as would give the clustered interval's width.

    A sample that lacks the groups in which a rare answer is common understates both the share and
    the groups' differences. So at each limit, their part of the variance grows with the share.
    """
    t, variance = t_quantile(whole.freedom, confidence), share * (1 - share)
    measured = variance / whole.value * (z_quantile(confidence) / t) ** 2
    most = np.min([side.credible_count(count, side.rare) for side in sides], axis=0)
    size = np.where(np.isnan(t), np.nan, np.fmin(measured, most))
    least = np.minimum(size, 1 / np.max([side.lumps for side in sides], axis=0))
    limits = []
    for i, limit in enumerate(wilson(share, size, confidence)):
        growth = np.fmax(limit * (1 - limit) / variance, 1)
        grown = count / (1 + growth * np.maximum(count / measured - 1, 0))
        limits.append(wilson(share, np.maximum(np.fmin(grown, size), least), confidence)[i])
    return limits[0], limits[1]
