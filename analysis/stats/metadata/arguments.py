"""Checks of the arguments that several statistics share."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.metadata.done_runs import done_runs
from analysis.stats.metadata.run_status import REPLICATES, Dims, Labelled
from analysis.stats.metadata.variables import coords_without, run_outputs
from sweep.errors import InputError, unknown

Over = str | Iterable[str] | None


def require_dim(data: Labelled, dim: Hashable) -> None:
    if dim not in data.dims:
        raise unknown("dimension", dim, map(str, data.dims))


def require_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence!r}.")


def require_unused_names(data: Labelled, names: Iterable[str], dims: Dims, function: str) -> None:
    """Refuse data that already uses one of the `names` that the result of reducing `dims` needs."""
    taken = {*data.dims, *coords_without(data, dims)} - set(dims)
    taken |= set(data.data_vars) if isinstance(data, xr.Dataset) else set()
    for name in names:
        if name in taken:
            raise InputError(
                f"{function} needs the name {name!r} for its result, but the data uses it already. "
                f"Rename it first, as in cube.rename({name}='{name}_value')."
            )


def reduced_dims(cube: Labelled, over: Over) -> list[Hashable]:
    """The dimensions that a statistic reduces: those in `over`, and `network` and `run`.

    Raises `InputError` if `cube` is no xarray object, is empty, or has nothing to reduce.
    """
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
    data = cube[run_outputs(cube, dims)] if isinstance(cube, xr.Dataset) else cube
    for name in (*dims, *data.dims):
        if cube.sizes[name] == 0:
            raise InputError(f"the selection is empty: dimension {name!r} has no values.")
    return dims


def position_of(data: Labelled, dim: Hashable, label: Any) -> int:
    """The index of `label` along `dim`, matching floats to 11 digits. `InputError` if absent."""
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


def aligned_pair(x: xr.DataArray, y: xr.DataArray, dim: str) -> tuple[xr.DataArray, xr.DataArray]:
    """`x` and `y`, cut down to their shared labels. `InputError` if none, or if one lacks `dim`."""
    for array in (x, y):
        if not isinstance(array, xr.DataArray):
            raise InputError(
                f"expected a DataArray, such as stats.prevalence, not a {type(array).__name__}."
            )
        require_dim(array, dim)
    try:
        x, y = xr.align(done_runs(x), done_runs(y), join="inner", copy=False)
    except ValueError as error:
        raise InputError(f"the two arrays do not line up: {error}") from None
    if x.size == 0 or y.size == 0:
        raise InputError("the two arrays have no labels in common.")
    return x, y
