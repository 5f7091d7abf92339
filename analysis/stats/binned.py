"""`binned`: means over bins of sampled parameters, with optional smoothing."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.statistics_warning import Check, apply_with_checks
from analysis.stats.estimators.cell_weighting import needed_runs
from analysis.stats.estimators.intervals import ramp
from analysis.stats.estimators.sample_bins import BinGrid, BinSpec
from analysis.stats.evaluation.each_output import each_output
from analysis.stats.metadata.arguments import Over, reduced_dims
from analysis.stats.metadata.selected_runs import SelectedRuns
from analysis.stats.metadata.variables import Cube
from analysis.stats.summarize import STATS, Interval, stat_coord, summary_of
from sweep.errors import InputError


def binned(
    cube: Cube,
    by: str | Sequence[str],
    bins: BinSpec | Mapping[str, BinSpec] = 20,
    *,
    where: xr.DataArray | None = None,
    over: Over = None,
    smooth: int | None = None,
    order: int = 1,
    interval: Interval = "network",
    confidence: float = 0.95,
) -> Cube:
    """Like `summarize`, with `sample` replaced by bins of one or two sampled parameters.

    Each parameter becomes a dimension labelled with its bins' centres; NAME_low and NAME_high
    hold their edges. A parameter drawn from a list of choices gets one bin for each, and a
    log-uniform one gets bins of equal ratio.

    Args:
        cube: A cube with a sampled design, or one of its outputs.
        by: The sampled parameters.
        bins: A number of equal bins over the parameter's range, or their edges; or a mapping from
            parameters to either.
        where: The runs to keep.
        over: Grid axes to pool as well.
        smooth: The window, in bins, of a Savitzky–Golay filter along each parameter. It applies to
            the mean and the limits, which widen where the filter bends the curve. A bin whose
            window holds an empty one stays as it is.
        order: The degree of the filter's polynomial.
        interval: "pooled" treats all runs as independent.
        confidence: The level of the interval.

    Returns:
        The statistics of `summarize`, for each bin.

    Examples:
        >>> import analysis, sweep
        >>> line = sweep.model(outputs={"y": "float64"})(lambda x=0.0: 2 * x)
        >>> sample = sweep.Sample({"x": sweep.uniform(0, 1)}, 64, "sobol")
        >>> stats = analysis.binned(sweep.Sweep(line, sample=sample).compute(), "x", bins=2)
        >>> stats.y.sel(stat="mean").values.round(1)
        array([0.5, 1.5])
    """
    dims: list[Hashable] = list(dict.fromkeys(["sample", *reduced_dims(cube, over)]))
    grid = BinGrid(cube, by, bins)
    coords = {**grid.coords, "stat": stat_coord(interval, confidence)}
    if smooth is not None:
        if not (isinstance(smooth, int) and smooth % 2 and 0 <= order < smooth):
            raise InputError(f"smooth must be an odd number above order ({order}), not {smooth!r}.")
        if smooth > min(grid.ordered.values(), default=0):
            raise InputError(f"smooth={smooth} needs at least {smooth} bins along a numeric range.")
    needed = None if interval == "pooled" else needed_runs(cube, dims)

    def statistic(runs: SelectedRuns) -> xr.Variable:
        stats = grid.unstack(summary_of(runs, interval, confidence, needed, grid.bins))
        if smooth is None:
            return stats
        moved = Check(
            f"Smoothing moves the mean of {runs.name} outside its interval in {{}} bins, whose "
            "limits now span both. Chance does that to a few bins in 100; if there are more, or "
            "they lie together, use more bins or a smaller window."
        )
        smoothing = partial(_smoothed, smooth, order, len(grid.ordered), runs.kind == "bool")
        sizes = {**grid.ordered, "stat": len(STATS)}
        result = apply_with_checks(smoothing, stats, checks=[moved], core=list(sizes), new=sizes)
        return result.transpose(*stats.dims)

    equal = needed is not None
    return each_output(statistic, cube, where, dims, coords, intervals=True, equal_cells=equal)


def _smoothed(window: int, order: int, ranges: int, yes_no: bool, stats: np.ndarray) -> tuple:
    """`stats` with the mean and limits smoothed along the `ranges` axes before the last.

    The filter is Savitzky and Golay's. Also returns two masks for a warning: the bins whose mean it
    moves outside their own interval, and all bins that have an interval.
    """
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
    arm = np.where(mean > raw, raw_high - raw, raw - raw_low)
    move = np.where(distance > 1e-12 * np.abs(raw), distance / arm, 0)
    doubt = ramp(np.nan_to_num(move), 0.3, 0.8)
    low = low - doubt * np.fmax(low - raw_low, 0)
    high = high + doubt * np.fmax(raw_high - high, 0)
    stats = stats.copy()
    stats[..., chosen] = np.stack([mean, low, high], -1)
    has_interval = ~np.isnan(raw_low)
    return stats, [(move > 1) & has_interval, has_interval]
