"""Savitzky–Golay smoothing of binned means, with limits that allow for its bias."""

from collections.abc import Hashable, Mapping
from functools import partial

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.statistics_warning import TALLY, Caution, split_off, tally
from analysis.stats.estimators.confidence_limits import ramp
from analysis.stats.lazy.reductions import per_cell
from analysis.stats.metadata.variables import kind_of
from analysis.stats.summarize import STATS


def smoothed(
    stats: xr.Variable, output: xr.DataArray, along: Mapping[Hashable, int], window: int, order: int
) -> xr.Variable:
    moved = Caution(
        f"Smoothing moves the mean of {output.name or 'the output'} outside its interval in {{}} "
        "bins, whose limits now span both. Chance does that to a few bins in 100; if there are "
        "more, or they lie together, use more bins or a smaller window."
    )
    smoothing = partial(_smoothed, window, order, len(along), kind_of(output) == "bool")
    table = per_cell(smoothing, stats, core=[*along, "stat"], new={**along, TALLY: len(STATS) + 2})
    table = table.transpose(*stats.dims[:-1], TALLY)
    return split_off(xr.Variable(stats.dims, table.data), [moved])


def _smoothed(window: int, order: int, ranges: int, yes_no: bool, stats: np.ndarray) -> np.ndarray:
    from scipy.signal import savgol_coeffs

    chosen = [STATS.index(stat) for stat in ("mean", "ci_low", "ci_high")]
    curves = stats[..., chosen]
    raw, raw_low, raw_high = np.moveaxis(curves, -1, 0)
    shares = yes_no & ~(raw_low < 0) & ~(raw_high > 1) & ~(raw < 0) & ~(raw > 1)
    taps = np.array([savgol_coeffs(window, order, pos=i, use="dot") for i in range(window)])
    for axis in range(-1 - ranges, -1):
        lines = np.moveaxis(curves, axis, -1)
        place = np.arange(lines.shape[-1])
        start = np.clip(place - window // 2, 0, len(place) - window)
        fitted = sum(lines[..., start + i] * taps[place - start, i] for i in range(window))
        curves = np.moveaxis(np.where(np.isnan(fitted), lines, fitted), -1, axis)
    # The filter has negative taps, which could carry a limit past the mean, or a share past 0.
    mean, low, high = np.moveaxis(np.where(shares[..., None], curves.clip(0, 1), curves), -1, 0)
    low, high = np.minimum(low, mean), np.maximum(high, mean)
    # A move that is large beside the bin's own interval is bias, so that interval must stay inside.
    distance = np.abs(mean - raw)
    move = np.where(
        distance > 1e-12 * np.abs(raw),
        distance / np.where(mean > raw, raw_high - raw, raw - raw_low),
        0,
    )
    doubt = ramp(np.nan_to_num(move), 0.3, 0.8)
    low, high = low - doubt * np.fmax(low - raw_low, 0), high + doubt * np.fmax(raw_high - high, 0)
    stats = stats.copy()
    stats[..., chosen] = np.stack([mean, low, high], -1)
    return np.concatenate([stats, np.stack(tally((move > 1, ~np.isnan(raw_low))), -1)], -1)
