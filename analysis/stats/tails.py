"""Products of two variables up to the fourth order, which merge exactly across chunks."""

from itertools import product
from math import comb

import numpy as np
import xarray as xr

from analysis.stats.lazy.reductions import Axes, reduce_blocks

_POWERS = [(i, j) for i, j in product(range(5), repeat=2) if i + j <= 4]
_RECORD = np.dtype([("means", float, 2), ("sums", float, (5, 5))])


def products(x: xr.Variable, y: xr.Variable, dim: str) -> xr.Variable:
    """Records whose `sums[i, j]` is Σ(x − x̄)ⁱ(y − ȳ)ʲ over the pairs without a NaN."""
    return reduce_blocks(_digest, _merge, [x, y], [dim], _RECORD)


def _centred(values: np.ndarray, weight: np.ndarray, axes: Axes) -> tuple[np.ndarray, np.ndarray]:
    """The second pass makes the mean of equal values exact, and so their spread exactly 0."""
    mean, total = np.zeros(()), weight.sum(axes, keepdims=True)
    for _ in range(2):
        apart = np.where(weight > 0, values - mean, 0)
        mean = mean + (weight * apart).sum(axes, keepdims=True) / total
    return mean, np.where(weight > 0, values - mean, 0)


def _digest(axes: Axes, *blocks: np.ndarray) -> np.ndarray:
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


def _merge(parts: np.ndarray, axes: Axes) -> np.ndarray:
    sums = parts["sums"]
    (mean_x, dx), (mean_y, dy) = (
        _centred(parts["means"][..., i], sums[..., 0, 0], axes) for i in (0, 1)
    )
    records = np.zeros(mean_x.shape, _RECORD)
    records["means"] = np.stack([mean_x, mean_y], axis=-1)
    for i, j in _POWERS:
        for k, m in product(range(i + 1), range(j + 1)):
            term = comb(i, k) * comb(j, m) * sums[..., k, m] * dx ** (i - k) * dy ** (j - m)
            records["sums"][..., i, j] += term.sum(axes, keepdims=True)
    return records
