"""What a store must become for a study, or why it cannot take it."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from sweep.design import record
from sweep.design.conflicts import conflicts, other_numbers
from sweep.design.job import Job
from sweep.design.keys import Keys
from sweep.design.scope import Mask
from sweep.engine import fitting
from sweep.engine.joining import join, unasked_runs
from sweep.engine.revival import stored_keys, where_of
from sweep.engine.spellings import other_seeds
from sweep.errors import InputError
from sweep.store.additions import Additions
from sweep.store.cube import Cube
from sweep.store.layout import DONE, variables_of
from sweep.store.moves import Moves, check_additions, moves_between

ALLOW = (
    "If seeds still give the same numbers, pass --allow-changed-source "
    "(allow_changed_source=True). Otherwise choose another store."
)
#: What a study says about which runs to compute, rather than about their numbers.
POLICIES = ("precision", "refine", "where")

#: "restart" lays a store out afresh: it has no finished run, and the model has been mended or
#: the blocks were a guess.
Step = Literal["create", "resume", "extend", "restart"]


@dataclass(frozen=True)
class Fit:
    """`job` and `attributes` are those of the cube to be, and `mask` is what its `where` keeps.

    `unasked` counts the runs of that cube which neither the store nor the study had.
    `edited` says that the model's code has changed since the store was made.
    """

    job: Job
    attributes: dict[str, Any]
    mask: Mask | None = None
    step: Step = "create"
    moves: Moves | None = None
    unasked: int = 0
    edited: bool = False

    @cached_property
    def keys(self) -> Keys:
        job = self.job
        return Keys.of(self.attributes["study"], job.space.sizes, job.model, job.space.table)


def fit(study: Fit, cube: Cube | None, additions: Additions, allow_changed_source: bool) -> Fit:
    """Raises if the cube holds another study."""
    if cube is None:
        return study
    old, before = cube.attributes, stored_keys(cube, study.job)
    mendable = old["model"] == study.attributes["model"] and not additions.nodes
    changed = fitting.changed_source(cube, study.job, study.attributes)
    if mendable and (changed or cube.root.get("guessed")) and not fitting.holds(cube, DONE):
        return replace(study, step="restart")
    if names := [
        n for n in record.seeded_defaults(old, study.job.model) if n in study.job.untouched
    ]:
        seeded = study.attributes | {"seeded_defaults": names}
        study = replace(study, job=study.job.seeding(names), attributes=seeded)
    if study.mask and not other_numbers(old, study.attributes):
        # The cube keeps the runs of cells that are skipped now, so their inputs must stay known.
        inputs = dict(sorted((old["inputs"] | study.attributes["inputs"]).items()))
        study = replace(study, attributes=study.attributes | {"inputs": inputs})
    whole, found = study, _conflicts(cube, study, before)
    if found and mendable and fitting.only_failures(cube):
        return _restart(study)
    if (
        found
        and not other_numbers(old, study.attributes)
        and (job := join(study.job, cube, before))
    ):
        joined = _joined(study, job, cube)
        unasked, shared = unasked_runs(job, cube, before, joined.keys)
        if (left := _conflicts(cube, joined, before)) or shared or not unasked:
            whole, found = replace(joined, unasked=unasked), left
    moved = before.fixed.keys() ^ study.keys.fixed.keys()
    if found := found or list(other_seeds(cube, study.job, moved)):
        lines = "".join(f"\n  {line}" for line in found)
        raise InputError(
            f"{cube.folder.url} holds a different study:{lines}\nNothing was changed. Choose "
            "another store; `reuse` copies into it the runs that the two have in common."
        )
    if changed and not allow_changed_source and old["model_source"] == fitting.LOST:
        raise InputError(f"a write erased the model's hash in {cube.folder.url}. {ALLOW}")
    if changed and not allow_changed_source:
        raise InputError(
            f"the source code of model {old['model']} has changed since {cube.folder.url} was "
            f"made: {', '.join(changed[:8])}. {ALLOW}"
        )
    return _resume_or_extend(replace(whole, edited=bool(changed)), cube, before, additions)


def _restart(study: Fit) -> Fit:
    attributes = {key: each for key, each in study.attributes.items() if key != "seeded_defaults"}
    return Fit(study.job.seeding(()), attributes, study.mask, "restart")


def _conflicts(cube: Cube, study: Fit, before: Keys) -> list[str]:
    found = conflicts(cube.attributes, study.attributes, before, study.keys)
    return found or list(fitting.output_conflicts(cube, study.job))


def _joined(study: Fit, job: Job, cube: Cube) -> Fit:
    """A study that lacks part of the store leaves the store its title and its policies."""
    old, new = cube.attributes, study.attributes | record.study_attributes(job)
    new["inputs"] = dict(sorted((old["inputs"] | new["inputs"]).items()))
    if job.space is study.job.space:
        return replace(study, job=job, attributes=new)
    new |= {key: old[key] for key in ("title", "description", "figures") if key in old}
    if types := old.get("types", {}) | new.get("types", {}):
        new["types"] = types
    for key in (*POLICIES, "skipped"):
        new["study"].pop(key, None)
        new["study"] |= {key: old["study"][key]} if key in old["study"] else {}
    mask = None
    if (text := old["study"].get("where")) and job.space.sizes != cube.layout.sizes:
        where = job.where if job.where and job.where.text == text else where_of(cube, job.model)
        assert where
        mask = where.mask(job.model, job.space, job.seed)
        new["study"]["skipped"] = mask.data.digest
    return Fit(job, new, mask)


def _resume_or_extend(whole: Fit, cube: Cube, before: Keys, additions: Additions) -> Fit:
    job, was, now = whole.job, cube.attributes["study"], whole.attributes["study"]
    moves = moves_between(cube, before, whole.keys, job)
    if (
        not moves
        and list(cube.layout.sizes) == list(job.space.sizes)
        and cube.layout.variables == variables_of(job)
        and all(was.get(key) == now.get(key) for key in (*POLICIES, "skipped"))
    ):
        return replace(whole, step="resume")
    check_additions(cube, additions, job, moves)
    return replace(whole, step="extend", moves=moves)


def warn_of_gaps(old: Cube, found: Fit, additions: Additions) -> None:
    """Say what an extension leaves undone."""
    url, gained = old.folder.url, [d for d in found.job.space.sizes if d not in old.layout.sizes]
    if found.unasked:
        warnings.warn(
            f"{url} now spans both its study and this one. That takes in {found.unasked:,} runs "
            "which neither asks for; they stay pending until `sweep run` is given the store alone.",
            stacklevel=2,
        )
    if (where := found.job.where) and where.text != found.attributes["study"].get("where"):
        warnings.warn(
            f"this study is only a part of {url}, which does not take over its `where`. The cells "
            "that it skips stay pending until the whole study is run with that `where`.",
            stacklevel=2,
        )
    if gained and (names := [name for name in additions.nodes if "/" not in name]):
        warnings.warn(
            f"{url} gains the dimension {gained[0]}. Your variable {names[0]} stays without it, "
            "and holds for the old value alone.",
            stacklevel=2,
        )
