"""Place a study that lacks part of a stored one in a space that holds them both."""

import copy
import math
from contextlib import suppress
from typing import Any

import numpy as np

from sweep.design import record
from sweep.design.axes import Axis
from sweep.design.job import Job
from sweep.design.keys import Keys, varied
from sweep.design.points import Points
from sweep.design.record import key_of_value
from sweep.design.sampling import Sample
from sweep.design.scope import Scope
from sweep.design.space import Space
from sweep.engine.revival import fixed_value, given_values, restored, table_of
from sweep.interface.data import Data
from sweep.store.chunks import DamagedChunk
from sweep.store.cube import Cube


def join(job: Job, cube: Cube, before: Keys) -> Job | None:
    """The job within a space that holds the cube too; None if none can."""
    study, space, model = cube.attributes["study"], job.space, job.model
    own = {axis.name: axis for axis in space.axes}
    stored = [dim for dim in before.along if dim != "sample"]
    if set(stored) - set(own) and set(own) - set(stored):
        return None  # each has an axis that the other lacks: another study altogether
    if not varied(study) <= model.parameters.keys():
        return None
    fixed, axes, places, lifted = dict(space.fixed), [], {}, []
    for dim in sorted(dict.fromkeys([*stored, *own]), key=lambda dim: dim == "scenario"):
        theirs = _stored_axis(cube, job, dim, own.get(dim))
        if not theirs or not (mine := own.get(dim) or _as_axis(theirs, job)):
            return None
        if not (found := _merged(theirs, mine, job, cube)):
            return None
        axes.append(found[0])
        places[dim] = found[1]
        lifted.append(mine)
        fixed = {name: value for name, value in fixed.items() if name not in found[0].columns}
    sample, rows = _merged_sample(cube, space.sample)
    places |= {} if rows is None else {"sample": rows}
    replicates = {dim: max(n, study["replicates"][dim]) for dim, n in space.replicates.items()}
    whole = Space(tuple(axes), fixed, sample, replicates)
    fewer = set(job.outputs) < set(study["outputs"]) <= set(model.outputs)
    if whole.sizes == space.sizes and not fewer:
        return _with_stored_labels(job, cube) if job.mask else job
    part = Space(tuple(lifted), fixed, space.sample, space.replicates)
    recast = job.recast(part, study["outputs"] if fewer else list(job.outputs))
    joined = recast.in_space(whole, Scope(part.sizes, places, job.scope.masks))
    joined.covariates = _covariates(joined, cube)
    return _with_stored_labels(joined, cube)


def _stored_axis(cube: Cube, job: Job, dim: str, own: Axis | None) -> Axis | None:
    """The store's values along a dimension; one position, if it has them fixed."""
    study, parameters = cube.attributes["study"], job.model.parameters
    if dim in study["grid"]:
        return Axis.of(dim, [restored(cube, parameters[dim], v) for v in study["grid"][dim]])
    if dim == "scenario" and (scenarios := list(study["scenarios"].values())):
        columns = {
            n: [restored(cube, parameters[n], s[n]) for s in scenarios] for n in scenarios[0]
        }
        return Axis(dim, np.array(list(study["scenarios"]), object), columns)
    assert own
    if dim == "scenario":
        return own  # it must have the store's values, since these have no name
    value = _stored_value(cube, job, dim)
    return None if value is ... else Axis.of(dim, [value])


def _stored_value(cube: Cube, job: Job, name: str) -> Any:
    if name in varied(cube.attributes["study"]):
        return ...
    return given_values(cube, job.model).get(name, job.model.parameters[name].start)


def _as_axis(stored: Axis, job: Job) -> Axis | None:
    """The values that a job has fixed, as one position of a stored axis."""
    values = {name: fixed_value(job.model, job.space, name) for name in stored.columns}
    if any(value is ... for value in values.values()):
        return None
    for i in range(len(stored)):
        if all(key_of_value(c[i]) == key_of_value(values[n]) for n, c in stored.columns.items()):
            columns = {name: [column[i]] for name, column in stored.columns.items()}
            return Axis(stored.name, stored.labels[i : i + 1], columns)
    return None if stored.name == "scenario" else Axis.of(stored.name, [values[stored.name]])


def _merged(theirs: Axis, mine: Axis, job: Job, cube: Cube) -> tuple[Axis, np.ndarray] | None:
    """The axis with the values of both, and the place of each of the job's on it."""
    if (dim := mine.name) != "scenario":
        both = {key_of_value(value): value for value in theirs.columns[dim]}
        keys = [key_of_value(value) for value in mine.columns[dim]]
        if _has_edited_file(theirs.columns[dim], mine.columns[dim]):
            return None
        both |= zip(keys, mine.columns[dim], strict=True)
        axis = Axis.of(dim, list(both.values()))
        numbers = axis.labels.dtype.kind in "ifM" and theirs.labels.dtype.kind in "ifM"
        if numbers and len(rises := set(theirs.labels[1:] > theirs.labels[:-1])) < 2:
            order = np.argsort(axis.labels)[:: -1 if False in rises else 1]
            axis = Axis.of(dim, [axis.columns[dim][i] for i in order])
        place = {key_of_value(value): i for i, value in enumerate(axis.columns[dim])}
        return axis, np.array([place[key] for key in keys])
    labels = list(dict.fromkeys([*theirs.labels, *mine.labels]))
    columns: dict[str, list[Any]] = {}
    for name in {**theirs.columns, **mine.columns}:
        old = theirs.columns.get(name) or [_stored_value(cube, job, name)] * len(theirs)
        new = mine.columns.get(name) or [fixed_value(job.model, job.space, name)] * len(mine)
        if old[0] is ... or new[0] is ...:
            return None
        values = dict(zip([*theirs.labels, *mine.labels], [*old, *new], strict=True))
        columns[name] = [values[label] for label in labels]
    places = np.array([labels.index(label) for label in mine.labels])
    return Axis(dim, np.array(labels, object), columns), places


def _has_edited_file(stored: list[Any], own: list[Any]) -> bool:
    """Whether an input takes the place of a stored one of its name, with other content."""
    was, now = ({value for value in each if isinstance(value, Data)} for each in (stored, own))
    return not {data.label for data in was - now}.isdisjoint(data.label for data in now - was)


def _merged_sample(cube: Cube, own: Sample | None) -> tuple[Sample | None, np.ndarray | None]:
    """The sample with the points of both and, for a table, the place of each of the job's."""
    stored = cube.attributes["study"]["sample"]
    if not own or not stored or own.method != stored["method"] or own.record() == stored:
        return own, None
    if own.parameters.keys() != stored["parameters"].keys() or own.method == "lhs":
        return own, None
    if not isinstance(own, Points) or not (table := table_of(cube)):
        larger = copy.copy(own)
        larger.size = max(own.size, cube.layout.sizes["sample"])
        return larger, None
    place = {row: i for i, row in enumerate(dict.fromkeys([*table.rows(), *own.rows()]))}
    columns = dict(zip(own.parameters, zip(*place, strict=True), strict=False))
    return Points(columns), np.array([place[row] for row in own.rows()])


def _with_stored_labels(joined: Job, cube: Cube) -> Job:
    """The store's outputs may be longer than those of the cells that the job asks for."""
    longer = {}
    for dim in (dim for dim in joined.coords if cube.lengths.get(dim, 0) > len(joined.coords[dim])):
        with suppress(DamagedChunk):
            labels, own = cube.labels(dim), joined.coords[dim]
            labels = labels.astype("datetime64[s]") if own.dtype.kind == "M" else labels
            if callable(joined.model.coords[dim]) and np.array_equal(labels[: len(own)], own):
                longer[dim] = labels
    joined = copy.copy(joined)
    joined.coords = joined.coords | longer
    return joined


def _covariates(joined: Job, cube: Cube) -> dict[str, tuple[str, list[float]]]:
    """The store's covariates at its positions, and the job's at the others."""
    stored, own = record.positions(cube.attributes["study"]), joined.covariates
    axes = {axis.name: axis for axis in joined.space.axes}
    homes = {name: cube.arrays[name]["dimension_names"][0] for name in cube.coordinates}
    homes = {n: dim for n, dim in homes.items() if n != dim} | {n: own[n][0] for n in own}
    found: dict[str, Any] = {}
    for name, dim in homes.items():
        values, known = np.full(len(axes[dim]), np.nan), {}
        if name in own:
            values[joined.scope.places[dim]] = own[name][1]
        if name in cube.coordinates:
            numbers = cube.root["labels"].get(name) or cube.labels(name).tolist()
            known = dict(zip(stored[dim], numbers, strict=True))
        keys = map(key_of_value, axes[dim].columns[dim])
        found[name] = dim, list(map(known.get, keys, values.tolist()))
    return found


def unasked_runs(joined: Job, cube: Cube, before: Keys, after: Keys) -> tuple[int, int]:
    """How many runs of the joined space are in neither study, and how many are in both."""
    shared = 1
    for dim, size in joined.scope.sizes.items():
        places = joined.scope.placed({dim: np.arange(size)})[dim] if dim in after.along else None
        if places is None:
            shared *= min(size, before.sizes[dim])
        elif dim not in before.along:
            shared *= int(after.matching(dim, before)[places].any())
        elif dim == "scenario":
            shared *= int((places < before.sizes[dim]).sum())
        else:
            rows, stored = after.rows(dim), set(before.rows(dim))
            shared *= sum(rows[i] in stored for i in places)
    own = math.prod(joined.scope.sizes.values())
    return max(0, joined.space.runs - cube.layout.runs - own + shared), shared
