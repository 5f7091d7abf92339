"""A study resolved to the last value: all that a worker needs to compute any run."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sweep.design import hooks
from sweep.design.axes import spelled
from sweep.design.checks import check_names, check_precision, check_values
from sweep.design.combinations import combinations
from sweep.design.distributions import as_meant
from sweep.design.precision import Precision
from sweep.design.refine import Refine
from sweep.design.scope import Mask, Scope
from sweep.design.seeds import Seed, derive, value_hashes
from sweep.design.space import Space
from sweep.design.where import Where
from sweep.errors import InputError, unknown
from sweep.interface.data import Data
from sweep.interface.declare import Hook, Model, Output
from sweep.interface.values import Rich


@dataclass(frozen=True)
class Runs:
    """Some runs of a study: their index along each dimension, and their sampled values.

    `small_seeds` is for finding out whether a model can use only those.
    """

    index: dict[str, np.ndarray]
    drawn: dict[str, np.ndarray] = field(default_factory=dict)
    small_seeds: bool = False

    def __len__(self) -> int:
        return len(self.index["run"])

    def __getitem__(self, which: Any) -> "Runs":
        index = {dim: values[which] for dim, values in self.index.items()}
        drawn = {name: values[which] for name, values in self.drawn.items()}
        return Runs(index, drawn, self.small_seeds)


class Job:
    """Making one runs the model's hooks, so it is the last check on the user's input.

    `space` is that of the cube, and `scope` says which of its runs the study asks for.
    """

    seeded_defaults: tuple[str, ...] = ()

    def __init__(
        self,
        model: Model,
        space: Space,
        seed: int,
        paired: Sequence[str],
        outputs: Sequence[str] | None,
        precision: Precision | None,
        where: Where | None = None,
        refine: Refine | None = None,
    ) -> None:
        self.model, self.space, self.seed, self.where = model, space, seed, where
        self.paired, self.precision = sorted(set(paired)), precision
        self.outputs = _chosen_outputs(model, outputs)
        self.refine = refine and refine.for_job(self)
        self.scope = Scope(space.sizes, masks=(where.mask(model, space, seed),) if where else ())
        #: Parameters left at their defaults. Identity tells that here, but not on a worker.
        self.untouched = [n for n, v in space.fixed.items() if v is model.parameters[n].default]
        self._load_inputs()
        check_values(self)
        self._find_labels()
        check_names(self)
        check_precision(self)

    def _load_inputs(self) -> None:
        self.inputs: dict[str, dict[tuple, Data | None]] = {}
        self.inputs |= {n: hooks.loaded(self, n, hook) for n, hook in self.model.inputs.items()}

    def _find_labels(self) -> None:
        dims = dict.fromkeys(dim for output in self.outputs.values() for dim in output.dims)
        self.coords = {dim: hooks.labels(self, dim) for dim in dims}
        self.covariates = dict(hooks.covariates(self))

    @property
    def mask(self) -> Mask | None:
        """The cells that `where` keeps."""
        return self.scope.masks[0] if self.scope.masks else None

    def in_space(self, space: Space, scope: Scope) -> "Job":
        """The same runs in a larger space. No hook is asked about the others."""
        job = self.seeding(self.seeded_defaults)
        job.space, job.scope = space, scope
        job.untouched = [name for name in self.untouched if name in space.fixed]
        return job

    def recast(self, space: Space, outputs: Sequence[str]) -> "Job":
        """The same runs with other outputs, or with some fixed values as axes of one position."""
        job = self.in_space(space, Scope(space.sizes, masks=self.scope.masks))
        job.outputs = _chosen_outputs(self.model, outputs)
        job._load_inputs()
        job._find_labels()
        return job

    def seeding(self, defaults: Sequence[str]) -> "Job":
        """The same job, but with these defaults in its seeds."""
        job = copy.copy(self)
        for cached in ("_hashes", "_columns"):
            vars(job).pop(cached, None)
        job.seeded_defaults = tuple(defaults)
        return job

    def parameters_behind(self, names: Sequence[str]) -> list[str]:
        """The named parameters, and those on which the named inputs depend."""
        inputs = self.model.inputs
        found = [p for name in names for p in (inputs[name].names if name in inputs else [name])]
        return [name for name in dict.fromkeys(found) if name in self.model.parameters]

    def combinations(self, hook: Hook) -> Iterator[dict[str, Any]]:
        """The arguments of a hook, for each combination of the values that it names."""
        names, known = self.parameters_behind(hook.names), self.model.parameters
        sampled = set(self.space.sample.parameters if self.space.sample else ()) & set(names)
        for values in combinations(self.space, names, self.seed, self.mask):
            values |= {name: as_meant(known[name], [values[name]])[0] for name in sampled}
            for name in set(hook.names) & set(self.inputs):
                key = tuple(values[p] for p in self.model.inputs[name].names)
                values[name] = self.inputs[name][key]
            yield values

    @property
    def setup_dims(self) -> list[str]:
        """The dimensions along which the set-up changes, `network` first."""
        if not self.model.setup:
            return []
        same = {name for name, table in self.inputs.items() if len(set(table.values())) == 1}
        names = [name for name in self.model.setup.names if name not in same]
        return ["network", *self.space.dims_of(self.parameters_behind(names))]

    def column(self, name: str, runs: Runs) -> list[Any]:
        """The value of a parameter or an input in each run."""
        if name in self.inputs:
            keys = [self.column(parameter, runs) for parameter in self.model.inputs[name].names]
            rows = zip(*keys, strict=True) if keys else [()] * len(runs)
            return [self.inputs[name][row] for row in rows]
        if name in runs.drawn:
            return as_meant(self.model.parameters[name], runs.drawn[name].tolist())
        for axis in self.space.axes:
            if name in axis.columns:
                return self._columns[name][runs.index[axis.name]].tolist()
        return [self.space.fixed[name]] * len(runs)

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        columns = (column for axis in self.space.axes for column in axis.columns.items())
        return {name: np.fromiter(values, object) for name, values in columns}

    def flat(self, runs: Runs) -> memoryview:
        """Each run's position in the flattened cube."""
        index = [runs.index[dim] for dim in self.space.sizes]
        return np.ravel_multi_index(index, list(self.space.sizes.values()), mode="clip").data

    def label(self, flat: int) -> str:
        """A run's place as `sweep replay` takes it."""
        sizes, labels = self.space.sizes, {axis.name: axis.labels for axis in self.space.axes}
        place = zip(sizes, np.unravel_index(flat, list(sizes.values())), strict=True)
        named = {d: spelled(labels[d])[i] if d in labels else i for d, i in place if sizes[d] > 1}
        return " ".join(f"{dim}={label}" for dim, label in named.items()) or "run=0"

    def seeds(self, runs: Runs) -> np.ndarray:
        fixed, along = self._hashes
        total = np.repeat(fixed, len(runs))
        for dim, hashes in along.items():
            total += hashes[runs.index[dim]]
        for name, values in runs.drawn.items():
            total += self.hash_of(name, self.as_seeded(name, values))
        # Two samples can draw the same values, so the sample index counts as a replicate index.
        indices = [runs.index[dim] for dim in ("sample", "network", "run") if dim in runs.index]
        if table := self.space.table:  # a row's place does not count, only which repeat it is
            indices[0] = table.repeats[indices[0]]
        seeds = derive("run", self.seed, total, *indices)
        if table:
            seeds = np.where(indices[0], seeds, derive("run", self.seed, total, *indices[1:]))
        return seeds >> np.uint64(33) if runs.small_seeds else self._shortened(seeds)

    def as_seeded(self, name: str, drawn: Any) -> Any:
        """Sampled values in the form in which they count in the seeds."""
        parameter = self.model.parameters[name]
        rich = isinstance(parameter.start, Rich)
        return as_meant(parameter, np.asarray(drawn).tolist()) if rich else drawn

    def setup_seed(self, arguments: Mapping[str, Any], network: int) -> int:
        total = np.zeros(1, np.uint64)
        for name, value in arguments.items():
            parameter = self.model.parameters.get(name)
            if parameter and isinstance(value, Rich) and value.is_default:
                value = parameter.default
            if name in self.untouched and not isinstance(value, str) and " at 0x" in str(value):
                continue  # a default with no text but its address, which differs on each worker
            if parameter is None or parameter.info.seeded:
                total += value_hashes(name, [value], parameter and parameter.default)
        seeds = self._shortened(derive("network", self.seed, total, np.array([network])))
        return self.seed_type(seeds[0])

    @property
    def seed_type(self) -> type[int]:
        return Seed if self.model.seed_bits == 64 else int

    def _shortened(self, seeds: np.ndarray) -> np.ndarray:
        return seeds >> np.uint64(64 - self.model.seed_bits)

    def hash_of(self, name: str, values: Any) -> np.ndarray:
        """What each value of a parameter adds to the seeds."""
        parameter = self.model.parameters[name]
        if name in self.paired or not parameter.info.seeded:
            return np.zeros(len(values), np.uint64)
        return value_hashes(name, values, parameter.default)

    @cached_property
    def _hashes(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        fixed = np.zeros(1, np.uint64)
        for name, value in self.space.fixed.items():
            if name not in self.untouched or name in self.seeded_defaults:
                fixed += self.hash_of(name, [value])
        along = {axis.name: np.zeros(len(axis), np.uint64) for axis in self.space.axes}
        for axis in self.space.axes:
            for name, values in axis.columns.items():
                along[axis.name] += self.hash_of(name, values)
        return fixed, along


def _chosen_outputs(model: Model, names: Sequence[str] | None) -> dict[str, Output]:
    if names is None:
        names = [name for name, output in model.outputs.items() if output.default]
    for name in set(names) - set(model.outputs):
        raise unknown(f"output of {model.name}:", name, model.outputs)
    if not names:
        raise InputError("the study stores no outputs.")
    return {name: output for name, output in model.outputs.items() if name in names}
