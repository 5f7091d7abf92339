"""Where a curve crosses 0, with confidence limits, from its values at a few grid points."""

from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.estimators.intervals import ramp
from analysis.stats.metadata.arguments import require_dim
from sweep.errors import InputError


def take(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Index the last axis, giving NaN for an index that is out of range."""
    inside = (index >= 0) & (index < values.shape[-1])
    return np.where(inside, np.take_along_axis(values, np.where(inside, index, 0), -1), np.nan)


class InterpolationAxis:
    """A numeric dimension in rising order, with the scale (linear or log) to interpolate on."""

    def __init__(self, data: xr.DataArray, dim: str, log: bool | None) -> None:
        require_dim(data, dim)
        values = data[dim].values
        if values.dtype.kind not in "iuf" or values.size < 2:
            raise InputError(f"a crossing needs at least two numeric values of {dim!r}.")
        self.size = values.size
        self.order = np.argsort(values)
        self.values = values[self.order].astype(float)
        positive = self.values[0] > 0
        if log and not positive:
            raise InputError(f"log=True needs positive values of {dim!r}.")
        finite = self.values[np.isfinite(self.values)]
        if log is None and positive and finite.size > 2:
            steps = np.diff(np.log(finite))
            log = bool(np.allclose(steps, steps[0], rtol=1e-6, atol=0))
        self.log = bool(log)

    @property
    def scaled(self) -> np.ndarray:
        """The values, or their logarithms on a log scale."""
        return np.log(self.values) if self.log else self.values

    def at(self, index: np.ndarray) -> np.ndarray:
        """The axis value at a fractional index. NaN between a finite value and an infinite one."""
        value = np.interp(index, np.arange(self.size), self.scaled)
        value = np.where(np.isinf(value) & (index % 1 != 0), np.nan, value)
        return np.exp(value) if self.log else value

    def is_beside_infinity(self, index: np.ndarray) -> np.ndarray:
        """Whether a fractional index lies between a finite value and an infinite one."""
        return np.isfinite(index) & np.isnan(self.at(index))


def sign_changes(gap: np.ndarray) -> np.ndarray:
    """The fractional indices at which `gap` changes sign, in order, padded with NaN."""
    index = np.arange(gap.shape[-1])
    previous = np.maximum.accumulate(np.where(gap != 0, index, -1), axis=-1)[..., :-1]
    before, after, end = take(gap, previous), gap[..., 1:], index[1:]
    # Past a stretch of exact zeros, the crossing is the middle of the stretch.
    adjacent = end - previous == 1
    place = np.where(adjacent, previous + before / (before - after), (previous + end) / 2)
    return np.sort(np.where(np.sign(before) * np.sign(after) < 0, place, np.nan), axis=-1)


def crosses_among_spared(gap: np.ndarray, filled_gap: np.ndarray) -> np.ndarray:
    """Whether a curve crosses 0 more often once its uncomputed cells are interpolated."""
    return np.isfinite(sign_changes(filled_gap)).sum(-1) > np.isfinite(sign_changes(gap)).sum(-1)


def crosses_across_nan(gap: np.ndarray) -> np.ndarray:
    """Whether each curve along the last axis of `gap` changes sign across a stretch of NaN."""
    index, known = np.arange(gap.shape[-1]), ~np.isnan(gap) & (gap != 0)
    before = np.maximum.accumulate(np.where(known, index, -1), axis=-1)[..., :-1]
    changes = (np.sign(take(gap, before)) * np.sign(gap[..., 1:]) < 0).sum(-1)
    return changes > np.isfinite(sign_changes(gap)).sum(-1)


def first_crossing(
    x: np.ndarray, mean: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Find where a curve `mean`, with a confidence band from `low` to `high`, first crosses 0.

    `x` holds the grid values. The result has six columns: the fractional indices of the crossing
    and of its two limits, the grid indices just outside the limits, and the number of crossings.
    """
    places = sign_changes(mean)
    first, index = places[..., :1], np.arange(x.shape[-1])
    clear = ~((low <= 0) & (high >= 0))  # clear of the level, or without an interval
    left = np.where(clear & (index < first), index, -1).max(-1, keepdims=True)
    right = np.where(clear & (index > first), index, index.size).min(-1, keepdims=True)
    limits, brackets = [], []
    for end, inward in ((left, 1), (right, -1)):
        side = np.where(take(mean, end) > 0, 1, -1)  # turn the curve so that it comes from above
        nearer = np.where(side > 0, low, -high)
        outer, inner = take(nearer, end), take(nearer, end + inward)
        at_outer = _bend(x, side * mean, (high - low) / 2, end, inward, far=False)
        at_inner = _bend(x, side * mean, (high - low) / 2, end + inward, inward, far=True)
        drops = _steepest_drops(at_outer, at_inner, outer - inner)
        limits.append(end + inward * _share_above_zero(outer, inner, *drops))
        brackets.append(np.where(np.isnan(outer), np.nan, end))
    count = np.isfinite(places).sum(-1, keepdims=True)
    return np.concatenate([first, *limits, *brackets, count], axis=-1)


def first_crossing_with_gaps(x: np.ndarray, spared: np.ndarray, *bands: np.ndarray) -> np.ndarray:
    """Like `first_crossing`, for a curve of which the `spared` points were not computed.

    The limits use the next computed points. The crossing itself must lie between neighbours.
    """
    crossing = first_crossing(x, *bands)
    if not spared.any():
        return crossing
    order = np.argsort(spared, axis=-1, kind="stable")
    closed_up = first_crossing(x[order], *(np.take_along_axis(b, order, -1) for b in bands))
    whole, share = np.divmod(closed_up[..., :5], 1)
    whole = np.nan_to_num(whole, nan=-1).astype(int)
    start, end = take(order, whole), take(order, whole + (share > 0))
    ends = [x[np.nan_to_num(index).astype(int)] for index in (start, end)]
    in_gap = np.interp(ends[0] + share * (ends[1] - ends[0]), x, np.arange(x.size))
    places = np.where(end - start > 1, in_gap, start + share)
    same = np.abs(places[..., :1] - crossing[..., :1]) < 1e-9
    crossing[..., 1:5] = np.where(same, places[..., 1:], crossing[..., 1:5])
    return crossing


def _bend(
    x: np.ndarray, mean: np.ndarray, half: np.ndarray, at: np.ndarray, inward: int, far: bool
) -> np.ndarray:
    """How much a curve bends at the grid index `at`, in units of its values.

    That is how far one end of a segment lies above the straight continuation of the next segment.
    `at` is the segment's outer end, or its inner one if `far`. The bend is 0 if the intervals'
    `half` widths could explain it, and NaN if there is no next segment.
    """
    step = -inward if far else inward
    points = (at - step, at, at + step)
    before, here, after = (take(np.broadcast_to(x, mean.shape), point) for point in points)
    ratio = (after - here) / (here - before)
    weights = (ratio, -1 - ratio, 1)
    bend = sum(w * take(mean, point) for w, point in zip(weights, points, strict=True))
    noise = np.sqrt(sum((w * take(half, p)) ** 2 for w, p in zip(weights, points, strict=True)))
    return bend * np.nan_to_num(ramp(np.abs(bend) / noise, 0.6, 1), nan=1)


def _steepest_drops(outer: np.ndarray, inner: np.ndarray, fall: np.ndarray) -> tuple[Any, Any]:
    """Two bounds on how far a curve sags between two grid points: one seen from each point.

    `outer` and `inner` are its bends there, and `fall` is its drop between them. A curve that bends
    one way stays between the chord and the next segments, continued. The bound is infinite if the
    bends are opposite (a jump), unknown, or as large as `fall` (the grid is too coarse to tell).
    """
    unknown = np.isnan(outer) & np.isnan(inner)
    outer = np.where(np.isnan(outer), -inner, outer)
    inner = np.where(np.isnan(inner), -outer, inner)
    most = np.maximum(np.maximum(outer, inner), 0)
    most = most / np.maximum(1 - most / fall, 0)
    jump = outer * inner < 0
    from_outer = np.where(unknown | (jump & (inner > 0)), np.inf, most)
    from_inner = np.where(unknown | (jump & (outer > 0)), np.inf, most)
    return from_outer, from_inner


def _share_above_zero(
    outer: np.ndarray, inner: np.ndarray, from_outer: np.ndarray, from_inner: np.ndarray
) -> np.ndarray:
    """The share of a segment that surely lies above 0, as it falls from `outer` > 0 to `inner`.

    `from_outer` and `from_inner` bound how far it sags below a straight line, seen from each end.
    """
    fall = outer - inner
    early = outer / (fall + from_outer)
    late = np.where(from_inner < outer, (outer - from_inner) / (fall - from_inner), 0)
    return np.maximum(early, late)
