"""The smallest study that holds both a stored cube and a study that lacks a part of it."""

import copy
import math
from contextlib import suppress
from typing import Any

import numpy as np

from sweep.design.axes import Axis
from sweep.design.hooks import parameters_behind
from sweep.design.job import Job
from sweep.design.sampling import Points, Sample
from sweep.design.scope import Scope
from sweep.design.space import Space
from sweep.errors import warn
from sweep.interface.data import Data
from sweep.reconcile.compatibility import PRESENTATION, SELECTION
from sweep.record.attributes import key_of_value, merged_inputs, study_attributes
from sweep.record.keys import Keys, varied
from sweep.record.restore import canonical_form, given_values, restored, table_of, where_of
from sweep.record.study import Study
from sweep.store.chunks import DamagedChunk
from sweep.store.cube import Cube


class _NoUnion(Exception):
    """No single grid can hold both the stored study and the new one."""


def union_with(cube: Cube, stored_keys: Keys, study: Study) -> Study | None:
    """The smallest study that spans the cube and `study`, scoped to the latter's runs; or None."""
    try:
        job = _union_job(cube, stored_keys, study.job)
    except _NoUnion:
        return None
    old = cube.attributes
    new = merged_inputs(old, study.attributes | study_attributes(job))
    if job.space is study.job.space:  # it has all the cube's cells, at most in another order
        return Study(job, new, study.mask)

    # A study that is only a part leaves the cube its title, precision, refinement and `where`.
    new |= {name: old[name] for name in PRESENTATION if name in old}
    if types := old.get("types", {}) | new.get("types", {}):
        new["types"] = types
    new["study"] = {name: value for name, value in new["study"].items() if name not in SELECTION}
    new["study"] |= {name: old["study"][name] for name in SELECTION if name in old["study"]}
    text, mask = old["study"].get("where"), None
    if text and job.space.sizes != cube.layout.sizes:
        where = job.where if job.where and job.where.text == text else where_of(cube, job.model)
        assert where
        mask = where.mask(job.model, job.space, job.seed)
        new["study"]["skipped"] = mask.data.digest
    return Study(job, new, mask)


def _union_job(cube: Cube, stored_keys: Keys, job: Job) -> Job:
    stored, space = cube.attributes["study"], job.space
    own_axes = {axis.name: axis for axis in space.axes}
    stored_dims = [dim for dim in stored_keys.along if dim != "sample"]
    if set(stored_dims) - set(own_axes) and set(own_axes) - set(stored_dims):
        raise _NoUnion  # each has an axis that the other lacks: another study altogether
    if not varied(stored) <= job.model.parameters.keys():
        raise _NoUnion

    # Give each of the two every dimension, with a fixed value as an axis of one position.
    job_axes, union_axes, places = [], [], {}
    for dim in sorted(dict.fromkeys([*stored_dims, *own_axes]), key=lambda dim: dim == "scenario"):
        theirs = _stored_axis(cube, job, dim) or own_axes[dim]
        ours = own_axes.get(dim) or _fixed_as_axis(job, theirs)
        if dim == "scenario":
            axis, places[dim] = _merge_scenarios(theirs, ours, cube, job)
        else:
            axis, places[dim] = _merge_values(theirs, ours)
        job_axes.append(ours)
        union_axes.append(axis)
    swept = {name for axis in union_axes for name in axis.columns}
    fixed = {name: value for name, value in space.fixed.items() if name not in swept}
    sample, rows = _merge_samples(cube, space.sample)
    if rows is not None:
        places["sample"] = rows
    replicates = {dim: max(n, stored["replicates"][dim]) for dim, n in space.replicates.items()}
    union = Space(tuple(union_axes), fixed, sample, replicates)

    fewer_outputs = set(job.outputs) < set(stored["outputs"]) <= set(job.model.outputs)
    if union.sizes == space.sizes and not fewer_outputs:
        # The cells that the job's `where` skips may have the cube's longest outputs.
        return job.replace(coords=_longest_labels(job, cube)) if job.mask else job
    part = Space(tuple(job_axes), fixed, space.sample, space.replicates)
    job = job.recast(part, stored["outputs"] if fewer_outputs else list(job.outputs))
    job = job.replace(space=union, scope=Scope(part.sizes, places, job.scope.masks))
    covariates = _merge_covariates(job, cube, stored_keys)
    return job.replace(covariates=covariates, coords=_longest_labels(job, cube))


def _stored_axis(cube: Cube, job: Job, dim: str) -> Axis | None:
    """The cube's values along a dimension. None if that is `scenario`, and the cube has none."""
    study, parameters = cube.attributes["study"], job.model.parameters
    if dim in study["grid"]:
        return Axis.of(dim, [restored(cube, parameters[dim], v) for v in study["grid"][dim]])
    if dim != "scenario":
        return Axis.of(dim, [_stored_fixed_value(cube, job, dim)])
    scenarios = list(study["scenarios"].values())
    if not scenarios:
        return None
    columns = {n: [restored(cube, parameters[n], s[n]) for s in scenarios] for n in scenarios[0]}
    return Axis(dim, np.array(list(study["scenarios"]), object), columns)


def _stored_fixed_value(cube: Cube, job: Job, name: str) -> Any:
    if name in varied(cube.attributes["study"]):
        raise _NoUnion
    return given_values(cube, job.model, [name]).get(name, job.model.parameters[name].start)


def _own_fixed_value(job: Job, name: str) -> Any:
    if name not in job.space.fixed:
        raise _NoUnion
    return canonical_form(job.model.parameters[name], job.space.fixed[name])


def _fixed_as_axis(job: Job, stored: Axis) -> Axis:
    """An axis of one position, with the job's fixed values for the parameters of a stored axis."""
    values = {name: _own_fixed_value(job, name) for name in stored.columns}
    for i in range(len(stored)):
        if all(key_of_value(c[i]) == key_of_value(values[n]) for n, c in stored.columns.items()):
            columns = {name: [column[i]] for name, column in stored.columns.items()}
            return Axis(stored.name, stored.labels[i : i + 1], columns)
    if stored.name == "scenario":
        raise _NoUnion  # a new scenario would have no name
    return Axis.of(stored.name, [values[stored.name]])


def _merge_values(theirs: Axis, ours: Axis) -> tuple[Axis, np.ndarray]:
    """One axis of the cube's values (`theirs`) and the job's, and the job's indices on it."""
    dim = ours.name
    if _has_edited_file(theirs.columns[dim], ours.columns[dim]):
        raise _NoUnion
    both = {key_of_value(value): value for value in [*theirs.columns[dim], *ours.columns[dim]]}
    axis = Axis.of(dim, list(both.values()))
    if axis.labels.dtype.kind in "ifM" and theirs.labels.dtype.kind in "ifM":
        rises = theirs.labels[1:] > theirs.labels[:-1]
        if rises.all() or not rises.any():  # a sorted axis stays sorted
            order = np.argsort(axis.labels)[:: 1 if rises.all() else -1]
            axis = Axis.of(dim, [axis.columns[dim][i] for i in order])
    place = {key_of_value(value): i for i, value in enumerate(axis.columns[dim])}
    return axis, np.array([place[key_of_value(value)] for value in ours.columns[dim]])


def _has_edited_file(stored: list[Any], own: list[Any]) -> bool:
    """Whether one of the job's input files has the name of a stored one, but other content."""
    old, new = ({value for value in values if isinstance(value, Data)} for values in (stored, own))
    return not {data.label for data in old - new}.isdisjoint(data.label for data in new - old)


def _merge_scenarios(theirs: Axis, ours: Axis, cube: Cube, job: Job) -> tuple[Axis, np.ndarray]:
    """One axis of the cube's scenarios (`theirs`) and the job's, and the job's indices on it."""
    place = {label: i for i, label in enumerate(dict.fromkeys([*theirs.labels, *ours.labels]))}
    columns = {}
    for name in theirs.columns | ours.columns:
        old = theirs.columns.get(name) or [_stored_fixed_value(cube, job, name)] * len(theirs)
        new = ours.columns.get(name) or [_own_fixed_value(job, name)] * len(ours)
        values = dict(zip([*theirs.labels, *ours.labels], [*old, *new], strict=True))
        columns[name] = [values[label] for label in place]
    places = np.array([place[label] for label in ours.labels])
    return Axis("scenario", np.array(list(place), object), columns), places


def _merge_samples(cube: Cube, own: Sample | None) -> tuple[Sample | None, np.ndarray | None]:
    """A sample that covers the cube's and `own`, and for merged tables the new index of own rows.

    If the two are equal or cannot be merged, the sample is `own`.
    """
    stored = cube.attributes["study"]["sample"]
    if not own or not stored or own.method != stored["method"] or own.record() == stored:
        return own, None
    if own.parameters.keys() != stored["parameters"].keys():
        return own, None
    table = table_of(cube)
    if not table or not isinstance(own, Points):
        larger = copy.copy(own)
        larger.size = max(own.size, cube.layout.sizes["sample"])
        return larger, None
    place = {row: i for i, row in enumerate(dict.fromkeys([*table.rows(), *own.rows()]))}
    columns = dict(zip(own.parameters, zip(*place, strict=True), strict=False))
    return Points(columns), np.array([place[row] for row in own.rows()])


def _longest_labels(job: Job, cube: Cube) -> dict[str, np.ndarray]:
    """The labels of the outputs' own dimensions: the cube's, where they continue the job's."""
    coords = dict(job.coords)
    for dim, own in job.coords.items():
        if callable(job.model.coords[dim]) and cube.lengths.get(dim, 0) > len(own):
            with suppress(DamagedChunk):
                stored = cube.labels(dim)
                stored = stored.astype("datetime64[s]") if own.dtype.kind == "M" else stored
                if np.array_equal(stored[: len(own)], own):
                    coords[dim] = stored
    return coords


def _merge_covariates(job: Job, cube: Cube, stored_keys: Keys) -> dict[str, tuple[str, list]]:
    """The covariates along the union's axes: the job's where it has them, and else the cube's."""
    axes = {axis.name: axis for axis in job.space.axes}
    covariates = {}
    for name in cube.coordinates:
        [dim] = cube.arrays[name]["dimension_names"]
        if dim != name:
            numbers = cube.root["labels"].get(name) or cube.labels(name).tolist()
            stored = dict(zip(stored_keys.values(dim), numbers, strict=True))
            keys = map(key_of_value, axes[dim].columns[dim])
            covariates[name] = dim, [stored.get(key, np.nan) for key in keys]
    for name, (dim, own) in job.covariates.items():
        depends_on = parameters_behind(job.model, job.model.covariates[dim].names)
        left_out = name not in covariates and dim in stored_keys.along
        if left_out and job.space.dims_of(depends_on) != [dim]:
            continue  # it holds for this part, but may vary along another axis of the cube
        _, values = covariates.setdefault(name, (dim, [np.nan] * len(axes[dim])))
        changed = False
        for place, value in zip(job.scope.places[dim], own, strict=True):
            if not math.isnan(value):
                changed |= not math.isnan(values[place]) and values[place] != value
                values[place] = value
        if changed and len(own) < len(values):
            warn(
                f"the covariate {name} has changed. {cube.folder.url} keeps its old values where "
                f"this study has no {dim}, until `sweep run` is given the store alone."
            )
    return covariates


def count_overlap(cube: Cube, stored_keys: Keys, union: Study) -> tuple[int, int]:
    """How many runs of a union are in both the cube and the job, and how many are in neither."""
    scope, keys, shared = union.job.scope, union.keys, 1
    for dim, size in scope.sizes.items():
        if dim not in keys.along:
            shared *= min(size, stored_keys.sizes[dim])
            continue
        places = scope.placed({dim: np.arange(size)})[dim]
        if dim not in stored_keys.along:
            shared *= int(keys.matching(dim, stored_keys)[places].any())
        else:
            labels = keys.labels(dim)
            stored = set(stored_keys.labels(dim))
            shared *= sum(labels[i] in stored for i in places)
    in_either = cube.layout.runs + math.prod(scope.sizes.values()) - shared
    return shared, max(0, union.job.space.runs - in_either)
