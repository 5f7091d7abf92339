"""Values that count as equal, but whose seeds depend on the way in which they were given."""

from collections.abc import Iterable, Iterator
from enum import Enum
from typing import Any

from sweep.design.job import Job
from sweep.design.record import key_of_value, seeded_defaults
from sweep.engine.revival import given_values, restored, stored_keys
from sweep.interface.params import Parameter
from sweep.interface.values import RICH_TYPES
from sweep.store.cube import Cube


def other_seeds(cube: Cube, job: Job, names: Iterable[str]) -> Iterator[str]:
    """A message for each named parameter of which one value has other seeds in the cube.

    The exceptions that keep the bits of release 0.1.0 do that, and so does True in place of 1.
    """
    model = job.model
    for name in sorted((model.parameters.keys() & set(names)) - _drawn(cube)):
        if not _has_spellings(model.parameters[name]):
            continue
        counted = name in seeded_defaults(cube.attributes, model)
        was = _shares(job, name, _stored(cube, job, name), counted)
        now = _shares(job, name, _own(job, name), name in job.seeded_defaults)
        if any(was[key] != now[key] for key in was.keys() & now.keys()):
            yield f"{name}: the same value has other seeds in the store, for the way it was given"


def _drawn(cube: Cube) -> set[str]:
    """A sample that is drawn goes only with its like, so its values need no look."""
    sample = cube.attributes["study"]["sample"]
    return set(cube.sampled) if sample and sample["method"] != "table" else set()


def _has_spellings(parameter: Parameter) -> bool:
    either = object in parameter.others or (bool in parameter.kinds and len(parameter.kinds) > 1)
    return either or isinstance(parameter.default, RICH_TYPES) or bool(parameter.declared(Enum))


def _stored(cube: Cube, job: Job, name: str) -> list[Any]:
    if name in cube.sampled:
        return job.as_seeded(name, list(set(stored_keys(cube, job).values(name))))
    study = cube.attributes["study"]
    recorded = study["grid"].get(name) or [
        s[name] for s in study["scenarios"].values() if name in s
    ]
    given = [value for each, value in given_values(cube, job.model).items() if each == name]
    return given + [restored(cube, job.model.parameters[name], value) for value in recorded]


def _own(job: Job, name: str) -> list[Any]:
    if name in job.untouched:
        return []
    dim, values = job.space.columns([name], job.seed)[name]
    return job.as_seeded(name, list(set(values.tolist()))) if dim == "sample" else values.tolist()


def _shares(job: Job, name: str, values: list[Any], default_counts: bool) -> dict[Any, int]:
    """What each value adds to the seeds. With no values, the parameter is left at its default."""
    parameter = job.model.parameters[name]
    if not values:
        share = job.hash_of(name, [parameter.default])[0] if default_counts else 0
        return {key_of_value(parameter.start): int(share)}
    return dict(zip(map(key_of_value, values), job.hash_of(name, values).tolist(), strict=True))
