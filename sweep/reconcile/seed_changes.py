"""Find values that are equal in a study and a cube, and yet have other seeds.

That happens with True in place of 1, and with the exceptions that keep the bits of release 0.1.0:
see "Seeds" in docs/cube.md.
"""

from collections.abc import Iterator
from enum import Enum
from typing import Any

from sweep.design.job import Job
from sweep.interface.params import Parameter
from sweep.interface.values import RICH_TYPES
from sweep.record.attributes import key_of_value
from sweep.record.keys import Keys
from sweep.record.restore import given_values, restored, seeded_defaults
from sweep.record.study import Study
from sweep.store.cube import Cube


def parameters_with_other_seeds(cube: Cube, stored_keys: Keys, study: Study) -> Iterator[str]:
    job, counted = study.job, seeded_defaults(cube.attributes, study.job.model)
    drawn = set() if "sample" in stored_keys.along else set(cube.sampled)
    # Release 0.1.0 did not record whether it got an enum's member or its number. A parameter
    # that is still fixed, or still varies, is taken to be given in the same way as it was.
    unrecorded = set()
    if cube.attributes["libraries"]["vaxsweep"] == "0.1.0":
        moved = stored_keys.fixed.keys() ^ study.keys.fixed.keys()
        unrecorded = study.attributes.get("types", {}).keys() - moved
    for name, parameter in sorted(job.model.parameters.items()):
        if name in drawn or name in unrecorded or not _has_several_forms(parameter):
            continue
        old = _seed_terms(job, name, _stored_values(cube, stored_keys, job, name), name in counted)
        new = _seed_terms(job, name, _given_values(job, name), name in job.seeded_defaults)
        if any(old[key] != new[key] for key in old.keys() & new.keys()):
            yield name


def _has_several_forms(parameter: Parameter) -> bool:
    """Whether one value of the parameter can be given in ways that have different seeds."""
    untyped = object in parameter.others
    bool_or_number = bool in parameter.kinds and len(parameter.kinds) > 1
    rich = isinstance(parameter.default, RICH_TYPES) or bool(parameter.declared(Enum))
    return untyped or bool_or_number or rich


def _stored_values(cube: Cube, keys: Keys, job: Job, name: str) -> list[Any]:
    """The values that the cube's study gave a parameter; none if it left the default."""
    if name in cube.sampled:
        return job.as_seeded(name, list(set(keys.values(name))))
    if name in keys.fixed:
        return list(given_values(cube, job.model, [name]).values())
    study = cube.attributes["study"]
    recorded = study["grid"].get(name) or [values[name] for values in study["scenarios"].values()]
    return [restored(cube, job.model.parameters[name], value) for value in recorded]


def _given_values(job: Job, name: str) -> list[Any]:
    """The values that a job gives a parameter; none if it leaves the default."""
    if name in job.at_default or (name in job.space.sampled and not job.space.table):
        return []
    dim, values = job.space.columns([name], job.seed)[name]
    return job.as_seeded(name, list(set(values.tolist()))) if dim == "sample" else values.tolist()


def _seed_terms(job: Job, name: str, values: list[Any], default_counts: bool) -> dict[Any, int]:
    """What each value adds to the seeds, by its key. With no values, what the default adds."""
    parameter = job.model.parameters[name]
    if not values:
        term = job.hash_of(name, [parameter.default])[0] if default_counts else 0
        return {key_of_value(parameter.start): int(term)}
    return dict(zip(map(key_of_value, values), job.hash_of(name, values).tolist(), strict=True))
