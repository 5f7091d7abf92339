"""Drawing a refined cube whole, and telling its computed cells from those that are filled in."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from analysis.stats.diagnostics.statistics_warning import StatisticsWarning
from analysis.stats.filling import filled
from analysis.stats.metadata.empty_cells import SPARED, spared_of
from analysis.stats.metadata.variables import position_of, require_dim

COMPUTED, FILLED = "computed", "filled in, not computed"
Selected = Mapping[str, Any] | None


def refined_along(data: xr.Dataset | xr.DataArray) -> list[str]:
    """The refined dimensions, with any that slicing has removed."""
    spared = spared_of(data)
    return [] if spared is None else spared.attrs["along"].split()


def whole(data: xr.DataArray, stat: str = "mean", along: Any = None) -> xr.DataArray:
    """A summary or a statistic, with the spared cells of `stat` filled in. Only for drawing.

    With `along`, values are taken from neighbours along these dimensions only.
    """
    if not (dims := [dim for dim in refined_along(data) if along is None or dim in along]):
        return data
    result = filled(data.assign_coords({SPARED: data[SPARED].assign_attrs(along=" ".join(dims))}))
    if "stat" in data.dims:  # the other statistics describe a cell's own runs
        result = result.where((data["stat"] == stat) & (stat != "count"), data)
    return data.copy(deep=False, data=result.transpose(*data.dims).data)


def unsliced(data: Any) -> set[str]:
    """The grid axes of which a cube or its summary still has every value."""
    study = getattr(data, "attrs", {}).get("study")
    grid = study.get("grid", {}) if isinstance(study, dict) else {}
    return {dim for dim, values in grid.items() if data.sizes.get(dim) == len(values)}


def selected(arrays: Sequence[xr.DataArray], select: Selected, stat: str) -> list[xr.DataArray]:
    """The arrays at the labels in `select`. Spared cells are filled in first, from all the rest."""
    found = []
    for array in arrays:
        places = {dim: _places(array, dim, labels) for dim, labels in (select or {}).items()}
        found.append(whole(array, stat).isel(places) if places else array)
    return found


def _places(array: xr.DataArray, dim: str, labels: Any) -> Any:
    if isinstance(labels, slice):
        require_dim(array, dim)
        return array.indexes[dim].slice_indexer(labels.start, labels.stop, labels.step)
    if np.ndim(labels):
        return [position_of(array, dim, label) for label in labels]
    return position_of(array, dim, labels)


def completed(data: xr.DataArray, stat: str, along: Collection[Any]) -> np.ndarray:
    """The values of loaded `data` to draw.

    Only `along` is safe to fill along: elsewhere, a slice may have put distant cells side by side.
    """
    if stat == "count" or not (dims := refined_along(data)):
        return data.values
    # The corners of a whole cube are never spared.
    shown = data.sel(stat=stat) if "stat" in data.dims else data
    ends = {dim: _ends(data[dim].values) for dim in dims if dim in along and dim in data.dims}
    if (shown.isnull() & (shown[SPARED] == 1)).isel(ends).any():
        cut = " or ".join([dim for dim in dims if dim not in ends] or dims)
        warnings.warn(
            f"This slice of a refined cube lacks the computed cells beside it along {cut}, so it "
            "is filled in poorly or not at all. Pass the whole cube or summary, and choose the "
            f"slice with select={{{cut.split()[0]!r}: ...}}.",
            StatisticsWarning,
            stacklevel=2,
        )
    return whole(data, stat, along).values


def _ends(values: np.ndarray) -> list[int]:
    return [int(values.argmin()), int(values.argmax())] if values.dtype.kind in "iufM" else [0, -1]


def spared_cells(data: xr.DataArray) -> xr.DataArray | None:
    """For each cell of a statistic, whether refining spared it. None if the cube is not refined."""
    if (spared := spared_of(data)) is None:
        return None
    return xr.DataArray(spared.set_dims(dict(data.sizes)).transpose(*data.dims))


def sources(values: np.ndarray, spared: np.ndarray) -> np.ndarray:
    """What hovering says of each cell."""
    return np.where(np.isnan(values), "no value", np.where(spared, FILLED, COMPUTED))
