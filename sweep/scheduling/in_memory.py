"""A whole small study in this process, with no store."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.design.job import Job, Runs
from sweep.design.scope import Scope, mesh
from sweep.errors import InputError, warn
from sweep.formatting import format_bytes
from sweep.reading.netcdf_attributes import for_netcdf
from sweep.scheduling.blocks import stored_bytes
from sweep.scheduling.refinement import Refinement
from sweep.store import schema
from sweep.store.layout import DONE, NOT_NEEDED, variables_of
from sweep.store.spared import with_spared
from sweep.worker.evaluation.evaluator import Evaluator
from sweep.worker.evaluation.results import Results
from sweep.worker.reproducibility import check_seeds
from sweep.worker.tasks import indices_by_setup

if TYPE_CHECKING:
    import xarray as xr

MOST_RUNS = 10**7


def compute_in_memory(job: Job, attributes: dict[str, Any]) -> "xr.Dataset":
    import xarray as xr

    if job.precision:
        raise InputError("a study with a precision needs a store: use `run`.")
    if job.space.runs > MOST_RUNS or stored_bytes(job) > 2**31:
        size = format_bytes(stored_bytes(job))
        raise InputError(f"{job.space.runs:,} runs ({size}) are too many for memory: use `run`.")
    dims, shape = tuple(job.space.sizes), tuple(job.space.sizes.values())
    sample, everywhere = job.space.sample, mesh({d: range(n) for d, n in job.space.sizes.items()})
    drawn = next(sample.draw(job.seed, sample.size)) if sample else {}
    layouts, evaluator = variables_of(job), Evaluator(job, catch=())
    arrays = {name: np.full(shape + v.shape, np.nan, v.dtype) for name, v in layouts.items()}
    status, done = np.full(shape, NOT_NEEDED, np.uint8), []

    def compute(scope: Scope) -> tuple[Runs, Results]:
        index, where = indices_by_setup(job, np.broadcast_to(scope.wanted(everywhere), shape))
        runs = Runs(index, {name: values[index["sample"]] for name, values in drawn.items()})
        results = evaluator.evaluate(runs)
        status[where] = results.status
        for name, values in results.values.items():
            arrays[name][where] = values
        done.append((runs, results))
        return runs, results

    if job.refine:
        refinement = Refinement(job)
        for cells in refinement.rounds():
            runs, results = compute(job.scope.only(cells))
            refinement.add([(runs.index, results.values[job.refine.output])])
    else:
        compute(job.scope)
    _warn_of_problems(job, done)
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


def _warn_of_problems(job: Job, done: list[tuple[Runs, Results]]) -> None:
    """Warn of failed runs, and of seeds that a user's model does not use as it should."""
    errors = [error for _, results in done for error in results.errors.values()]
    (runs, results), total = done[0], sum(len(runs) for runs, _ in done)
    if errors:
        cause = errors[0].strip().rpartition("\n")[2]
        warn(f"{len(errors):,} of {total:,} runs failed. The first: {cause}", RuntimeWarning)
    if not job.model.builtin and (results.status == DONE).any():
        # The check's extra runs may fail, and their warnings would only be repeats.
        careful = Evaluator(job, catch=(Exception,))
        with warnings.catch_warnings(action="ignore"):
            problem = check_seeds(job, lambda more, _: careful.evaluate(more), runs, results)
        if problem:
            warn(problem)
