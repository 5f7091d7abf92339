"""A dataset as a NetCDF-4 file with the same dimensions."""

import json
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from analysis.exporting.slabs import by_dimensions, slabs


def write_netcdf(data: xr.Dataset, keep: xr.Variable | None, path: Path) -> None:
    """Write `data` to a NetCDF file, with NaN in the outputs where `keep` is False.

    This process writes it piece by piece, since Dask's workers may not see `path`.
    """
    import netCDF4

    small = {name: c.variable for name, c in data.coords.items() if c.chunks is None}
    labels = {n: xr.Variable(v.dims, v.values, _attributes(v.attrs)) for n, v in small.items()}
    xr.Dataset(coords=labels, attrs=_attributes(data.attrs)).to_netcdf(path, engine="netcdf4")

    large = xr.Dataset({name: v for name, v in data.variables.items() if name not in small})
    if keep is not None:
        masked = [name for name in data.data_vars if name != "status"]
        large = large.assign({name: large.variables[name].where(keep) for name in masked})
    with netCDF4.Dataset(path, "a") as file:
        for dim, size in data.sizes.items():
            if dim not in file.dimensions:
                file.createDimension(str(dim), size)
        if others := [str(name) for name in data.coords if name not in data.dims]:
            file.setncattr("coordinates", " ".join(others))
        for names in by_dimensions(large):
            _write(file, large[names])


def _write(file: Any, part: xr.Dataset) -> None:
    dims = next(iter(part.data_vars.values())).dims
    for slab in slabs(part, dims):
        for name, variable in part.isel(slab).compute().variables.items():
            if name not in file.variables:
                _create(file, str(name), variable)
            values = variable.values
            place = tuple(slab[dim] for dim in variable.dims) or ...
            file[name][place] = values.astype(object) if values.dtype.kind in "UT" else values


def _create(file: Any, name: str, first: xr.Variable) -> None:
    """Create the variable `name` in a NetCDF file, typed and chunked like its `first` piece."""
    kind = first.dtype.kind
    attributes = _attributes(first.attrs) | ({"dtype": "bool"} if kind == "b" else {})
    if kind in "OUT":
        created = file.createVariable(name, str, first.dims)
    else:
        created = file.createVariable(
            name,
            np.int8 if kind == "b" else first.dtype,
            first.dims,
            compression="zlib",
            complevel=1,
            chunksizes=first.shape or None,
            fill_value=np.nan if kind == "f" else False,
            chunk_cache=2**20,
        )
    created.setncatts(attributes)


def _attributes(attributes: Mapping[Any, Any]) -> dict[Hashable, Any]:
    """A copy for NetCDF, with JSON for each value that is not text, a number or numbers."""

    def is_native(value: Any) -> bool:
        items = value if isinstance(value, list | tuple) and value else [value]
        numbers = all(type(x) is float or (type(x) is int and abs(x) < 2**63) for x in items)
        return numbers or isinstance(value, str | np.ndarray | np.number)

    return {k: v if is_native(v) else json.dumps(v, default=str) for k, v in attributes.items()}
