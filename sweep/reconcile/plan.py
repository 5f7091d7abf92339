"""Decide what a store must become for a study, or refuse the study. No result is changed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from sweep.errors import InputError, warn
from sweep.fingerprint import Fingerprint
from sweep.reconcile.compatibility import ADVICE_ON_CHANGES, LOST, Comparison
from sweep.reconcile.reuse import Source
from sweep.reconcile.union import count_overlap, union_with
from sweep.record.attributes import merged_inputs
from sweep.record.restore import seeded_defaults
from sweep.record.study import Study
from sweep.scheduling import blocks
from sweep.store import schema
from sweep.store.backends import Folder
from sweep.store.chunks import chunk_shape_of
from sweep.store.cube import Cube, translate_io_errors
from sweep.store.layout import DONE, FAILED, Layout, variables_of
from sweep.store.metadata import RECORD, ROOT, STAMP, RecordErased, as_json, parsed
from sweep.store.relocation import Moves, keeps_positions
from sweep.store.statuses import any_run_is
from sweep.store.user_data import UserData, inspect_store
from sweep.store.user_variables import check_movable


@dataclass(frozen=True)
class Request:
    """A study, the store that it is to run in, and the options of `Sweep.run` that bear on it."""

    study: Study
    fingerprint: Fingerprint
    folder: Folder
    chunks: blocks.Chunks = None
    allow_changed_source: bool = False
    reuse: Sequence[Folder] = ()


@dataclass(frozen=True)
class StorePlan:
    """What a store must become for a request.

    Attributes:
        cube: What the store held when the plan was made, with the `user_data` in it.
        step: "restart" replaces a cube that has no finished run.
        target: The study that the cube will hold: the one asked for, or its union with the cube's.
        comparison: Of the cube with the target, if its runs are kept.
        moves: Where the cube's runs go in an extension.
        unasked: The number of the target's runs that neither the cube nor the request has.
        retry_failed: Whether failed runs deserve another try, without the user asking for it.
        sources: The other stores, whose runs are reused.
    """

    request: Request
    cube: Cube | None
    user_data: UserData
    step: Literal["create", "resume", "extend", "restart"]
    target: Study
    comparison: Comparison | None = None
    moves: Moves = field(default_factory=dict)
    unasked: int = 0
    retry_failed: bool = False
    sources: Sequence[Source] = ()

    @property
    def appends_to(self) -> Layout | None:
        """The old layout, if this is an extension that leaves every stored chunk valid."""
        if self.step != "extend" or not self.cube:
            return None
        old, job = self.cube.layout, self.target.job
        if list(old.sizes) != list(job.space.sizes) or old.variables != variables_of(job):
            return None
        return old if all(map(keeps_positions, self.moves.values())) else None


def plan_store(request: Request) -> StorePlan:
    """Decide whether to create, resume, extend or restart the store, and open those to reuse.

    Raises `InputError` if the store cannot take the study. It may restore an erased record.
    """
    folder = request.folder
    blocks.check_chunks(request.study.job, request.chunks)
    if "://" in folder.url and set(folder.url) & set("[*?"):
        warn(
            f"{folder.url} is safe with vaxsweep, but Zarr takes such a name for a pattern: "
            "writing to it with xarray can delete files of stores whose names match."
        )
    with translate_io_errors(folder, "read"):
        try:
            cube, user_data = inspect_store(folder)
        except RecordErased:
            if not _restore_record(request):
                raise
            cube, user_data = inspect_store(folder)
        plan = choose_step(request, cube, user_data)
        if plan.step != "resume":
            stored_runs = plan.appends_to.runs if plan.appends_to else 0
            blocks.check_size(plan.target.job, folder, stored_runs)
    allowed = request.allow_changed_source
    sources = [Source.open(other, folder, plan.target, allowed) for other in request.reuse]
    return replace(plan, sources=sources)


def choose_step(request: Request, cube: Cube | None, user_data: UserData) -> StorePlan:
    """Plan to create, resume, extend or restart a cube. Raises `InputError` on a conflict."""
    if cube is None:
        return StorePlan(request, cube, user_data, "create", request.study)
    comparison = Comparison(cube, _inheriting(request.study, cube))
    only_failures = False
    if not any_run_is(cube, DONE):
        only_failures = any_run_is(cube, FAILED)
        outdated = comparison.changed_source or cube.root.get("guessed")
        mended = only_failures and comparison.conflicts
        if comparison.same_model and not user_data.nodes and (outdated or mended):
            return StorePlan(request, cube, user_data, "restart", request.study)

    unasked = 0
    if comparison.design_conflicts and not comparison.incompatibilities:
        comparison, unasked = _try_union(comparison)
    if comparison.conflicts:
        lines = "".join(f"\n  {line}" for line in comparison.conflicts)
        advice = "; `reuse` copies into it the runs that the two have in common"
        raise InputError(
            f"{cube.folder.url} holds a different study:{lines}\nNothing was changed. Choose "
            f"another store{'' if comparison.incompatibilities else advice}."
        )
    if comparison.suspect_changes and not request.allow_changed_source:
        raise InputError(f"{'; and '.join(comparison.suspect_changes)}. {ADVICE_ON_CHANGES}")

    target, moves = comparison.study, _moves(comparison)
    retry_failed = only_failures or bool(comparison.suspect_changes)
    plan = StorePlan(
        request, cube, user_data, "extend", target, comparison, moves, unasked, retry_failed
    )
    same_record = comparison.same_selection and comparison.same_parameters
    if not moves and same_record and comparison.same_arrays:
        return replace(plan, step="resume")
    check_movable(cube, user_data, moves, set(schema.coordinates(target.job)))
    return plan


def _inheriting(study: Study, cube: Cube) -> Study:
    """The study with what it takes over from a cube: the seeds of its defaults, and its inputs."""
    job = study.job
    attributes = merged_inputs(cube.attributes, study.attributes)
    names = [name for name in seeded_defaults(cube.attributes, job.model) if name in job.at_default]
    if names:
        job, attributes["seeded_defaults"] = job.replace(seeded_defaults=tuple(names)), names
    return Study(job, attributes, study.mask)


def _try_union(comparison: Comparison) -> tuple[Comparison, int]:
    """Compare the cube with a study that spans both, and count the runs that neither has.

    The old comparison stands if there is no such study, or if the two are unrelated: they share no
    run, and together they do not fill their union.
    """
    union = union_with(comparison.cube, comparison.old_keys, comparison.study)
    if union is None:
        return comparison, 0
    spanning = Comparison(comparison.cube, union)
    shared, unasked = count_overlap(comparison.cube, comparison.old_keys, union)
    unrelated = unasked and not shared
    return (comparison, 0) if unrelated and not spanning.conflicts else (spanning, unasked)


def _moves(comparison: Comparison) -> Moves:
    """Where each position of the new cube was in the old one, on the dimensions that change."""
    before, after, job = comparison.old_keys, comparison.study.keys, comparison.job
    moves = {}
    for dim in after.along:
        if dim not in before.along:  # the old cube counts as one position of a new axis
            moves[dim] = np.where(after.matching(dim, before), 0, -1)
            continue
        old, new = before.labels(dim), after.labels(dim)
        if old != new:
            place = {key: i for i, key in enumerate(old)}
            moves[dim] = np.array([place.get(key, -1) for key in new])
    lengths = {dim: len(labels) for dim, labels in job.coords.items()} | job.space.sizes
    for dim, size in comparison.cube.lengths.items():
        if dim not in before.along and lengths[dim] != size:
            moves[dim] = np.append(np.arange(size), np.full(lengths[dim] - size, -1))
    return moves


def _restore_record(request: Request) -> bool:
    """Rewrite a 0.1.0 cube's erased record if this very study made it. Returns whether it did.

    The cube's stamp is a hash of its study, and so tells. It says nothing of the model's code.
    """
    folder, job = request.folder, request.study.job
    status = parsed(folder.read(f"status/{ROOT}"))
    if status.get("dimension_names") != list(job.space.sizes):
        return False
    chunks = dict(zip(job.space.sizes, chunk_shape_of(status), strict=True))
    attributes = dict(request.study.attributes)
    del attributes["model_parts"]
    attributes |= {"model_version": 1} if job.model.builtin else {"model_source": LOST}
    layout = Layout(job.space.sizes, chunks, variables_of(job))
    record = schema.root_metadata(job, layout, attributes)
    cube = Cube.of(folder, record)
    if cube.stamp.encode() != folder.read(STAMP):
        return False
    choose_step(request, cube, UserData())  # so that a refusal leaves the store as it is
    folder.write(RECORD, as_json(record))
    return True
