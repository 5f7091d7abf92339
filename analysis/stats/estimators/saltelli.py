"""The estimators behind `sobol`, on plain arrays.

A base sample is a group of d + 2 points: A, then A with each parameter in turn from B, then B.
Each point has a mean for each of some independent units of replicates. Every square of an expected
value is estimated from products of different units, so that noise does not add to it.
"""

from typing import NamedTuple

import numpy as np

from analysis.stats.diagnostics.statistics_warning import tally
from analysis.stats.estimators.confidence_limits import t_quantile
from analysis.stats.estimators.moments import unpack
from analysis.stats.lazy.reductions import Axes

FIRST, SHIFT, TOTAL, SQUARE, MEAN, NOISE = range(6)
TERMS = 6
VAGUE = 0.25  # the relative standard error of the variance, beyond which shares of it mislead
NOISY = 0.005  # the share of the variance by which close points may differ without noise


class Units(NamedTuple):
    """Arrays of (..., group, point, unit), which are 0 where a unit has no run."""

    present: np.ndarray
    mean: np.ndarray
    square: np.ndarray

    def product(self, one: slice, other: slice) -> np.ndarray:
        """That of two points' expected values. With one unit, its own product must serve."""
        pairs, same = [], []
        for values in (self.mean, self.present):
            x, y = values[..., one, :], values[..., other, :]
            pairs.append(x.sum(-1) * y.sum(-1))
            same.append((x * y).sum(-1))
        apart = pairs[1] - same[1]
        return np.where(apart > 0, (pairs[0] - same[0]) / apart, pairs[0] / pairs[1])

    def terms(self) -> np.ndarray:
        """(..., group, parameter, term): Saltelli's and Jansen's terms, and the variance's."""
        a, mixed, b, every = slice(1), slice(1, -1), slice(-1, None), slice(None)
        count = self.present.sum(-1)
        mean, squares, ab = (
            self.mean.sum(-1) / count,
            self.product(every, every),
            self.product(a, b),
        )
        noise = self.square.sum(-1) / count - squares
        # What a network adds to all its points stays in the overall mean, and so in its square.
        shared = mean[..., a] * mean[..., b] - ab
        found = {
            FIRST: self.product(b, mixed) - ab,
            SHIFT: mean[..., mixed] - mean[..., a],
            TOTAL: (squares[..., a] + squares[..., mixed]) / 2 - self.product(a, mixed),
            SQUARE: (squares[..., a] + squares[..., b]) / 2 + shared,
            MEAN: (mean[..., a] + mean[..., b]) / 2,
            NOISE: (noise[..., a] + noise[..., b]) / 2,
        }
        return np.stack(np.broadcast_arrays(*(found[i] for i in range(TERMS))), -1)


def width(networks: int) -> int:
    """The number of sums that `digest` keeps for each parameter."""
    return 2 + TERMS * (1 + TERMS + networks)


def digest(
    points: int,
    networks: int,
    axes: Axes,
    records: np.ndarray,
    pivot: np.ndarray,
    unwanted: np.ndarray,
) -> np.ndarray:
    """Sums over the whole groups of a block, whose `axes` are those of the samples and the units.

    They count the groups that are used and that lack runs, and hold the terms, their products, and
    the terms without each of the units that are `networks`.
    """

    def grouped(values: np.ndarray) -> np.ndarray:
        values = np.moveaxis(np.broadcast_to(values, records.shape), axes, (-2, -1))
        return values.reshape(*values.shape[:-2], -1, points, values.shape[-1])

    (runs,) = unpack(records)
    present, mean = runs.weight > 0, runs.x - pivot
    parts = (present, mean, mean**2 + runs.product / runs.weight)
    units = Units(*(grouped(np.where(present, part, 0.0)) for part in parts))
    used = (units.present.sum(-1) >= min(2, units.present.shape[-1])).all(-1)
    lacking = ~used & ~grouped(unwanted)[..., 0].any(-1)

    def terms(of: Units) -> np.ndarray:
        return np.where(used[..., None, None], of.terms(), 0).swapaxes(-3, -2)

    whole = terms(units)
    counts = np.stack([used.sum(-1), lacking.sum(-1)], -1)[..., None, :]
    sums = [
        np.broadcast_to(counts, (*whole.shape[:-2], 2)),
        whole.sum(-2),
        (whole.swapaxes(-1, -2) @ whole).reshape(*whole.shape[:-2], -1),
        *(terms(Units(*(np.delete(x, i, -1) for x in units))).sum(-2) for i in range(networks)),
    ]
    return np.expand_dims(np.concatenate(sums, -1), axes)


def _shares(means: np.ndarray, with_noise: bool) -> tuple[np.ndarray, np.ndarray]:
    """The first-order and total indices and the variance's logarithm, and their gradients."""
    first, shift, total, square, mean, noise = np.moveaxis(means, -1, 0)
    variance = square - mean**2 + with_noise * noise
    variance = np.where(variance > 0, variance, np.nan)
    found = np.stack([(first - mean * shift) / variance, total / variance, np.log(variance)], -1)
    slopes = np.zeros((*found.shape, TERMS))
    slopes[..., 2, SQUARE], slopes[..., 2, MEAN], slopes[..., 2, NOISE] = 1, -2 * mean, with_noise
    slopes[..., :2, :] = -found[..., :2, None] * slopes[..., 2:, :]
    slopes[..., 0, FIRST], slopes[..., 0, SHIFT], slopes[..., 1, TOTAL] = 1, -mean, 1
    slopes[..., 0, MEAN] -= shift
    return found, slopes / variance[..., None, None]


def statistics(
    with_noise: bool, confidence: float, sums: np.ndarray, nugget: np.ndarray
) -> np.ndarray:
    """For each parameter: both indices with their limits, noise, variance, count, and tallies.

    The error has a part from the base samples, by the delta method, and one from the networks,
    which all base samples share, by the jackknife. Satterthwaite's rule joins them.
    """
    count, lacking = sums[..., 0], sums[..., 1]
    rows = (sums[..., 2:] / count[..., None]).reshape(*count.shape, -1, TERMS)
    means, products, others = (
        rows[..., 0, :],
        rows[..., 1 : 1 + TERMS, :],
        rows[..., 1 + TERMS :, :],
    )
    found, slopes = _shares(means, with_noise)
    spread = products - means[..., None] * means[..., None, :]
    freedom = np.where(count > 1, count - 1, np.nan)[..., None]
    error = np.maximum(((slopes @ spread) * slopes).sum(-1), 0) / freedom
    if networks := others.shape[-2]:
        extra = (networks - 1) * _shares(others, with_noise)[0].var(-2)
        share = np.where(extra > 0, extra / (error + extra), 0)
        error, freedom = error + extra, 1 / ((1 - share) ** 2 / freedom + share**2 / (networks - 1))
    half = t_quantile(np.maximum(freedom, 1), confidence) * np.sqrt(error)
    limits = [found[..., i] + side * half[..., i] for i in (0, 1) for side in (0, -1, 1)]

    variance, noise = np.exp(found[..., 2]), means[..., NOISE]
    overall = means[..., SQUARE] - means[..., MEAN] ** 2 + noise
    once = np.arange(count.shape[-1]) == 0  # each cell counts once, not once for each parameter
    cells = once & (overall > 0)
    noisy = nugget[..., 0] > NOISY * overall
    # Single runs leave a total index anywhere down to the first-order one, and the mean's unknown.
    limits[4] = np.where(noisy, np.minimum(limits[1], limits[4]), limits[4])
    for i in () if with_noise else (1, 2, 4, 5):
        limits[i] = np.where(noisy, np.nan, limits[i])
    columns = [
        *limits,
        noise / overall,
        np.where(overall == 0, 0, variance),
        count,
        lacking * once,
        (count + lacking) * once,
        *tally((~(error[..., 2] < VAGUE**2), cells), (noisy, cells)),
    ]
    return np.stack(columns, -1)


def nugget(values: np.ndarray, *parameters: np.ndarray) -> np.ndarray:
    """The variance of noise, roughly, from the pairs of single runs that lie closest together."""
    points = len(parameters) + 2
    groups = values.reshape(*values.shape[:-1], -1, points)
    found = []
    for i, drawn in enumerate(parameters, 1):
        a, mixed = drawn.reshape(-1, points).T[[0, i]]
        distance = np.abs(a.astype(float) - mixed) if drawn.dtype.kind in "iuf" else a != mixed
        closest = np.argsort(distance, kind="stable")[: max(4, len(a) // 32)]
        squares = (groups[..., closest, i] - groups[..., closest, 0]) ** 2 / 2
        found.append(np.nansum(squares, -1) / (~np.isnan(squares)).sum(-1))
    return np.median(found, axis=0)
