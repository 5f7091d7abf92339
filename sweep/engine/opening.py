"""Get a store ready for a study: create it, resume it, extend it, or refuse it."""

import json
import os
import uuid
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from sweep.design.job import Job
from sweep.engine import blocks, fitting, ledger, pilot
from sweep.engine.audit import Stored
from sweep.engine.reuse import Source, copy_between_twins, reuse
from sweep.engine.revival import MODEL_FOLDER
from sweep.engine.steps import ALLOW, POLICIES, Fit, fit, warn_of_gaps
from sweep.errors import InputError, RunError
from sweep.fingerprint import Fingerprint
from sweep.interface.registry import folder_of
from sweep.store import schema
from sweep.store.additions import Additions, survey
from sweep.store.chunks import DamagedChunk
from sweep.store.cube import Cube, explained
from sweep.store.failures import FAILURES
from sweep.store.folder import PRIVATE, Folder
from sweep.store.layout import Layout
from sweep.store.lease import Lease
from sweep.store.moves import only_appends
from sweep.store.root import RECORD, STAGE, Erased, as_json
from sweep.store.staging import kept_arrays, publish, rebuild, settle
from sweep.store.verify import repair

_PACE = f"{PRIVATE}/pace.json"
_LONGEST_RECHECK_SECONDS = 60
_GUESSED_BLOCKS = 256


class Opening:
    """A study and a store that have been found to fit. Making one changes no result.

    `job` is the `study` as it lies in the cube, which may hold more. `retry` says that failed runs
    deserve another try unasked: they are all that the store has, or the model has changed since.
    """

    def __init__(
        self,
        job: Job,
        source: Fingerprint,
        attributes: dict[str, Any],
        folder: Folder,
        chunks: blocks.Chunks = None,
        allow_changed_source: bool = False,
        others: Sequence[Folder] = (),
    ) -> None:
        self.study, self.folder, self.chunks = Fit(job, attributes, job.mask), folder, chunks
        self.source = source
        self._allowed = self._rechecked = allow_changed_source
        self.slots = 1  # how many workers the blocks of a new layout are sized for
        blocks.check_chunks(job, chunks)
        if "://" in folder.url and set(folder.url) & set("[*?"):
            warnings.warn(
                f"{folder.url} is safe with vaxsweep, but Zarr takes such a name for a pattern: "
                "writing to it with xarray can delete files of stores whose names match.",
                stacklevel=2,
            )
        with explained(folder, "read"):
            cube, additions = self._survey()
            self._fit = found = fit(self.study, cube, additions, self._allowed)
            self.job, self.attributes = found.job, found.attributes
            self._stored = cube if found.step in ("resume", "extend") else None
            self._known = (cube and cube.stamp, additions)
            if found.step != "resume":
                stay = (
                    cube and found.moves is not None and only_appends(cube, self.job, found.moves)
                )
                blocks.check_size(self.job, folder, cube.layout.runs if cube and stay else 0)
            self.retry = bool(
                self._stored and (found.edited or fitting.only_failures(self._stored))
            )
        self._sources = [Source.of(other, folder, found, self._allowed) for other in others]

    @property
    def creates(self) -> bool:
        return self._fit.step == "create"

    def _survey(self) -> tuple[Cube | None, Additions]:
        try:
            return survey(self.folder)
        except Erased:
            if not (
                found := fitting.lost_record(self.folder, self.study.job, self.study.attributes)
            ):
                raise
            fit(self.study, Cube.of(self.folder, found), Additions(), self._allowed)
            self.folder.write(RECORD, as_json(found))
            return survey(self.folder)

    def recheck(self, compare: Callable[[Stored], list[str]], only_in_doubt: bool = False) -> None:
        """Before adding to a cube, see that a user's model still gives the numbers in it.

        That catches what no hash sees, such as a data file or a library. Where the hash left it
        in doubt, other numbers refuse the study; elsewhere they give a warning.
        """
        cube, model = self._stored, self.job.model
        if not cube or model.builtin:
            return
        doubt = fitting.in_doubt(cube, self.attributes) and not self._allowed
        slow = (pace := self._known_pace()) and pace.run > _LONGEST_RECHECK_SECONDS
        if not doubt and (only_in_doubt or slow):
            return
        if self._fit.step == "resume" and not self._may_add(cube, doubt):
            return
        stored = fitting.stored_runs(cube, self.job, self._fit.keys)
        if stored and (names := compare(stored)):
            problem = (
                f"model {model.name} now gives other numbers for {', '.join(names)} than "
                f"{self.folder.url} holds for the same seed"
            )
            if doubt:
                raise InputError(f"{problem}: its source code or a setting has changed. {ALLOW}")
            advice = "Has its code, a file that it reads or a library changed?"
            warnings.warn(f"{problem}, so the cube will mix the two. {advice}", stacklevel=2)
        self._rechecked = True

    def _may_add(self, cube: Cube, doubt: bool) -> bool:
        """Whether the study has runs to compute in a cube that is laid out for it."""
        job, was = self.job, cube.attributes["study"]
        pending, _, failed, spared = ledger.count(cube, job.scope)
        same = all(was.get(key) == self.study.attributes["study"].get(key) for key in POLICIES)
        settled = same and (job.precision or job.refine) and not doubt
        return bool(pending or failed or (spared and not settled))

    def lay_out(self, time_model: Callable[[], pilot.Pace] | None) -> Cube:
        """The cube, ready for blocks. `time_model` is called only if the pace is unknown.

        Without it the blocks may be a guess, which the next start replaces if they are still empty.
        """
        layout, guessed, found, old = None, False, self._fit, self._stored
        while True:
            if not layout and found.step != "resume":
                layout, guessed = self._layout(found, old, time_model)
            with self.folder.exclusive() as lease:
                settle(self.folder, lease)
                old, additions = survey(self.folder)
                if (old and old.stamp, additions) != self._known or found.step == "restart":
                    found = self._refitted(old, additions)
                if old and found.step == "resume":
                    repair(old, self.job, additions)
                    news = {"attributes": self._retitled(old), "labels": self._labels(old)}
                    cube = Cube.of(self.folder, old.root | news)
                    publish(cube, additions)
                elif layout:
                    cube = self._rebuilt(old, found, layout, guessed, additions, lease)
                else:
                    continue
                self._note_model_folder()
                return cube

    def _refitted(self, cube: Cube | None, additions: Additions) -> Fit:
        """Another process has been here. Workers may have the job by now, so it must still hold."""
        found = fit(self.study, cube, additions, self._allowed)
        if any(
            found.attributes.get(k) != self.attributes.get(k) for k in ("study", "seeded_defaults")
        ):
            raise RunError(f"another process has just changed {self.folder.url}. Run again.")
        return found

    def _layout(
        self, found: Fit, old: Cube | None, time_model: Callable[[], pilot.Pace] | None
    ) -> tuple[Layout, bool]:
        """The blocks, and whether they are a guess."""
        job, chunks = self.job, self.chunks
        pace = pilot.declared(job) if found.step == "restart" else self._known_pace()
        appends = old and found.moves is not None and only_appends(old, job, found.moves)
        small = old and appends and job.space.runs < 2 * old.layout.runs
        if not pace and not small and blocks.needs_pace(job, chunks):
            if not time_model:
                return blocks.choose_layout(job, None, -(-job.space.runs // _GUESSED_BLOCKS)), True
            pace = time_model()
        kept = old and appends and blocks.appended_layout(job, old.layout, pace, chunks, self.slots)
        return kept or blocks.choose_layout(job, pace, chunks, self.slots), False

    def _rebuilt(
        self,
        old: Cube | None,
        found: Fit,
        layout: Layout,
        guessed: bool,
        additions: Additions,
        lease: Lease,
    ) -> Cube:
        record = schema.root_metadata(self.job, layout, self.attributes)
        record |= {"guessed": True} if guessed else {}
        new = Cube.of(self.folder, record)
        if old:
            record["dropped"] = sorted(old.arrays.keys() - new.arrays.keys())
            if new.stamp == old.stamp or "rebuilt" in old.root:
                record["rebuilt"] = uuid.uuid4().hex  # so that the old layout's workers stop
        if found.step == "restart":
            self.folder.delete(FAILURES)
        source = None
        if old and found.moves is not None:
            source = old, found.moves
            if layout.chunks == old.layout.chunks and only_appends(old, self.job, found.moves):
                record["kept"] = kept_arrays(old, new)
            was, now = old.attributes["study"], self.attributes["study"]
            if any(was.get(key) != now.get(key) for key in POLICIES):
                ledger.reopen_all(old)  # else a kill would leave the new study looking finished
            warn_of_gaps(old, found, additions)
        data = [*self.job.space.data, *([found.mask.data] if found.mask else ())]
        return rebuild(
            Cube.of(self.folder, record, STAGE), self.job, data, source, additions, lease
        )

    def reuse(self, cube: Cube, compare: Callable[[Stored], list[str]]) -> None:
        copy_between_twins(self._fit, cube)
        reuse(self._sources, self._fit, cube, compare)

    def _note_model_folder(self) -> None:
        """So that `sweep replay` finds a user's model from any working folder."""
        place = folder_of(self.job.model) if self.job.model.track_source else None
        if place and self.folder.read(MODEL_FOLDER) != os.fsencode(place):
            self.folder.write(MODEL_FOLDER, os.fsencode(place))

    def _retitled(self, cube: Cube) -> dict[str, Any]:
        """Take over what may change without changing a number."""
        keys = ["title", "description", "figures"]
        if self._rechecked or not fitting.in_doubt(cube, self.attributes):
            keys += ["model_source", "model_parts", "seeded_defaults"]
        return cube.attributes | {k: self.attributes[k] for k in keys if k in self.attributes}

    def _labels(self, cube: Cube) -> dict[str, list[Any]]:
        """The record of a cube from release 0.1.0 lacks some, which a write might then reorder."""
        labels = dict(cube.root["labels"])
        for name in {*cube.coordinates, *cube.sampled} - {*labels, "network", "run"}:
            with suppress(DamagedChunk):
                found = cube.labels(name).tolist()
                labels[name] = (
                    found[: min(schema.FIRST_DRAWS, cube.layout.sizes["sample"])]
                    if name in cube.sampled
                    else found
                )
        return labels

    def _known_pace(self) -> pilot.Pace | None:
        if pace := pilot.declared(self.job):
            return pace
        for folder in (self.folder, *(each.folder for each in self._sources if each.cube)):
            with suppress(ValueError):
                return pilot.Pace(float(json.loads(folder.read(_PACE) or "")))
        return None

    def remember_pace(self, seconds_per_run: float) -> None:
        """So that an extension needs no pilot."""
        self.folder.write(_PACE, as_json(seconds_per_run))
