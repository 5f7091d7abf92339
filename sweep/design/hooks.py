"""Call a model's hooks for a whole study: its inputs, checks, labels and covariates."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sweep.design.distributions import decode_draws
from sweep.design.scope import Mask, mesh
from sweep.design.space import Space
from sweep.errors import InputError, warn
from sweep.interface.data import Data
from sweep.interface.declare import Hook, Model

_DRAWS_TRIED = 1024


def parameters_behind(model: Model, names: Sequence[str]) -> list[str]:
    """The parameters among `names`, and those on which the inputs among them depend."""
    expanded: list[str] = []
    for name in names:
        expanded += model.inputs[name].names if name in model.inputs else [name]
    return [name for name in dict.fromkeys(expanded) if name in model.parameters]


class Hooks:
    """The hooks of a model, called for each combination of values in a study.

    Making one loads the model's inputs. `inputs` then has the data of each input, by the values
    of the parameters that its function takes.
    """

    def __init__(self, model: Model, space: Space, seed: int, where: Mask | None) -> None:
        self._model, self._space, self._seed, self._where = model, space, seed, where
        self.inputs: dict[str, dict[tuple, Data | None]] = {}
        self.inputs |= {name: self._load(name, hook) for name, hook in model.inputs.items()}

    def _arguments(self, hook: Hook) -> Iterator[dict[str, Any]]:
        """Yield a hook's arguments, for each combination of their values in the study."""
        model = self._model
        names = parameters_behind(model, hook.names)
        sampled = self._space.sampled.keys() & set(names)
        for values in _combinations(self._space, names, self._seed, self._where):
            for name in sampled:
                [values[name]] = decode_draws(model.parameters[name], [values[name]])
            for name in self.inputs.keys() & set(hook.names):
                values[name] = self.inputs[name][tuple(values[p] for p in model.inputs[name].names)]
            yield values

    def _load(self, name: str, hook: Hook) -> dict[tuple, Data | None]:
        for parameter, distribution in self._space.sampled.items():
            if parameter in hook.names and distribution.kind != "choice":
                raise InputError(f"{parameter} selects the {name} data: sample it with `choice`.")
        table = {}
        distinct: dict[Data | None, Data | None] = {}  # so that equal data is held and sent once
        for values in self._arguments(hook):
            data = hook(values)
            if not isinstance(data, Data | None):
                raise InputError(f"input {name} of {self._model.name} must be sweep.Data or None.")
            table[tuple(values[p] for p in hook.names)] = distinct.setdefault(data, data)
        return table

    def check(self) -> None:
        """Raise if the model's `check` refuses some cell."""
        model, check = self._model, self._model.check
        if not check:
            return
        names = parameters_behind(model, check.names)
        varies = self._space.dims_of(names)
        advice = " To skip such cells, give the study a `where`." if varies else ""
        for values in self._arguments(check):
            try:
                verdict = check(values)
            except InputError as error:
                raise InputError(f"{error}{advice}") from error
            is_false = isinstance(verdict, bool | np.bool_) and not verdict
            if is_false or isinstance(verdict, Exception):
                shown = ", ".join(f"{name} = {values[name]!r}" for name in names)
                why = "" if is_false else f": {verdict}"
                raise InputError(f"the check of model {model.name} refuses {shown}{why}.{advice}")

    def labels(self, dim: str) -> np.ndarray:
        """The longest list of labels that the model's `coords` gives an output's dimension.

        Raises `InputError` unless every other list in the study is the start of that one.
        """
        declared = self._model.coords[dim]
        if not isinstance(declared, Hook):
            return np.asarray(declared)
        lists = [np.asarray(declared(values)) for values in self._arguments(declared)]
        longest = max(lists, key=len)
        if not all(np.array_equal(labels, longest[: len(labels)]) for labels in lists):
            raise InputError(
                f"the labels of `{dim}` differ over this sweep, so one cube cannot hold the "
                "outputs along it. Split the study, or leave those outputs out."
            )
        return longest

    def covariates(self) -> dict[str, tuple[str, list[float]]]:
        """The axis and the values of each covariate that depends on its own axis alone."""
        covariates = {}
        for axis in self._space.axes:
            hook = self._model.covariates.get(axis.name)
            if not hook:
                continue
            answers: dict[Any, list[dict]] = {value: [] for value in axis.columns[axis.name]}
            for values in self._arguments(hook):
                answer, so_far = hook(values), answers[values[axis.name]]
                if answer and answer not in so_far:
                    so_far.append(answer)
            if all(len(distinct) <= 1 for distinct in answers.values()):
                rows = [distinct[0] if distinct else {} for distinct in answers.values()]
                for name in dict.fromkeys(name for row in rows for name in row):
                    covariates[name] = axis.name, [float(row.get(name, np.nan)) for row in rows]
        return covariates

    def warn_of_unused(self) -> None:
        """Warn of each parameter that varies, but that `unused` says has no effect in any cell."""
        unused, space = self._model.unused, self._space
        if not unused:
            return
        swept = [name for name, values in space.swept.items() if len(set(values)) > 1]
        idle = dict.fromkeys([*swept, *space.sampled])
        for values in self._arguments(unused):
            reasons = unused(values) or {}
            idle = {name: reasons[name] for name in idle if name in reasons}
            if not idle:
                return
        for name, reason in idle.items():
            warn(
                f"{name} has no effect in this study: {str(reason).rstrip('.')}. "
                "Any difference between its values is noise."
            )


def _combinations(
    space: Space, names: Sequence[str], seed: int, where: Mask | None
) -> Iterator[dict[str, Any]]:
    """Each combination of the named parameters that some cell has, if `where` keeps that cell.

    A sampled parameter takes only its extreme values. For a table, or if `where` depends on the
    sample and so may rule out the extremes, it takes values that were really drawn.
    """
    sample, columns = space.sample, {axis.name: axis.columns for axis in space.axes}
    sampled = [name for name in names if sample and name in sample.parameters]
    by_row = sample and (sample.method == "table" or (where and "sample" in where.dims))
    dims = [dim for dim in space.dims_of(names) if dim != "sample" or by_row]
    kept = _kept_along(dims, space, where)
    extremes = []
    if sample and sampled and by_row:
        drawn = {name: values for name, (_, values) in space.columns(sampled, seed).items()}
        many = {name for name in sampled if sample.parameters[name].kind != "choice"}
        rows = _rows_to_try(drawn, many, kept)
        columns["sample"] = {name: values[rows].tolist() for name, values in drawn.items()}
        kept = kept[..., rows]
    elif sample:
        extremes = [[{name: v} for v in sample.parameters[name].extremes] for name in sampled]

    factors = []
    for axis, dim in enumerate(dims):
        used = [name for name in columns[dim] if name in names]
        distinct: dict[tuple, int] = {}
        rows_of = zip(*(columns[dim][name] for name in used), strict=True)
        groups = [distinct.setdefault(row, len(distinct)) for row in rows_of]
        factors.append([dict(zip(used, row, strict=True)) for row in distinct])
        if len(distinct) < len(groups):
            merged = np.zeros((len(distinct), *np.moveaxis(kept, axis, 0).shape[1:]), bool)
            np.logical_or.at(merged, groups, np.moveaxis(kept, axis, 0))
            kept = np.moveaxis(merged, 0, axis)
    fixed = {name: space.fixed[name] for name in names if name in space.fixed}
    for parts in itertools.compress(itertools.product(*factors), kept.flat):
        for more in itertools.product(*extremes):
            yield fixed | {name: value for part in (*parts, *more) for name, value in part.items()}


def _kept_along(dims: list[str], space: Space, where: Mask | None) -> np.ndarray:
    """For each combination of positions on `dims`, whether `where` keeps any cell that has it."""
    shape = [space.sizes[dim] for dim in dims]
    if not where:
        return np.broadcast_to(True, shape)
    others = tuple(i for i, dim in enumerate(where.dims) if dim not in dims)
    shared = tuple(dim for dim in where.dims if dim in dims)
    along = Mask(shared, np.asarray(where.kept.any(others)))
    return np.broadcast_to(along.at(mesh({dim: range(space.sizes[dim]) for dim in dims})), shape)


def _rows_to_try(drawn: dict[str, np.ndarray], many: set[str], kept: np.ndarray) -> np.ndarray:
    """The indices of the samples for which to call a hook: those that the mask `kept` keeps.

    If `many` names any parameters, only the first 1,024 and those with their extreme values.
    """
    rows = np.flatnonzero(kept.reshape(-1, kept.shape[-1]).any(0))
    if not many:
        return rows
    ends = [rows[pick(drawn[name][rows])] for name in many for pick in (np.argmin, np.argmax)]
    return np.union1d(rows[:_DRAWS_TRIED], ends)
