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
from sweep.design.record import fingerprint_of
from sweep.engine import hosting
from sweep.engine.bundle import Bundle, installs
from sweep.engine.evaluate import Evaluator
from sweep.engine.notices import Manners, Notice, listening
from sweep.engine.results import Results
from sweep.errors import InputError
from sweep.fingerprint import Fingerprint
from sweep.fingerprint.copies import is_accident, matches
from sweep.fingerprint.reach import Part
from sweep.interface.registry import folder_of, import_model, lies_beside_study, reference_to

_loaded: dict[str, Evaluator] = {}
_made_here: set[str] = set()
_accidents: dict[str, list[str]] = {}  # by token
_installs: dict[str, int] = {}
_lock = threading.Lock()
_RESTART = "After an edit, restart whichever still has the old code loaded"


class UnfitWorker(InputError):
    """A worker lacks the model or the store. The message continues "worker X ..."."""


@dataclass(frozen=True)
class Payload:
    """An importable model goes by `reference`; one from a script or a notebook goes whole.

    The files of a model that lies beside its study go along, as a `bundle`. `parts` are the
    functions and values that a worker imports for itself, and must find as the client has them.
    A model that `sets_threads` for numba is not held to one.
    """

    token: str
    reference: str | None
    version: int | str
    file_hash: str
    timeout: float | None
    python: str
    start_method: str
    content: bytes = field(repr=False)
    bundle: Bundle | None = field(repr=False)
    parts: list[Part] = field(repr=False)
    manners: Manners = field(repr=False)
    sets_threads: bool = False

    @classmethod
    def of(
        cls, job: Job, timeout: float | None = None, source: Fingerprint | None = None
    ) -> "Payload":
        """`source` is the model's fingerprint, if that has just been taken."""
        number = isinstance(timeout, int | float) and not isinstance(timeout, bool)
        if timeout is not None and not (number and timeout > 0):
            raise InputError(f"the timeout must be a number of seconds above 0, not {timeout!r}.")
        model, packed = job.model, copy.copy(job)
        packed.where = None  # its answers go along, in the scope
        if reference := reference_to(model):
            del packed.model
        try:
            content = hosting.pack(packed)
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
            Bundle.of(model.__module__, folder) if folder else None,
            parts,
            Manners.here(),
            hosting.sets_threads(content, modules),
        )

    def evaluator(self) -> Evaluator:
        """Unpacked once per process."""
        with _lock:
            if self.token not in _loaded:
                while len(_loaded) >= 3:
                    del _loaded[next(iter(_loaded))]
                _loaded[self.token] = Evaluator(self._job())
                _installs[self.token] = installs(self._tops)
            return _loaded[self.token]

    @property
    def _tops(self) -> set[str]:
        named = {part.module.partition(".")[0] for part in self.parts}
        return named | (self.bundle.tops if self.bundle else set())

    @property
    def displaced(self) -> bool:
        """Whether another sweep has since put its own modules of the same names in this process."""
        return installs(self._tops) != _installs[self.token]

    def compute(
        self, runs: Runs, mark: memoryview, singly: bool = False, anew: bool = False
    ) -> Results:
        """Compute runs here, and gather the model's warnings and log records."""
        evaluator, notices = self.evaluator(), Counter[Any]()
        away = self.token not in _made_here and not evaluator.job.model.builtin
        if away and not self.sets_threads:
            hosting.cap_numba_threads()
        with listening(self.manners, notices) if away else nullcontext():
            results = evaluator.evaluate(runs, mark, singly, anew)
        for name in _accidents.get(self.token, ()):
            text = f"{name} differs on each worker. If results depend on it, they will not repeat."
            notices[Notice(text)] += 1
        results.notices = notices
        return results

    def _job(self) -> Job:
        away = self.token not in _made_here
        try:
            if away:
                if "numba" not in sys.modules and not self.sets_threads:
                    hosting.cap_numba_threads()
                if self.bundle:
                    self.bundle.install()
            model = import_model(self.reference) if self.reference else None
            job = hosting.unpack(self.content, away)
        except Exception as error:
            raise UnfitWorker(f"is missing the model: {error}") from None
        if model:
            if model.version != self.version:
                raise UnfitWorker(
                    f"has version {model.version} of model {model.name}, not {self.version}"
                )
            job.model = model
        if away and not job.model.builtin:
            self._compare(job.model)
            hosting.allow_children(self.start_method)
        return job

    def _compare(self, model: Any) -> None:
        other = f"has other source code for model {model.name} than the client"
        if model.file_hash != self.file_hash:
            raise UnfitWorker(f"{other}. {_RESTART}")
        same_python = self.python == sys.implementation.cache_tag
        try:
            differing = [part for part in self.parts if not matches(part, same_python)]
        except Exception as error:
            raise UnfitWorker(f"is missing a module of the model: {error}") from None
        for part in (part for part in differing if not is_accident(part)):
            raise UnfitWorker(
                f"{other}, or another value for it: {part.module}.{part.name} differs. Workers "
                "import that module for themselves, so a value that you set after importing it "
                f"must be a parameter instead. {_RESTART}. If the difference cannot change a "
                "result, declare track_source=False"
            )
        _accidents[self.token] = [f"{part.module}.{part.name}" for part in differing]
