"""Saltelli's and Jansen's estimators of Sobol indices, on NumPy arrays.

A base sample is a group of d + 2 points: A, then A with each parameter in turn from B, then B.
Each point's replicates are split into independent batches. Every square of an expected value is
estimated from products of different batches, so that noise does not add to it.
"""

from typing import Any, NamedTuple

import numpy as np

from analysis.stats.estimators.intervals import t_quantile
from analysis.stats.estimators.moments import unpack
from analysis.stats.lazy.reductions import Axes, stack_columns

FIRST, SHIFT, TOTAL, SQUARE, MEAN, NOISE = range(6)
TERMS = 6
MAX_VARIANCE_ERROR = 0.25  # beyond this relative standard error, shares of a variance mislead
MAX_NOISE = 0.005  # the share of the variance by which close points may differ without noise


class Batches(NamedTuple):
    """The mean and mean square of each batch of replicates at each point of Saltelli's design.

    The shape is (..., base sample, point, batch). A batch without runs holds 0.
    """

    present: np.ndarray
    mean: np.ndarray
    square: np.ndarray

    def product(self, one: slice, other: slice) -> np.ndarray:
        """Estimate the product of two points' expected values, from different batches if any."""
        x, y = self.mean[..., one, :], self.mean[..., other, :]
        m, n = self.present[..., one, :], self.present[..., other, :]
        total, pairs = x.sum(-1) * y.sum(-1), m.sum(-1) * n.sum(-1)
        unlike_pairs = pairs - (m * n).sum(-1)
        return np.where(unlike_pairs > 0, (total - (x * y).sum(-1)) / unlike_pairs, total / pairs)

    def terms(self) -> np.ndarray:
        """The six quantities whose means over base samples give the Sobol indices.

        The shape is (..., base sample, parameter, quantity).
        """
        a, mixed, b, every = slice(1), slice(1, -1), slice(-1, None), slice(None)
        count = self.present.sum(-1)
        mean = self.mean.sum(-1) / count
        squares, ab = self.product(every, every), self.product(a, b)
        noise = self.square.sum(-1) / count - squares
        # What a network adds to all its points stays in the overall mean, and so in its square.
        shared = mean[..., a] * mean[..., b] - ab
        terms = {
            FIRST: self.product(b, mixed) - ab,
            SHIFT: mean[..., mixed] - mean[..., a],
            TOTAL: (squares[..., a] + squares[..., mixed]) / 2 - self.product(a, mixed),
            SQUARE: (squares[..., a] + squares[..., b]) / 2 + shared,
            MEAN: (mean[..., a] + mean[..., b]) / 2,
            NOISE: (noise[..., a] + noise[..., b]) / 2,
        }
        return stack_columns(*(terms[i] for i in range(TERMS)))


def number_of_sums(networks: int) -> int:
    """The length of the last axis that `sum_chunk` returns."""
    return 2 + TERMS * (1 + TERMS + networks)


def sum_chunk(
    points: int, networks: int, axes: Axes, records: np.ndarray, pivot: Any, empty: np.ndarray
) -> np.ndarray:
    """The sums over one chunk's base samples from which `sobol_statistics` gets the indices.

    For each parameter, the sums are: the base samples used, those that lack runs, the terms, their
    products, and the terms without each of the `networks` in turn, for the jackknife.
    """

    def grouped(values: np.ndarray) -> np.ndarray:
        values = np.moveaxis(np.broadcast_to(values, records.shape), axes, (-2, -1))
        return values.reshape(*values.shape[:-2], -1, points, values.shape[-1])

    (runs,) = unpack(records)
    present, mean = runs.weight > 0, runs.x - pivot
    parts = (present, mean, mean**2 + runs.product / runs.weight)
    batches = Batches(*(grouped(np.where(present, part, 0.0)) for part in parts))
    used = (batches.present.sum(-1) >= min(2, batches.present.shape[-1])).all(-1)
    lacking = ~used & ~grouped(empty)[..., 0].any(-1)

    def terms(of: Batches) -> np.ndarray:
        return np.where(used[..., None, None], of.terms(), 0).swapaxes(-3, -2)

    whole = terms(batches)
    counts = np.stack([used.sum(-1), lacking.sum(-1)], -1)[..., None, :]
    sums = [
        np.broadcast_to(counts, (*whole.shape[:-2], 2)),
        whole.sum(-2),
        (whole.swapaxes(-1, -2) @ whole).reshape(*whole.shape[:-2], -1),
        *(terms(Batches(*(np.delete(x, i, -1) for x in batches))).sum(-2) for i in range(networks)),
    ]
    return np.expand_dims(np.concatenate(sums, -1), axes)


def _indices(means: np.ndarray, with_noise: bool) -> tuple[np.ndarray, np.ndarray]:
    """The first-order index, total index and log variance; and their gradients in `means`.

    `means` holds the means of `Batches.terms`. `with_noise` counts noise in the variance.
    """
    first, shift, total, square, mean, noise = np.moveaxis(means, -1, 0)
    variance = square - mean**2 + with_noise * noise
    variance = np.where(variance > 0, variance, np.nan)
    values = np.stack([(first - mean * shift) / variance, total / variance, np.log(variance)], -1)
    gradients = np.zeros((*values.shape, TERMS))
    gradients[..., 2, SQUARE], gradients[..., 2, NOISE] = 1, with_noise
    gradients[..., 2, MEAN] = -2 * mean
    gradients[..., :2, :] = -values[..., :2, None] * gradients[..., 2:, :]
    gradients[..., 0, FIRST], gradients[..., 0, SHIFT], gradients[..., 1, TOTAL] = 1, -mean, 1
    gradients[..., 0, MEAN] -= shift
    return values, gradients / variance[..., None, None]


def sobol_statistics(
    with_noise: bool, confidence: float, sums: np.ndarray, nugget: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each parameter's indices with limits, noise, variance and count; and counts for warnings.

    The error has a part from the base samples, by the delta method, and one from the networks,
    which all base samples share, by the jackknife. Satterthwaite's rule joins them.
    """
    count, lacking = sums[..., 0], sums[..., 1]
    rows = (sums[..., 2:] / count[..., None]).reshape(*count.shape, -1, TERMS)
    means = rows[..., 0, :]
    products = rows[..., 1 : 1 + TERMS, :]
    jackknife = rows[..., 1 + TERMS :, :]
    estimates, gradients = _indices(means, with_noise)
    covariance = products - means[..., None] * means[..., None, :]
    df = np.where(count > 1, count - 1, np.nan)[..., None]
    error = np.maximum(((gradients @ covariance) * gradients).sum(-1), 0) / df
    if networks := jackknife.shape[-2]:
        extra = (networks - 1) * _indices(jackknife, with_noise)[0].var(-2)
        share = np.where(extra > 0, extra / (error + extra), 0)
        error = error + extra
        df = 1 / ((1 - share) ** 2 / df + share**2 / (networks - 1))
    half = t_quantile(np.maximum(df, 1), confidence) * np.sqrt(error)
    first = [estimates[..., 0] + side * half[..., 0] for side in (0, -1, 1)]  # value, low, high
    total = [estimates[..., 1] + side * half[..., 1] for side in (0, -1, 1)]

    noise = means[..., NOISE]
    overall = means[..., SQUARE] - means[..., MEAN] ** 2 + noise
    variance = np.where(overall == 0, 0, np.exp(estimates[..., 2]))
    noisy = nugget[..., 0] > MAX_NOISE * overall
    # With one noisy run for each point, a total index may be as low as the first-order one.
    total[1] = np.where(noisy, np.minimum(first[1], total[1]), total[1])
    if not with_noise:  # and the limits for the expected output are unknown
        for index in (first, total):
            index[1:] = [np.where(noisy, np.nan, limit) for limit in index[1:]]
    once = np.arange(count.shape[-1]) == 0  # each cell counts once, not once for each parameter
    cells = once & (overall > 0)
    vague = ~(error[..., 2] < MAX_VARIANCE_ERROR**2)
    counts = [lacking * once, (count + lacking) * once, vague & cells, cells, noisy & cells, cells]
    return np.stack([*first, *total, noise / overall, variance, count], -1), counts


def nugget(values: np.ndarray, *parameters: np.ndarray) -> np.ndarray:
    """Estimate the variance of run-to-run noise when each sampled point has only one run.

    It compares the `values` of the pairs of points whose `parameters` lie closest together.
    """
    points = len(parameters) + 2
    groups = values.reshape(*values.shape[:-1], -1, points)
    estimates = []
    for i, drawn in enumerate(parameters, 1):
        a, mixed = drawn.reshape(-1, points).T[[0, i]]
        distance = np.abs(a.astype(float) - mixed) if drawn.dtype.kind in "iuf" else a != mixed
        closest = np.argsort(distance, kind="stable")[: max(4, len(a) // 32)]
        squares = (groups[..., closest, i] - groups[..., closest, 0]) ** 2 / 2
        estimates.append(np.nansum(squares, -1) / (~np.isnan(squares)).sum(-1))
    return np.median(estimates, axis=0)
