"""What a cube records about its runs: their status, their study, and the cells left empty."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

Labelled = xr.Dataset | xr.DataArray
Dims = Sequence[Hashable]

REPLICATES = ("network", "run")
RUN_DIMS = ("sample", *REPLICATES)  # the dimensions whose entries are drawn at random
PENDING, DONE, FAILED, NOT_NEEDED = range(4)
#: The coordinates that mark the cells which adaptive refinement did not need to compute, and those
#: which the study's `where` condition excludes.
SPARED, SKIPPED = "spared", "skipped"


def status_of(cube: Labelled) -> xr.Variable | None:
    known = cube.variables if isinstance(cube, xr.Dataset) else cube.coords.variables
    status = known.get("status")
    return status if status is not None and status.dtype.kind in "iuf" else None


def study_of(cube: Labelled) -> dict[str, Any]:
    """The description of the study that made the cube, or an empty dict if it has none."""
    study = cube.attrs.get("study")
    return study if isinstance(study, dict) else {}


def precision_of(cube: Labelled) -> dict[str, Any]:
    """The study's `precision` settings. Empty if it has none, or if the cube lacks `status`."""
    status = status_of(cube)
    if status is None or not set(status.dims) & set(REPLICATES):
        return {}
    return study_of(cube).get("precision") or {}


def cells_without_runs(status: xr.Variable, dims: Dims) -> xr.Variable:
    """A mask along `dims` of the cells whose runs all have the status "not needed"."""
    return (status == NOT_NEEDED).all([d for d in status.dims if d in REPLICATES or d not in dims])


def with_status(cube: Labelled, output: xr.DataArray) -> Any:
    """A dataset of just `output` and the cube's `status`, or `output` alone if there is none."""
    if not isinstance(cube, xr.Dataset) or "status" not in cube.data_vars:
        return output
    return cube[[output.name, "status"]]


def load_status_first(runs: xr.Dataset) -> xr.Dataset:
    """Load runs into memory, reading `status` before the outputs.

    Otherwise a run that finishes during the read could count as done and yet have no values.
    """
    if "status" in runs.data_vars:
        runs = runs.assign(status=runs["status"].variable.compute())
    return runs.compute()


def spared_of(data: Labelled) -> xr.Variable | None:
    """The mask of the cells that refinement left uncomputed. None if the cube is not refined."""
    return _mask(data, SPARED, "along")


def skipped_of(data: Labelled) -> xr.Variable | None:
    """The mask of the cells that the study's `where` excludes. Only summaries have one."""
    return _mask(data, SKIPPED, "where")


def _mask(data: Labelled, name: str, attribute: str) -> xr.Variable | None:
    """The coordinate `name` as booleans. None if it is absent or lacks the marker `attribute`."""
    coord = data.coords.variables.get(name)
    if coord is None or attribute not in coord.attrs:
        return None
    return xr.Variable(coord.dims, (coord if coord.dtype == bool else coord == 1).data, coord.attrs)


def refined_dims(data: Labelled) -> list[str]:
    """The dimensions along which a cube was refined, even those that slicing has since removed."""
    spared = spared_of(data)
    return [] if spared is None else spared.attrs["along"].split()


def union(first: xr.Variable | None, second: xr.Variable | None) -> xr.Variable | None:
    """The logical or of two masks, either of which may be None."""
    if first is None or second is None:
        return second if first is None else first
    either = first | second
    return xr.Variable(either.dims, either.data, first.attrs)


def spared_coord(
    spared: xr.Variable | None, dims: Dims, baseline: Mapping[str, int] | None = None
) -> dict[Hashable, Any]:
    """A dict with the `spared` coordinate for a statistic over `dims`; empty if `spared` is None.

    It is True where all the cells behind a value were uncomputed, or all those of its baseline.
    """
    if spared is None:
        return {}
    if pooled := [dim for dim in dims if dim in spared.dims]:
        spared = spared.all(pooled, keep_attrs=True)
    at_baseline = spared.isel(baseline, missing_dims="ignore") if baseline else None
    return {SPARED: union(spared, at_baseline)}


def skipped_coord(cube: Labelled, dims: Dims) -> dict[str, xr.Variable]:
    """A dict with the `skipped` coordinate for a summary over `dims`.

    It marks the cells that the study's `where` excludes. The dict is empty if the cube has no
    `where` or `status`, or already uses that name.
    """
    status, condition = status_of(cube), study_of(cube).get("where")
    names = {*cube.dims, *(cube.variables if isinstance(cube, xr.Dataset) else cube.coords)}
    if status is None or condition is None or SKIPPED in names:
        return {}
    skipped, spared = cells_without_runs(status, status.dims), spared_of(cube)
    skipped = skipped if spared is None else skipped & ~spared
    skipped = skipped.all([dim for dim in dims if dim in skipped.dims])
    skipped.attrs = {"long_name": "skipped by the study", "where": str(condition)}
    return {SKIPPED: skipped}
