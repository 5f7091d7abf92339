"""Carry out a `StorePlan`: create, resume or extend the cube, so that blocks can be computed."""

import json
import os
import uuid
from contextlib import suppress
from typing import Any

from sweep.design.scope import Mask, Scope
from sweep.errors import InputError, RunError, warn
from sweep.interface.registry import folder_of
from sweep.reconcile.compatibility import ADVICE_ON_CHANGES, PRESENTATION, Comparison
from sweep.reconcile.plan import StorePlan, choose_step
from sweep.reconcile.recompute import changed_outputs
from sweep.record.attributes import merged_inputs
from sweep.record.restore import MODEL_FOLDER
from sweep.scheduling import blocks
from sweep.scheduling.dispatch import Dispatcher
from sweep.store import schema, statuses
from sweep.store.backends import PRIVATE, Folder
from sweep.store.backends.lease import Lease
from sweep.store.chunks import DamagedChunk
from sweep.store.cube import Cube
from sweep.store.failures import FAILURES
from sweep.store.inputs import stored_mask
from sweep.store.layout import PENDING, Layout
from sweep.store.metadata import STAGE, as_json
from sweep.store.staging import finish_staging, stage_and_commit, write_root
from sweep.store.user_data import UserData, inspect_store
from sweep.store.verify import repair
from sweep.worker import pilot

_PACE = f"{PRIVATE}/pace.json"
_PILOT_SECONDS = 0.5
_LONGEST_RECHECK_SECONDS = 60
_GUESSED_BLOCKS = 256


def prepare_store(
    plan: StorePlan, dispatcher: Dispatcher, slots: int, always_recheck: bool = True
) -> Cube:
    """Create, resume or extend the cube, mark the runs that `where` skips, and return the cube.

    Blocks are sized for `slots` workers. First a few stored runs of a user's model are computed
    again and compared; without `always_recheck`, only if the model's hashes differ.
    """
    rechecked = _recheck(plan, dispatcher, always_recheck)
    try:
        cube = lay_out(plan, dispatcher, slots, rechecked)
    except OSError:  # a study with no run to compute needs no write, as on a read-only disk
        if plan.step != "resume" or not plan.cube or plan.cube.prefix:
            raise
        cube = plan.cube
        if statuses.count_statuses(cube, plan.target.job.scope)[PENDING]:
            raise
    # Only the cube's own `where` marks cells: its study may need those that a part of it skips.
    if mask := stored_mask(cube):
        skipped = Scope(cube.layout.sizes, masks=(Mask(mask.dims, ~mask.kept),))
        statuses.mark_not_needed(cube, skipped, except_for=plan.target.job.scope)
    return cube


def _recheck(plan: StorePlan, dispatcher: Dispatcher, always: bool) -> bool:
    """Compute a few stored runs of a user's model again. Returns whether that was done.

    This catches what no hash sees, such as a data file or a library. Other numbers give a warning,
    or refuse the study if the hashes differ too.
    """
    comparison, model = plan.comparison, plan.target.job.model
    if not comparison or model.builtin:
        return False
    in_doubt = comparison.hashes_differ and not plan.request.allow_changed_source
    pace = _known_pace(plan)
    is_slow = pace and pace.run > _LONGEST_RECHECK_SECONDS
    if not in_doubt and (is_slow or not always):
        return False
    if plan.step == "resume" and not _has_work(plan, comparison.cube, in_doubt):
        return False
    if names := changed_outputs(comparison, dispatcher):
        problem = (
            f"model {model.name} now gives other numbers for {', '.join(names)} than "
            f"{plan.request.folder.url} holds for the same seed"
        )
        if in_doubt:
            raise InputError(
                f"{problem}: its source code or a setting has changed. {ADVICE_ON_CHANGES}"
            )
        advice = "Has its code, a file that it reads or a library changed?"
        warn(f"{problem}, so the cube will mix the two. {advice}")
    return True


def _has_work(plan: StorePlan, cube: Cube, in_doubt: bool) -> bool:
    """Whether the study may compute any run in a cube that it resumes."""
    job = plan.target.job
    pending, _, failed, not_needed = statuses.count_statuses(cube, job.scope)
    if pending or failed or not not_needed:
        return bool(pending or failed)
    # Runs that the very same precision or refinement did not need are not needed again.
    same_selection = Comparison(cube, plan.request.study).same_selection
    return in_doubt or not (same_selection and (job.precision or job.refine))


def lay_out(
    plan: StorePlan, dispatcher: Dispatcher | None = None, slots: int = 1, rechecked: bool = False
) -> Cube:
    """Create, resume or extend the cube as planned, with the store locked, and return the cube.

    The dispatcher times the model, if that is needed to size the blocks. Without one, their size
    is a guess, which the next start replaces if they are still empty.
    """
    folder, layout, guessed = plan.request.folder, None, False
    while True:
        if plan.step != "resume" and not layout:  # not under the lock, since a pilot takes time
            layout, guessed = _choose_layout(plan, dispatcher, slots)
        with folder.exclusive() as lease:
            finish_staging(folder, lease)
            cube, user_data = inspect_store(folder)
            plan = _up_to_date(plan, cube, user_data)
            if cube and plan.step == "resume":
                cube = _resume(plan, cube, rechecked)
            elif layout:
                cube = _write_layout(plan, cube, layout, guessed, lease)
            else:
                continue  # the cube that was to be resumed has changed, and needs a layout
            _note_model_folder(plan)
            return cube


def _up_to_date(plan: StorePlan, cube: Cube | None, user_data: UserData) -> StorePlan:
    """The plan, made again if another process may have changed the store since."""
    same_layout = (cube and cube.stamp) == (plan.cube and plan.cube.stamp)
    if same_layout and user_data == plan.user_data and plan.step != "restart":
        return plan
    new_plan = choose_step(plan.request, cube, user_data)
    # Workers may have the old plan's job by now, so that must still be the right one.
    old, new = plan.target.attributes, new_plan.target.attributes
    if any(old.get(name) != new.get(name) for name in ("study", "seeded_defaults")):
        raise RunError(f"another process has just changed {plan.request.folder.url}. Run again.")
    return new_plan


def _choose_layout(
    plan: StorePlan, dispatcher: Dispatcher | None, slots: int
) -> tuple[Layout, bool]:
    """The new cube's blocks, and whether their size is a guess."""
    job, chunks, old = plan.target.job, plan.request.chunks, plan.appends_to
    pace = pilot.declared_pace(job) if plan.step == "restart" else _known_pace(plan)
    grows_little = old and job.space.runs < 2 * old.runs
    if not pace and not grows_little and blocks.needs_pace(job, chunks):
        if not dispatcher:
            return blocks.choose_layout(job, None, -(-job.space.runs // _GUESSED_BLOCKS)), True
        pace = dispatcher.call(pilot.measure_pace, _PILOT_SECONDS)
    appended = old and blocks.appended_layout(job, old, pace, chunks, slots)
    return appended or blocks.choose_layout(job, pace, chunks, slots), False


def _resume(plan: StorePlan, cube: Cube, rechecked: bool) -> Cube:
    """Repair the cube, update its stored title, figures, inputs and hashes, and return it."""
    assert plan.comparison
    repair(cube, plan.target.job, plan.user_data)
    names = [*PRESENTATION, "inputs", "output_types"]
    if rechecked or plan.request.allow_changed_source or not plan.comparison.hashes_differ:
        names += ["model_source", "model_parts", "seeded_defaults"]
    new = merged_inputs(cube.attributes, plan.target.attributes)
    attributes = cube.attributes | {name: new[name] for name in names if name in new}
    cube = Cube.of(cube.folder, cube.root | {"attributes": attributes, "labels": _all_labels(cube)})
    write_root(cube, plan.user_data)
    return cube


def _all_labels(cube: Cube) -> dict[str, list[Any]]:
    """The coordinate labels in the cube's record, plus those that release 0.1.0 did not record."""
    labels = dict(cube.root["labels"])
    for name in {*cube.coordinates, *cube.sampled} - {*labels, "network", "run"}:
        with suppress(DamagedChunk):
            labels[name] = cube.labels(name).tolist()
            if name in cube.sampled:
                del labels[name][min(schema.FIRST_DRAWS, cube.layout.sizes["sample"]) :]
    return labels


def _write_layout(
    plan: StorePlan, old: Cube | None, layout: Layout, guessed: bool, lease: Lease
) -> Cube:
    """Create the cube, or replace the `old` one. An extension keeps its runs."""
    folder, target = plan.request.folder, plan.target
    record = schema.root_metadata(target.job, layout, target.attributes)
    new = Cube.of(folder, record)
    if guessed:
        record["guessed"] = True
    if old:
        record["dropped"] = sorted(old.arrays.keys() - new.arrays.keys())
        if new.stamp == old.stamp or "rebuilt" in old.root:
            record["rebuilt"] = uuid.uuid4().hex  # so that the old layout's workers stop
    if plan.step == "restart":
        folder.delete(FAILURES)
        old = None
    if old and plan.comparison:
        if plan.appends_to and layout.chunks == old.layout.chunks:
            same_draws = new.sampled if old.sampled == new.sampled else ()
            record["kept"] = ["status", *layout.variables, *same_draws]  # their chunks stay
        if not plan.comparison.same_selection:
            statuses.reopen_all(old)  # else a kill would leave the new study looking finished
        _warn_of_gaps(plan, old)
    data = [*target.job.space.data, *([target.mask.data] if target.mask else ())]
    staged = Cube.of(folder, record, STAGE)
    return stage_and_commit(staged, target.job, data, old, plan.moves, plan.user_data, lease)


def _warn_of_gaps(plan: StorePlan, old: Cube) -> None:
    """Warn of runs that an extension leaves pending, and of user variables that lack a new axis."""
    url, job = old.folder.url, plan.target.job
    if plan.unasked:
        warn(
            f"{url} now spans both its study and this one. That takes in {plan.unasked:,} runs "
            "which neither asks for; they stay pending until `sweep run` is given the store alone."
        )
    if job.where and job.where.text != plan.target.attributes["study"].get("where"):
        warn(
            f"this study is only a part of {url}, which does not take over its `where`. The cells "
            "that it skips stay pending until the whole study is run with that `where`."
        )
    new_dims = [dim for dim in job.space.sizes if dim not in old.layout.sizes]
    variables = [name for name, metadata in plan.user_data.nodes.items() if "shape" in metadata]
    if new_dims and variables:
        warn(
            f"{url} gains the dimension {new_dims[0]}. Your variable {variables[0]} stays without "
            "it, and holds for the old value alone."
        )


def _note_model_folder(plan: StorePlan) -> None:
    """Store where a user's model lies, so that `sweep replay` finds it from any working folder."""
    folder, model = plan.request.folder, plan.target.job.model
    place = folder_of(model) if model.track_source else None
    if place and folder.read(MODEL_FOLDER) != os.fsencode(place):
        folder.write(MODEL_FOLDER, os.fsencode(place))


def _known_pace(plan: StorePlan) -> pilot.Pace | None:
    """The time of a run, if the model declares it or an earlier sweep has measured it."""
    if pace := pilot.declared_pace(plan.target.job):
        return pace
    for folder in (plan.request.folder, *(s.folder for s in plan.sources if s.comparison)):
        with suppress(ValueError):
            return pilot.Pace(float(json.loads(folder.read(_PACE) or "")))
    return None


def save_pace(folder: Folder, seconds_per_run: float) -> None:
    """Store the time of a run, so that an extension needs no pilot."""
    folder.write(_PACE, as_json(seconds_per_run))
