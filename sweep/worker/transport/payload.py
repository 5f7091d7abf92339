"""A job packed for other processes, which check that they hold the same model."""

import copy
import multiprocessing
import sys
import threading
import uuid
from collections import Counter
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

from sweep.design.job import Job, Runs
from sweep.errors import InputError, RunError
from sweep.fingerprint import Fingerprint
from sweep.fingerprint.reach import Part
from sweep.interface.registry import folder_of, import_model, lies_beside_study, reference_to
from sweep.record.attributes import fingerprint_of
from sweep.worker.evaluation.evaluator import Evaluator
from sweep.worker.evaluation.results import Results
from sweep.worker.transport import pickling
from sweep.worker.transport.code_check import differs_on_each_import, matches
from sweep.worker.transport.messages import Message, WarningSettings, capturing_messages
from sweep.worker.transport.source_files import SourceFiles, installs

_loaded: dict[str, Evaluator] = {}
_made_here: set[str] = set()  # the tokens for which this process is the client
_unrepeatable: dict[str, list[str]] = {}  # by token
_installs: dict[str, int] = {}  # by token: the count of `installs` when the job was unpacked
_lock = threading.Lock()
_RESTART = "After an edit, restart whichever still has the old code loaded"


class WorkerMismatch(InputError):
    """A worker lacks the model or the store. Its name is put before the message."""


@dataclass(frozen=True)
class Payload:
    """All that a worker needs to compute a job.

    Attributes:
        token: A unique name for this start of the sweep.
        reference: Where workers import the model. If None, it is in the pickled `content`.
        source_files: Those of a model that lies beside its study, for workers that lack them.
        parts: The functions and values that a worker imports, and that must equal the client's.
        sets_threads: Whether the model chooses numba's threads itself, and so is not held to one.
    """

    token: str
    reference: str | None
    version: int | str
    file_hash: str
    timeout: float | None
    python: str
    start_method: str
    content: bytes = field(repr=False)
    source_files: SourceFiles | None = field(repr=False)
    parts: list[Part] = field(repr=False)
    warning_settings: WarningSettings = field(repr=False)
    sets_threads: bool
    builtin: bool

    @classmethod
    def of(
        cls, job: Job, timeout: float | None = None, source: Fingerprint | None = None
    ) -> "Payload":
        """Pack a job. `source` is the model's fingerprint, if that has just been taken."""
        number = isinstance(timeout, int | float) and not isinstance(timeout, bool)
        if timeout is not None and not (number and timeout > 0):
            raise InputError(f"the timeout must be a number of seconds above 0, not {timeout!r}.")
        model, packed = job.model, copy.copy(job)
        packed.where = None  # its answers go along, in the scope
        if reference := reference_to(model):
            del packed.model
        try:
            content = pickling.pack(packed)
        except Exception as error:
            raise InputError(f"model {model.name} cannot be sent to workers: {error}") from error
        folder = folder_of(model) if lies_beside_study(model) else None
        parts = [part for part in (source or fingerprint_of(model)).parts if part.module]
        modules = {model.__module__, *(part.module for part in parts)}
        _made_here.add(token := uuid.uuid4().hex)
        return cls(
            token,
            reference,
            model.version,
            model.file_hash,
            timeout,
            sys.implementation.cache_tag,
            multiprocessing.get_start_method(True) or multiprocessing.get_all_start_methods()[0],
            content,
            SourceFiles.of(model.__module__, folder) if folder else None,
            parts,
            WarningSettings.here(),
            pickling.sets_threads(content, modules),
            model.builtin,
        )

    def evaluator(self) -> Evaluator:
        """The job's evaluator in this process. The job is unpacked on the first call."""
        with _lock:
            if self.token not in _loaded:
                while len(_loaded) >= 3:
                    del _loaded[next(iter(_loaded))]
                _loaded[self.token] = Evaluator(self._job())
                _installs[self.token] = installs(self._packages)
            return _loaded[self.token]

    @property
    def _packages(self) -> set[str]:
        named = {part.module.partition(".")[0] for part in self.parts}
        return named | (self.source_files.packages if self.source_files else set())

    @property
    def displaced(self) -> bool:
        """Whether another sweep has since put its own modules of the same names in this process."""
        return installs(self._packages) != _installs[self.token]

    def compute(
        self, runs: Runs, tracker: memoryview, singly: bool = False, anew: bool = False
    ) -> Results:
        """Compute runs here, and gather the model's warnings and log records."""
        evaluator, messages = self.evaluator(), Counter[Any]()
        is_remote = self.token not in _made_here and not evaluator.job.model.builtin
        if is_remote and not self.sets_threads:
            pickling.cap_numba_threads()
        with capturing_messages(self.warning_settings, messages) if is_remote else nullcontext():
            results = evaluator.evaluate(runs, tracker, singly, anew)
        for name in _unrepeatable.get(self.token, ()):
            text = f"{name} differs on each worker. If results depend on it, they will not repeat."
            messages[Message(text)] += 1
        results.messages = messages
        return results

    def _job(self) -> Job:
        is_remote = self.token not in _made_here
        try:
            if is_remote:
                if "numba" not in sys.modules and not self.sets_threads:
                    pickling.cap_numba_threads()
                if self.source_files:
                    self.source_files.install()
            model = import_model(self.reference) if self.reference else None
            job = pickling.unpack(self.content, self.token if is_remote else None)
        except RunError:
            raise
        except Exception as error:
            raise WorkerMismatch(f"is missing the model: {error}") from None
        if model:
            if model.version != self.version:
                raise WorkerMismatch(
                    f"has version {model.version} of model {model.name}, not {self.version}"
                )
            job.model = model
        if is_remote and not job.model.builtin:
            self._compare(job.model)
            pickling.allow_children(self.start_method)
        return job

    def _compare(self, model: Any) -> None:
        other = f"has other source code for model {model.name} than the client"
        if model.file_hash != self.file_hash:
            raise WorkerMismatch(f"{other}. {_RESTART}")
        same_python = self.python == sys.implementation.cache_tag
        try:
            differing = [part for part in self.parts if not matches(part, same_python)]
        except Exception as error:
            raise WorkerMismatch(f"is missing a module of the model: {error}") from None
        part = next((part for part in differing if not differs_on_each_import(part)), None)
        if part:
            raise WorkerMismatch(
                f"{other}, or another value for it: {part.module}.{part.name} differs. Workers "
                "import that module for themselves, so a value that you set after importing it "
                f"must be a parameter instead. {_RESTART}. If the difference cannot change a "
                "result, declare track_source=False"
            )
        _unrepeatable[self.token] = [f"{part.module}.{part.name}" for part in differing]
