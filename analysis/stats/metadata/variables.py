"""What the statistics share on the labelled side: checks, `where`, coordinates and attributes."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import chain
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.bad_runs import audited
from analysis.stats.diagnostics.early_stopping import stopped_early
from analysis.stats.diagnostics.uneven_pooling import unfinished
from analysis.stats.evaluation.slabs import in_slabs
from analysis.stats.lazy.reductions import Dims
from analysis.stats.metadata.empty_cells import spared_coord, spared_of
from analysis.stats.metadata.run_status import REPLICATES, Labelled, precision_of, status_of
from sweep.errors import InputError, unknown

Cube = TypeVar("Cube", xr.Dataset, xr.DataArray)
Over = str | Iterable[str] | None


def require_dim(data: Labelled, dim: Hashable) -> None:
    if dim not in data.dims:
        raise unknown("dimension", dim, map(str, data.dims))


def require_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence!r}.")


def output_of(cube: Labelled, output: str | None) -> xr.DataArray:
    """The named output. A DataArray, or a cube with one output, needs no name."""
    if isinstance(cube, xr.DataArray):
        return cube
    names = [str(name) for name in cube.data_vars if name != "status"]
    if output is None:
        names = run_outputs(cube) or names
    if output is None and len(names) != 1:
        raise InputError(f"name the output, one of: {', '.join(names)}.")
    if output is not None and output not in names:
        raise unknown("output", output, names)
    return cube[output or names[0]]


def reduced_dims(cube: Labelled, over: Over) -> list[Hashable]:
    """The replicate dimensions that `cube` has, and those named in `over`."""
    if not isinstance(cube, Labelled):
        raise InputError(
            f"expected a cube or one of its outputs, not a {type(cube).__name__}. "
            "Open a store with sweep.open(path)."
        )
    extra = [over] if isinstance(over, str) else list(over or ())
    for dim in extra:
        require_dim(cube, dim)
    dims: list[Hashable] = [d for d in dict.fromkeys([*extra, *REPLICATES]) if d in cube.dims]
    if not dims:
        hint = " It is a summary already: pass the cube itself." if "stat" in cube.dims else ""
        raise InputError(f"the data has no 'network' or 'run' dimension to reduce.{hint}")
    outputs = (
        [cube] if isinstance(cube, xr.DataArray) else [cube[n] for n in run_outputs(cube, dims)]
    )
    for name in chain(dims, *(output.dims for output in outputs)):
        if cube.sizes[name] == 0:
            raise InputError(f"the selection is empty: dimension {name!r} has no values.")
    return dims


def position_of(data: Labelled, dim: Hashable, label: Any) -> int:
    """Where `label` stands on `dim`. Numbers match to 12 digits, as a sweep's values do."""
    require_dim(data, dim)
    values = data[dim].values
    if values.dtype.kind == "M":
        try:
            matches = values == np.datetime64(label)
        except ValueError:
            matches = np.zeros(values.shape, bool)
        values = np.datetime_as_string(values, unit="auto")
    elif values.dtype.kind == "f" and isinstance(label, int | float | np.number):
        matches = np.isclose(values, label, rtol=1e-11, atol=0)
    else:
        matches = np.array([value == label for value in values.tolist()])
    if not matches.any():
        raise unknown(f"{dim} value", label, map(str, values.tolist()))
    return int(matches.argmax())


def kept_runs(cube: Labelled, where: xr.DataArray | None) -> xr.Variable | None:
    """`where`, cut down to the part of the cube at hand."""
    if where is None:
        return None
    if not isinstance(where, xr.DataArray) or where.dtype != bool:
        raise InputError("where must be a condition on the cube, such as cube.prevalence >= 0.001.")
    for dim in where.dims:
        if dim in where.indexes and dim in cube.coords:
            if dim in cube.indexes and where.indexes[dim].equals(cube.indexes[dim]):
                continue
            try:
                where = where.sel({dim: cube[dim].values})
            except KeyError:
                raise InputError(f"where does not cover every value of {dim!r}.") from None
        elif where.sizes[dim] != cube.sizes.get(dim):
            raise InputError(f"where does not match the data along {dim!r}: slice both alike.")
    return where.variable


def masked(output: xr.DataArray, keep: xr.Variable | None) -> xr.Variable:
    """An output's values as floats, with NaN for the runs left out."""
    if output.dtype.kind not in "biuf":
        raise InputError(f"{output.name!r} holds {output.dtype} values, not numbers.")
    values = xr.Variable(output.dims, output.data)
    values = values if values.dtype.kind == "f" else values.astype(float)
    return values if keep is None else values.where(keep)


def kind_of(output: xr.DataArray) -> str:
    by_type = {"b": "bool", "i": "int", "u": "int"}
    return by_type.get(output.dtype.kind) or str(output.attrs.get("kind", "float"))


def with_status(cube: Labelled, output: xr.DataArray) -> Any:
    """One output of `cube`, with what the statistics need to know about its runs."""
    if not isinstance(cube, xr.Dataset) or "status" not in cube.data_vars:
        return output
    return cube[[output.name, "status"]]


def run_outputs(cube: xr.Dataset, dims: Dims = REPLICATES) -> list[str]:
    """The variables with a number for each run. A cube may also hold text, or a user's means."""
    needed = set(dims) & set(cube.dims)
    return [
        str(name)
        for name, output in cube.data_vars.items()
        if name != "status" and needed <= set(output.dims) and output.dtype.kind in "biuf"
    ]


def design_dims(cube: xr.Dataset) -> tuple[Hashable, ...]:
    """The axes and replicates of the design: the dimensions of `status`, if the cube has it."""
    if (status := status_of(cube)) is not None:
        return status.dims
    shapes = (cube[name].dims for name in run_outputs(cube, ("sample", *REPLICATES)))
    return max((_through_replicates(dims) for dims in shapes), key=len, default=())


def _through_replicates(dims: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
    """An output's own dimensions follow its replicates."""
    places = [i for i, dim in enumerate(dims) if dim in ("sample", *REPLICATES)]
    return dims[: max(places, default=len(dims)) + 1]


def require_free(data: Labelled, names: Iterable[str], dims: Dims, function: str) -> None:
    """Refuse data that already uses a name that the result needs. `dims` do not stay in it."""
    taken = {*data.dims, *coords_without(data, dims)} - set(dims)
    taken |= set(data.data_vars) if isinstance(data, xr.Dataset) else set()
    for name in names:
        if name in taken:
            raise InputError(
                f"{function} needs the name {name!r} for its result, but the data uses it already. "
                f"Rename it first, as in cube.rename({name}='{name}_value')."
            )


def coords_without(data: Labelled, dims: Dims) -> dict[Hashable, xr.Variable]:
    return {
        name: coord.variable
        for name, coord in data.coords.items()
        if not set(coord.dims) & set(dims)
    }


def each_output(
    cube: Cube,
    where: xr.DataArray | None,
    dims: Dims,
    statistic: Callable[[xr.Variable, xr.DataArray], xr.Variable],
    coords: Mapping[str, Any] | None = None,
    intervals: bool = False,
    cell_by_cell: bool = False,
    **audit: Any,
) -> Cube:
    """Apply `statistic(values, output)`, which removes `dims`, to every output, and label it.

    A result keeps its output's attributes unless it brings its own. `audit` goes to `audited`.
    A statistic with `intervals` also warns of cells that a precision may have stopped too soon.
    One that works `cell_by_cell` may be given any slab of the cells in place of them all.
    """
    keep = kept_runs(cube, where)
    labels: dict[Any, Any] = coords_without(cube, dims)
    labels.update(spared_coord(spared_of(cube), dims, audit.get("also")))
    labels.update(coords or {})

    status, also = status_of(cube), audit.get("also")
    precise = precision_of(cube).get("output") if intervals else None

    def checked(
        output: xr.DataArray, status: xr.Variable | None, keep: xr.Variable | None
    ) -> xr.Variable:
        values = masked(output, keep)
        result = statistic(values, output)
        result.attrs = result.attrs or dict(output.attrs)
        if precise and output.name == precise and status is not None and kind_of(output) != "bool":
            result = stopped_early(result, values, status, output.name, also)
        return audited(result, output, status, keep, dims, **audit)

    def apply(output: xr.DataArray) -> xr.Variable:
        design = output.dims if status is None else status.dims
        along = [dim for dim in design if dim not in dims] if cell_by_cell else []
        result = in_slabs(checked, output, status, keep, along=along)
        return unfinished(result, cube, keep, dims, also)

    if isinstance(cube, xr.DataArray):
        return xr.DataArray(apply(cube), labels, name=cube.name)
    outputs = {name: apply(cube[name]) for name in run_outputs(cube, dims)}
    if not outputs:
        raise InputError(f"the cube has no numeric output along {', '.join(map(str, dims))}.")
    return xr.Dataset(outputs, labels, dict(cube.attrs))
