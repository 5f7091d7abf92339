"""Go on with the cubes of earlier releases, whose axes may hold a rounding error in place of 0."""

from contextlib import suppress
from dataclasses import replace

from sweep.design.axes import Axis
from sweep.design.job import Job
from sweep.design.zeros import find_false_zero
from sweep.errors import InputError, warn
from sweep.store.backends import Folder
from sweep.store.cube import find_cube


def with_stored_zeros(job: Job, folder: Folder) -> Job:
    """The job with the cube's value in place of 0, on each axis that was given a rounding error.

    So the script that made the cube finds its runs again. A warning says how to get a true 0.
    """
    grid: dict[str, list] = {}
    has_zero = any(axis.labels.dtype.kind == "f" and 0 in axis.labels for axis in job.space.axes)
    with suppress(InputError, OSError):  # planning reads the store again, and reports that
        cube = find_cube(folder) if has_zero else None
        grid = cube.attributes["study"]["grid"] if cube else {}
    axes, substituted = list(job.space.axes), False
    for i, axis in enumerate(axes):
        stored = grid.get(axis.name, [])
        position = find_false_zero(stored)
        if position is None or 0 not in axis.columns[axis.name]:
            continue
        problem = f"{folder.url} has {axis.name} = {stored[position]:.2g}, a rounding error for 0"
        if axis.name in job.space.zeroed:
            values = [stored[position] if v == 0 else v for v in axis.columns[axis.name]]
            axes[i], substituted = Axis.of(axis.name, values), True
        else:
            problem += ", and will hold both"
        warn(f"{problem}. For 0 alone, run the study in a new store, and `reuse` this one.")
    if not substituted:
        return job
    space, outputs = replace(job.space, axes=tuple(axes)), list(job.outputs)
    return Job(
        job.model, space, job.seed, job.paired, outputs, job.precision, job.where, job.refine
    )
