"""`export`: choose what to write, and put the file in place only when it is whole."""

import os
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from analysis.conditions import parse_condition
from analysis.exporting.csv_parquet import write_csv, write_parquet
from analysis.exporting.netcdf import write_netcdf
from analysis.output_files import replacing
from analysis.stats.diagnostics.statistics_warning import warnings_summed
from analysis.stats.metadata.done_runs import done_runs
from analysis.stats.metadata.run_status import spared_of
from analysis.stats.metadata.selected_runs import kept_runs
from analysis.stats.metadata.variables import run_outputs
from analysis.stats.summarize import summarize
from sweep.errors import InputError, unknown

_WRITERS = {".csv": write_csv, ".parquet": write_parquet, ".nc": write_netcdf}


def export(
    cube: xr.Dataset | xr.DataArray,
    path: str | os.PathLike[str],
    *,
    summary: bool = False,
    where: xr.DataArray | str | None = None,
    outputs: str | Sequence[str] | None = None,
) -> Path:
    """Write a cube as CSV, Parquet or NetCDF, a few chunks at a time.

    A table has a row for each run, and a column for each coordinate and output. Outputs with
    their own dimension, such as `day`, add a row for each of its values. Runs that are not done,
    and the cells that refining spared, are written empty, even if their values have been filled in.

    Args:
        cube: A cube, a slice of it, one output, or the result of a statistic.
        path: A `.csv`, `.parquet` or `.nc` file. An existing one is replaced.
        summary: Write `summarize(cube, where)` in place of the runs.
        where: The runs to keep: "prevalence >= 0.001" or `cube.prevalence >= 0.001`.
        outputs: The outputs to write; by default, all.

    Returns:
        The file's path.

    Examples:
        >>> import analysis, xarray as xr
        >>> size = xr.DataArray([[0.25, 0.5]], {"r0": [2]}, ("r0", "run"), "size")
        >>> analysis.export(size, "runs.csv").read_text().split()
        ['"r0","run","size"', '2,0,0.25', '2,1,0.5']
    """
    path = Path(path).expanduser()
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path}: the name must end in .csv, .parquet or .nc.")
    if isinstance(cube, xr.DataArray):
        cube = cube.to_dataset(name=cube.name or "value")
    if not isinstance(cube, xr.Dataset):
        raise InputError(
            f"expected a cube, not a {type(cube).__name__}. Open a store with sweep.open(path)."
        )
    if not cube.data_vars or (0 in cube.sizes.values() and not summary):
        raise InputError("the selection is empty.")
    cube = done_runs(cube)
    condition = _condition(cube, where) if isinstance(where, str) else where
    if outputs is not None:
        names = [outputs] if isinstance(outputs, str) else list(outputs)
        for name in names or [""]:
            if name not in cube.data_vars:
                raise unknown("output", name, map(str, cube.data_vars))
        cube = cube[list(dict.fromkeys([*names, "status"] if "status" in cube else names))]
    keep = kept_runs(cube, condition)
    if keep is not None:
        written = run_outputs(cube) if summary else list(cube.data_vars)
        shared = set(cube.dims).intersection(*(cube[name].dims for name in written))
        if own := [dim for dim in keep.dims if dim not in shared]:
            raise InputError(f"where must have one value for each run, but varies along {own[0]}.")

    data = summarize(cube, condition) if summary else _without_interpolated(cube)
    with replacing(path, make_folder=False) as partial, warnings_summed():  # computed slab by slab
        write(data, None if summary else keep, partial)
    return path


def _without_interpolated(data: xr.Dataset) -> xr.Dataset:
    """`data` with NaN, except for counts, in the cells that refinement left uncomputed."""
    spared = spared_of(data)
    if spared is None:
        return data
    blanked = {}
    for name, output in data.data_vars.items():
        if output.dtype.kind == "f" and set(spared.dims) <= set(output.dims):
            is_count = data["stat"].variable == "count" if "stat" in output.dims else False
            values = output.variable
            blanked[name] = values.copy(deep=False, data=values.where(~spared | is_count).data)
    return data.assign(blanked)


def _condition(cube: xr.Dataset, text: str) -> xr.DataArray:
    condition = xr.DataArray(True)
    for term in parse_condition(text):
        if term.name not in cube.variables and term.name not in cube.dims:
            raise unknown("output or parameter", term.name, map(str, cube.variables))
        if cube[term.name].dtype.kind not in "biuf":
            raise InputError(f"where compares {term.name} with a number, but it holds labels.")
        condition = condition & term.holds(cube[term.name].reset_coords(drop=True))
    return condition
