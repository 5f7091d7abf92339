"""The steps that most statistics share: choose the runs, compute, check for warnings, label."""

from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from analysis.stats.diagnostics.aggregates import check_aggregates
from analysis.stats.diagnostics.early_stopping import check_early_stopping
from analysis.stats.diagnostics.run_checks import check_pending_runs, check_runs
from analysis.stats.evaluation.slabs import in_slabs
from analysis.stats.metadata.leftovers import without_leftovers
from analysis.stats.metadata.run_status import Dims, precision_of, status_of
from analysis.stats.metadata.selected_runs import SelectedRuns, kept_runs
from analysis.stats.metadata.variables import Cube, result_coords, run_outputs
from sweep.errors import InputError


def each_output(
    statistic: Callable[[SelectedRuns], xr.Variable],
    cube: Cube,
    where: xr.DataArray | None,
    dims: Dims,
    coords: Mapping[str, Any] | None = None,
    *,
    baseline: Mapping[str, int] | None = None,
    intervals: bool = False,
    slabs: bool = False,
    **check_options: Any,
) -> Cube:
    """Apply a statistic that reduces `dims` to every output of a cube, and label the results.

    Args:
        statistic: Gives the result for one output. Without attributes, it gets the output's.
        coords: The labels of the dimensions that the statistic adds.
        baseline: The indices of the cell that all others are compared with.
        intervals: Whether the result has confidence intervals, which early stopping can spoil.
        slabs: Whether cells are independent, so that a large cube may be computed in parts.
        check_options: For `check_runs`.
    """
    cube = without_leftovers(cube)
    keep, status = kept_runs(cube, where), status_of(cube)
    labels = result_coords(cube, dims, baseline)
    labels.update((coords or {}).items())
    stopped_on = precision_of(cube).get("output") if intervals else None

    def checked(runs: SelectedRuns) -> xr.Variable:
        result = statistic(runs)
        result.attrs = result.attrs or dict(runs.output.attrs)
        if stopped_on and runs.output.name == stopped_on and runs.kind != "bool":
            result = check_early_stopping(result, runs)
        return check_runs(result, runs, **check_options)

    def apply(output: xr.DataArray) -> xr.Variable:
        runs = SelectedRuns(output, dims, status, keep, baseline)
        result = in_slabs(checked, runs) if slabs else checked(runs)
        return check_aggregates(check_pending_runs(result, runs, cube), runs)

    if isinstance(cube, xr.DataArray):
        return xr.DataArray(apply(cube), labels, name=cube.name)
    outputs = {name: apply(cube[name]) for name in run_outputs(cube, dims)}
    if not outputs:
        raise InputError(f"the cube has no numeric output along {', '.join(map(str, dims))}.")
    return xr.Dataset(outputs, labels, dict(cube.attrs))
