"""`compare`: differences and ratios against a baseline."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import xarray as xr

from analysis.stats.diagnostics.interval_checks import cases_and_totals, interval_checks, own_axes
from analysis.stats.diagnostics.statistics_warning import apply_with_checks
from analysis.stats.estimators.cell_weighting import moments_by_group, needed_runs
from analysis.stats.estimators.contrasts import CONTRAST_TERMS, contrast_statistics, contrast_terms
from analysis.stats.estimators.moments import pool_moments
from analysis.stats.estimators.sample_bins import BinGrid, BinSpec
from analysis.stats.evaluation.each_output import each_output
from analysis.stats.lazy.reductions import positions
from analysis.stats.metadata.arguments import Over, position_of, reduced_dims
from analysis.stats.metadata.selected_runs import SelectedRuns
from analysis.stats.metadata.variables import Cube
from analysis.stats.summarize import stat_coord, warn_without_replicates
from sweep.errors import InputError, require_known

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
    require_known("comparison", [how], ["difference", "ratio"])
    dims: list[Hashable] = reduced_dims(cube, over)
    coords = {"stat": stat_coord("network", confidence, STATS)}
    grid = None if by is None else BinGrid(cube, by, bins)
    if grid:
        dims = list(dict.fromkeys(["sample", *dims]))
        coords |= grid.coords
    labels = dict(baseline) if isinstance(baseline, Mapping) else {dim: baseline}
    if not labels or set(labels) & set(dims):
        raise InputError("the baseline must lie on a dimension that is not reduced.")
    indices = {name: position_of(cube, name, label) for name, label in labels.items()}
    against = ", ".join(f"{name} = {label}" for name, label in labels.items())
    needed = needed_runs(cube, dims)
    padded = needed is not None

    def with_baseline(moments: xr.Variable) -> list[xr.Variable]:
        return [moments, moments.isel(indices, missing_dims="ignore")]

    def statistic(runs: SelectedRuns) -> xr.Variable:
        warn_without_replicates(runs)
        sample_bins = grid.bins if grid else None
        groupings, actual = moments_by_group(runs, needed, sample_bins)
        pool = partial(pool_moments, contrast_terms, CONTRAST_TERMS, third_order=True)
        records: list = [pool(with_baseline(sums), along, sample_bins) for along, sums in groupings]
        is_baseline = xr.Variable((), True)
        for name in indices:
            if name in runs.values.dims:
                is_baseline = is_baseline & (positions(runs.values, name) == indices[name])
        counted: list = with_baseline(records[0] if actual is None else actual)
        own = own_axes(runs, counted[0].dims)
        finish = partial(contrast_statistics, how, runs.kind == "bool", confidence, padded, own)
        checks = interval_checks(runs, "all their runs compare alike with the baseline")
        inputs = [*counted, is_baseline, *records]
        result = apply_with_checks(
            finish,
            *inputs,
            checks=checks,
            new={"stat": len(STATS)},
            derive=cases_and_totals,
            evidence=1,
        )
        result = grid.unstack(result) if grid else result
        relation = "ratio to" if how == "ratio" else "difference from"
        subject = runs.output.attrs.get("long_name", runs.output.name)
        result.attrs = {"long_name": f"{subject}, {relation} {against}", "kind": "float"}
        if how == "difference" and "units" in runs.output.attrs:
            result.attrs["units"] = runs.output.attrs["units"]
        return result

    options: Any = {"baseline": indices, "intervals": True, "equal_cells": padded}
    return each_output(statistic, cube, where, dims, coords, **options)
