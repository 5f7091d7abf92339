"""Differences and ratios against a baseline."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import xarray as xr

from analysis.stats.binned import BinGrid, BinSpec
from analysis.stats.diagnostics.bad_runs import positions
from analysis.stats.diagnostics.statistics_warning import split_off
from analysis.stats.estimators import confidence_limits as intervals
from analysis.stats.estimators import contrasts
from analysis.stats.estimators.cell_weighting import balanced, needed_runs
from analysis.stats.estimators.grouped_variance import independent_units
from analysis.stats.estimators.moments import fold, single, weighted
from analysis.stats.lazy.reductions import per_cell
from analysis.stats.metadata.variables import (
    Cube,
    Over,
    each_output,
    kind_of,
    position_of,
    reduced_dims,
)
from analysis.stats.summarize import require_replicates, stat_coord
from sweep.errors import InputError, unknown

STATS = ("mean", "ci_low", "ci_high", "count")


def compare(
    cube: Cube,
    baseline: Any,
    dim: str = "scenario",
    *,
    how: Literal["difference", "ratio"] = "difference",
    where: xr.DataArray | None = None,
    over: Over = None,
    by: str | Sequence[str] | None = None,
    bins: BinSpec | Mapping[str, BinSpec] = 20,
    confidence: float = 0.95,
) -> Cube:
    """Each cell's mean against the baseline's, along `stat`: mean, ci_low, ci_high, count.

    The interval comes from both sides' variation network by network (run by run on one network),
    so noise that they share through networks, samples or paired seeds cancels. A ratio has
    Fieller's interval, which is NaN where the baseline's mean could be 0. Yes/no outputs allow for
    events that the runs happened to lack. `count` is the cell's own, not the baseline's.

    Args:
        cube: A cube or one output, not a summary.
        baseline: A label on `dim`, or a mapping from dimensions to labels.
        dim: The dimension that holds the baseline.
        how: "difference" is cell − baseline, "ratio" is cell / baseline.
        where: The runs to keep.
        over: Dimensions to reduce besides `network` and `run`, such as "sample".
        by: Sampled parameters to bin by, as in `binned`.
        bins: Their bins.
        confidence: The level of the interval.

    Returns:
        Each output along `stat`, for each cell.

    Examples:
        >>> import analysis, xarray as xr
        >>> cases = [[10.0, 20.0, 30.0], [6.0, 15.0, 24.0]]
        >>> runs = xr.DataArray(cases, {"scenario": ["base", "masks"], "run": [0, 1, 2]})
        >>> analysis.compare(runs, "base").sel(scenario="masks").values.round(1)
        array([-5. , -7.5, -2.5,  3. ])
    """
    if how not in ("difference", "ratio"):
        raise unknown("comparison", how, ["difference", "ratio"])
    dims: list[Hashable] = reduced_dims(cube, over)
    coords = {"stat": stat_coord("network", confidence, STATS)}
    grid = None if by is None else BinGrid.of(cube, by, bins)
    if grid:
        dims = list(dict.fromkeys(["sample", *dims]))
        coords |= grid.coords
    labels = dict(baseline) if isinstance(baseline, Mapping) else {dim: baseline}
    if not labels or set(labels) & set(dims):
        raise InputError("the baseline must lie on a dimension that is not reduced.")
    place = {name: position_of(cube, name, label) for name, label in labels.items()}
    against = ", ".join(f"{name} = {label}" for name, label in labels.items())
    needed = needed_runs(cube, dims)

    def statistic(values: xr.Variable, output: xr.DataArray) -> xr.Variable:
        require_replicates(values, dims)
        groups = grid.bins if grid else None
        terms: Any = single
        inputs = [values]
        if needed is not None:
            terms, (*inputs, real) = weighted, balanced(values, needed, dims, groups)
        records = []
        for units in independent_units(values.sizes, dims):
            within = fold(terms, 1, inputs, [d for d in dims if d not in units], groups)
            pair = [within, within.isel(place, missing_dims="ignore")]
            records.append(fold(contrasts.terms, contrasts.TERMS, pair, units, groups, cubes=True))
        real = records[0] if needed is None else real
        itself = xr.Variable((), True)
        for name in set(place) & set(values.dims):
            itself = itself & (positions(values, name) == place[name])
        cautions = intervals.doubts(output.name, "all their runs compare alike with the baseline")
        yes_no = kind_of(output) == "bool"
        finish = partial(contrasts.statistics, how, yes_no, confidence, needed is not None)
        sizes: dict[Hashable, int] = {"stat": len(STATS) + 2 * len(cautions)}
        counts = [real, real.isel(place, missing_dims="ignore")]
        table = per_cell(finish, *counts, itself, *records, new=sizes)
        result = split_off(table, cautions)
        result = grid.spread(result) if grid else result
        relation = "ratio to" if how == "ratio" else "difference from"
        name = output.attrs.get("long_name", output.name)
        result.attrs = {"long_name": f"{name}, {relation} {against}", "kind": "float"}
        if how == "difference" and "units" in output.attrs:
            result.attrs["units"] = output.attrs["units"]
        return result

    audit: dict[str, Any] = {"balanced": needed is not None, "also": place}
    return each_output(cube, where, dims, statistic, coords, intervals=True, **audit)
