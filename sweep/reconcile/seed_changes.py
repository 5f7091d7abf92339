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


def parameters_with_other_seeds(
    cube: Cube, stored_keys: Keys, study: Study, strict: bool
) -> Iterator[str]:
    """Yield each parameter for which an equal value has other seeds in the study than in the cube.

    The record has one type for a parameter, and so cannot tell [Level.LOW, 2] from [1, Level.HIGH].
    A study must be able to resume its own cube, so a parameter that is recorded alike in the two
    is taken to be given alike, unless the check is `strict`.
    """
    job, counted = study.job, seeded_defaults(cube.attributes, study.job.model)
    # A parameter that is drawn at random has no keys. Its distribution is compared instead.
    for name in sorted(job.model.parameters.keys() & stored_keys.names & study.keys.names):
        if not _has_several_forms(job.model.parameters[name]):
            continue
        counted_alike = (name in counted) == (name in job.seeded_defaults)
        if not strict and counted_alike and _is_recorded_alike(cube, stored_keys, study, name):
            continue
        old = _seed_terms(job, name, _stored_values(cube, stored_keys, job, name), name in counted)
        new = _seed_terms(job, name, _given_values(job, name), name in job.seeded_defaults)
        if any(old[key] != new[key] for key in old.keys() & new.keys()):
            yield name


def _is_recorded_alike(cube: Cube, stored_keys: Keys, study: Study, name: str) -> bool:
    """Whether the cube and the study give a parameter alike: fixed or not, type, True versus 1."""
    if (name in stored_keys.fixed) != (name in study.keys.fixed):
        return False
    old_type, new_type = (each.attributes.get("types", {}).get(name) for each in (cube, study))
    has_types = cube.attributes["libraries"]["vaxsweep"] != "0.1.0"
    if has_types and old_type != new_type:
        return False
    old = stored_keys.values(name)
    new = study.keys.values(name)
    shared = {0, 1}.intersection(old, new)
    old_booleans = {key for key in old if isinstance(key, bool)}
    new_booleans = {key for key in new if isinstance(key, bool)}
    return shared.isdisjoint(old_booleans ^ new_booleans)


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
    if name in job.at_default:
        return []
    dim, values = job.space.columns([name], job.seed)[name]
    return job.as_seeded(name, list(set(values.tolist()))) if dim == "sample" else values.tolist()


def _seed_terms(job: Job, name: str, values: list[Any], default_counts: bool) -> dict[Any, int]:
    """Map each value's key to the hash that it adds to seeds. With no values, use the default."""
    parameter = job.model.parameters[name]
    if not values:
        term = job.hash_of(name, [parameter.default])[0] if default_counts else 0
        return {key_of_value(parameter.start): int(term)}
    return dict(zip(map(key_of_value, values), job.hash_of(name, values).tolist(), strict=True))
