"""A study resolved to the last value: all that a worker needs to compute any run."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sweep.design.axes import spelled
from sweep.design.distributions import decode_draws
from sweep.design.hooks import Hooks, parameters_behind
from sweep.design.precision import Precision
from sweep.design.refine import Refine
from sweep.design.scope import Mask, Scope
from sweep.design.seeds import Seed, derive, value_hashes
from sweep.design.space import Space
from sweep.design.where import Where
from sweep.errors import InputError, require_known
from sweep.interface.declare import Model, Output
from sweep.interface.values import Rich


@dataclass(frozen=True)
class Runs:
    """Some runs of a study: their index along each dimension, and their sampled values.

    With `small_seeds` they get 31-bit seeds, to test whether a model overflows on larger ones.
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
    """A study with every value resolved. Making one calls the model's hooks, which may refuse it.

    Attributes:
        space: The values of the cube, which may hold more than the study.
        scope: The runs of that space which the study asks for.
        coords: The labels of the outputs' own dimensions.
        at_default: The parameters that the study leaves at their defaults.
        seeded_defaults: Those of them that count in the seeds all the same; see docs/cube.md.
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
        # Noted now, because `is` no longer tells once the job has been sent to a worker.
        self.at_default = [n for n, v in space.fixed.items() if v is model.parameters[n].default]
        hooks = Hooks(model, space, seed, self.mask)
        hooks.check()
        self._take_from(hooks)
        self._check_names()
        if precision:
            precision.check(space.sizes, self.outputs)
        hooks.warn_of_unused()

    def _take_from(self, hooks: Hooks) -> None:
        dims = dict.fromkeys(dim for output in self.outputs.values() for dim in output.dims)
        self.inputs = hooks.inputs
        self.coords = {dim: hooks.labels(dim) for dim in dims}
        self.covariates = hooks.covariates()

    def _check_names(self) -> None:
        space = self.space
        names = [*space.sizes, *space.sampled, *self.outputs, *self.coords, *self.covariates]
        names += ["spared"] if self.refine else []
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"the cube would hold two things named {name}. Rename the output.")

    @property
    def mask(self) -> Mask | None:
        """The cells that the study's `where` keeps; None if it has no `where`."""
        return self.scope.masks[0] if self.scope.masks else None

    def replace(self, **attributes: Any) -> "Job":
        """A copy with other values for some attributes. No hook is called."""
        job = copy.copy(self)
        for cached in ("_hashes", "_columns"):
            vars(job).pop(cached, None)
        vars(job).update(attributes)
        job.at_default = [name for name in self.at_default if name in job.space.fixed]
        return job

    def recast(self, space: Space, outputs: Sequence[str]) -> "Job":
        """A copy with other outputs, and a `space` that may have fixed values as one-value axes."""
        scope = Scope(space.sizes, masks=self.scope.masks)
        job = self.replace(space=space, scope=scope, outputs=_chosen_outputs(self.model, outputs))
        job._take_from(Hooks(self.model, space, self.seed, self.mask))
        return job

    @property
    def setup_dims(self) -> list[str]:
        """The dimensions along which the set-up changes, `network` first."""
        if not self.model.setup:
            return []
        same = {name for name, table in self.inputs.items() if len(set(table.values())) == 1}
        names = [name for name in self.model.setup.names if name not in same]
        return ["network", *self.space.dims_of(parameters_behind(self.model, names))]

    def column(self, name: str, runs: Runs) -> list[Any]:
        """The value of a parameter or an input in each run."""
        if name in self.inputs:
            keys = [self.column(parameter, runs) for parameter in self.model.inputs[name].names]
            rows = zip(*keys, strict=True) if keys else [()] * len(runs)
            return [self.inputs[name][row] for row in rows]
        if name in runs.drawn:
            return decode_draws(self.model.parameters[name], runs.drawn[name].tolist())
        for axis in self.space.axes:
            if name in axis.columns:
                return self._columns[name][runs.index[axis.name]].tolist()
        return [self.space.fixed[name]] * len(runs)

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {name: np.fromiter(values, object) for name, values in self.space.swept.items()}

    def flat(self, runs: Runs) -> memoryview:
        """Each run's position in the flattened cube."""
        index = [runs.index[dim] for dim in self.space.sizes]
        return np.ravel_multi_index(index, list(self.space.sizes.values()), mode="clip").data

    def label(self, flat: int) -> str:
        """A run's labels in the form that `sweep replay` takes, from its flat index."""
        sizes, labels = self.space.sizes, {axis.name: axis.labels for axis in self.space.axes}
        place = zip(sizes, np.unravel_index(flat, list(sizes.values())), strict=True)
        named = {d: spelled(labels[d])[i] if d in labels else i for d, i in place if sizes[d] > 1}
        return " ".join(f"{dim}={label}" for dim, label in named.items()) or "run=0"

    def seeds(self, runs: Runs) -> np.ndarray:
        """The seed of each run. docs/cube.md gives the recipe."""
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
        """Drawn values as seeds hash them: decoded from text if the default is an enum or date."""
        parameter = self.model.parameters[name]
        rich = isinstance(parameter.start, Rich)
        return decode_draws(parameter, np.asarray(drawn).tolist()) if rich else drawn

    def setup_seed(self, arguments: Mapping[str, Any], network: int) -> int:
        """The seed of a set-up, from its own arguments and the index of its network."""
        total = np.zeros(1, np.uint64)
        for name, value in arguments.items():
            parameter = self.model.parameters.get(name)
            if parameter and isinstance(value, Rich) and value.is_default:
                value = parameter.default
            if name in self.at_default and not isinstance(value, str) and " at 0x" in str(value):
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
        """Each value's 64-bit term in a run's seed; zeros for a paired or unseeded parameter."""
        parameter = self.model.parameters[name]
        if name in self.paired or not parameter.info.seeded:
            return np.zeros(len(values), np.uint64)
        return value_hashes(name, values, parameter.default)

    @cached_property
    def _hashes(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """What the fixed values add to the seeds, and what each position on each axis adds."""
        fixed = np.zeros(1, np.uint64)
        for name, value in self.space.fixed.items():
            if name not in self.at_default or name in self.seeded_defaults:
                fixed += self.hash_of(name, [value])
        along = {axis.name: np.zeros(len(axis), np.uint64) for axis in self.space.axes}
        for axis in self.space.axes:
            for name, values in axis.columns.items():
                along[axis.name] += self.hash_of(name, values)
        return fixed, along


def _chosen_outputs(model: Model, names: Sequence[str] | None) -> dict[str, Output]:
    if names is None:
        names = [name for name, output in model.outputs.items() if output.default]
    require_known(f"output of {model.name}:", names, model.outputs)
    if not names:
        raise InputError("the study stores no outputs.")
    return {name: output for name, output in model.outputs.items() if name in names}
