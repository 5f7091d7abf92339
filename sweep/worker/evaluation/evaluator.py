"""Compute a list of runs in this process."""

import threading
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from itertools import groupby
from typing import Any

from sweep.design.job import Job, Runs
from sweep.errors import warn
from sweep.worker.evaluation import global_seeds
from sweep.worker.evaluation.calls import Caller, cells_of, first_call
from sweep.worker.evaluation.current_run import IDLE, RUN, SETUP, private_tracker
from sweep.worker.evaluation.results import Results
from sweep.worker.evaluation.shared_values import (
    NO_RESET,
    SharedValue,
    Snapshot,
    copy_of,
    is_mutable,
)

_SETUPS_KEPT = 2


class Evaluator:
    """Computes runs of one job, and keeps its latest set-ups. Threads may share it.

    An exception of a type in `catch` fails only its run. By default that is every type, since a
    worker never gets a Ctrl-C.
    """

    def __init__(self, job: Job, catch: tuple[type[BaseException], ...] = (BaseException,)) -> None:
        self.job, model = job, job.model
        self._caught = catch
        self._caller = Caller(job, self._caught)
        self._has_setup = bool(model.setup) and "setup" in model.function.names
        self._setups: OrderedDict[Any, SharedValue] = OrderedDict()
        self._defaults: dict[Any, SharedValue] = {}
        self._mutable = [name for name in job.at_default if is_mutable(job.space.fixed[name])]
        self._pristine = {name: copy_of(job.space.fixed[name]) for name in self._mutable}
        self._originals = Snapshot([job.space.fixed[name] for name in self._mutable])
        self._resets: dict[str, int] = {}  # by argument, once the model has changed it
        #: Whether the model seeds Python's `random`; None until its first run has shown it.
        self.seeds_random: bool | None = model.seed_globals or (False if model.builtin else None)
        self._uses_global_generators = model.seed_globals
        self._lock = threading.RLock()

    def evaluate(
        self,
        runs: Runs,
        tracker: memoryview | None = None,
        singly: bool = False,
        anew: bool = False,
    ) -> Results:
        """Compute the runs, and note in the `tracker` which one is under way.

        `singly` gives a batched model one seed at a time, and `anew` builds the set-up again.
        """
        results, tracker = Results.empty(self.job, len(runs)), tracker or private_tracker()
        started = time.perf_counter()
        for start, stop in self._stretches(runs):
            while start < stop:
                start += self._compute(runs, range(start, stop), results, tracker, singly, anew)
                anew = False
        tracker[RUN] = IDLE
        results.seconds = time.perf_counter() - started
        return results

    def _stretches(self, runs: Runs) -> Iterator[tuple[int, int]]:
        """The start and stop of each stretch of runs that share a set-up."""
        if not self._has_setup:
            yield 0, len(runs)
            return
        heads, bounds = cells_of(runs)
        for _, group in groupby(range(len(heads)), self._setup_keys(heads).__getitem__):
            cells = list(group)
            yield bounds[cells[0]], bounds[cells[-1] + 1]

    def _setup_keys(self, runs: Runs) -> list[tuple]:
        job = self.job
        assert job.model.setup
        varied = (n for n in job.model.setup.names if n != "seed" and n not in job.space.fixed)
        columns = [runs.index["network"].tolist(), *(job.column(name, runs) for name in varied)]
        return list(zip(*columns, strict=True))

    def _compute(
        self,
        runs: Runs,
        rows: range,
        results: Results,
        tracker: memoryview,
        singly: bool,
        anew: bool,
    ) -> int:
        """Compute some leading `rows` of the runs, which share a set-up, into `results`.

        Returns how many it finished. After 0, as when the model changed a shared value, call again.
        """
        job, first = self.job, runs[rows.start : rows.start + 1]
        probing = self.seeds_random is None  # the first run shows if it uses the global generators
        lock = global_seeds.saved_and_locked() if job.model.seed_globals else global_seeds.lock
        with lock if probing or self._uses_global_generators else nullcontext():
            if probing and self.seeds_random is not None:
                return 0  # another thread has found out meanwhile, so the rest need not queue
            use = global_seeds.GeneratorUse() if probing else None
            try:
                kept, resets = self._shared(first, results, tracker, anew)
            except self._caught as error:
                self.seeds_random = bool(self.seeds_random)
                results.fail(rows[0], error)
                for row in rows:
                    results.fail(row, results.errors[rows[0]])
                return len(rows)
            if not job.model.builtin and (probing or not all(w.used for w in kept.values())):
                # Most changes show at once, and a later run might undo them.
                rows = rows[: first_call(job, runs[rows.start : rows.stop])]
            shared = job.space.fixed | {"outputs": frozenset(job.outputs)}
            shared |= {name: each.value for name, each in kept.items()}
            sources = {name: each.fresh for name, each in kept.items() if each.reset}
            part = self._caller.call(runs[rows.start : rows.stop], shared, sources, tracker, singly)
            if use:
                self.seeds_random = use.python
                self._uses_global_generators = use.python or use.numpy
        changed = [name for name, each in kept.items() if each.changed()]
        if changed or resets != self._resets:  # another thread may have seen a change
            self._reset_from_now_on({name: kept[name].reset + 1 for name in changed})
            return 0
        for each in kept.values():
            each.used = True
        results.take(rows, part)
        return len(rows)

    def _shared(
        self, run: Runs, results: Results, tracker: memoryview, anew: bool
    ) -> tuple[dict[str, SharedValue], dict[str, int]]:
        """The set-up and mutable defaults for a run, built if need be, and how each is reset.

        Both dicts are by argument name. The time spent on a set-up is added to `results`.
        """
        job, kept = self.job, {}
        with self._lock:
            thread = threading.get_ident() if self._resets else None
            for name in set(self._mutable) & set(job.model.function.names):
                if (name, thread) not in self._defaults:
                    reset = self._resets.get(name, NO_RESET)
                    make = partial(self._default, name, bool(reset))
                    self._defaults[name, thread] = SharedValue(make, True, reset)
                kept[name] = self._defaults[name, thread]
            if self._has_setup:
                key = *self._setup_keys(run), thread
                if anew or key not in self._setups:
                    self._setups.pop(key, None)
                    own = [each for each in self._setups if each[-1] == thread]
                    for old in own[: max(0, len(own) + 1 - _SETUPS_KEPT)]:
                        del self._setups[old]
                    started = time.perf_counter()
                    tracker[RUN], tracker[SETUP] = job.flat(run)[0], 1
                    try:
                        make, reset = partial(self._build, run), self._resets.get("setup", NO_RESET)
                        self._setups[key] = SharedValue(make, not job.model.builtin, reset)
                    finally:
                        tracker[SETUP] = 0
                    results.setup_seconds += time.perf_counter() - started
                    results.setups += 1
                self._setups.move_to_end(key)
                kept["setup"] = self._setups[key]
            return kept, dict(self._resets)

    def _default(self, name: str, copied: bool) -> Any:
        return copy_of(self._pristine[name]) if copied else self.job.space.fixed[name]

    def _build(self, run: Runs) -> Any:
        """Build a run's set-up. If that changes a mutable default, put it back and build again."""
        job = self.job
        assert job.model.setup
        arguments = {n: job.column(n, run)[0] for n in job.model.setup.names if n != "seed"}
        seed = job.setup_seed(arguments, int(run.index["network"][0]))
        own = [name for name in self._mutable if name in arguments]
        while True:
            if job.model.seed_globals:
                global_seeds.seed_all(seed)
            given = {
                n: SharedValue(partial(self._default, n, n in self._resets), True) for n in own
            }
            values = {name: each.value for name, each in given.items()}
            built = job.model.setup(arguments | values | {"seed": seed})
            changed = [n for n in own if n not in self._resets and given[n].changed()]
            if not changed:
                return built
            self._reset_from_now_on(dict.fromkeys(changed, NO_RESET + 1))

    def _reset_from_now_on(self, resets: dict[str, int]) -> None:
        """Raise each named argument's level of reset between runs, drop cached values, and warn."""
        with self._lock:
            first_seen = resets.keys() - self._resets.keys()
            for name, way in resets.items():
                self._resets[name] = max(way, self._resets.get(name, NO_RESET))
            if resets:
                self._setups.clear()
                self._defaults.clear()
            if self._resets.keys() & set(self._mutable):
                self._originals.restore()
        for name in first_seen:
            warn(
                f"model {self.job.model.name} changes `{name}` in place, so it is put back before "
                "each run. It may be faster to copy, in the model, just the part that changes."
            )
