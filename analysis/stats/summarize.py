"""`summarize`: each cell's mean, standard deviation, confidence interval and number of runs."""

from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.interval_checks import (
    cases_and_totals,
    few_groups_check,
    interval_checks,
    own_axes,
)
from analysis.stats.diagnostics.statistics_warning import (
    StatisticsWarning,
    apply_with_checks,
)
from analysis.stats.estimators import grouped_variance, intervals
from analysis.stats.estimators.cell_weighting import moments_by_group, needed_runs
from analysis.stats.estimators.grouped_variance import GroupedRuns
from analysis.stats.estimators.moments import Bins, Moment, pool_moments, unpack
from analysis.stats.evaluation.each_output import each_output
from analysis.stats.metadata.arguments import Over, reduced_dims, require_confidence
from analysis.stats.metadata.run_status import REPLICATES, RUN_DIMS, skipped_coord
from analysis.stats.metadata.selected_runs import SelectedRuns
from analysis.stats.metadata.variables import Cube
from sweep.errors import require_known, warn

STATS = ("mean", "sd", "ci_low", "ci_high", "count")
Interval = Literal["network", "pooled"]


def summarize(
    cube: Cube,
    where: xr.DataArray | None = None,
    *,
    over: Over = None,
    interval: Interval = "network",
    confidence: float = 0.95,
) -> Cube:
    """Reduce each output over `network` and `run` to `stat`: mean, sd, ci_low, ci_high, count.

    Runs on one network are not independent, so with several networks the interval is a t interval
    from the variation between them. It is NaN in a cell where only one of them has runs left.
    Skewness lengthens the arm on its side, and yes/no outputs get Wilson intervals. NaN runs are
    skipped. A `StatisticsWarning` counts failed runs, infinite values and doubtful intervals.

    Args:
        cube: A cube, a slice of it, or one output.
        where: The runs to keep, such as `cube.prevalence >= 0.001`.
        over: Dimensions to reduce as well, such as "sample". The levels of a grid axis count as
            fixed: the interval is for the average of just those cells.
        interval: "pooled" treats all runs as independent.
        confidence: The level of the interval.

    Returns:
        Each output along `stat`, for each cell. It is lazy if the cube is.

    Examples:
        >>> import analysis, xarray as xr
        >>> runs = xr.DataArray([[1.0, 2.0, 6.0]], dims=("network", "run"))
        >>> analysis.summarize(runs).sel(stat=["mean", "count"]).values
        array([3., 3.])
    """
    dims = reduced_dims(cube, over)
    coords = {"stat": stat_coord(interval, confidence)} | skipped_coord(cube, dims)
    needed = None if interval == "pooled" else needed_runs(cube, dims)
    statistic = partial(summary_of, interval=interval, confidence=confidence, needed=needed)
    options: Any = {"slabs": set(dims) <= set(REPLICATES), "equal_cells": needed is not None}
    return each_output(statistic, cube, where, dims, coords, intervals=True, **options)


def stat_coord(interval: str, confidence: float, stats: tuple[str, ...] = STATS) -> xr.Variable:
    """The `stat` coordinate, with `interval` and `confidence` checked and kept as attributes."""
    require_confidence(confidence)
    require_known("interval", [interval], ["network", "pooled"])
    attrs = {"long_name": "statistic", "interval": interval, "confidence": confidence}
    return xr.Variable("stat", list(stats), attrs)


def summary_of(
    runs: SelectedRuns,
    interval: str,
    confidence: float,
    needed: xr.Variable | None,
    bins: Bins | None = None,
) -> xr.Variable:
    """The mean, sd, confidence limits and count of one output, for each of `bins` if given.

    With a mask of the runs that a precision `needed`, pooled cells get equal weight.
    """
    values, dims = runs.values, runs.dims
    group_dims = grouped_variance.independent_groupings(values.sizes, dims)[0]
    one_run_each = all(dim in group_dims or values.sizes[dim] == 1 for dim in dims)
    if interval == "pooled" or (one_run_each and needed is None):
        records = [pool_moments(_run_terms, 1, [values], dims, bins, third_order=True)]
    else:
        warn_without_replicates(runs)
        groupings, actual = moments_by_group(runs, needed, bins)
        records = [grouped_variance.pool_groups(groups, along, bins) for along, groups in groupings]
        if actual is not None:
            records.append(actual)
    own = own_axes(runs, records[0].dims)
    finish = partial(_statistics, runs.kind == "bool", confidence, needed is not None, own)
    few_groups = few_groups_check(runs, group_dims)
    checks = [*interval_checks(runs, "all their runs agree"), few_groups]
    return apply_with_checks(
        finish,
        *records,
        checks=checks,
        new={"stat": len(STATS)},
        derive=cases_and_totals,
        evidence=1,
    )


def warn_without_replicates(runs: SelectedRuns) -> None:
    """Warn that there is no interval if the pooled cells have only one run each."""
    pooled = [str(dim) for dim in runs.dims if runs.output.sizes[dim] > 1]
    if pooled and not set(pooled) & set(RUN_DIMS):
        text = (
            f"There is no interval over {', '.join(pooled)}: the levels count as fixed, and have "
            'one run each. If they are random draws, summarize with interval="pooled".'
        )
        warn(StatisticsWarning(text))


def _run_terms(values: np.ndarray) -> list[Moment]:
    return [Moment(~np.isnan(values), values, values, third=0.0)]


def _statistics(
    yes_no: bool, confidence: float, padded: bool, own: tuple[int, ...], *records: np.ndarray
) -> tuple:
    """Each cell's mean, sd, confidence limits and count, as columns; and the masks for warnings.

    `records` holds the moments for each way to group the runs and, if `padded`, of the actual runs.
    `own` are the axes of the output's own dimensions.
    """
    moments = [unpack(record) for record in records]
    if padded:  # the last record describes the actual runs
        runs, counted, bias = moments.pop()
    else:
        runs, counted, bias = moments[0][0], moments[0][0], Moment(1, 0)
    count, mean = counted.weight, runs.x
    sd = np.sqrt(runs.product / runs.weight * count / np.where(count > 1, count - 1, np.nan))
    clustered = len(moments[0]) > 1
    grouped = [GroupedRuns.of_groups(m) if clustered else GroupedRuns.of_runs(*m) for m in moments]
    variances = [grouping.variance for grouping in grouped]
    variance, _ = grouped_variance.combine_variances(variances)
    variance = variance._replace(value=variance.value + bias.x**2)
    half = intervals.t_quantile(variance.df, confidence) * np.sqrt(variance.value)
    down, up = intervals.skew_factors(variance, variances, confidence)
    low, high = mean - down * half, mean + up * half
    binary = intervals.is_binary(runs) & yes_no
    wide = np.zeros(mean.shape, bool)
    if yes_no and clustered:
        of_share = intervals.clustered_wilson(mean, count, grouped, variance, confidence)
        low, high = np.where(binary, of_share, (low, high))
        wide = binary & intervals.lacks_groups(mean, count, grouped, of_share, confidence)
    elif yes_no:
        low, high = np.where(binary, intervals.wilson(mean, count, confidence), (low, high))
    has_interval = ~np.isnan(low)
    doubtful = intervals.count_doubtful(mean, variance, variances, has_interval & ~binary, own)
    return np.stack([mean, sd, low, high, count], axis=-1), [*doubtful, wide, has_interval]
