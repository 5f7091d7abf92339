"""The dataset that a study gets back: its own part of a cube that may hold more."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.design.job import Job
from sweep.reading.netcdf_attributes import for_netcdf
from sweep.record.study import Study
from sweep.store.layout import NOT_NEEDED
from sweep.store.spared import SPARED, with_spared

if TYPE_CHECKING:
    import xarray as xr

#: The attributes that say which values a column of a table has.
_RANGE_ATTRIBUTES = ("sampled_range", "choices")


def study_subset(cube: "xr.Dataset", study: Study, whole: Job) -> "xr.Dataset":
    """Cut a cube down to the study's own runs and outputs, and blank the cells that it skips.

    `whole` is the study's job as placed within the cube's larger space.
    """
    import xarray as xr

    job, encoding = study.job, dict(cube.encoding)
    if whole.space is not job.space or whole.coords is not job.coords:
        cube = _select(cube, job, whole)
        cube.attrs = cube.attrs | for_netcdf(study.attributes)
        rows = whole.scope.places.get("sample")
        rows_moved = rows is not None and (rows != np.arange(len(rows))).any()
        if rows_moved or len(job.space.sizes) < len(whole.space.sizes):
            encoding["copy"] = True  # its labels no longer name a run of the store
        if job.refine:
            cube = with_spared(cube, job.refine.dims, job.mask)
    if job.mask:  # an earlier study may have computed cells that this one skips
        kept = xr.Variable(job.mask.dims, job.mask.kept)
        for name, blank in (dict.fromkeys(job.outputs, np.nan) | {"status": NOT_NEEDED}).items():
            variable = cube[name].variable
            cube[name] = variable.copy(data=variable.where(kept, variable.dtype.type(blank)).data)
    cube.encoding = encoding
    return cube


def _select(cube: "xr.Dataset", job: Job, whole: Job) -> "xr.Dataset":
    """Select the job's outputs and positions from the cube, with the job's order and labels."""
    sizes = job.space.sizes
    others = [name for name in whole.outputs if name not in job.outputs]
    others += [dim for dim in whole.coords if dim not in job.coords]
    indexers: dict[str, Any] = {dim: slice(size) for dim, size in sizes.items()}
    indexers |= {dim: slice(len(labels)) for dim, labels in job.coords.items()}
    indexers |= {dim: at if dim in sizes else at[0] for dim, at in whole.scope.places.items()}
    cube = cube.drop_vars([*others, SPARED], errors="ignore")
    cube = cube.isel(indexers, drop=True).transpose(*sizes, ...)
    for axis in job.space.axes:
        if axis.labels.dtype.kind != "M":
            cube = cube.assign_coords({axis.name: cube[axis.name].variable.copy(data=axis.labels)})
    if job.space.table:
        for name, column in job.space.sampled.items():
            rest = {k: v for k, v in cube[name].attrs.items() if k not in _RANGE_ATTRIBUTES}
            cube.variables[name].attrs = rest | for_netcdf(column.attributes())
    return cube
