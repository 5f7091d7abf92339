"""Name a run that takes far longer than its peers."""

import time
from collections.abc import Callable

from sweep.executors.base import Executor
from sweep.formatting import format_duration

_LEAST_SECONDS = 5.0
_WITHOUT_PEERS_SECONDS = 20.0
_TIMES_THE_MEAN = 20


class Stragglers:
    """Finds slow runs. It asks the workers which run they are on only while a task is overdue."""

    def __init__(self, label: Callable[[int], str]) -> None:
        self._label = label
        self._since: dict[tuple[int, int], float] = {}
        self._asked, self._note = 0.0, ""
        self._runs = self._tasks = 0
        self._seconds = 0.0

    def count(self, runs: int, seconds: float) -> None:
        """Add a finished task's runs and seconds to the averages by which runs count as slow."""
        self._runs, self._tasks = self._runs + runs, self._tasks + bool(runs)
        self._seconds += seconds

    def note(self, executor: Executor, oldest: float) -> str:
        """A sentence on the slowest run, if any. The oldest open task was submitted at `oldest`."""
        now, per_task = time.monotonic(), self._seconds / max(self._tasks, 1)
        # A task first waits behind the others that its worker holds.
        if now - oldest < max(_LEAST_SECONDS / 2, 6 * per_task):
            self._since, self._note = {}, ""
        elif now - self._asked > 1 + executor.slots() / 50:
            self._asked = now
            self._since = {run: self._since.get(run, now) for run in executor.current_runs()}
            self._note = self._slowest(now)
        return self._note

    def _slowest(self, now: float) -> str:
        mean = self._seconds / self._runs if self._runs else None
        limit = max(_LEAST_SECONDS, _TIMES_THE_MEAN * mean) if mean else _WITHOUT_PEERS_SECONDS
        late = sorted((since, run) for run, since in self._since.items() if now - since > limit)
        if not late:
            return ""
        since, (run, in_setup) = late[0]
        what = f"{'the set-up of' if in_setup else 'the run'} {self._label(run)}"
        peers = f", where others take {mean:.2g} s" if mean else ""
        more = f" ({len(late) - 1} more are slow)" if late[1:] else ""
        taken = format_duration(now - since)
        return f"{what} has taken over {taken}{peers}{more}; `timeout` sets a limit"
