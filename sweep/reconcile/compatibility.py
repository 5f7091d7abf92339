"""The one comparison of a study with a stored cube, for resuming, extending and reusing.

Every field of the record must be equal in the two, unless it is in `_MAY_DIFFER` or `_RULES`. So a
field that is added to the record refuses a difference until someone says why one is safe.
"""

import itertools
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np

from sweep.design.hooks import parameters_behind
from sweep.design.space import REPLICATES
from sweep.fingerprint.reach import SCHEME, UNSTEADY
from sweep.fingerprint.released import released_hash
from sweep.formatting import format_labels, format_list
from sweep.interface.declare import Hook
from sweep.interface.params import Parameter
from sweep.interface.values import RICH_TYPES, Rich
from sweep.reconcile.seed_changes import parameters_with_other_seeds
from sweep.record import attributes
from sweep.record.attributes import identity, key_of_value
from sweep.record.keys import set_values, varied
from sweep.record.restore import canonical_form, stored_keys
from sweep.record.study import Study
from sweep.store import schema
from sweep.store.chunks import DamagedChunk
from sweep.store.cube import Cube
from sweep.store.layout import DONE, variables_of

#: The fields of a study that select which of its runs are computed. They change no number.
SELECTION = ("precision", "refine", "where", "skipped")
#: The fields that only the report reads.
PRESENTATION = ("title", "description", "figures")
#: Stands in the record for a hash of source code that a write has erased.
LOST = "lost"
ADVICE_ON_CHANGES = (
    "If seeds still give the same numbers, pass --allow-changed-source "
    "(allow_changed_source=True). Otherwise choose another store."
)
_KINDS = ("bool", "int", "float")  # each holds all values of those before it


class Comparison:
    """How a study differs from a cube. Each list has a sentence for each difference.

    | List | If it is not empty |
    |---|---|
    | `incompatibilities` | Equal values would give other runs. None of the cube's can be used |
    | `suspect_changes` | They may give other runs. The user can say that they do not |
    | `design_conflicts` | The cube holds something that the study has no place for |

    When `reusing` another store, a difference that cannot be ruled out counts too.
    """

    def __init__(self, cube: Cube, study: Study, reusing: bool = False) -> None:
        self.cube, self.study, self.job = cube, study, study.job
        self.reusing = reusing
        self.old, self.new = cube.attributes, study.attributes
        self.old_study, self.new_study = self.old["study"], self.new["study"]
        self.old_keys = stored_keys(cube, study.job)

    @property
    def same_model(self) -> bool:
        return self.old["model"] == self.new["model"]

    @cached_property
    def incompatibilities(self) -> list[str]:
        if not self.same_model:
            return list(_differences("", self.old, self.new, ["model"]))
        # The root may also hold a user's attributes, so there only our own fields count.
        in_root = self.new.keys() - {"study"} - _MAY_DIFFER - _RULES.keys()
        in_study = {*self.old_study, *self.new_study} - _MAY_DIFFER - _RULES.keys()
        problems = list(_differences("", self.old, self.new, in_root))
        problems += _differences("", self.old_study, self.new_study, in_study)
        for check in (*_RULES.values(), _output_types, _output_labels, _seeds):
            problems += check(self)
        return problems

    @cached_property
    def design_conflicts(self) -> list[str]:
        checks = (_outputs, _fixed_values, _axes, _scenarios, _samples, _replicates, _lengths)
        return [problem for check in checks for problem in check(self)] if self.same_model else []

    @property
    def conflicts(self) -> list[str]:
        """The differences that no option overrides: incompatibilities, else design conflicts."""
        return self.incompatibilities or self.design_conflicts

    @cached_property
    def suspect_changes(self) -> list[str]:
        url, changes = self.cube.folder.url, []
        if self.changed_source and self.old["model_source"] == LOST:
            changes.append(f"a write erased the model's hash in {url}")
        elif self.changed_source:
            stored = self.old["model_source"]
            is_portable = not stored or stored.startswith(SCHEME)
            doubt = "" if is_portable else " (or an earlier vaxsweep made it, under another Python)"
            changes.append(
                f"the source code of model {self.old['model']} has changed since {url} was "
                f"made: {', '.join(self.changed_source[:8])}{doubt}"
            )
        if appeared := list(_appeared_inputs(self)):
            changes.append(
                f"{url} holds runs that were computed without the input {format_list(appeared)}, "
                "which is there now"
            )
        for name, new in variables_of(self.job).items():
            old = self.cube.layout.variables.get(name, new)
            if old.dtype != new.dtype and self.cube.arrays[name]["attributes"]["kind"] == "float":
                changes.append(f"{url} holds {name} rounded to {old.dtype}, not {new.dtype}")
        return changes

    @cached_property
    def changed_source(self) -> list[str]:
        """The names of the functions and values of the model that have changed."""
        model = self.job.model
        if bool(self.old["model_source"]) != model.track_source:
            return ["track_source"]
        if "model_parts" not in self.old:  # release 0.1.0 stored a single, coarser hash
            now = released_hash(attributes.functions_of(model)) if model.track_source else ""
            return [] if now == self.old["model_source"] else ["its code, or a value that it reads"]
        old, new = self.old["model_parts"], self._current_parts
        edited = [
            name
            for name in old.keys() & new.keys()
            if old[name] != new[name] and not old[name][0] == new[name][0] == UNSTEADY
        ]
        return sorted(edited or old.keys() ^ new.keys())

    @property
    def hashes_differ(self) -> bool:
        """Whether the model's hashes differ at all, even in a way that proves no change."""
        is_tracked = bool(self.old["model_source"])
        return is_tracked and self.old.get("model_parts") != self._current_parts

    @cached_property
    def _current_parts(self) -> dict[str, str]:
        """The hashes of the model as it is now, made in the way that the cube's were."""
        if self.old["model_source"].startswith(SCHEME):
            return self.new["model_parts"]
        return attributes.fingerprint_of(self.job.model, legacy=True).digests

    @property
    def same_selection(self) -> bool:
        """Whether the cube and the study have the same precision, refinement and `where`."""
        # "skipped" is a hash of the cells that `where` keeps, which changes as the cube grows.
        grown = self.cube.layout.sizes != self.job.space.sizes
        fields = [name for name in SELECTION if not (grown and name == "skipped")]
        return all(self.old_study.get(name) == self.new_study.get(name) for name in fields)

    @property
    def same_parameters(self) -> bool:
        """Whether the cube has recorded every current default, or else the model is built in."""
        recorded = self.old_study["defaults"].keys() >= self.new_study["defaults"].keys()
        return recorded or self.job.model.builtin

    @property
    def same_arrays(self) -> bool:
        """Whether the study's arrays match the cube's in dimensions, types, units and labels."""
        cube, job = self.cube, self.job
        coordinates = schema.coordinates(job)
        descriptions = {name: described for name, (_, _, described) in coordinates.items()}
        descriptions |= {name: schema.output_attributes(job, name) for name in job.outputs}
        descriptions |= {name: schema.parameter_attributes(job, name) for name in job.space.sampled}
        if (
            list(cube.layout.sizes) != list(job.space.sizes)
            or cube.layout.variables != variables_of(job)
            or set(cube.coordinates) != coordinates.keys()
        ):
            return False
        for name, described in descriptions.items():
            stored = cube.arrays[name]["attributes"]
            keys = ["long_name", "kind"] + ([] if "calendar" in stored else ["units"])
            if any(stored.get(key) != described.get(key) for key in keys):
                return False
        with suppress(DamagedChunk):  # `verify` finds and mends that
            for name, (_, values, _) in coordinates.items():
                new, floats = schema.storable(values, {})[0], values.dtype.kind == "f"
                old = cube.labels(name)
                if not np.array_equal(old, new, equal_nan=floats and old.dtype.kind == "f"):
                    return False
        return True


def _differences(prefix: str, old: dict, new: dict, names: Iterable[str]) -> Iterator[str]:
    for name in sorted(names):
        was, now = old.get(name), new.get(name)
        if identity(was) != identity(now):
            yield f"{prefix}{name}: {_shown(was)} in the store, {_shown(now)} now"


def _shown(value: Any) -> str:
    if isinstance(value, dict) and "sha256" in value:
        return f"{value['label']} (sha256 {value['sha256'][:12]})"
    if isinstance(value, dict) and value.keys() == {"label", "value"}:
        return value["label"]
    if isinstance(value, str) and re.fullmatch("[0-9a-f]{64}", value):
        return f"sha256 {value[:12]}"
    return json.dumps(value, ensure_ascii=False)


# Incompatibilities


def _defaults(both: Comparison) -> Iterator[str]:
    """Yield a message for each changed default, and each lost parameter that the cube had set."""
    old, new = both.old_study["defaults"], both.new_study["defaults"]
    yield from _differences("the default of ", old, new, old.keys() & new.keys())
    for name in sorted(set_values(both.old_study).keys() - both.job.model.parameters.keys()):
        yield f"{name}: set in the store, and no parameter now"


def _declared_options(both: Comparison) -> Iterator[str]:
    """A message for each change in `seed_bits`, `seed_globals` or the `pad` of a shared output."""
    old, new = both.old_study.get("declared", {}), both.new_study.get("declared", {})
    unshared = set(both.old_study["outputs"]) ^ set(both.new_study["outputs"])
    names = (old.keys() | new.keys()) - {f"pad of {name}" for name in unshared}
    return _differences("", old, new, names)


def _inputs(both: Comparison) -> Iterator[str]:
    """Yield a message for each of the cube's inputs that now has other data, or none."""
    old, new = both.old["inputs"], dict(both.new["inputs"])
    for name, table in both.job.inputs.items():
        for values, data in table.items():
            label = _stored_input_name(both, name, values)
            if label and data is None:
                yield f"input {label}: data in the store, none now"
            elif label and data is not None:
                new[label] = data.digest
    yield from _differences("input ", old, new, old.keys() & new.keys())


def _stored_input_name(both: Comparison, name: str, values: tuple) -> str | None:
    """The cube's name for the data of input `name` at these parameter values; None if absent."""
    model = both.job.model
    parameters = [model.parameters[each] for each in model.inputs[name].names]
    for form in itertools.product(*map(_forms, parameters, values)):
        label = attributes.input_name(model, name, form)
        if label in both.old["inputs"]:
            return label
    return None


def _forms(parameter: Parameter, value: Any) -> list[Any]:
    """The forms that a value may have in an input's name: several for a default such as a date."""
    default = parameter.default
    if not isinstance(default, RICH_TYPES):
        return [value]
    given = Rich.of(default) if isinstance(default, Enum) else parameter.start
    return [value, default, given] if value is default or value == given else [value]


def _draws(both: Comparison) -> Iterator[str]:
    """A message for each changed setting that would make the sample draw other values."""
    old = attributes.draw_settings(both.old_study["sample"])
    new = attributes.draw_settings(both.new_study["sample"])
    return _differences("sample ", old, new, old if old.keys() == new.keys() else ["method"])


#: For each field of the record that may differ in some ways, the differences that are not safe.
_RULES: dict[str, Callable[[Comparison], Iterable[str]]] = {
    "inputs": _inputs,
    "defaults": _defaults,
    "declared": _declared_options,
    "sample": _draws,
}
#: The fields of the record, or of its study, that may differ in any way.
_MAY_DIFFER = {
    # These change no number.
    *(*PRESENTATION, *SELECTION, "libraries"),
    # In the study, this only says where to import the model. `same_model` compares its name.
    "model",
    # A run's seed depends on its own values alone. `design_conflicts` compares these.
    *("grid", "fixed", "scenarios", "replicates", "outputs"),
    # `_output_types` compares this.
    "output_types",
    # `suspect_changes` compares these.
    *("model_source", "model_parts"),
    # These matter only through the seeds, which `_seeds` compares.
    *("types", "seeded_defaults"),
}


def _output_types(both: Comparison) -> Iterator[str]:
    """Yield a message for each output with other dimensions, or a narrower type than the cube's."""
    for name, new in variables_of(both.job).items():
        old = both.cube.layout.variables.get(name)
        if old is None:
            continue
        if old.dims != new.dims:
            yield f"the dimensions of {name}: {list(old.dims)} in the store, {list(new.dims)} now"
        # Earlier releases recorded only the kind of value, and the floats in which it is stored.
        declared, kind = both.job.outputs[name].dtype, both.cube.arrays[name]["attributes"]["kind"]
        recorded = both.old.get("output_types", {}).get(name)
        new_kind = schema.output_attributes(both.job, name)["kind"]
        fits = _KINDS.index(new_kind) >= _KINDS.index(kind) and np.can_cast(old.dtype, new.dtype)
        if not fits or (recorded and not np.can_cast(recorded, declared)):
            was = recorded or (old.dtype if kind == "float" else f"{kind} (held as {old.dtype})")
            yield f"the type of {name}: {was} in the store, {declared} now"


def _output_labels(both: Comparison) -> Iterator[str]:
    """Yield a message for each dimension of an output whose labels conflict with the cube's.

    Only the common start is compared if a function gives the labels, or if a list of them has grown
    and the cube is not just being reused.
    """
    for dim in sorted(both.job.coords.keys() & set(both.cube.coordinates)):
        with suppress(DamagedChunk):  # `verify` finds and mends that
            old, new = both.cube.labels(dim), schema.storable(both.job.coords[dim], {})[0]
            grown = len(new) > len(old) and not both.reusing  # `_lengths` judges that
            may_differ = grown or callable(both.job.model.coords[dim])
            common = min(len(old), len(new)) if may_differ else None
            if old[:common].tolist() != new[:common].tolist():
                was, now = format_labels(old), format_labels(new)
                yield f"the labels of {dim}: {was} in the store, {now} now"


def _seeds(both: Comparison) -> Iterator[str]:
    for name in parameters_with_other_seeds(both.cube, both.old_keys, both.study, both.reusing):
        yield f"{name}: the same value has other seeds in the store, for the way it was given"


# Suspect changes


def _appeared_inputs(both: Comparison) -> Iterator[str]:
    """The inputs that have data now, but had none when some of the cube's runs were computed."""
    model = both.job.model
    if model.builtin:  # its parameters alone decide whether it has an input
        return
    for name, table in both.job.inputs.items():
        present = [values for values, data in table.items() if data is not None]
        unknown = [values for values in present if not _stored_input_name(both, name, values)]
        if unknown:
            for values in _with_finished_runs(both, model.inputs[name].names, unknown):
                yield attributes.input_name(model, name, values)


def _with_finished_runs(both: Comparison, names: Sequence[str], rows: list[tuple]) -> list[tuple]:
    """Those `rows`, tuples of values of the parameters `names`, with a done run in the cube."""
    cube, keys = both.cube, both.old_keys
    if drawn := {name: cube.all_drawn(name).tolist() for name in set(names) - keys.names}:
        keys = replace(keys, along=keys.along | {"sample": drawn})
    parameters = [both.job.model.parameters[name] for name in names]
    stored = [set(keys.values(name)) for name in names]
    lookup = {}
    for i, row in enumerate(rows):
        key = tuple(map(key_of_value, map(canonical_form, parameters, row)))
        if all(part in values for part, values in zip(key, stored, strict=True)):
            lookup[key] = i
    finished: set[int] = set()
    for block, status in cube.statuses(range(cube.layout.blocks) if lookup else ()):
        runs = cube.layout.index(block, status == DONE)
        finished.update(np.unique(keys.look_up(runs, names, lookup)).tolist())
    return [row for i, row in enumerate(rows) if i in finished]


# Design conflicts


def _outputs(both: Comparison) -> Iterator[str]:
    if set(both.old_study["outputs"]) != set(both.new_study["outputs"]):
        yield from _differences("", both.old_study, both.new_study, ["outputs"])


def _fixed_values(both: Comparison) -> Iterator[str]:
    old, new = both.old_study, both.new_study
    names = new["fixed"].keys() - varied(old)
    changed = [n for n in names if both.old_keys.fixed.get(n) != both.study.keys.fixed[n]]
    # A parameter that the model has gained since was, in effect, at its default.
    for line in _differences("", new["defaults"] | old["fixed"], new["fixed"], changed):
        yield f"{line}. To keep both, make it an axis"


def _axes(both: Comparison) -> Iterator[str]:
    before, after = both.old_keys, both.study.keys
    old = before.along.keys() - {"sample"}
    new = after.along.keys() - {"sample"}
    for dim in sorted(old - new):
        yield f"{dim}: an axis in the store, not now"
    for dim in sorted(new - old):
        if varied_before := sorted(after.along[dim].keys() - before.fixed.keys()):
            yield f"{varied_before[0]}: varies along {dim} now, and in another way in the store"
        elif not after.matching(dim, before).any():
            held = ", ".join(f"{name} = {before.fixed[name]}" for name in after.along[dim])
            yield f"{dim}: an axis now, which lacks the store's {held}"
    for dim in sorted(old & new):
        kept = set(after.labels(dim))
        values = both.old_study["grid"].get(dim, before.scenarios)
        lost = [v for v, label in zip(values, before.labels(dim), strict=True) if label not in kept]
        if lost:
            shown = [_shown(value) if isinstance(value, dict) else value for value in lost]
            yield f"{dim}: the store also has {format_list(shown)}"


def _scenarios(both: Comparison) -> Iterator[str]:
    old, new = both.old_study, both.new_study
    for label in sorted(old["scenarios"].keys() & new["scenarios"].keys()):
        before = both.old_keys.in_scenario(label)
        after = both.study.keys.in_scenario(label)
        names = old["scenarios"][label].keys() | new["scenarios"][label].keys()
        changed = [name for name in names if before.get(name) != after.get(name)]
        was = new["defaults"] | old["fixed"] | old["scenarios"][label]
        now = new["fixed"] | new["scenarios"][label]
        yield from _differences(f"scenario {label}, ", was, now, changed)


def _samples(both: Comparison) -> Iterator[str]:
    old, new = both.old_study["sample"] or {}, both.new_study["sample"] or {}
    if attributes.draw_settings(old) != attributes.draw_settings(new):
        return  # an incompatibility, which is listed there
    if old.get("method") != new.get("method"):
        yield from _differences("sample ", old, new, ["method"])
    elif old.get("method") != "table":
        if new.get("size", 0) < old.get("size", 0):
            yield from _differences("sample ", old, new, ["size"])
    elif old["parameters"].keys() != new["parameters"].keys():
        was, now = ({"columns": sorted(sample["parameters"])} for sample in (old, new))
        yield from _differences("the table's ", was, now, ["columns"])
    elif lost := set(both.old_keys.rows("sample")) - set(both.study.keys.rows("sample")):
        yield f"the table of points: the store has {len(lost):,} other rows"


def _replicates(both: Comparison) -> Iterator[str]:
    old, new = both.old_study["replicates"], both.new_study["replicates"]
    return _differences("replicates of ", old, new, [dim for dim in old if new[dim] < old[dim]])


def _lengths(both: Comparison) -> Iterator[str]:
    """Yield a message for each dimension of an output that shrank, or grew without new cells."""
    cube, job = both.cube, both.job
    old_cells, new_cells = (
        {dim: size for dim, size in sizes.items() if dim not in REPLICATES}
        for sizes in (cube.layout.sizes, job.space.sizes)
    )
    for dim in sorted(job.coords.keys() & cube.lengths.keys()):
        hook, old, new = job.model.coords[dim], cube.lengths[dim], len(job.coords[dim])
        names = hook.names if isinstance(hook, Hook) else ()
        # A cube with a `where`, or one that spans two studies, has cells that no study has run.
        spans = len(job.space.dims_of(parameters_behind(job.model, names))) > 1
        has_new_cells = old_cells != new_cells or "where" in both.old_study or spans
        if (new < old and callable(hook)) or (new > old and not has_new_cells):
            yield f"the labels of {dim}: {old:,} in the store, {new:,} now"
