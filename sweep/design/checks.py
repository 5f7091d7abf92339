"""Checks of a whole study: for values that are wrong or have no effect, and for clashes."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sweep.errors import InputError, unknown

if TYPE_CHECKING:
    from sweep.design.job import Job


def check_values(job: "Job") -> None:
    if not (check := job.model.check):
        return
    for values in job.combinations(check):
        try:
            verdict = check(values)
        except InputError as error:
            raise InputError(f"{error}{_advice(job)}") from error
        if isinstance(verdict, Exception) or (isinstance(verdict, bool | np.bool_) and not verdict):
            shown = ", ".join(f"{n} = {values[n]!r}" for n in job.parameters_behind(check.names))
            why = f": {verdict}" if isinstance(verdict, Exception) else ""
            raise InputError(
                f"the check of model {job.model.name} refuses {shown}{why}.{_advice(job)}"
            )


def _advice(job: "Job") -> str:
    assert job.model.check
    varies = job.space.dims_of(job.parameters_behind(job.model.check.names))
    return " To skip such cells, give the study a `where`." if varies else ""


def check_names(job: "Job") -> None:
    sampled = job.space.sample.parameters if job.space.sample else {}
    names = [*job.space.sizes, *sampled, *job.outputs, *job.coords, *job.covariates]
    names += ["spared"] if job.refine else []
    for name in {name for name in names if names.count(name) > 1}:
        raise InputError(f"the cube would hold two things named {name}. Rename the output.")


def check_precision(job: "Job") -> None:
    if not (precision := job.precision):
        return
    if precision.output not in job.outputs:
        raise unknown("output for the precision:", precision.output, job.outputs)
    if job.outputs[precision.output].dims:
        raise InputError(f"a precision needs one number per run; {precision.output} has many.")
    dim = precision.dim(job.space.sizes)
    if job.space.sizes[dim] < precision.minimum:
        raise InputError(
            f"the `{dim}` count is the precision's cap, and {job.space.sizes[dim]} is below "
            f"its minimum of {precision.minimum}."
        )


def idle_parameters(job: "Job") -> Iterator[str]:
    """A message for each parameter that varies, but has no effect in any cell."""
    if not (unused := job.model.unused):
        return
    columns = {name: values for axis in job.space.axes for name, values in axis.columns.items()}
    sampled = job.space.sample.parameters if job.space.sample else {}
    idle = dict.fromkeys([*(n for n, values in columns.items() if len(set(values)) > 1), *sampled])
    for values in job.combinations(unused):
        reasons = unused(values) or {}
        if not (idle := {name: reasons[name] for name in idle if name in reasons}):
            return
    for name, reason in idle.items():
        yield (
            f"{name} has no effect in this study: {str(reason).rstrip('.')}. "
            "Any difference between its values is noise."
        )
