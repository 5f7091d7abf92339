"""Whether a stored cube can go on under a study, and what stands in the way."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sweep.design import record
from sweep.design.axes import brief
from sweep.design.job import Job, Runs
from sweep.design.keys import Keys
from sweep.design.space import REPLICATES
from sweep.engine.audit import Stored
from sweep.engine.revival import stored_keys
from sweep.fingerprint.reach import UNSTEADY
from sweep.fingerprint.released import released_hash
from sweep.interface.declare import Hook
from sweep.store import schema
from sweep.store.chunks import DamagedChunk, chunk_shape_of
from sweep.store.cube import Cube
from sweep.store.folder import Folder
from sweep.store.layout import DONE, FAILED, Layout, variables_of
from sweep.store.root import ROOT, STAMP, parsed

#: Stands for a hash that has been erased.
LOST = "lost"
_STORED_RUNS = 3


def has_released_hash(cube: Cube) -> bool:
    """Release 0.1.0 stored a hash that misses settings held in objects."""
    return "model_parts" not in cube.attributes


def changed_source(cube: Cube, job: Job, attributes: dict[str, Any]) -> list[str]:
    """What has changed in the model's code and values since the cube was made."""
    model, stored = job.model, cube.attributes
    if bool(stored["model_source"]) != model.track_source:
        return ["track_source"]
    if has_released_hash(cube):
        now = released_hash(record.functions_of(model)) if model.track_source else ""
        return [] if now == stored["model_source"] else ["its code, or a value that it reads"]
    old, new = stored["model_parts"], attributes["model_parts"]
    edited = [name for name in old.keys() & new.keys() if old[name] != new[name]]
    edited = [name for name in edited if not old[name][0] == new[name][0] == UNSTEADY]
    return sorted(edited or old.keys() ^ new.keys())


def in_doubt(cube: Cube, attributes: dict[str, Any]) -> bool:
    """Whether equal hashes leave it open that a setting has changed."""
    old, new = cube.attributes.get("model_parts"), attributes["model_parts"]
    return bool(cube.attributes["model_source"]) and old != new


def output_conflicts(cube: Cube, job: Job) -> Iterator[str]:
    """The outputs' own dimensions may grow with the study's axes, but not change."""
    for name, variable in variables_of(job).items():
        if (
            name in cube.layout.variables
            and (was := cube.layout.variables[name].dims) != variable.dims
        ):
            yield f"the dimensions of {name}: {list(was)} in the store, {list(variable.dims)} now"
    cells = [
        {d: n for d, n in each.sizes.items() if d not in REPLICATES}
        for each in (cube.layout, job.space)
    ]
    grown = cells[0] != cells[1] or "where" in cube.attributes["study"]

    def may_lengthen(dim: str) -> bool:
        hook = job.model.coords[dim]
        along = (
            job.space.dims_of(job.parameters_behind(hook.names)) if isinstance(hook, Hook) else []
        )
        # Two studies that overlap span cells that neither had, and those may be the longest.
        return (grown or len(along) > 1) and len(job.coords[dim]) > cube.lengths[dim]

    yield from other_labels(cube, job, may_lengthen)


def other_labels(
    cube: Cube, job: Job, may_differ_in_length: Callable[[str], bool]
) -> Iterator[str]:
    for dim in job.coords.keys() & set(cube.coordinates):
        try:
            old, new = cube.labels(dim), schema.storable(job.coords[dim], {})[0]
        except DamagedChunk:
            continue
        common = min(len(old), len(new)) if may_differ_in_length(dim) else None
        if old[:common].tolist() != new[:common].tolist():
            yield f"the labels of {dim}: {brief(old)} in the store, {brief(new)} now"


def holds(cube: Cube, *codes: int) -> bool:
    """Whether any run has one of these statuses."""
    statuses = cube.statuses(range(cube.layout.blocks))
    return any(np.isin(status, codes).any() for _, status in statuses)


def only_failures(cube: Cube) -> bool:
    return not holds(cube, DONE) and holds(cube, FAILED)


def stored_runs(cube: Cube, job: Job, keys: Keys) -> Stored | None:
    """A few finished runs from all over a cube that the job has too; None if there are none."""
    theirs, found = stored_keys(cube, job), []
    for block, status in cube.statuses(np.random.default_rng(0).permutation(cube.layout.blocks)):
        region, local = cube.layout.region(block), np.nonzero(status == DONE)
        index = {dim: at + region[dim].start for dim, at in zip(region, local, strict=True)}
        here, shared = theirs.find(index, keys)
        if job.model.inputs:  # they are loaded only for the cells that the study asks for
            shared &= job.scope.wanted(here)
        for row in np.flatnonzero(shared)[-1:]:
            content, at = cube.read_block(block), tuple(each[row] for each in local)
            if content.status[at] == DONE:
                values = {name: content.values[name][at] for name in job.outputs}
                found.append(({dim: each[row] for dim, each in here.items()}, values))
        if len(found) == _STORED_RUNS:
            break
    if not found:
        return None
    indices, results = (
        {key: np.array([each[i][key] for each in found]) for key in found[0][i]} for i in range(2)
    )
    sample = job.space.sample
    return Stored(Runs(indices, sample.at(job.seed, indices["sample"]) if sample else {}), results)


def lost_record(folder: Folder, job: Job, attributes: dict[str, Any]) -> dict[str, Any] | None:
    """The record of a released cube whose attributes were erased, if this very study made it.

    The stamp is a hash of the study, so it can tell. It says nothing of the model's code.
    """
    status = parsed(folder.read(f"status/{ROOT}"))
    if status.get("dimension_names") != list(job.space.sizes):
        return None
    chunks = dict(zip(job.space.sizes, chunk_shape_of(status), strict=True))
    unknown = {"model_version": 1} if job.model.builtin else {"model_source": LOST}
    known = {key: value for key, value in attributes.items() if key != "model_parts"} | unknown
    found = schema.root_metadata(job, Layout(job.space.sizes, chunks, variables_of(job)), known)
    return found if Cube.of(folder, found).stamp.encode() == folder.read(STAMP) else None
