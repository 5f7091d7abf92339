"""A sweep as a SLURM job array. Its tasks share only the store."""

import hashlib
import logging
import pickle
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cluster import sbatch
from cluster.request import Request, python
from cluster.settings import Settings
from sweep.errors import warn
from sweep.executors import choose_executor
from sweep.reading.reader import Status
from sweep.reconcile.prepare import prepare_store
from sweep.reconcile.reuse import reuse_runs
from sweep.scheduling.dispatch import Dispatcher
from sweep.scheduling.rounds import Scheduler
from sweep.store.backends import PRIVATE, Folder, LocalFolder, Store
from sweep.store.cube import translate_io_errors
from sweep.study.running import status_of
from sweep.study.sweep import Sweep
from sweep.worker.transport.payload import Payload


@dataclass(frozen=True)
class Ticket:
    """What the tasks of one array read from the store: the job, and each task's share.

    A refinement needs every result of a round, so there all tasks work on a single share.
    """

    payload: Payload
    stamp: str
    shares: list[np.ndarray]
    retry_failed: bool
    tasks_per_share: int = 1

    @staticmethod
    def key(digest: str) -> str:
        return f"{PRIVATE}/arrays/{digest}"


@dataclass(frozen=True)
class JobArray:
    """A job array's script, task count and log folder. `job` is its SLURM number, if submitted.

    With nothing to compute, `tasks` is 0, and `status` counts the study's runs.
    """

    script: str
    tasks: int
    logs: Path
    job: str | None = None
    status: Status | None = None


def job_array(
    study: Sweep,
    store: Store,
    *,
    submit: bool = True,
    retry_failed: bool = False,
    allow_changed_source: bool = False,
    chunks: int | None = None,
    timeout: float | None = None,
    reuse: Store | Sequence[Store] = (),
    **settings: Any,
) -> JobArray:
    """Lay out the store, and submit one SLURM job array for the blocks that it lacks.

    Args:
        study: What to run.
        store: A folder or a URL that every node sees.
        submit: If False, the script is only returned, and can be given to `sbatch` later.
        retry_failed: Try the failed runs again.
        allow_changed_source: Go on although the model's source code has changed.
        chunks: Runs per block, when the store is laid out.
        timeout: Fail a run that takes more seconds than this.
        reuse: Other stores, whose runs are copied as in `Sweep.run`.
        **settings: Keys of a `[cluster]` table, over the study's own. `jobs` is the most tasks.

    Returns:
        The `script`, the number of `tasks`, the folder of `logs`, and SLURM's number for the
            `job`. With nothing to compute, `tasks` is 0 and `status` counts the runs.

    Examples:
        >>> import cluster, sweep
        >>> study = sweep.Sweep("threshold", fixed={"n": 200}, replicates={"run": 40})
        >>> array = cluster.job_array(study, "study.zarr", submit=False, chunks=10, jobs=4)
        >>> "#SBATCH --array=0-3" in array.script
        True
    """
    chosen = Settings.read(study.cluster | settings)
    plan = study._plan_store(store, chunks, allow_changed_source, reuse=reuse)
    folder, job = plan.request.folder, plan.target.job
    beside = f"{folder.url}.logs" if isinstance(folder, LocalFolder) else "slurm-logs"
    logs = Path(chosen.logs or beside).expanduser().resolve()
    request = Request.of(chosen, f"sweep-{study.model.name}", "%A_%a.log", logs)
    most = min(chosen.jobs, sbatch.largest_array())
    if submit:
        sbatch.test_submit(request.arguments)

    payload = Payload.of(job, timeout, plan.request.fingerprint)
    retry_failed = retry_failed or plan.retry_failed
    with translate_io_errors(folder), Dispatcher(job, choose_executor(payload, 1, None)) as local:
        # The model should not run on a login node more than it must.
        cube = prepare_store(plan, local, chosen.jobs * chosen.cores, always_recheck=False)
        reuse_runs(plan.sources, plan.target, cube, local)
        units = Scheduler(job, cube, retry_failed).unfinished_units()
        if not len(units):
            return JobArray("", 0, logs, status=status_of(job, cube))
        logs.mkdir(parents=True, exist_ok=True)

    tasks = min(most, len(units))
    while True:
        # Neighbouring units share a network, so each task takes one stretch.
        tasks_per_share = tasks if job.refine else 1
        shares = np.array_split(units, tasks // tasks_per_share)
        ticket = Ticket(payload, cube.stamp, shares, retry_failed, tasks_per_share)
        array = request.with_option("array", f"0-{tasks - 1}")
        script = array.script([*chosen.prologue, _command(folder, ticket, chosen.cores)])
        if not submit:
            if names := ", ".join(array.overriding_variables()):
                warn(f"sbatch prefers {names} to the script: unset it first.")
            return JobArray(script, tasks, logs)
        try:
            number, _ = sbatch.retry_while_busy(partial(sbatch.submit, array.arguments, script))
            return JobArray(script, tasks, logs, number)
        except sbatch.Refused as refusal:
            if not refusal.at_limit or tasks == 1:
                raise
            tasks //= 2
            logging.getLogger("sweep").warning("%s. Trying with %d tasks.", refusal, tasks)


def _command(folder: Folder, ticket: Ticket, cores: int) -> str:
    """Write the ticket to the store, and return the shell command that each task runs."""
    content = pickle.dumps(ticket)
    digest = hashlib.sha256(content).hexdigest()
    with translate_io_errors(folder):
        folder.write(Ticket.key(digest), content)
    arguments = shlex.join([folder.url, digest, str(cores)])
    return f'exec {python()} -m cluster.task {arguments} "$SLURM_ARRAY_TASK_ID"'
