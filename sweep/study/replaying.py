"""Run stored runs again in this process, and compare."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.design.job import Job, Runs
from sweep.design.space import Space
from sweep.errors import InputError, require_known, unknown
from sweep.interface.declare import Model
from sweep.interface.params import canonical_float, whole_number
from sweep.interface.values import RICH_TYPES, Rich, as_argument
from sweep.reading.reader import axis_labels
from sweep.record.restore import given_values, model_of, restored, seeded_defaults, table_of
from sweep.store.backends import Store, open_folder
from sweep.store.cube import Cube, require_cube
from sweep.store.layout import DONE
from sweep.study.overrides import literal
from sweep.worker.evaluation.evaluator import Evaluator
from sweep.worker.evaluation.outputs import Misfit


@dataclass(frozen=True)
class Replay:
    """One run, computed again. `matches` is None if the cube holds no value for it."""

    parameters: dict[str, Any]
    seed: int
    values: dict[str, np.ndarray]
    stored: dict[str, np.ndarray]
    matches: bool | None


def replay(
    store: Store,
    cell: Mapping[str, Any],
    *,
    model: str | Model | None = None,
    storage_options: dict[str, Any] | None = None,
) -> Replay:
    """Compute one run again, here, where a debugger can follow. Its exception is raised.

    Args:
        store: The cube.
        cell: The run's label on each dimension. Left out, `network` and `run` are 0.
        model: Needed if the model cannot be imported, as when a notebook defined it.
        storage_options: For fsspec, if the store is a URL.

    Returns:
        The run's `parameters` and `seed`, its new `values`, the `stored` ones, and `matches`,
            which is None if the cube holds no value for the run.

    Examples:
        >>> import sweep
        >>> study = sweep.Sweep("threshold", {"theta": [0.2, 0.4]}, {"n": 200}, {"run": 3})
        >>> cube = study.run("study.zarr", progress=False)
        >>> sweep.replay("study.zarr", {"theta": 0.4, "run": 2}).matches
        True
    """
    cube = require_cube(open_folder(store, storage_options))
    model = model_of(cube, model)
    index = _locate(cube, model, cell)
    job = _job_at(cube, model, index)
    seeded_index = dict(index)
    if table := table_of(cube):
        # A row's place does not count in its seeds, only how many equal rows come before it.
        repeat = table.repeats[seeded_index.pop("sample")]
        if repeat:
            seeded_index["sample"] = repeat
    runs = Runs({dim: np.array([i]) for dim, i in seeded_index.items()})
    results = Evaluator(job, catch=()).evaluate(runs)
    if results.errors:
        raise Misfit(results.errors[0].strip().partition(": ")[2])

    content = cube.read_block(cube.layout.block_at(index))
    where = cube.layout.within_block(index)
    values = {name: array[0] for name, array in results.values.items()}
    stored = {n: content.values[n][(*where, *map(slice, v.shape))] for n, v in values.items()}
    same = all(np.array_equal(values[name], stored[name], equal_nan=True) for name in values)
    matches = same if content.status[where] == DONE else None
    parameters = {name: as_argument(value) for name, value in job.space.fixed.items()}
    return Replay(parameters, int(job.seeds(runs)[0]), values, stored, matches)


def _locate(cube: Cube, model: Model, cell: Mapping[str, Any]) -> dict[str, int]:
    sizes, labels, index = cube.layout.sizes, axis_labels(cube), {}
    require_known("dimension", cell, sizes)
    for dim, size in sizes.items():
        if dim not in cell:
            if size > 1 and dim not in ("network", "run"):
                raise InputError(f"say which {dim} to replay, as {dim}=VALUE.")
            index[dim] = 0
        elif dim in labels:
            index[dim] = _position(dim, cell[dim], labels[dim], model)
        elif (at := whole_number(dim, _typed(cell[dim]), 0)) < size:
            index[dim] = at
        else:
            raise InputError(f"{dim} must be below {size:,}, not {at:,}.")
    return index


def _typed(label: Any) -> Any:
    """Parse a text label such as "0.5" with `literal`. Any other label is returned as it is."""
    return literal(label) if isinstance(label, str) else label


def _position(dim: str, label: Any, labels: list[Any], model: Model) -> int:
    if isinstance(label, RICH_TYPES):
        label = str(Rich.of(label))
    value = _typed(label)
    value = canonical_float(value) if isinstance(value, float) else value
    for spelling in (label, value, str(label)):
        if spelling in labels:
            return labels.index(spelling)
    if isinstance(label, str) and label.startswith(("(", "[")):
        bare = [re.sub(r"[][() ]", "", str(each)) for each in (*labels, label)]
        if bare.count(bare[-1]) == 2:
            return bare.index(bare[-1])
    if dim in model.aliases and isinstance(label, str):
        defaults = {name: parameter.default for name, parameter in model.parameters.items()}
        if (spelling := model.aliases[dim](defaults | {dim: label})) in labels:
            return labels.index(spelling)
    raise unknown(f"{dim} in this cube:", label, map(str, labels))


def _job_at(cube: Cube, model: Model, index: dict[str, int]) -> Job:
    """A job of just the cell at `index`. Fixing its values gives the seeds that the cube has."""
    study = cube.attributes["study"]
    given = {name: values[index[name]] for name, values in study["grid"].items()}
    if study["scenarios"]:
        given |= list(study["scenarios"].values())[index["scenario"]]
    if cube.sampled:
        drawn = cube.drawn(range(index["sample"], index["sample"] + 1))
        given |= {name: values.tolist()[0] for name, values in drawn.items()}
    fixed = {name: parameter.default for name, parameter in model.parameters.items()}
    fixed |= given_values(cube, model)
    for name in given.keys() & fixed.keys():
        fixed[name] = restored(cube, model.parameters[name], given[name])
    space = Space((), fixed, None, study["replicates"])
    job = Job(model, space, study["seed"], study["paired"], study["outputs"], None)
    return job.replace(seeded_defaults=tuple(seeded_defaults(cube.attributes, model)))
