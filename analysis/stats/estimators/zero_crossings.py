"""Where a curve, known with its interval at a few grid values, can cross 0."""

import numpy as np

from analysis.stats.estimators.confidence_limits import ramp


def take(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Along the last axis; NaN beyond its ends."""
    inside = (index >= 0) & (index < values.shape[-1])
    return np.where(inside, np.take_along_axis(values, np.where(inside, index, 0), -1), np.nan)


def sign_changes(gap: np.ndarray) -> np.ndarray:
    """The fractional indices at which `gap` changes sign, in order, padded with NaN."""
    index = np.arange(gap.shape[-1])
    previous = np.maximum.accumulate(np.where(gap != 0, index, -1), axis=-1)[..., :-1]
    before, after, end = take(gap, previous), gap[..., 1:], index[1:]
    # Past a stretch of exact zeros, the crossing is the middle of the stretch.
    adjacent = end - previous == 1
    place = np.where(adjacent, previous + before / (before - after), (previous + end) / 2)
    return np.sort(np.where(np.sign(before) * np.sign(after) < 0, place, np.nan), axis=-1)


def first_crossing(
    x: np.ndarray, mean: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Its fractional index, its limits, the grid indices around them, and the count of crossings.

    `x` holds the grid values on the scale on which the curve is interpolated.
    """
    places = sign_changes(mean)
    first, index = places[..., :1], np.arange(x.shape[-1])
    settled = ~((low <= 0) & (high >= 0))  # clear of the level, or without an interval
    left = np.where(settled & (index < first), index, -1).max(-1, keepdims=True)
    right = np.where(settled & (index > first), index, index.size).min(-1, keepdims=True)
    limits, brackets = [], []
    for end, inward in ((left, 1), (right, -1)):
        side = np.where(take(mean, end) > 0, 1, -1)  # turn the curve so that it comes from above
        nearer = np.where(side > 0, low, -high)
        outer, inner = take(nearer, end), take(nearer, end + inward)
        at_outer, at_inner = [
            _bend(x, side * mean, (high - low) / 2, end + i * inward, inward, i) for i in (0, 1)
        ]
        limits.append(
            end + inward * _reach(outer, inner, *_sags(at_outer, at_inner, outer - inner))
        )
        brackets.append(np.where(np.isnan(outer), np.nan, end))
    count = np.isfinite(places).sum(-1, keepdims=True)
    return np.concatenate([first, *limits, *brackets, count], axis=-1)


def across_gaps(x: np.ndarray, spared: np.ndarray, *bands: np.ndarray) -> np.ndarray:
    """`first_crossing`, whose limits look past `spared` cells to the next computed ones.

    The crossing itself must still lie between neighbours.
    """
    found = first_crossing(x, *bands)
    if not spared.any():
        return found
    order = np.argsort(spared, axis=-1, kind="stable")
    closed_up = first_crossing(x[order], *(np.take_along_axis(b, order, -1) for b in bands))
    whole, share = np.divmod(closed_up[..., :5], 1)
    whole = np.nan_to_num(whole, nan=-1).astype(int)
    start, end = take(order, whole), take(order, whole + (share > 0))
    ends = [x[np.nan_to_num(index).astype(int)] for index in (start, end)]
    in_gap = np.interp(ends[0] + share * (ends[1] - ends[0]), x, np.arange(x.size))
    places = np.where(end - start > 1, in_gap, start + share)
    same = np.abs(places[..., :1] - found[..., :1]) < 1e-9
    found[..., 1:5] = np.where(same, places[..., 1:], found[..., 1:5])
    return found


def _bend(
    x: np.ndarray, mean: np.ndarray, half: np.ndarray, at: np.ndarray, inward: int, far: int
) -> np.ndarray:
    """By how much the next segment, carried on across this one, passes below its other end.

    `at` is the segment's outer end, or its inner one if `far`. A bend that noise could explain is
    0, and one without a next segment is NaN.
    """
    step = -inward if far else inward
    points = (at - step, at, at + step)
    before, here, after = (take(np.broadcast_to(x, mean.shape), point) for point in points)
    ratio = (after - here) / (here - before)
    weights = (ratio, -1 - ratio, 1)
    bend = sum(w * take(mean, point) for w, point in zip(weights, points, strict=True))
    noise = np.sqrt(sum((w * take(half, p)) ** 2 for w, p in zip(weights, points, strict=True)))
    return bend * np.nan_to_num(ramp(np.abs(bend) / noise, 0.6, 1), nan=1)


def _sags(outer: np.ndarray, inner: np.ndarray, fall: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How steeply the curve may fall below the straight line, seen from either end of a segment.

    A curve that bends one way stays between the line and the next segments, carried on. Opposite
    bends suggest a jump, which may lie anywhere. So may the crossing if there are no next segments,
    or if a bend is as large as the segment's own `fall`: the grid is then too coarse to tell.
    """
    unknown = np.isnan(outer) & np.isnan(inner)
    outer, inner = (
        np.where(np.isnan(outer), -inner, outer),
        np.where(np.isnan(inner), -outer, inner),
    )
    most = np.maximum(np.maximum(outer, inner), 0)
    most = most / np.maximum(1 - most / fall, 0)
    jump = outer * inner < 0
    from_outer = np.where(unknown | (jump & (inner > 0)), np.inf, most)
    from_inner = np.where(unknown | (jump & (outer > 0)), np.inf, most)
    return from_outer, from_inner


def _reach(
    outer: np.ndarray, inner: np.ndarray, from_outer: np.ndarray, from_inner: np.ndarray
) -> np.ndarray:
    """How far into its segment a limit that runs from `outer` > 0 to `inner` stays above 0."""
    fall = outer - inner
    early = outer / (fall + from_outer)
    late = np.where(from_inner < outer, (outer - from_inner) / (fall - from_inner), 0)
    return np.maximum(early, late)
