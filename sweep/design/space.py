"""The space of a study: every parameter's values, checked, and the replicate counts."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sweep.design.axes import Axis, listed, split_grid
from sweep.design.distributions import Distribution
from sweep.design.sampling import Points, Sample
from sweep.design.zeros import mend_false_zero
from sweep.errors import InputError, require_known, unknown
from sweep.interface.data import Data
from sweep.interface.declare import Model
from sweep.interface.params import REQUIRED, Parameter, Value, whole_number

REPLICATES = ("network", "run")


@dataclass(frozen=True)
class Space:
    """The values of a study. `fixed` holds each parameter that does not vary, defaults too."""

    axes: tuple[Axis, ...]
    fixed: dict[str, Value]
    sample: Sample | None
    replicates: dict[str, int]
    #: The axes on which 0 has replaced a rounding error.
    zeroed: tuple[str, ...] = ()

    @property
    def sizes(self) -> dict[str, int]:
        """The size of each of the cube's dimensions, in order."""
        sample = {"sample": self.sample.size} if self.sample else {}
        return {axis.name: len(axis) for axis in self.axes} | sample | self.replicates

    @property
    def runs(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def table(self) -> Points | None:
        """The sample, if it is a user's table of points."""
        return self.sample if isinstance(self.sample, Points) else None

    @property
    def swept(self) -> dict[str, list[Value]]:
        """The values of each parameter that varies along an axis or between scenarios."""
        return {name: values for axis in self.axes for name, values in axis.columns.items()}

    @property
    def sampled(self) -> dict[str, Distribution]:
        return self.sample.parameters if self.sample else {}

    def columns(self, names: Sequence[str], seed: int) -> dict[str, tuple[str | None, np.ndarray]]:
        """For each named parameter, the dimension that it varies along, and its values there."""
        fixed = {name: [value] for name, value in self.fixed.items()}
        columns: dict[str, tuple[str | None, np.ndarray]] = {}
        for dim, values in [(None, fixed), *((axis.name, axis.columns) for axis in self.axes)]:
            columns |= {n: (dim, np.fromiter(values[n], object)) for n in names if n in values}
        sampled = [name for name in names if name not in columns]
        if self.sample and sampled:
            drawn = next(self.sample.draw(seed, self.sample.size))
            columns |= {name: ("sample", drawn[name]) for name in sampled}
        return columns

    def dims_of(self, names: Sequence[str]) -> list[str]:
        """The dimensions along which the named parameters vary."""
        dims = [axis.name for axis in self.axes if set(axis.columns) & set(names)]
        return [*dims, "sample"] if self.sampled.keys() & set(names) else dims

    def context(self, model: Model) -> dict[str, Any]:
        """One value for each parameter: its first on an axis, its fixed one, or its default."""
        first = {name: values[0] for name, values in self.swept.items()}
        return {name: each.default for name, each in model.parameters.items()} | self.fixed | first

    @property
    def data(self) -> set[Data]:
        """The input data among the parameters' values."""
        values = itertools.chain(self.fixed.values(), *self.swept.values())
        return {value for value in values if isinstance(value, Data)}


def build_space(
    model: Model,
    grid: Any,
    fixed: Mapping[str, Any],
    scenarios: Mapping[str, Mapping[str, Any]],
    sample: Sample | None,
    replicates: Mapping[str, int],
    folder: Path | None,
) -> Space:
    """The `Space` of a user's grid, fixed values, scenarios and sample, checked for the model."""
    grid, scalars, counts = split_grid(grid, model.parameters)
    if twice := set(scalars) & set(fixed):
        raise InputError(f"{twice.pop()} is in both `grid` and `fixed`.")
    require_known("replicate dimension", replicates, REPLICATES)
    fixed, counts = scalars | dict(fixed), counts | dict(replicates)
    counts = {d: whole_number(f"the `{d}` replicate count", counts.get(d, 1)) for d in REPLICATES}
    in_scenarios = list(dict.fromkeys(name for each in scenarios.values() for name in each))
    if sample and not isinstance(sample, Points):
        for name in sample.parameters:
            parameter_of(model, name)
    sample = sample and sample.for_model(model)
    sampled = sample.parameters if sample else {}
    _check_names(model, grid, fixed, sampled, in_scenarios)

    def canonical(name: str, value: Any) -> Value:
        return model.parameters[name].canonical(value, folder)

    base = {name: parameter.default for name, parameter in model.parameters.items()}
    base |= {name: canonical(name, value) for name, value in fixed.items()}
    given = {name: list(listed(name, grid[name])) for name in grid}
    zeroed = tuple(name for name, values in given.items() if mend_false_zero(values))
    swept = {name: [canonical(name, value) for value in values] for name, values in given.items()}
    usual = {n: base[n] if n in fixed else model.parameters[n].start for n in in_scenarios}
    linked = {
        name: [canonical(name, s[name]) if name in s else usual[name] for s in scenarios.values()]
        for name in in_scenarios
    }
    constant = {n: [value] for n, value in base.items() if n not in {*swept, *linked, *sampled}}
    for name, values in (constant | linked).items():
        if any(value is REQUIRED for value in values):
            raise InputError(f"{name} has no default: give it a value in `grid` or `fixed`.")
    _respell(model, base, swept, constant | linked)

    axes = [Axis.of(name, values) for name, values in swept.items()]
    if scenarios:
        axes.append(Axis("scenario", np.array(list(map(str, scenarios)), object), linked))
    space = Space(tuple(axes), {name: v for name, [v] in constant.items()}, sample, counts, zeroed)
    if table := space.table:
        return replace(space, sample=table.respelled(model, space.context(model)))
    return space


def parameter_of(model: Model, name: str) -> Parameter:
    """The model's parameter of this name. Raises `InputError` if there is none."""
    if name in REPLICATES:
        raise InputError(f"`{name}` is not a parameter: give its count in `replicates`.")
    if name not in model.parameters:
        raise unknown(f"parameter of {model.name}:", name, model.parameters)
    return model.parameters[name]


def _check_names(model: Model, grid: Any, fixed: Any, sample: Any, scenarios: Any) -> None:
    places = {"grid": grid, "fixed": fixed, "sample": sample, "scenarios": scenarios}
    for name in itertools.chain(*places.values()):
        parameter_of(model, name)
    for first, second in itertools.combinations(places, 2):
        # A fixed value is what the scenarios that leave it out get.
        twice = set(places[first]) & set(places[second])
        if twice and (first, second) != ("fixed", "scenarios"):
            raise InputError(f"{twice.pop()} is in both `{first}` and `{second}`.")


def _respell(model: Model, base: dict, swept: dict[str, list], others: dict[str, list]) -> None:
    """Apply the model's `aliases` in place, so that "NY" becomes "New York"."""
    columns = swept | others
    context = base | {name: values[0] for name, values in columns.items()}
    for name, hook in model.aliases.items():
        if name not in columns:
            continue
        spelled = []
        for value in columns[name]:
            found = hook(context | {name: value})
            if isinstance(found, list) and len(found) != 1 and name not in swept:
                raise InputError(f"{name} = {value!r} stands for many values: put it in `grid`.")
            spelled += found if isinstance(found, list) else [found]
        columns[name][:] = spelled
