"""The outputs and statistics to draw, from a cube or a summary."""

from collections.abc import Sequence, Set

import dask
import xarray as xr

from analysis.stats.metadata.done_runs import done_runs
from analysis.stats.metadata.leftovers import without_leftovers
from analysis.stats.metadata.run_status import REPLICATES, SPARED, Labelled, with_status
from analysis.stats.metadata.variables import design_dims, output_of, run_outputs
from analysis.stats.summarize import summarize
from sweep.errors import InputError, require_known

OUTPUT = "output"

Outputs = str | Sequence[str] | None


def outputs_of(
    data: Labelled, outputs: Outputs, stacked: bool = False, along: Set[str] = frozenset()
) -> list[xr.DataArray]:
    """The named outputs as lazy arrays; by default, those that have the dimensions `along`.

    Runs that are not done are NaN. With `stacked`, the outputs are joined into one array along the
    dimension "output".
    """
    data = done_runs(data) if isinstance(data, Labelled) else data
    if isinstance(data, xr.DataArray):
        arrays = [data.rename(data.name or "value")]
    elif isinstance(data, xr.Dataset):
        known = [str(name) for name in data.data_vars if name != "status"]
        has_runs = set(REPLICATES) & set(data.dims)
        drawable = run_outputs(data, (*design_dims(data), *REPLICATES)) if has_runs else known
        names = [outputs] if isinstance(outputs, str) else list(outputs or drawable)
        for name in names:
            require_known("output", [name], known)
            if data[name].dtype.kind not in "biuf":
                raise InputError(f"{name!r} holds {data[name].dtype} values, not numbers.")
        arrays = [data[name] for name in dict.fromkeys(names)]
    else:
        raise InputError(f"expected an xarray Dataset or DataArray, not a {type(data).__name__}.")
    if not arrays:
        raise InputError("the data has no output to draw.")
    if outputs is None:
        arrays = [array for array in arrays if along <= set(array.dims)] or arrays
    if stacked and OUTPUT not in arrays[0].dims:
        units = {array.attrs.get("units") for array in arrays}
        joined = xr.Dataset({array.name: array for array in arrays}).to_dataarray(OUTPUT, "value")
        shared = {"long_name": units.pop() if len(units) == 1 else None}
        joined.attrs = arrays[0].attrs if len(arrays) == 1 else shared
        return [joined]
    return arrays


def statistics_of(
    data: Labelled, outputs: Outputs, stacked: bool = False, along: Set[str] = frozenset()
) -> list[xr.DataArray]:
    """The named outputs as lazy arrays, as from `outputs_of`; any with runs are summarized."""
    arrays = outputs_of(data, outputs, along=along)
    data = without_leftovers(data)  # while all its outputs are at hand
    arrays = [
        output_of(summarize(with_status(data, a)), None) if {*REPLICATES} & set(a.dims) else a
        for a in arrays
    ]
    if stacked and OUTPUT not in arrays[0].dims:
        return outputs_of(xr.Dataset({array.name: array for array in arrays}), None, stacked)
    return arrays


def load(arrays: Sequence[xr.DataArray]) -> None:
    """Compute `arrays` and their `spared` coordinates in place, in one pass over the cube."""
    flags = [array.coords.variables[SPARED] for array in arrays if SPARED in array.coords]
    if lazy := [part for part in (*arrays, *flags) if part.chunks]:
        for part, values in zip(lazy, dask.compute(*(part.data for part in lazy)), strict=True):
            part.data = values


def statistic(data: xr.DataArray, stat: str) -> xr.DataArray:
    """Select one statistic of a summary, and label it. Other data is returned as floats."""
    if "stat" not in data.dims:
        return data.astype(float, keep_attrs=True)
    known = data["stat"].values.tolist()
    require_known("statistic", [stat], known)
    chosen = data.isel(stat=known.index(stat), drop=True)
    if stat == "count":
        return chosen.drop_attrs(deep=False).assign_attrs(long_name="number of runs")
    if stat != "mean":
        return chosen.assign_attrs(long_name=f"{stat} of {data.name}")
    return chosen


def interval_fields(data: xr.DataArray, stat: str) -> dict[str, xr.DataArray]:
    """A summary's confidence limits and count, by plot column. Empty unless `stat` is "mean"."""
    known = data["stat"].values.tolist() if "stat" in data.dims and stat == "mean" else []
    wanted = {"low_": "ci_low", "high_": "ci_high", "count_": "count"}
    return {key: statistic(data, name) for key, name in wanted.items() if name in known}
