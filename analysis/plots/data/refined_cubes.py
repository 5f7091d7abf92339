"""Preparing an adaptively refined cube for a plot, by interpolating its uncomputed cells."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.statistics_warning import StatisticsWarning
from analysis.stats.filling import filled
from analysis.stats.metadata.arguments import position_of, require_dim
from analysis.stats.metadata.run_status import REPLICATES, SPARED, refined_dims, spared_of, study_of
from analysis.stats.metadata.variables import Cube
from sweep.errors import warn

COMPUTED, FILLED = "computed", "filled in, not computed"
Selected = Mapping[str, Any] | None


def fill_spared(data: xr.DataArray, stat: str = "mean", along: Any = None) -> xr.DataArray:
    """Interpolate the statistic `stat` in the cells that refinement left uncomputed.

    With `along`, values are taken from neighbours along these dimensions only.
    """
    if not (dims := [dim for dim in refined_dims(data) if along is None or dim in along]):
        return data
    result = filled(data.assign_coords({SPARED: data[SPARED].assign_attrs(along=" ".join(dims))}))
    if "stat" in data.dims:  # the other statistics describe a cell's own runs
        result = result.where((data["stat"] == stat) & (stat != "count"), data)
    return data.copy(deep=False, data=result.transpose(*data.dims).data)


def mark_filled(data: Cube) -> Cube:
    """A copy of a refined cube, marked so that plots do not interpolate its cells again."""
    return data.assign_coords({SPARED: data[SPARED].assign_attrs(along="")})


def complete_axes(data: Any) -> set[str]:
    """The names of the study's grid axes that still have their full length in `data`."""
    grid = study_of(data).get("grid", {})
    return {dim for dim, values in grid.items() if data.sizes.get(dim) == len(values)}


def selected_runs(data: Any, select: Selected) -> Any:
    """A cube without the cells that `select` omits, so that no warning counts those.

    Refined dimensions stay whole, for interpolation. Anything but a cube is returned as it is.
    """
    if not isinstance(data, xr.Dataset | xr.DataArray) or not set(REPLICATES) & set(data.dims):
        return data
    for dim, labels in (select or {}).items():
        if dim in data.indexes and dim not in refined_dims(data):
            places = np.arange(data.sizes[dim])[_indices(data[dim], dim, labels)]
            data = data.isel({dim: np.unique(places)})
    return data


def select_labels(arrays: list[xr.DataArray], select: Selected, stat: str) -> list[xr.DataArray]:
    """Cut the arrays down to the labels in `select`, after interpolating uncomputed cells."""
    selected = []
    for array in arrays:
        indices = {dim: _indices(array, dim, labels) for dim, labels in (select or {}).items()}
        selected.append(fill_spared(array, stat).isel(indices) if indices else array)
    return selected


def _indices(array: xr.DataArray, dim: str, labels: Any) -> Any:
    if isinstance(labels, slice):
        require_dim(array, dim)
        return array.indexes[dim].slice_indexer(labels.start, labels.stop, labels.step)
    if np.ndim(labels):
        return [position_of(array, dim, label) for label in labels]
    return position_of(array, dim, labels)


def values_to_draw(data: xr.DataArray, stat: str, along: Collection[Any]) -> np.ndarray:
    """The values of loaded `data`, with uncomputed cells interpolated `along` some dimensions.

    Along other dimensions, slicing may have put distant cells side by side. Warns if a slice has
    lost the computed cells that the interpolation needs.
    """
    if stat == "count" or not (dims := refined_dims(data)):
        return data.values
    # The corners of a whole cube are never spared.
    shown = data.sel(stat=stat) if "stat" in data.dims else data
    ends = {dim: _ends(data[dim].values) for dim in dims if dim in along and dim in data.dims}
    if (shown.isnull() & (shown[SPARED] == 1)).isel(ends).any():
        cut = " or ".join([dim for dim in dims if dim not in ends] or dims)
        warn(
            f"This slice of a refined cube lacks the computed cells beside it along {cut}, so it "
            "is filled in poorly or not at all. Pass the whole cube or summary, and choose the "
            f"slice with select={{{cut.split()[0]!r}: ...}}.",
            StatisticsWarning,
        )
    return fill_spared(data, stat, along).values


def _ends(values: np.ndarray) -> list[int]:
    return [int(values.argmin()), int(values.argmax())] if values.dtype.kind in "iufM" else [0, -1]


def spared_cells(data: xr.DataArray) -> xr.DataArray | None:
    """A mask shaped as `data` of the cells that refinement left uncomputed; None if unrefined."""
    if (spared := spared_of(data)) is None:
        return None
    return xr.DataArray(spared.set_dims(dict(data.sizes)).transpose(*data.dims))


def source_labels(values: np.ndarray, spared: np.ndarray) -> np.ndarray:
    """For each cell, tooltip text that says if it was computed, interpolated or has no value."""
    return np.where(np.isnan(values), "no value", np.where(spared, FILLED, COMPUTED))
