"""Identify runs by their parameter values, so that one study's runs are found in another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sweep.design.sampling import Points
from sweep.design.scope import Index
from sweep.interface.declare import Model
from sweep.record.attributes import identity, key_of_value

#: A made-up parameter that tells equal rows of a table apart: 0 for the first, 1 for the next.
REPEAT = "repeat of a row"


@dataclass(frozen=True)
class Keys:
    """A study's parameter values, as keys that compare by content.

    Attributes:
        sizes: All dimensions. Those not in `along` go by index: replicates, and a drawn sample.
        fixed: The key of each parameter that does not vary.
        along: For each axis or table, the key of each of its parameters at each position.
        scenarios: The position of each scenario, by its name.
    """

    sizes: dict[str, int]
    fixed: dict[str, Any]
    along: dict[str, dict[str, list[Any]]]
    scenarios: dict[str, int]

    @classmethod
    def of(
        cls, study: dict[str, Any], sizes: dict[str, int], model: Model, table: Points | None
    ) -> "Keys":
        along = {name: {name: list(map(identity, v))} for name, v in study["grid"].items()}
        if scenarios := list(study["scenarios"].values()):
            along["scenario"] = {n: [identity(each[n]) for each in scenarios] for n in scenarios[0]}
        if table:
            along["sample"] = {n: list(column.arguments) for n, column in table.parameters.items()}
            along["sample"][REPEAT] = table.repeats.tolist()
        fixed: dict[str, Any] = {} if table else {REPEAT: 0}
        given = set_values(study)
        varying = varied(study)
        for name, parameter in model.parameters.items():
            if name in given:
                fixed[name] = identity(given[name])
            elif name not in varying:
                # It is at its default, or the model has gained it since. Ask the model, since
                # the record has only the type of some defaults.
                fixed[name] = key_of_value(parameter.start)
        positions = {name: i for i, name in enumerate(study["scenarios"])}
        return cls(sizes, fixed, along, positions)

    def rows(self, dim: str) -> list[tuple]:
        """For each position along `dim`, a tuple of its parameters' values, sorted by name."""
        columns = self.along[dim]
        return list(zip(*(columns[name] for name in sorted(columns)), strict=True))

    def labels(self, dim: str) -> list[Any]:
        """What identifies each position along `dim`: a scenario's name, or its parameter values."""
        return list(self.scenarios) if dim == "scenario" else self.rows(dim)

    def dim_of(self, name: str) -> str | None:
        return next((dim for dim, columns in self.along.items() if name in columns), None)

    def values(self, name: str) -> list[Any]:
        dim = self.dim_of(name)
        return self.along[dim][name] if dim else [self.fixed[name]]

    def in_scenario(self, label: str) -> dict[str, Any]:
        """The keys of the fixed parameters, and of those that one scenario sets."""
        position = self.scenarios[label]
        return self.fixed | {name: keys[position] for name, keys in self.along["scenario"].items()}

    def matching(self, dim: str, other: "Keys") -> np.ndarray:
        """Which positions along a dimension have the values at which `other` is fixed."""
        found = np.ones(self.sizes[dim], bool)
        for name, keys in self.along[dim].items():
            found &= [name in other.fixed and key == other.fixed[name] for key in keys]
        return found

    def apart_from(self, other: "Keys") -> Iterator[str]:
        """The parameters of which the two studies have no value in common."""
        for name in sorted(self.names & other.names - {REPEAT}):
            if set(self.values(name)).isdisjoint(other.values(name)):
                yield name

    @property
    def names(self) -> set[str]:
        return {*self.fixed, *(name for columns in self.along.values() for name in columns)}

    def find(self, index: Index, other: "Keys") -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The index of these runs in the `other` study, and whether it has each of them."""
        there = {dim: index[dim] for dim in other.sizes if dim not in other.along}
        found = np.ones(len(index["run"]), bool)
        for dim, at in there.items():
            found &= at < other.sizes[dim]
        for dim in other.along:
            there[dim] = self.look_up(index, sorted(other.along[dim]), other._positions[dim])
            found &= there[dim] >= 0
        for name, key in other.fixed.items():
            if self.fixed.get(name, ...) != key:
                found &= self.look_up(index, [name], {(key,): 0}) >= 0
        return {dim: there[dim] for dim in other.sizes}, found

    @cached_property
    def _positions(self) -> dict[str, dict[tuple, int]]:
        """For each dimension, the position of each row. Of equal scenarios, the first counts."""
        positions = {}
        for dim in self.along:
            rows = self.rows(dim) or [()] * self.sizes[dim]
            positions[dim] = {row: i for i, row in reversed(list(enumerate(rows)))}
        return positions

    def look_up(self, index: Index, names: Sequence[str], lookup: dict[tuple, int]) -> np.ndarray:
        """For each run, `lookup[its values of the parameters in names]`, or -1 if absent."""
        homes = [self.dim_of(name) for name in names]
        flat = np.zeros(len(index["run"]), np.int64)
        for dim in set(filter(None, homes)):
            flat = flat * self.sizes[dim] + index[dim]
        _, first, inverse = np.unique(flat, return_index=True, return_inverse=True)

        def keys_of(run: int) -> tuple:
            return tuple(
                self.along[dim][name][index[dim][run]] if dim else self.fixed.get(name)
                for name, dim in zip(names, homes, strict=True)
            )

        return np.array([lookup.get(keys_of(run), -1) for run in first], np.int64)[inverse]


def set_values(study: dict[str, Any]) -> dict[str, Any]:
    """The fixed values of a recorded study that differ from the model's defaults."""
    given = {}
    for name, value in study["fixed"].items():
        default = study["defaults"].get(name, ...)
        # True equals 1, but has other seeds.
        if value != default or isinstance(value, bool) != isinstance(default, bool):
            given[name] = value
    return given


def varied(study: dict[str, Any]) -> set[str]:
    """The parameters that are not fixed in a recorded study."""
    sampled = study["sample"]["parameters"] if study["sample"] else ()
    return {*study["grid"], *sampled, *(name for s in study["scenarios"].values() for name in s)}
