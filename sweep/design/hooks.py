"""What a model's hooks give for a whole study: its inputs, labels and covariates."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep.errors import InputError
from sweep.interface.data import Data
from sweep.interface.declare import Hook

if TYPE_CHECKING:
    from sweep.design.job import Job


def loaded(job: "Job", name: str, hook: Hook) -> dict[tuple, Data | None]:
    """An input's data, for each combination of the values that select it."""
    sampled = job.space.sample.parameters if job.space.sample else {}
    for parameter in set(hook.names) & set(sampled):
        if sampled[parameter].kind != "choice":
            raise InputError(f"{parameter} selects the {name} data: sample it with `choice`.")
    table, shared = {}, dict[Data | None, Data | None]()
    for values in job.combinations(hook):
        data = hook(values)
        if not isinstance(data, Data | None):
            raise InputError(f"input {name} of {job.model.name} must be sweep.Data or None.")
        table[tuple(values[p] for p in hook.names)] = shared.setdefault(data, data)
    return table


def labels(job: "Job", dim: str) -> np.ndarray:
    """Those of an output's own dimension: the longest, if their number varies."""
    declared = job.model.coords[dim]
    if not isinstance(declared, Hook):
        return np.asarray(declared)
    found = [np.asarray(declared(values)) for values in job.combinations(declared)]
    longest = max(found, key=len)
    if not all(np.array_equal(labels, longest[: len(labels)]) for labels in found):
        raise InputError(
            f"the labels of `{dim}` differ over this sweep, so one cube cannot hold the "
            "outputs along it. Split the study, or leave those outputs out."
        )
    return longest


def covariates(job: "Job") -> Iterator[tuple[str, tuple[str, list[float]]]]:
    """Name, axis and values of each covariate that depends on its own axis alone."""
    for axis in job.space.axes:
        if hook := job.model.covariates.get(axis.name):
            found: dict[Any, list[dict]] = {value: [] for value in axis.columns[axis.name]}
            for values in job.combinations(hook):
                row, rows = hook(values), found[values[axis.name]]
                if row and row not in rows:
                    rows.append(row)
            if all(len(rows) <= 1 for rows in found.values()):
                table = [rows[0] if rows else {} for rows in found.values()]
                for name in dict.fromkeys(name for row in table for name in row):
                    yield name, (axis.name, [float(row.get(name, np.nan)) for row in table])
