"""Exact quantiles: by sorting, or in passes where a cell is too large to hold."""

from functools import partial

import numpy as np
import xarray as xr

from analysis.stats.lazy.reductions import Axes, Compute, Dims, add, occurrences, reduce_blocks

_SIGN = np.uint64(1 << 63)


def _interpolate(low: np.ndarray, high: np.ndarray, place: np.ndarray) -> np.ndarray:
    part = place % 1
    return np.where((part == 0) | (low == high), low, low * (1 - part) + high * part)


def sorted_quantiles(shares: np.ndarray, depth: int, values: np.ndarray) -> np.ndarray:
    ordered = np.sort(values.reshape(*values.shape[:-depth], -1))
    place = shares * np.maximum((~np.isnan(ordered)).sum(-1, keepdims=True) - 1, 0)
    low, high = (
        np.take_along_axis(ordered, side(place).astype(int), -1) for side in (np.floor, np.ceil)
    )
    return _interpolate(low, high, place)


def select(
    values: xr.Variable, dims: Dims, shares: np.ndarray, compute: Compute
) -> list[xr.Variable]:
    """Radix selection: each pass over the data fixes a few more bits of the wanted values."""
    count = compute(reduce_blocks(_count_present, add, [values], dims, int))
    bits = next((b for b in (16, 8, 4) if count.size * shares.size << b <= 2**19), 2)
    place = (count.values[..., None] - 1) * shares
    rank = np.stack([np.floor(place), np.ceil(place)], axis=-1).astype(int)
    prefix = np.zeros(rank.shape, np.uint64)
    for shift in range(64 - bits, -1, -bits):
        known = [values, xr.Variable((*count.dims, "_share", "_side"), prefix)]
        digits = partial(_count_digits, shift, bits)
        counts = compute(reduce_blocks(digits, add, known, dims, int, {"_digit": 1 << bits})).values
        passed = counts.cumsum(-1) <= rank[..., None]
        rank = rank - (counts * passed).sum(-1)
        prefix = prefix << np.uint64(bits) | passed.sum(-1).astype(np.uint64)
    found = np.where(prefix & _SIGN, prefix ^ _SIGN, ~prefix).view(float)
    found[count.values == 0] = np.nan
    with np.errstate(invalid="ignore"):
        result = _interpolate(found[..., 0], found[..., 1], place)
    return [xr.Variable((*count.dims, "_share"), result)]


def _count_present(axes: Axes, values: np.ndarray) -> np.ndarray:
    return add(~np.isnan(values), axes)


def _count_digits(
    shift: int, bits: int, axes: Axes, values: np.ndarray, prefix: np.ndarray
) -> np.ndarray:
    raw = values[..., 0, 0].astype(float).view(np.uint64)
    keys = np.where(raw & _SIGN, ~raw, raw | _SIGN) >> np.uint64(shift)  # ordered as the floats
    head, digit = keys >> np.uint64(bits), (keys & np.uint64((1 << bits) - 1)).astype(np.intp)
    present = ~np.isnan(values[..., 0, 0])
    counts = [
        occurrences(axes, digit, present & (head == prefix[..., i, side]), 1 << bits)
        for i, side in np.ndindex(prefix.shape[-2:])
    ]
    return np.stack(counts, axis=-2).reshape(*counts[0].shape[:-1], *prefix.shape[-2:], -1)
