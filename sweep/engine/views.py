"""The dataset that a study gets back: its own part of the cube."""

from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.design.job import Job
from sweep.store.attributes import for_netcdf
from sweep.store.layout import NOT_NEEDED
from sweep.store.spared import SPARED, as_variable, with_spared

if TYPE_CHECKING:
    import xarray as xr

#: The attributes that say which values a column of a table has.
_EXTENT = ("sampled_range", "choices")


def part_of(cube: "xr.Dataset", study: Job, whole: Job, attributes: dict[str, Any]) -> "xr.Dataset":
    """`whole` is the study as it lies in the cube. The result is what a store of its own gives."""
    encoding, sizes = dict(cube.encoding), study.space.sizes
    if whole.space is not study.space or whole.coords is not study.coords:
        others = [name for name in whole.outputs if name not in study.outputs]
        others += [dim for dim in whole.coords if dim not in study.coords]
        cube = cube.drop_vars([*others, SPARED], errors="ignore")
        places = whole.scope.places
        picks: dict[str, Any] = {dim: slice(size) for dim, size in sizes.items()}
        picks |= {dim: slice(len(labels)) for dim, labels in study.coords.items()}
        picks |= {dim: at if dim in sizes else at[0] for dim, at in places.items()}
        cube = cube.isel(picks, drop=True).transpose(*sizes, ...)
        for axis in (a for a in study.space.axes if a.labels.dtype.kind != "M"):
            cube = cube.assign_coords({axis.name: cube[axis.name].variable.copy(data=axis.labels)})
        for name, column in study.space.table.parameters.items() if study.space.table else ():
            rest = {key: each for key, each in cube[name].attrs.items() if key not in _EXTENT}
            cube.variables[name].attrs = rest | for_netcdf(column.attributes())
        cube.attrs = cube.attrs | for_netcdf(attributes)
        moved = "sample" in places and (places["sample"] != range(sizes["sample"])).any()
        if moved or len(sizes) < len(whole.space.sizes):
            encoding["copy"] = True  # its labels no longer name a run of the store
        if study.refine:
            cube = with_spared(cube, study.refine.dims, study.mask)
    if study.mask:  # an earlier study may have computed cells that this one skips
        kept = as_variable(study.mask)
        blanks = dict.fromkeys(study.outputs, np.nan) | {"status": NOT_NEEDED}
        for name, blank in blanks.items():
            variable = cube[name].variable
            cube[name] = variable.copy(data=variable.where(kept, variable.dtype.type(blank)).data)
    cube.encoding = encoding
    return cube
