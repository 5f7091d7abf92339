"""The input of a statistic: one output's runs, and which of them the user's `where` keeps."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from analysis.stats.metadata import run_status
from analysis.stats.metadata.done_runs import blanked
from analysis.stats.metadata.run_status import REPLICATES, Dims, Labelled
from analysis.stats.metadata.variables import through_replicates
from sweep.errors import InputError


@dataclass(frozen=True)
class SelectedRuns:
    """One output of a cube, with what a statistic and its warnings need to know about its runs."""

    output: xr.DataArray
    dims: Dims  # those that the statistic reduces
    status: xr.Variable | None = None
    keep: xr.Variable | None = None  # the user's `where`
    baseline: Mapping[str, int] | None = None  # the indices of the cell to compare the others with

    @cached_property
    def values(self) -> xr.Variable:
        """The output as floats, with NaN for the runs that are not done or that `where` omits."""
        values = as_floats(blanked(self.output, self.status))
        return values if self.keep is None else values.where(self.keep)

    @property
    def own_dims(self) -> Dims:
        """The dimensions along which a single run has several values, such as time."""
        design = through_replicates(self.output.dims) if self.status is None else self.status.dims
        return [dim for dim in self.output.dims if dim not in design]

    @property
    def name(self) -> str:
        return str(self.output.name or "the output")

    @property
    def kind(self) -> str:
        """The type that the model declared for the output: "bool", "int" or "float"."""
        by_dtype = {"b": "bool", "i": "int", "u": "int"}
        return by_dtype.get(self.output.dtype.kind) or str(self.output.attrs.get("kind", "float"))

    @property
    def kept_cells(self) -> xr.Variable | None:
        """The user's `where` mask if it picks whole cells; None if absent or if it picks runs."""
        if self.keep is None or set(self.keep.dims) & set(REPLICATES):
            return None
        return self.keep

    @property
    def empty_cells(self) -> xr.Variable | None:
        """A mask of the cells that the study left without runs on purpose. None if unknown."""
        if self.status is None:
            return run_status.spared_of(self.output)
        return run_status.cells_without_runs(self.status, self.output.dims)

    def in_kept_cells(self, mask: xr.Variable) -> xr.Variable:
        return mask if self.kept_cells is None else mask & self.kept_cells


def kept_runs(cube: Labelled, where: xr.DataArray | None) -> xr.Variable | None:
    """The user's `where` mask at the labels of `cube`, or None. `InputError` if it does not fit."""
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


def as_floats(output: xr.DataArray) -> xr.Variable:
    if output.dtype.kind not in "biuf":
        raise InputError(f"{output.name!r} holds {output.dtype} values, not numbers.")
    values = xr.Variable(output.dims, output.data)
    return values if values.dtype.kind == "f" else values.astype(float)
