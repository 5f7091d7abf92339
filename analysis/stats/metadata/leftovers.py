"""Remove what xarray carries into a derived cube although it no longer holds.

A comparison such as `cube.attack < 0.05` keeps the label and units of `attack`. Arithmetic on a
whole cube, such as `cube_a - cube_b`, is done to `status` too, which then says nothing of the runs.
"""

from collections.abc import Hashable
from typing import Any, TypeVar, cast

import xarray as xr

from analysis.stats.metadata import run_status
from analysis.stats.metadata.run_status import DONE, REPLICATES, Labelled
from sweep.errors import warn

Data = TypeVar("Data", bound=Labelled)


def without_leftovers(cube: Data) -> Data:
    """`cube` without its yes/no variables' inherited labels, or a `status` spoilt by arithmetic."""
    if isinstance(cube, xr.DataArray):
        return cast(Data, _with_own_attrs(cube, cube) if cube.dtype == bool else cube)
    if not isinstance(cube, xr.Dataset):
        return cube  # for the caller to refuse
    derived = [name for name, output in cube.data_vars.items() if output.dtype == bool]
    result = cube.assign({name: _with_own_attrs(cube[name], cube).variable for name in derived})
    if _has_spoilt_status(result):
        warn(
            "By `status`, none of the runs that have values is done. Arithmetic on a whole cube "
            "has that effect, so `status` is ignored and every value counts. To say that this is "
            "meant, use .drop_vars('status')."
        )
        result = result.drop_vars("status")
    result.encoding = cube.encoding
    return cast(Data, result)


def _has_spoilt_status(cube: xr.Dataset) -> bool:
    """Whether the model's first output has values, but only for runs that are not done.

    Arithmetic drops the encoding of `status`, so a cube that still has it is not looked at. Nor is
    a lazy one that did not come from a sweep, which names its replicate axes.
    """
    if "status" not in cube.data_vars or cube["status"].encoding:
        return False
    status = cube["status"].variable
    if status.chunks and not any(cube[dim].attrs for dim in REPLICATES if dim in cube.coords):
        return False
    declared = run_status.study_of(cube).get("outputs") or cube.data_vars
    outputs = [v for n, v in cube.variables.items() if n in declared and n != "status"]
    output = next((v for v in outputs if v.dtype.kind == "f" and {*status.dims} <= {*v.dims}), None)
    if output is None:
        return False
    has_value = output.notnull()
    counts = has_value & (status == DONE)
    first_run = counts[(slice(1),) * counts.ndim]  # it usually settles the matter, from one chunk
    return not first_run.any() and not counts.any() and bool(has_value.any())


def _with_own_attrs(answers: xr.DataArray, cube: Labelled) -> xr.DataArray:
    if answers.attrs.get("kind") == "bool" and not set(answers.dims) & set(REPLICATES):
        return answers  # a statistic, such as `bimodal`
    attrs = {key: value for key, value in answers.attrs.items() if key not in ("units", "kind")}
    if _has_inherited_name(answers, cube):
        attrs.pop("long_name", None)
    result = answers.copy(deep=False)
    result.attrs = attrs
    return result


def _has_inherited_name(answers: xr.DataArray, cube: Labelled) -> bool:
    """Whether a yes/no variable's `long_name` is, or may be, that of the output it came from."""
    variables: dict[Hashable, Any] = dict(cube.data_vars) if isinstance(cube, xr.Dataset) else {}
    sources = {n: v for n, v in variables.items() if v.dtype != bool and n != "status"}
    if any(v.attrs.get("long_name") == answers.attrs.get("long_name") for v in sources.values()):
        return True
    declared = run_status.study_of(cube).get("outputs") or ()
    all_at_hand = bool(sources) and set(declared) <= set(sources)
    return "kind" in answers.attrs and not all_at_hand
