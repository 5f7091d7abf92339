"""Monitor a Dask cluster from a thread: count its slots, and restart workers that are stuck.

A cluster that starts its own workers, as `cluster.slurm` does, talks to the sweep through the
scheduler's metadata: it writes under `SUPPLY`, and each sweep writes under `DEMAND`.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sweep.errors import RunError
from sweep.executors.dask_internals import worker_table
from sweep.formatting import format_bytes

SUPPLY, DEMAND = "sweep-supply", "sweep-demand"
#: Part of the key of every sweep's tasks. It tells their results from a user's other data.
OWN_KEY = "vaxsweep"
_SILENCE_SECONDS = 5
_PAUSE_SECONDS = 2  # a pause may end by itself, once Dask has spilled to disk
_HOPELESS_SECONDS = 15


class ClusterMonitor:
    """Polls the scheduler for one sweep, which `token` names.

    `resubmit` is called with the keys of the tasks that are stuck on a paused worker.

    Attributes:
        slots: The threads of the running workers.
        promised: The most slots that a cluster which starts its own workers may reach.
        looked: Set once the scheduler has been asked for the first time.
        problem: The error with which the sweep should stop.
    """

    def __init__(self, client: Any, token: str, resubmit: Callable[[list[str]], None]) -> None:
        self.slots = self.promised = self._requested = self._finished = 0
        self.looked = threading.Event()
        self.has_nanny: dict[str, bool] = {}  # by worker
        self.problem: Exception | None = None
        self._client, self._token, self._resubmit = client, token, resubmit
        self._supply = self._memory = ""
        self._paused_since: dict[str, float] = {}
        self._restarts: dict[int, int] = {}  # by the count of finished tasks at the time
        self._heard = time.monotonic()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._poll, name="sweep-watch", daemon=True)
        self._thread.start()

    @property
    def note(self) -> str:
        silence = time.monotonic() - self._heard
        if silence > _SILENCE_SECONDS and not self._memory:
            return f"the scheduler has not answered for {silence:.0f} s"
        waiting = "" if self.slots or self._memory else "waiting for workers"
        return "; ".join(filter(None, (waiting, self._memory, self._supply)))

    def request(self, tasks: int) -> None:
        self._requested = tasks

    def count_finished(self) -> None:
        self._finished += 1

    def close(self) -> None:
        self._closed.set()
        self._thread.join(1)

    def _poll(self) -> None:
        supplied, started = False, time.monotonic()
        while not self._closed.is_set():
            try:
                supplied = self._exchange_with_supplier()
                self._handle_paused_workers(worker_table(self._client))
                self._heard = time.monotonic()
            except RunError as problem:
                self.problem = problem
            except Exception as error:  # Dask has many errors for a scheduler that is away
                logging.getLogger("sweep").debug("No news of the cluster: %r", error)
            self.looked.set()
            starting = not self.slots and time.monotonic() - started < 10
            self._closed.wait(0.1 if starting else 1 + self.slots / 200)
        if supplied:
            with suppress(Exception):
                self._client.set_metadata([DEMAND, self._token], None)

    def _exchange_with_supplier(self) -> bool:
        """Read the state of a cluster that starts its own workers, and tell it the tasks left.

        Returns False for any other cluster. Raises `RunError` if the cluster reports a problem.
        """
        if supply := self._client.get_metadata([SUPPLY], None):
            self._supply, self.promised = supply["note"], supply["slots"]
            if supply["problem"]:
                raise RunError(supply["problem"])
            demand = {
                "wanted": self._requested,
                "finished": self._finished,
                "beat": time.monotonic(),
            }
            self._client.set_metadata([DEMAND, self._token], demand)
        return bool(supply)

    def _handle_paused_workers(self, workers: dict[str, dict[str, Any]]) -> None:
        """Count the running threads, and restart workers that Dask has paused for lack of memory.

        If one cannot be restarted, its tasks are resubmitted. Raises `RunError` if all stay paused.
        """
        now = time.monotonic()
        self.has_nanny = {
            address: bool(w["nanny"]) for address, w in workers.items() if w["status"] == "running"
        }
        paused = {address: w for address, w in workers.items() if w["status"] == "paused"}
        self.slots = sum(w["nthreads"] for w in workers.values() if w["status"] == "running")
        self._memory = f"{len(paused)} of {len(workers)} workers out of memory" if paused else ""
        idle = [a for a, w in paused.items() if not w["metrics"]["task_counts"].get("executing")]
        self._paused_since = {address: self._paused_since.get(address, now) for address in idle}
        for address, since in self._paused_since.items():
            if now - since < _PAUSE_SECONDS or not self._requested:
                continue
            obstacle = self._obstacle(address, workers)
            if not obstacle:
                self._restart(address, workers[address])
            elif self.slots:
                self._resubmit(list(self._client.processing([address]).get(address, ())))
            elif len(idle) == len(workers) and now - since > _HOPELESS_SECONDS:
                raise RunError(
                    f"{_is_full(workers[address])}, and {obstacle}. Give the workers more memory, "
                    "or find what the model keeps between runs. Then run again to resume."
                )

    def _obstacle(self, address: str, workers: dict[str, dict[str, Any]]) -> str:
        """Why a paused worker cannot be restarted; empty if it can."""
        if self._restarts.get(self._finished, 0) >= 2 * len(workers):
            return "restarting it does not help"
        if not workers[address]["nanny"]:
            return "it has no nanny to restart it"
        held = self._client.has_what([address]).get(address, ())
        if any(OWN_KEY not in str(key) for key in held):
            return "a restart would lose other data that it holds"
        return ""

    def _restart(self, address: str, worker: dict[str, Any]) -> None:
        if not self._restarts:
            message = "The %s, so it is restarted. Does the model keep data between runs?"
            logging.getLogger("sweep").warning(message, _is_full(worker))
        self._restarts = {self._finished: self._restarts.get(self._finished, 0) + 1}
        self.has_nanny = {other: has for other, has in self.has_nanny.items() if other != address}
        self._client.restart_workers([address], timeout=60, raise_for_error=False)


def _is_full(worker: dict[str, Any]) -> str:
    used, limit = format_bytes(worker["metrics"]["memory"]), format_bytes(worker["memory_limit"])
    return f"worker {worker['name']} has paused, using {used} of its {limit} of memory"
