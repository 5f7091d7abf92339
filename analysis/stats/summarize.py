"""Means with intervals, cell by cell."""

from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.statistics_warning import StatisticsWarning, split_off, warn
from analysis.stats.estimators import confidence_limits as intervals
from analysis.stats.estimators.cell_weighting import balanced, needed_runs
from analysis.stats.estimators.grouped_variance import (
    DRAWN,
    SIDE_TERMS,
    Side,
    between,
    crossed,
    independent_units,
)
from analysis.stats.estimators.moments import Bins, Moment, fold, single, unpack, weighted
from analysis.stats.lazy.reductions import Dims, per_cell
from analysis.stats.metadata.empty_cells import skipped_coord
from analysis.stats.metadata.run_status import REPLICATES
from analysis.stats.metadata.variables import (
    Cube,
    Over,
    each_output,
    kind_of,
    reduced_dims,
    require_confidence,
)
from sweep.errors import unknown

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
    options: dict[str, Any] = {
        "balanced": needed is not None,
        "cell_by_cell": set(dims) <= set(REPLICATES),
    }

    def statistic(values: xr.Variable, output: xr.DataArray) -> xr.Variable:
        return describe(values, output, dims, interval, confidence, needed)

    return each_output(cube, where, dims, statistic, coords, intervals=True, **options)


def stat_coord(interval: str, confidence: float, stats: tuple[str, ...] = STATS) -> xr.Variable:
    """The `stat` coordinate, which records how the intervals were made."""
    require_confidence(confidence)
    if interval not in ("network", "pooled"):
        raise unknown("interval", interval, ["network", "pooled"])
    attrs = {"long_name": "statistic", "interval": interval, "confidence": confidence}
    return xr.Variable("stat", list(stats), attrs)


def describe(
    values: xr.Variable,
    output: xr.DataArray,
    dims: Dims,
    interval: str,
    confidence: float,
    needed: xr.Variable | None = None,
    bins: Bins | None = None,
) -> xr.Variable:
    """The five statistics of `values` over `dims`, for each of `bins` if given."""
    groupings = independent_units(values.sizes, dims)
    one_run_each = all(dim in groupings[0] or values.sizes[dim] == 1 for dim in dims)
    if interval == "pooled" or (one_run_each and needed is None):
        records = [fold(_single, 1, [values], dims, bins, cubes=True)]
    else:
        require_replicates(values, dims)
        terms: Any = single
        inputs, records = [values], []
        if needed is not None:
            terms, (*inputs, real) = weighted, balanced(values, needed, dims, bins)
        for units in groupings:
            within = fold(terms, 1, inputs, [dim for dim in dims if dim not in units], bins)
            records.append(fold(between, SIDE_TERMS, [within], units, bins, cubes=True))
        records += [real] if needed is not None else []
    cautions = intervals.doubts(output.name, "all their runs agree")
    finish = partial(_statistics, kind_of(output) == "bool", confidence, needed is not None)
    table = per_cell(finish, *records, new={"stat": len(STATS) + 2 * len(cautions)})
    return split_off(table, cautions)


def require_replicates(values: xr.Variable, dims: Dims) -> None:
    """Say why pooled cells get no interval, if they have one run each."""
    many = [str(dim) for dim in dims if values.sizes[dim] > 1]
    if many and not set(many) & set(DRAWN):
        text = (
            f"There is no interval over {', '.join(many)}: the levels count as fixed, and have one "
            'run each. If they are random draws, summarize with interval="pooled".'
        )
        warn(StatisticsWarning(text))


def _single(values: np.ndarray) -> list[Moment]:
    return [Moment(~np.isnan(values), values, values, cube=0.0)]


def _statistics(yes_no: bool, confidence: float, filled: bool, *records: np.ndarray) -> np.ndarray:
    """If the cells were `filled` with stand-ins, the last of `records` describes the real runs."""
    moments = [unpack(each) for each in records]
    runs, counted, bias = moments.pop() if filled else (moments[0][0], moments[0][0], Moment(1, 0))
    count, mean = counted.weight, runs.x
    sd = np.sqrt(runs.product / runs.weight * count / np.where(count > 1, count - 1, np.nan))
    clustered = len(moments[0]) > 1
    sides = [Side.of_groups(each) if clustered else Side.of_runs(*each) for each in moments]
    groupings = [side.variance for side in sides]
    variance, _ = crossed(groupings)
    variance = variance._replace(value=variance.value + bias.x**2)
    half = intervals.t_quantile(variance.freedom, confidence) * np.sqrt(variance.value)
    down, up = intervals.stretches(variance, groupings, confidence)
    low, high, binary = mean - down * half, mean + up * half, intervals.is_binary(runs) & yes_no
    if yes_no and clustered:
        of_share = intervals.clustered_wilson(mean, count, sides, variance, confidence)
        low, high = np.where(binary, of_share, (low, high))
    elif yes_no:
        low, high = np.where(binary, intervals.wilson(mean, count, confidence), (low, high))
    tallies = intervals.doubtful(low == high, groupings, ~np.isnan(low) & ~binary)
    return np.stack([mean, sd, low, high, count, *tallies], axis=-1)
