"""The SLURM jobs behind a Dask cluster: as many as the work that is left can use.

A job is asked for once and then left in the queue, however long it waits. Only SLURM's own word
marks it as ended, and a job with a connected worker is alive whatever `squeue` shows.
"""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from cluster import sbatch
from cluster.request import Request
from cluster.settings import Settings
from sweep.errors import RunError

_QUEUED = {"PENDING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED", "RESV_DEL_HOLD", "SPECIAL_EXIT"}
_STARTED = {"RUNNING", "CONFIGURING", "RESIZING", "SIGNALING", "SUSPENDED", "STOPPED"}
_NOT_ITS_FAULT = {"CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "COMPLETING"}
_GONE = "GONE"
_SURPLUS_SECONDS = 30  # the next sweep on this client may want the jobs
_NO_WORKER_SECONDS = 30
_MOST_FAILED_STARTS = 3
_MOST_IDLE_LIFETIMES = 2
_MOST_REFUSALS = 4


@dataclass
class Job:
    """A SLURM job. `connected` and `heard` are the first and last time that it had a worker."""

    state: str = "PENDING"
    reason: str = ""
    connected: float | None = None
    heard: float = 0.0
    finished_before: int = 0
    reviewed: bool = False

    @property
    def alive(self) -> bool:
        return self.state in _QUEUED | _STARTED


@dataclass(frozen=True)
class Demand:
    """The tasks that are left, and those `finished` so far, which is None if no sweep runs."""

    tasks: int
    finished: int | None


def job_key(number: str, cluster: str) -> str:
    """A job's unique name: "NUMBER;CLUSTER", or just its number on the local cluster."""
    return f"{number};{cluster}" if cluster else number


def _by_cluster(keys: list[str]) -> dict[str, list[str]]:
    numbers: dict[str, list[str]] = {}
    for key in keys:
        number, _, cluster = key.partition(";")
        numbers.setdefault(cluster, []).append(number)
    return numbers


class Fleet:
    """Submits and cancels SLURM jobs. It calls `retire` to close the workers of idle ones."""

    def __init__(
        self,
        settings: Settings,
        request: Request,
        script: str,
        logs: Path,
        lifetime: float,
        poll_seconds: float,
        retire: Callable[[list[str]], None],
    ) -> None:
        self.jobs: dict[str, Job] = {}  # by `job_key`
        self._settings, self._request, self._script, self._logs = settings, request, script, logs
        self._lifetime, self._poll_seconds, self._retire = lifetime, poll_seconds, retire
        named = dict(request.options).get("clusters") or ""
        #: Where our jobs may be; "" is the local cluster. SLURM picks one for each job.
        self._clusters = set(named.split(",")) - {"", "all"}
        self._refusal = self._squeue_error = ""
        self._polled = self._changed = self._next_try = -math.inf
        self._surplus_since: float | None = None
        self._pauses = sbatch.pauses()
        self._failed_starts = self._idle_lifetimes = self._refusals = 0

    def step(self, demand: Demand, busy: Mapping[str, bool]) -> None:
        """Fit the number of jobs to the demand. Raises `RunError` if jobs keep failing.

        `busy` says, for each job with a connected worker, whether it is computing.
        """
        now = time.monotonic()
        for key in busy:
            job = self.jobs.setdefault(key, Job())
            if job.connected is None:
                job.state, job.connected, job.reviewed = "RUNNING", now, False
                job.finished_before, self._failed_starts = demand.finished or 0, 0
            job.heard = now
        interval = min(self._poll_seconds, 2) if now - self._changed < 10 else self._poll_seconds
        lost_worker = any(
            j.connected and j.alive and 0 < now - j.heard < 10 for j in self.jobs.values()
        )
        if now - self._polled >= (min(interval, 2) if lost_worker else interval) and self._has_jobs:
            self._poll(busy)
        self._review_ended_jobs(demand, busy)
        wanted = math.ceil(demand.tasks / self._settings.cores)
        self._scale(min(max(wanted, self._settings.min_jobs), self._settings.jobs), demand, busy)

    def key_of(self, number: str, cluster: str) -> str:
        """The `job_key` of a worker's job, without the cluster unless we submit to it by name."""
        return job_key(number, cluster if cluster in self._clusters else "")

    @property
    def note(self) -> str:
        """Text for the progress line: the running and queued jobs, and why any must wait."""
        alive = [job for job in self.jobs.values() if job.alive]
        states = Counter(job.state.lower() for job in alive if job.state not in _QUEUED)
        parts = [f"{states.pop('running', 0)} running", *(f"{n} {s}" for s, n in states.items())]
        if waits := [job.reason for job in alive if job.state in _QUEUED]:
            reasons = ", ".join(sorted(set(waits) - {"", "None"}))
            parts.append(f"{len(waits)} queued" + (f" ({reasons})" if reasons else ""))
        if self._refusal:
            wait = max(0, self._next_try - time.monotonic())
            parts.append(f"sbatch refused ({self._refusal}), next try in {wait:.0f} s")
        if self._squeue_error:
            parts.append(f"squeue failed ({self._squeue_error})")
        return f"SLURM jobs: {', '.join(parts)}"

    def close(self) -> None:
        with suppress(sbatch.Refused):
            if self._refusal:
                self._poll({})  # a submission that timed out may have gone through
        left = [
            n for n, job in self.jobs.items() if job.alive or job.state in (_GONE, "COMPLETING")
        ]
        for cluster, numbers in _by_cluster(left).items():
            try:
                sbatch.retry_while_busy(partial(sbatch.cancel, numbers, cluster))
            except sbatch.Refused as refusal:
                if refusal.busy:
                    message = "Could not cancel the SLURM jobs (%s). Run: scancel %s"
                    arguments = " ".join([*sbatch.on_cluster(cluster), *numbers])
                    logging.getLogger("sweep").warning(message, refusal.reply, arguments)

    @property
    def _has_jobs(self) -> bool:
        return bool(self._refusal) or any(j.alive or not j.reviewed for j in self.jobs.values())

    def _poll(self, busy: Mapping[str, bool]) -> None:
        self._polled, self._squeue_error = time.monotonic(), ""
        for cluster in sorted(self._clusters) or [""]:
            try:
                queue = sbatch.own_jobs(cluster)
            except sbatch.Refused as refusal:
                self._squeue_error = refusal.reply
            else:
                self._take_queue(cluster, queue, busy)

    def _take_queue(
        self, cluster: str, queue: Mapping[str, sbatch.Queued], busy: Mapping[str, bool]
    ) -> None:
        """Update the jobs of one cluster from what `squeue` lists there."""
        listed = {job_key(number, cluster): row for number, row in queue.items()}
        name = dict(self._request.options)["job-name"] or ""
        for key, row in listed.items():
            if row.name == name and f"--job-name={name}" not in self._settings.directives:
                self.jobs.setdefault(key, Job())  # sbatch timed out, but had submitted it
        for key, job in self.jobs.items():
            if key.partition(";")[2] != cluster:
                continue
            row = listed.get(key, sbatch.Queued("RUNNING" if key in busy else _GONE, "", ""))
            if row.state != job.state:
                self._changed = self._polled
            if row.state in _QUEUED and key not in busy:  # perhaps again, after a preemption
                job.connected, job.reviewed = None, False
            job.state, job.reason = row.state, row.reason

    def _review_ended_jobs(self, demand: Demand, busy: Mapping[str, bool]) -> None:
        """Cancel jobs that have lost their workers, and count the jobs that ended uselessly.

        Raises `RunError` if jobs keep ending before they connect, or before they finish a block.
        """
        now = time.monotonic()
        for key, job in self.jobs.items():
            if job.state == "RUNNING" and job.connected and now - job.heard > _NO_WORKER_SECONDS:
                self._cancel([key])
            if job.alive or job.reviewed or job.state == "COMPLETING":
                continue
            job.reviewed = True
            if job.connected is None and job.state not in _NOT_ITS_FAULT:
                self._failed_starts += 1
                self._next_try = max(self._next_try, now + min(self._failed_starts - 1, 60))
            elif job.connected and job.heard - job.connected > 0.8 * self._lifetime:
                idle = demand.tasks and demand.finished == job.finished_before
                self._idle_lifetimes = self._idle_lifetimes + 1 if idle else 0
        if self._failed_starts >= _MOST_FAILED_STARTS and not busy:
            raise RunError(f"SLURM jobs end before their workers connect. See {self._logs}.")
        if self._idle_lifetimes >= _MOST_IDLE_LIFETIMES:
            raise RunError(
                "SLURM jobs reach their walltime before one block is finished. Raise `walltime`, "
                "or make the blocks smaller. Then run again to resume."
            )

    def _scale(self, target: int, demand: Demand, busy: Mapping[str, bool]) -> None:
        now = time.monotonic()
        alive = [key for key, job in self.jobs.items() if job.alive]
        surplus = len(alive) - target
        self._surplus_since = (self._surplus_since or now) if surplus > 0 else None
        if surplus >= 0:
            self._refusal = ""
        elif now >= self._next_try:
            self._submit(min(-surplus, 5), bool(alive))
        if surplus > 0 and (demand.tasks or now - (self._surplus_since or now) > _SURPLUS_SECONDS):
            # Running jobs have won their place, so those at the end of the queue go first.
            queued = [n for n in reversed(alive) if self.jobs[n].state in _QUEUED and n not in busy]
            self._cancel(queued[:surplus])
            if now - (self._surplus_since or now) > _SURPLUS_SECONDS:
                idle = [key for key in alive if busy.get(key) is False]
                self._retire(idle[: max(0, surplus - len(queued))])

    def _submit(self, count: int, some_alive: bool) -> None:
        try:
            for _ in range(count):
                number, cluster = sbatch.submit(self._request.arguments, self._script)
                self._clusters.add(cluster)
                self.jobs[job_key(number, cluster)] = Job()
                self._changed, some_alive = time.monotonic(), True
                self._refusal, self._refusals, self._pauses = "", 0, sbatch.pauses()
        except sbatch.Refused as refusal:
            if refusal.reply != self._refusal:
                message = "%s. The sweep goes on with the jobs that it has, and tries again."
                logging.getLogger("sweep").warning(message, refusal)
            self._refusal, self._next_try = refusal.reply, time.monotonic() + next(self._pauses)
            self._refusals += not (some_alive or refusal.busy or refusal.at_limit)
            if self._refusals >= _MOST_REFUSALS:
                raise RunError(f"{refusal}. Run again to resume.") from None

    def _cancel(self, keys: list[str]) -> None:
        for cluster, numbers in _by_cluster(keys).items():
            with suppress(sbatch.Refused):  # tried again at the next step
                sbatch.cancel(numbers, cluster)
                for job in (self.jobs[job_key(number, cluster)] for number in numbers):
                    job.state, job.reviewed = "CANCELLED", True
