"""A whole small study in this process, with no store."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.design.job import Job, Runs
from sweep.design.scope import Mask, Scope, mesh
from sweep.engine.audit import audit
from sweep.engine.blocks import in_units, stored_bytes
from sweep.engine.evaluate import Evaluator
from sweep.engine.refining import Values, refined_cells
from sweep.engine.results import Results
from sweep.engine.tasks import select
from sweep.errors import InputError
from sweep.store import schema
from sweep.store.attributes import for_netcdf
from sweep.store.layout import NOT_NEEDED, variables_of
from sweep.store.spared import with_spared

if TYPE_CHECKING:
    import xarray as xr

MOST_RUNS = 10**7


def compute_in_memory(job: Job, attributes: dict[str, Any]) -> "xr.Dataset":
    import xarray as xr

    if job.precision:
        raise InputError("a study with a precision needs a store: use `run`.")
    if job.space.runs > MOST_RUNS or stored_bytes(job) > 2**31:
        size = in_units(stored_bytes(job))
        raise InputError(f"{job.space.runs:,} runs ({size}) are too many for memory: use `run`.")
    dims, shape = tuple(job.space.sizes), tuple(job.space.sizes.values())
    sample, everywhere = job.space.sample, mesh({d: range(n) for d, n in job.space.sizes.items()})
    drawn = next(sample.draw(job.seed, sample.size)) if sample else {}
    layouts, evaluator = variables_of(job), Evaluator(job, catch=())
    arrays = {name: np.full(shape + v.shape, np.nan, v.dtype) for name, v in layouts.items()}
    status, done = np.full(shape, NOT_NEEDED, np.uint8), []

    def compute(scope: Scope) -> tuple[Runs, Results]:
        index, where = select(job, np.broadcast_to(scope.wanted(everywhere), shape))
        runs = Runs(index, {name: values[index["sample"]] for name, values in drawn.items()})
        results = evaluator.evaluate(runs)
        status[where] = results.status
        for name, values in results.values.items():
            arrays[name][where] = values
        done.append((runs, results))
        return runs, results

    def finish(cells: Mask) -> list[Values]:
        assert job.refine
        runs, results = compute(job.scope.only(cells))
        return [(runs.index, results.values[job.refine.output])]

    refined_cells(job, finish) if job.refine else compute(job.scope)
    _review(job, done)
    variables: dict[str, Any] = {
        name: (dims + v.dims, arrays[name], schema.output_attributes(job, name))
        for name, v in layouts.items()
    }
    variables["status"] = (dims, status, schema.STATUS_ATTRIBUTES)
    coords = schema.coordinates(job)
    for name, values in drawn.items():
        coords[name] = ("sample", values, schema.parameter_attributes(job, name))
    cube = xr.Dataset(variables, coords, for_netcdf(attributes))
    return with_spared(cube, job.refine.dims, job.mask) if job.refine else cube


def _review(job: Job, done: list[tuple[Runs, Results]]) -> None:
    """Warn of failed runs, and of seeds that a user's model does not use as it should."""
    errors = [error for _, results in done for error in results.errors.values()]
    (runs, results), total = done[0], sum(len(runs) for runs, _ in done)
    for error in errors[:1]:
        cause = error.strip().rpartition("\n")[2]
        message = f"{len(errors):,} of {total:,} runs failed. The first: {cause}"
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    if not job.model.builtin and len(results.errors) < len(runs):
        # Its extra runs may fail, and their warnings would only be repeats.
        careful = Evaluator(job, catch=(Exception,))
        with warnings.catch_warnings(action="ignore"):
            finding = audit(job, lambda more, anew: careful.evaluate(more), runs, results)
        if finding:
            warnings.warn(finding, stacklevel=4)
