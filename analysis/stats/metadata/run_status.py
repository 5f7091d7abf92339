"""What a cube records about its runs: their status, and the study that asked for them."""

from typing import Any

import xarray as xr

from analysis.stats.lazy.reductions import Dims

Labelled = xr.Dataset | xr.DataArray

REPLICATES = ("network", "run")
PENDING, DONE, FAILED, NOT_NEEDED = range(4)


def status_of(cube: Labelled) -> xr.Variable | None:
    known = cube.variables if isinstance(cube, xr.Dataset) else cube.coords.variables
    status = known.get("status")
    return status if status is not None and status.dtype.kind in "iuf" else None


def recorded(cube: Labelled, key: str) -> Any:
    """An entry of the study's record; None if the cube lacks it, or the whole record."""
    study = cube.attrs.get("study")
    return study.get(key) if isinstance(study, dict) else None


def precision_of(cube: Labelled) -> dict[str, Any]:
    """The record of the study's precision. It is empty without one, or without the runs' status."""
    status = status_of(cube)
    if status is None or not set(status.dims) & set(REPLICATES):
        return {}
    return recorded(cube, "precision") or {}


def without_runs(status: xr.Variable, dims: Dims) -> xr.Variable:
    """The cells along `dims` of which no run is needed: they are skipped or spared."""
    return (status == NOT_NEEDED).all([d for d in status.dims if d in REPLICATES or d not in dims])
