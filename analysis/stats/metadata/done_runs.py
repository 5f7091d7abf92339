"""Which runs count: those that are done, whatever values a variable holds for the others.

A cube's own outputs are NaN for the other runs, but a variable derived from them need not be:
`NaN < 0.05` is False, and a sum of NaNs is 0.
"""

from functools import partial
from typing import Any, cast

import numpy as np
import xarray as xr

from analysis.stats.metadata import run_status
from analysis.stats.metadata.leftovers import Data, without_leftovers
from analysis.stats.metadata.run_status import (
    DONE,
    FAILED,
    NOT_NEEDED,
    PENDING,
    REPLICATES,
)


def done_runs(cube: Data) -> Data:
    """`cube` with NaN for the runs that are not done, and `without_leftovers`."""
    cube = without_leftovers(cube)
    status = run_status.status_of(cube)
    if isinstance(cube, xr.DataArray):
        return cast(Data, blanked(cube, status))
    outputs = {name: output for name, output in cube.data_vars.items() if name != "status"}
    result = cube.assign(
        {name: blanked(output, status).variable for name, output in outputs.items()}
    )
    result.encoding = cube.encoding
    return cast(Data, result)


def blanked(output: xr.DataArray, status: xr.Variable | None) -> xr.DataArray:
    """`output` with NaN for the runs that are not done. Its `kind` keeps the type that it had.

    Without `status`, only the cells that refinement left out are known. A variable that lacks an
    axis of the cube has a run if any cell along that axis does.
    """
    if output.dtype.kind not in "biuf" or not _is_by_run(output, status):
        return output
    if status is None:
        if (spared := run_status.spared_of(output)) is None:
            return output
        status = spared.copy(deep=False, data=np.where(spared.data, NOT_NEEDED, DONE))
    if lacking := [dim for dim in status.dims if dim not in output.dims]:
        status = (status == DONE).any(lacking).astype("uint8")
    dtype, attrs = output.dtype, dict(output.attrs)
    if dtype.kind != "f":
        dtype, attrs["kind"] = np.dtype(float), "bool" if dtype.kind == "b" else "int"
    blank = partial(_blank_chunk, dtype)
    options: Any = {"output_dtypes": [dtype], "dask_gufunc_kwargs": {"allow_rechunk": True}}
    values = xr.apply_ufunc(blank, output.variable, status, dask="parallelized", **options)
    result = output.copy(deep=False, data=values.data)
    result.attrs = attrs
    return result


def _blank_chunk(dtype: np.dtype, values: np.ndarray, status: np.ndarray) -> np.ndarray:
    # `cube.where` leaves NaN. A fraction, from a mean over the whole cube, is no status.
    absent = (status == PENDING) | (status == FAILED) | (status == NOT_NEEDED) | np.isnan(status)
    values = np.asarray(values, dtype)
    return np.where(absent, dtype.type(np.nan), values) if np.any(absent) else values


def _is_by_run(output: xr.DataArray, status: xr.Variable | None) -> bool:
    """Whether `output` has a value for each run, even if slicing has left one run in each cell."""
    if set(output.dims) & set(REPLICATES):
        return True
    return status is not None and "stat" not in output.dims and {*status.dims} <= {*output.dims}
