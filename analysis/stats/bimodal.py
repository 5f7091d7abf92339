"""`bimodal`: a flag for the cells whose runs split into two groups."""

from functools import partial
from math import ceil

import numpy as np
import xarray as xr
from scipy.special import xlogy

from analysis.stats.evaluation.each_output import each_output
from analysis.stats.lazy.reductions import apply_per_cell
from analysis.stats.metadata.arguments import Over, reduced_dims
from analysis.stats.metadata.run_status import Dims
from analysis.stats.metadata.selected_runs import SelectedRuns
from analysis.stats.metadata.variables import Cube
from sweep.errors import InputError

BINS = 16
MAX_RUNS = 2048
EVIDENCE = 3.3  # standard errors; tests/analysis/stats/test_bimodal.py measures false alarms
TWO_VALUES_APART = 0.2  # runs that take just two values split if these differ by this much


def bimodal(
    cube: Cube, *, where: xr.DataArray | None = None, over: Over = None, min_share: float = 0.05
) -> Cube:
    """Find the cells whose runs split into two groups, or more.

    Such a cell's histogram has a valley, less than half as high as a peak on each side and
    significantly below both. Skew makes no valley, nor do the gaps between the possible values of
    a discrete output. A cell with over 2,048 runs is judged on that many, evenly spread.

    Args:
        cube: A cube, or one of its outputs.
        where: The runs to keep.
        over: Dimensions to reduce besides `network` and `run`.
        min_share: The least share of the runs on each side of the valley.

    Returns:
        For each output, True in the cells that split. Yes/no outputs are never flagged.

    Examples:
        >>> import analysis, xarray as xr
        >>> sizes = [0.01, 0.02, 0.0, 0.03, 0.01, 0.8, 0.82, 0.79, 0.81, 0.8]
        >>> bool(analysis.bimodal(xr.DataArray(sizes, dims="run")))
        True
    """
    dims = reduced_dims(cube, over)
    if not 0 <= min_share <= 0.5:
        raise InputError(f"min_share must lie from 0 to 0.5, not {min_share!r}.")

    def statistic(runs: SelectedRuns) -> xr.Variable:
        flags = partial(_flags, len(dims), runs.kind != "float", min_share)
        result = apply_per_cell(flags, _thinned(runs.values, dims), core=dims, dtype=bool)
        name = runs.output.attrs.get("long_name", runs.output.name)
        result.attrs = {"long_name": f"{name} splits into two groups", "kind": "bool"}
        return result

    return each_output(statistic, cube, where, dims, if_infinite="They are left out.")


def _thinned(values: xr.Variable, dims: Dims) -> xr.Variable:
    """`values`, evenly thinned along `dims` so that each cell has a bounded number of runs."""
    room, steps = MAX_RUNS, {}
    for dim in dims:
        steps[dim] = ceil(values.sizes[dim] / room)
        room //= ceil(values.sizes[dim] / steps[dim])
    if max(steps.values()) == 1:
        return values
    thinned = values.isel({dim: slice(None, None, step) for dim, step in steps.items()})
    return apply_per_cell(np.copy, thinned, dtype=values.dtype)  # a view would keep its chunk alive


def _flags(n_reduced: int, integers: bool, min_share: float, values: np.ndarray) -> np.ndarray:
    shape = values.shape[:-n_reduced]
    runs = values.reshape(int(np.prod(shape)), -1)
    runs = np.sort(np.where(np.isfinite(runs), runs, np.nan).astype(float))
    flags = np.zeros(len(runs), bool)
    varied = np.fmax.reduce(runs, axis=1) > runs[:, 0]
    if varied.any():
        flags[varied] = _has_valley(_histograms(runs[varied], integers), min_share)
    return flags.reshape(shape)


def _histograms(runs: np.ndarray, integers: bool) -> np.ndarray:
    """A histogram of each row of sorted `runs`, as counts shaped (bin, row).

    Each bin spans equally many of the values that the output's resolution allows.
    """
    offset = runs - runs[:, :1]
    span = np.fmax.reduce(offset, axis=1, keepdims=True)
    step = np.ones_like(span)
    if not integers:
        gaps = np.diff(runs)
        step = np.where(gaps > span * 1e-6, gaps, np.inf).min(axis=1, keepdims=True)
        # Two values alone do not show the output's resolution, so their distance decides.
        two_values = step > span * 0.999
        step = np.where(two_values & (span >= TWO_VALUES_APART), span / BINS, step)
    width = np.ceil((np.round(span / step) + 1) / BINS)
    label = np.round(offset / step) // width
    return np.array([(label == i).sum(axis=1) for i in range(BINS)])


def _has_valley(counts: np.ndarray, min_share: float) -> np.ndarray:
    below = np.concatenate([np.zeros_like(counts[:1]), counts.cumsum(axis=0)])
    least = min_share * below[-1]
    # The highest peak of each width that ends by, or starts from, each bin edge.
    widths = (1, 2, 4)
    windows = {width: below[width:] - below[:-width] for width in widths}
    left = {w: np.maximum.accumulate(windows[w]) for w in widths}
    right = {w: np.maximum.accumulate(windows[w][::-1])[::-1] for w in widths}
    has_valley = np.zeros(counts.shape[1], bool)
    for start in range(1, BINS - 1):
        for stop in range(start + 1, BINS):
            valley = partial(_is_lower, below[stop] - below[start], stop - start)
            has_valley |= (
                (np.minimum(below[start], below[-1] - below[stop]) >= least)
                & np.any([valley(left[w][start - w], w) for w in widths if w <= start], axis=0)
                & np.any([valley(right[w][stop], w) for w in widths if stop + w <= BINS], axis=0)
            )
    return has_valley


def _is_lower(count: np.ndarray, width: int, peak: np.ndarray, peak_width: int) -> np.ndarray:
    """Whether `count` runs in `width` bins are under half as dense as `peak` in `peak_width`.

    The difference must also be significant, by a likelihood-ratio test.
    """
    level = (count + peak) / (width + peak_width)
    deviance = 2 * (xlogy(count, count / width / level) + xlogy(peak, peak / peak_width / level))
    return (deviance > EVIDENCE**2) & (count / width < peak / peak_width / 2)
