"""The coordinates that mark cells without runs: `spared` by refining, or `skipped` by `where`."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from analysis.stats.lazy.reductions import Dims
from analysis.stats.metadata.run_status import Labelled, recorded, status_of, without_runs

SPARED, SKIPPED = "spared", "skipped"


def spared_of(data: xr.Dataset | xr.DataArray) -> xr.Variable | None:
    """None unless the data is refined. A parameter of that name lacks the attribute `along`."""
    return _marks(data, SPARED, "along")


def skipped_of(data: Labelled) -> xr.Variable | None:
    """None unless the data is a summary of a study with `where`."""
    return _marks(data, SKIPPED, "where")


def _marks(data: Labelled, name: str, attribute: str) -> xr.Variable | None:
    found = data.coords.variables.get(name)
    if found is None or attribute not in found.attrs:
        return None
    return xr.Variable(found.dims, (found if found.dtype == bool else found == 1).data, found.attrs)


def refined_dims(spared: xr.Variable) -> list[Hashable]:
    """The refined dimensions that slicing has left."""
    return [dim for dim in spared.attrs["along"].split() if dim in spared.dims]


def refined_elsewhere(cube: xr.Dataset | xr.DataArray, output: Hashable, level: float) -> bool:
    """Whether the cube records that it was refined along some other contour than this one."""
    refine = recorded(cube, "refine") or {}
    if refine.get("level") is None:
        return False
    return refine["output"] != output or not np.isclose(refine["level"], level, atol=0).any()


def either(*flags: xr.Variable | None) -> xr.Variable | None:
    """The cells that are marked on any side of a comparison."""
    found = [each for each in flags if each is not None]
    if len(found) < 2:
        return found[0] if found else None
    union = found[0] | found[1]
    return xr.Variable(union.dims, union.data, found[0].attrs)


def spared_coord(
    spared: xr.Variable | None, dims: Dims, baseline: Mapping[Hashable, int] | None = None
) -> dict[Hashable, xr.Variable]:
    """The coordinate for a statistic over `dims`: where refining left it nothing to go on."""
    if spared is None:
        return {}
    if pooled := [dim for dim in dims if dim in spared.dims]:
        spared = spared.all(pooled, keep_attrs=True)
    other = spared.isel(baseline, missing_dims="ignore") if baseline else None
    union = either(spared, other)
    assert union is not None
    return {SPARED: union}


def skipped_coord(cube: Labelled, dims: Dims) -> dict[str, xr.Variable]:
    """The coordinate for a summary over `dims`, which has no `status` to tell skipped cells by."""
    status, condition = status_of(cube), recorded(cube, "where")
    names = {*cube.dims, *(cube.variables if isinstance(cube, xr.Dataset) else cube.coords)}
    if status is None or condition is None or SKIPPED in names:
        return {}
    skipped, spared = without_runs(status, status.dims), spared_of(cube)
    skipped = skipped if spared is None else skipped & ~spared
    skipped = skipped.all([dim for dim in dims if dim in skipped.dims])
    skipped.attrs = {"long_name": "skipped by the study", "where": str(condition)}
    return {SKIPPED: skipped}
