"""Compute a list of runs in this process."""

import threading
import time
import warnings
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from itertools import groupby
from typing import Any

from sweep.design.job import Job, Runs
from sweep.engine import global_seeds
from sweep.engine.calls import Caller, cells_of, first_call
from sweep.engine.marks import IDLE, RUN, SETUP, blank_mark
from sweep.engine.results import Results
from sweep.engine.sharing import UNTOUCHED, Shared, Snapshot, copy_of, is_mutable

_SETUPS_KEPT = 2


class Evaluator:
    """Computes runs of one job, and keeps its latest set-ups. Threads may share it.

    An exception in `catch` fails its run alone. By default that is any, as no Ctrl-C comes this
    way: Dask runs tasks outside the main thread, and the other workers ignore it.
    """

    def __init__(self, job: Job, catch: tuple[type[BaseException], ...] = (BaseException,)) -> None:
        self.job, model = job, job.model
        self._caught = catch
        self._caller = Caller(job, self._caught)
        self._has_setup = bool(model.setup) and "setup" in model.function.names
        self._setups: OrderedDict[Any, Shared] = OrderedDict()
        self._defaults: dict[Any, Shared] = {}
        self._mutable = [name for name in job.untouched if is_mutable(job.space.fixed[name])]
        self._pristine = {name: copy_of(job.space.fixed[name]) for name in self._mutable}
        self._originals = Snapshot([job.space.fixed[name] for name in self._mutable])
        self._means: dict[str, int] = {}  # for what the model has been seen to change
        #: Whether the model seeds Python's `random`; None until its first run has shown it.
        self.seeds_random: bool | None = model.seed_globals or (False if model.builtin else None)
        self._takes_turns = model.seed_globals
        self._lock = threading.RLock()

    def evaluate(
        self, runs: Runs, mark: memoryview | None = None, singly: bool = False, anew: bool = False
    ) -> Results:
        """`singly` gives a batched model one seed at a time, and `anew` builds set-ups again."""
        results, mark = Results.empty(self.job, len(runs)), mark or blank_mark()
        started = time.perf_counter()
        for start, stop in self._stretches(runs):
            while start < stop:
                start += self._compute(runs, range(start, stop), results, mark, singly, anew)
                anew = False
        mark[RUN] = IDLE
        results.seconds = time.perf_counter() - started
        return results

    def _stretches(self, runs: Runs) -> Iterator[tuple[int, int]]:
        """The bounds of each stretch of runs on one set-up."""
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
        mark: memoryview,
        singly: bool,
        anew: bool,
    ) -> int:
        """Compute the first of these rows, which share a set-up. Returns how many are finished."""
        job, first = self.job, runs[rows.start : rows.start + 1]
        probing = self.seeds_random is None
        turn = global_seeds.borrowed() if job.model.seed_globals else global_seeds.turns
        with turn if probing or self._takes_turns else nullcontext():
            if probing and self.seeds_random is not None:
                return 0  # another thread has found out meanwhile, so the rest need not queue
            use = global_seeds.Use() if probing else None
            try:
                kept, means = self._shared(first, results, mark, anew)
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
            sources = {name: each.fresh for name, each in kept.items() if each.means}
            part = self._caller.call(runs[rows.start : rows.stop], shared, sources, mark, singly)
            if use:
                self.seeds_random = use.python
                self._takes_turns = use.python or use.numpy
        changed = [name for name, each in kept.items() if each.changed()]
        if changed or means != self._means:  # another thread may have seen a change
            self._undo_from_now_on({name: kept[name].means + 1 for name in changed})
            return 0
        for each in kept.values():
            each.used = True
        results.take(rows, part)
        return len(rows)

    def _shared(
        self, run: Runs, results: Results, mark: memoryview, anew: bool
    ) -> tuple[dict[str, Shared], dict[str, int]]:
        """What this run shares with others, by argument, and the means of undoing changes."""
        job, kept = self.job, {}
        with self._lock:
            thread = threading.get_ident() if self._means else None
            for name in set(self._mutable) & set(job.model.function.names):
                if (name, thread) not in self._defaults:
                    means = self._means.get(name, UNTOUCHED)
                    make = partial(self._default, name, bool(means))
                    self._defaults[name, thread] = Shared(make, True, means)
                kept[name] = self._defaults[name, thread]
            if self._has_setup:
                key = *self._setup_keys(run), thread
                if anew or key not in self._setups:
                    self._setups.pop(key, None)
                    own = [each for each in self._setups if each[-1] == thread]
                    for old in own[: max(0, len(own) + 1 - _SETUPS_KEPT)]:
                        del self._setups[old]
                    started = time.perf_counter()
                    mark[RUN], mark[SETUP] = job.flat(run)[0], 1
                    try:
                        make, means = partial(self._build, run), self._means.get("setup", UNTOUCHED)
                        self._setups[key] = Shared(make, not job.model.builtin, means)
                    finally:
                        mark[SETUP] = 0
                    results.setup_seconds += time.perf_counter() - started
                    results.setups += 1
                self._setups.move_to_end(key)
                kept["setup"] = self._setups[key]
            return kept, dict(self._means)

    def _default(self, name: str, copied: bool) -> Any:
        return copy_of(self._pristine[name]) if copied else self.job.space.fixed[name]

    def _build(self, run: Runs) -> Any:
        job = self.job
        assert job.model.setup
        arguments = {n: job.column(n, run)[0] for n in job.model.setup.names if n != "seed"}
        seed = job.setup_seed(arguments, int(run.index["network"][0]))
        own = [name for name in self._mutable if name in arguments]
        while True:
            if job.model.seed_globals:
                global_seeds.seed_all(seed)
            given = {n: Shared(partial(self._default, n, n in self._means), True) for n in own}
            values = {name: each.value for name, each in given.items()}
            built = job.model.setup(arguments | values | {"seed": seed})
            if not (changed := [n for n in own if n not in self._means and given[n].changed()]):
                return built
            self._undo_from_now_on(dict.fromkeys(changed, UNTOUCHED + 1))

    def _undo_from_now_on(self, means: dict[str, int]) -> None:
        with self._lock:
            news = means.keys() - self._means.keys()
            self._means |= {name: max(way, self._means.get(name, 0)) for name, way in means.items()}
            if means:
                self._setups.clear()
                self._defaults.clear()
            if self._means.keys() & set(self._mutable):
                self._originals.restore()
        for name in news:
            warnings.warn(
                f"model {self.job.model.name} changes `{name}` in place, so it is put back before "
                "each run. It may be faster to copy, in the model, just the part that changes.",
                stacklevel=1,
            )
