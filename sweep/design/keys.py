"""Find the runs of one recorded study in another, by their values."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweep.design.points import Points
from sweep.design.record import identity, key_of_value
from sweep.design.scope import Index
from sweep.interface.declare import Model

#: Counts the equal rows of a table. It is treated as one more parameter, whose default is 0.
REPEAT = "repeat of a row"


@dataclass(frozen=True)
class Keys:
    """What identifies a study's values. `along` has each dimension's parameters, by position.

    The other dimensions of `sizes` only count: the replicates, and a sample that is drawn.
    """

    sizes: dict[str, int]
    fixed: dict[str, Any]
    along: dict[str, dict[str, list[Any]]]
    _lookups: dict[tuple, dict[tuple, int]] = field(default_factory=dict)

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
        for name, parameter in model.parameters.items():
            # The record has only the type of some defaults, and lacks parameters gained since.
            if name in study["fixed"] and study["fixed"][name] != study["defaults"].get(name, ...):
                fixed[name] = identity(study["fixed"][name])
            elif name in study["fixed"] or (
                name not in study["defaults"] and name not in varied(study)
            ):
                fixed[name] = key_of_value(parameter.start)
        return cls(sizes, fixed, along)

    def rows(self, dim: str) -> list[tuple]:
        """What each position along a dimension stands for."""
        columns = self.along[dim]
        return list(zip(*(columns[name] for name in sorted(columns)), strict=True))

    def dim_of(self, name: str) -> str | None:
        return next((dim for dim, columns in self.along.items() if name in columns), None)

    def values(self, name: str) -> list[Any]:
        dim = self.dim_of(name)
        return self.along[dim][name] if dim else [self.fixed[name]]

    def matching(self, dim: str, other: "Keys") -> np.ndarray:
        """Which positions along a dimension have the values at which `other` is fixed."""
        found = np.ones(self.sizes[dim], bool)
        for name, keys in self.along[dim].items():
            found &= [name in other.fixed and key == other.fixed[name] for key in keys]
        return found

    def apart_from(self, other: "Keys") -> Iterator[str]:
        """The parameters of which the two have no value in common."""
        for name in sorted(self._names & other._names - {REPEAT}):
            if set(self.values(name)).isdisjoint(other.values(name)):
                yield name

    @property
    def _names(self) -> set[str]:
        return {*self.fixed, *(name for columns in self.along.values() for name in columns)}

    def find(self, index: Index, other: "Keys") -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Where the `other` study has these runs, and which of them it has at all."""
        there = {dim: index[dim] for dim in other.sizes if dim not in other.along}
        found = np.ones(len(index["run"]), bool)
        for dim, at in there.items():
            found &= at < other.sizes[dim]
        for dim in other.along:
            there[dim] = self._positions(index, sorted(other.along[dim]), other._lookup(dim))
            found &= there[dim] >= 0
        for name, key in other.fixed.items():
            if self.fixed.get(name, ...) != key:
                found &= self._positions(index, [name], {(key,): 0}) >= 0
        return {dim: there[dim] for dim in other.sizes}, found

    def _lookup(self, dim: str) -> dict[tuple, int]:
        """Of two scenarios with the same values, it gives the first."""
        if (dim,) not in self._lookups:
            rows = self.rows(dim) or [()] * self.sizes[dim]
            self._lookups[dim,] = {row: i for i, row in reversed(list(enumerate(rows)))}
        return self._lookups[dim,]

    def _positions(self, index: Index, names: list[str], lookup: Mapping[tuple, int]) -> np.ndarray:
        """Look each run's values up, once for each combination that occurs."""
        homes = [self.dim_of(name) for name in names]
        dims = list(dict.fromkeys(filter(None, homes)))
        shape = [self.sizes[dim] for dim in dims]
        flat = np.zeros(len(index["run"]), np.int64)
        for i, dim in enumerate(dims):
            flat += index[dim] * math.prod(shape[i + 1 :])
        _, first, inverse = np.unique(flat, return_index=True, return_inverse=True)
        rows = (
            tuple(
                self.along[dim][name][index[dim][run]] if dim else self.fixed.get(name)
                for name, dim in zip(names, homes, strict=True)
            )
            for run in first
        )
        return np.array([lookup.get(row, -1) for row in rows], np.int64)[inverse]


def varied(study: dict[str, Any]) -> set[str]:
    """The parameters that are not fixed in a recorded study."""
    sampled = study["sample"]["parameters"] if study["sample"] else ()
    return {*study["grid"], *sampled, *(name for s in study["scenarios"].values() for name in s)}
