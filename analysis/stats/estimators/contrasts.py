"""The interval of a difference or a ratio, from two sides that are matched group by group."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from analysis.stats.estimators import confidence_limits as intervals
from analysis.stats.estimators.confidence_limits import Limits
from analysis.stats.estimators.grouped_variance import (
    SIDE_TERMS,
    Side,
    Variance,
    crossed,
    leaning,
    side_terms,
)
from analysis.stats.estimators.moments import Moment, unpack

TERMS = 2 * SIDE_TERMS + 4


def terms(cell: np.ndarray, baseline: np.ndarray) -> list[Moment]:
    (a,), (b,) = unpack(cell), unpack(baseline)
    both = a.weight * b.weight
    return [
        *side_terms(a),
        *side_terms(b),
        Moment(both, a.x, b.x),
        Moment(both * a.weight, a.x, b.x, cube=0.0),
        Moment(both * b.weight, b.x, a.x, cube=0.0),
        Moment((both > 0) & (np.abs(a.x - b.x) > 1e-9)),
    ]


class Pair(NamedTuple):
    """Two sides in one grouping, the mixed sums of their errors, and the groups that differ."""

    a: Side
    b: Side
    ab: np.ndarray
    aab: np.ndarray
    abb: np.ndarray
    differing: np.ndarray

    @classmethod
    def of(cls, records: np.ndarray) -> "Pair":
        moments = unpack(records)
        a, b = Side.of_groups(moments), Side.of_groups(moments[SIDE_TERMS:])
        ab, aab, bba, differing = moments[2 * SIDE_TERMS :]
        (x, y), (n, m) = (a.runs.x, b.runs.x), (a.runs.weight, b.runs.weight)
        cubes = aab.cube_about(x, y) / (n * n * m), bba.cube_about(y, x) / (n * m * m)
        return cls(a, b, ab.about(x, y) / (n * m), *cubes, differing.weight)

    @property
    def covariances(self) -> np.ndarray:
        """var(a), cov(a, b) and var(b) of the two means."""
        a, b = self.a, self.b
        between = np.sqrt(a.scale * b.scale) * self.ab
        return np.stack([a.scale * a.squares, between, b.scale * b.squares])

    def variance(self, slope: Any) -> Variance:
        """That of a − slope · b."""
        a, b = self.a, self.b
        aa, ab, bb = self.covariances
        apart = aa + slope**2 * bb
        value = apart - 2 * slope * ab
        value = np.where(value <= 1e-14 * apart, 0, value)  # all that is left is rounding
        squares = a.squares - 2 * slope * self.ab + slope**2 * b.squares
        cubes = a.cubes - 3 * slope * self.aab + 3 * slope**2 * self.abb - slope**3 * b.cubes
        freedom = np.minimum(a.freedom, b.freedom)
        lean = np.where(value > 1e-9 * apart, leaning(cubes, squares, freedom), 0)
        return Variance(value, freedom, np.minimum(a.units, b.units), lean)


def statistics(
    how: str,
    yes_no: bool,
    confidence: float,
    filled: bool,
    cell: np.ndarray,
    baseline: np.ndarray,
    itself: np.ndarray,
    *records: np.ndarray,
) -> np.ndarray:
    """The estimate, its limits, the count and the tallies. `itself` marks the baseline's cells.

    `cell` and `baseline` describe the real runs, as `Balanced.real` does if they were `filled`.
    """
    pairs = [Pair.of(each) for each in records]
    real = [unpack(side)[0] for side in (cell, baseline)]
    counts = [unpack(side)[int(filled)].weight for side in (cell, baseline)]
    biases = [np.where(itself, 0, unpack(side)[2].x) if filled else 0 for side in (cell, baseline)]
    a, b = pairs[0].a.runs.x, pairs[0].b.runs.x
    estimate = a - b if how == "difference" else np.where(b != 0, a / b, np.nan)
    groupings = [pair.variance(1 if how == "difference" else estimate) for pair in pairs]
    low, high = _of_means(how, estimate, pairs, groupings, biases, confidence)
    binary = intervals.is_binary(real[0]) & intervals.is_binary(real[1]) & yes_no
    if yes_no:
        start, end = _of_shares(how, pairs, counts, biases, confidence)
        ends = np.array([np.minimum(start, estimate), np.maximum(end, estimate)])
        ends = np.where(itself & ~np.isnan(ends), estimate, ends)
        low, high = np.where(binary, ends, (low, high))
    judged = ~np.isnan(low) & ~itself & ~binary
    tallies = intervals.doubtful(crossed(groupings)[0].value == 0, groupings, judged)
    return np.stack(np.broadcast_arrays(estimate, low, high, counts[0], *tallies), axis=-1)


def _allowing(variance: Variance, biases: Sequence[Any], slope: Any) -> Variance:
    return variance._replace(value=variance.value + biases[0] ** 2 + (slope * biases[1]) ** 2)


def _of_means(
    how: str,
    estimate: np.ndarray,
    pairs: Sequence[Pair],
    groupings: Sequence[Variance],
    biases: Sequence[Any],
    confidence: float,
) -> Limits:
    variance, weights = crossed(groupings)
    variance = _allowing(variance, biases, 1 if how == "difference" else estimate)
    t = intervals.t_quantile(variance.freedom, confidence)
    down, up = (t * arm for arm in intervals.stretches(variance, groupings, confidence))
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


def _of_shares(
    how: str,
    pairs: Sequence[Pair],
    counts: Sequence[np.ndarray],
    biases: Sequence[Any],
    confidence: float,
) -> Limits:
    """Each side gets made-up runs, a yes and a no, which the other side does not share.

    For independent runs these are Agresti and Caffo's interval of a difference and, with half
    runs, the log interval of a ratio.
    """
    made_up = 1.0 if how == "difference" else 0.5
    shares, extra, least = [], [], []
    for sides, count in zip(([p.a for p in pairs], [p.b for p in pairs]), counts, strict=True):
        sizes = [s.credible_count(count, p.differing) for s, p in zip(sides, pairs, strict=True)]
        size, share = np.min(sizes, axis=0), sides[0].runs.x
        shares.append((share * size + made_up) / (size + 2 * made_up))
        extra.append(made_up / (size + 2 * made_up) ** 2)
        least.append(share * (share * size / (share * size + made_up)) ** 2)
    (a, b), z = shares, intervals.z_quantile(confidence)
    slope = 1 if how == "difference" else a / b
    variance = _allowing(crossed([pair.variance(slope) for pair in pairs])[0], biases, slope)
    t = intervals.t_quantile(variance.freedom, confidence)
    half = np.sqrt(t**2 * variance.value + z**2 * (extra[0] + slope**2 * extra[1]))
    if how == "difference":
        return np.maximum(a - b - half, -1), np.minimum(a - b + half, 1)
    # A made-up yes overstates a rare share, so the limit that needs it low counts one less.
    return least[0] / b * np.exp(-half / a), a / least[1] * np.exp(half / a)
