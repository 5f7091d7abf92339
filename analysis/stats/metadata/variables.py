"""Finding a cube's outputs, parameters and coordinates, and labelling a statistic's result."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import xarray as xr

from analysis.stats.metadata import run_status
from analysis.stats.metadata.run_status import REPLICATES, RUN_DIMS, SKIPPED, SPARED, Dims, Labelled
from sweep.errors import InputError, require_known

Cube = TypeVar("Cube", xr.Dataset, xr.DataArray)


def output_of(cube: Labelled, output: str | None) -> xr.DataArray:
    """The output of that name. With None, the cube's only output; `InputError` if it has several.

    A DataArray is returned as it is.
    """
    if isinstance(cube, xr.DataArray):
        return cube
    names = [str(name) for name in cube.data_vars if name != "status"]
    if output is not None:
        require_known("output", [output], names)
        return cube[output]
    names = run_outputs(cube) or names
    if len(names) != 1:
        raise InputError(f"name the output, one of: {', '.join(names)}.")
    return cube[names[0]]


def run_outputs(cube: xr.Dataset, dims: Dims = REPLICATES) -> list[str]:
    """The names of the numeric outputs that lie along all those of `dims` that the cube has."""
    needed = set(dims) & set(cube.dims)
    return [
        str(name)
        for name, output in cube.data_vars.items()
        if name != "status" and needed <= set(output.dims) and output.dtype.kind in "biuf"
    ]


def design_dims(cube: xr.Dataset) -> tuple[Hashable, ...]:
    """The axes and replicates of the design: the dimensions of `status`, if the cube has it."""
    if (status := run_status.status_of(cube)) is not None:
        return status.dims
    shapes = (cube[name].dims for name in run_outputs(cube, RUN_DIMS))
    return max((through_replicates(dims) for dims in shapes), key=len, default=())


def through_replicates(dims: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
    """`dims` up to the last of `sample`, `network` and `run`, without later ones such as time."""
    places = [i for i, dim in enumerate(dims) if dim in RUN_DIMS]
    return dims[: max(places, default=len(dims)) + 1]


def sampled_parameters(cube: Labelled) -> list[str]:
    """The names of the parameters that have a drawn value for each entry of `sample`."""
    masks = {SPARED: run_status.spared_of(cube), SKIPPED: run_status.skipped_of(cube)}
    others = ["sample", *(name for name, mask in masks.items() if mask is not None)]
    along_sample = [str(name) for name, coord in cube.coords.items() if coord.dims == ("sample",)]
    return [name for name in along_sample if name not in others]


def coords_without(data: Labelled, dims: Dims) -> dict[Hashable, xr.Variable]:
    """The coordinates that remain when `dims` are reduced."""
    coords = data.coords.variables
    return {name: coord for name, coord in coords.items() if not set(coord.dims) & set(dims)}


def result_coords(data: Labelled, dims: Dims, baseline: Any = None) -> dict[Hashable, Any]:
    """The coordinates of `data` left after reducing `dims`, with its mask of uncomputed cells."""
    spared = run_status.spared_coord(run_status.spared_of(data), dims, baseline)
    return coords_without(data, dims) | spared


def pair_coords(x: xr.DataArray, y: xr.DataArray, dim: str) -> dict[Hashable, xr.Variable]:
    """The coordinates for a result that combines two arrays and reduces `dim`."""
    coords = coords_without(y, [dim]) | coords_without(x, [dim])
    # A scalar label on one side gives way to a dimension of that name on the other.
    return coords | {d: array[d].variable for array in (x, y) for d in array.indexes if d != dim}


def named_columns(table: xr.Variable, long_names: Mapping[str, str]) -> dict[str, xr.Variable]:
    """Split the last dimension of `table` into one variable for each key of `long_names`."""
    return {
        name: xr.Variable(table.dims[:-1], table.data[..., i], {"long_name": long_name})
        for i, (name, long_name) in enumerate(long_names.items())
    }


def label_attrs(data: xr.DataArray | xr.Variable) -> dict[str, Any]:
    return {key: value for key, value in data.attrs.items() if key in ("long_name", "units")}
