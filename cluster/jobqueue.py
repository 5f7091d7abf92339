"""Dask workers in SLURM jobs. dask-jobqueue gives the scheduler and the script of a job."""

import logging
import re
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cluster import sbatch
from cluster.fleet import Demand, Fleet
from cluster.request import Request, python
from cluster.settings import Settings
from sweep.errors import InputError, RunError
from sweep.executors.dask_internals import worker_table, workers_wanted
from sweep.executors.dask_monitor import DEMAND, SUPPLY

_POLL_SECONDS = 10
_STEP_SECONDS = 0.5
_LOST_SWEEP_SECONDS = 120
_WORKER_NAME = "job-${SLURM_JOB_ID}.${SLURM_RESTART_COUNT:-0}.${SLURM_CLUSTER_NAME}."


@contextmanager
def slurm(**settings: Any) -> Iterator[Any]:
    """Start Dask workers in SLURM jobs, for the length of a `with` block.

    Jobs are submitted for the work that is left, and each worker retires before its walltime and
    is replaced. This needs the `slurm` extra.

    Args:
        **settings: Keys of a `[cluster]` table, such as `queue`, `cores`, `jobs` and `interface`.

    Yields:
        A Dask client, for `Sweep.run(client=...)`.

    Examples:
        >>> import cluster, sweep
        >>> def on_slurm(**settings):
        ...     with cluster.slurm(**settings) as client:
        ...         return sweep.Sweep.from_toml("quickstart").run("study.zarr", client=client)

        `on_slurm(cores=16, jobs=10, interface="ib0")` then runs the study. A wrong setting is
        refused before any job is submitted:

        >>> on_slurm(core=16)
        Traceback (most recent call last):
        sweep.errors.InputError: unknown cluster setting 'core'. Did you mean 'cores'?
    """
    from distributed import Client

    chosen = Settings.read(settings)
    logs = Path(chosen.logs or "slurm-logs").expanduser().resolve()
    request = Request.of(chosen, f"sweep-{uuid.uuid4().hex[:8]}", "worker-%j.log", logs)
    sbatch.test_submit(request.arguments)
    lifetime, stagger = _lifetime(chosen, request)
    cluster = _start(chosen, request, lifetime, stagger)
    logs.mkdir(parents=True, exist_ok=True)
    with cluster, Client(cluster, set_as_default=False) as client:
        supervisor = _Supervisor(client, chosen.jobs * chosen.cores)
        script, shortest = cluster.job_script(), lifetime - stagger or float("inf")
        fleet = Fleet(chosen, request, script, logs, shortest, _POLL_SECONDS, supervisor.retire)
        try:
            with supervisor.supervising(fleet):
                yield client
        except Exception:
            if supervisor.problem:
                raise RunError(supervisor.problem) from None
            raise


def _lifetime(settings: Settings, request: Request) -> tuple[float, float]:
    """A worker's seconds until it retires, and their random spread. Both 0 with no walltime."""
    if not (walltime := request.seconds):
        return 0, 0
    margin = settings.retire_before or min(300, walltime / 4)
    if margin >= walltime:
        raise InputError("cluster setting `retire_before` must be less than the walltime.")
    stagger = min(margin, walltime - margin) / 4
    return walltime - margin - stagger, stagger


def _start(settings: Settings, request: Request, lifetime: float, stagger: float) -> Any:
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise InputError("Dask workers on SLURM need the `slurm` extra (dask-jobqueue).") from None

    host = _address(settings.interface)
    arguments = ["--interface", settings.interface] if settings.interface else ["--host", host]
    arguments += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--name", _WORKER_NAME]
    if lifetime:
        arguments += ["--lifetime", f"{lifetime}s", "--lifetime-stagger", f"{stagger}s"]
    if not request.megabytes:
        arguments += ["--memory-limit", "0"]
    return SLURMCluster(
        cores=settings.cores,
        processes=settings.cores,
        memory=f"{request.megabytes or settings.megabytes}MiB",
        python=python(),
        job_directives_skip=["#SBATCH"],  # dask-jobqueue does not quote its own
        job_extra_directives=request.directives,
        job_script_prologue=settings.prologue,
        worker_extra_args=arguments,
        scheduler_options={"host": host, "dashboard_address": "127.0.0.1:0", "dashboard": False},
    )


def _address(interface: str | None) -> str:
    """The scheduler's IP address: that of `interface`, or else loopback.

    Raises `InputError` for an unknown interface, or for loopback if SLURM has other nodes.
    """
    import psutil
    from distributed.utils import get_ip_interface

    interfaces = ", ".join(name for name in psutil.net_if_addrs() if name != "lo")
    if interface:
        # The name goes into a shell script unquoted.
        if interface not in psutil.net_if_addrs() or not re.fullmatch(r"[\w.:-]+", interface):
            raise InputError(f"there is no network interface {interface!r}. Here: {interfaces}.")
        return get_ip_interface(interface)
    here = {"localhost", socket.gethostname().partition(".")[0]}
    nodes = sbatch.retry_while_busy(lambda: sbatch.ask("sinfo", "--all", "-h", "-o", "%n")).split()
    if {node.partition(".")[0] for node in nodes} - here:
        raise InputError(
            "workers on other nodes cannot reach a scheduler on loopback. Set `interface` to the "
            f"cluster's internal network (here: {interfaces}), or use `sweep slurm`."
        )
    return "127.0.0.1"


class _Supervisor:
    """A thread that scales the `Fleet` to the sweeps' demand, and tells them the jobs' state."""

    def __init__(self, client: Any, slots: int) -> None:
        self.problem = ""
        self._client, self._slots = client, slots
        self._workers: dict[str, list[str]] = {}  # addresses, by job
        self._heartbeats: dict[str, tuple[float, float]] = {}
        self._stop = threading.Event()

    @contextmanager
    def supervising(self, fleet: Fleet) -> Iterator[None]:
        self._report(fleet)
        thread = threading.Thread(target=self._supervise, args=(fleet,), name="fleet", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._stop.set()
            try:
                thread.join()
            finally:
                fleet.close()

    def retire(self, jobs: list[str]) -> None:
        if addresses := [address for job in jobs for address in self._workers[job]]:
            self._client.retire_workers(addresses, close_workers=True)

    def _supervise(self, fleet: Fleet) -> None:
        while not self._stop.wait(_STEP_SECONDS) and self._client.status == "running":
            try:
                if not self.problem:
                    fleet.step(self._demand(), self._busy_jobs(fleet))
                    self._report(fleet)
                elif self._demand().finished is None and workers_wanted(self._client):
                    self._client.close()  # other work than a sweep would wait for ever
            except (RunError, InputError) as problem:
                self.problem = str(problem)
                self._report(fleet)
            except Exception as error:
                logging.getLogger("sweep").warning("Could not tend the SLURM jobs: %r", error)

    def _report(self, fleet: Fleet) -> None:
        supply = {"note": fleet.note, "problem": self.problem, "slots": self._slots}
        self._client.set_metadata([SUPPLY], supply)

    def _demand(self) -> Demand:
        """The tasks that running sweeps have left; with no sweep, Dask's guess for other work."""
        now, told = time.monotonic(), self._client.get_metadata([DEMAND], {})
        sweeps = []
        for token, each in told.items():
            if each and self._heartbeats.get(token, (None,))[0] != each["beat"]:
                self._heartbeats[token] = each["beat"], now
            if each and now - self._heartbeats[token][1] < _LOST_SWEEP_SECONDS:
                sweeps.append(each)
        if not sweeps:
            return Demand(workers_wanted(self._client), None)
        return Demand(sum(s["wanted"] for s in sweeps), sum(s["finished"] for s in sweeps))

    def _busy_jobs(self, fleet: Fleet) -> dict[str, bool]:
        busy: dict[str, bool] = {}
        self._workers = {}
        for address, worker in worker_table(self._client).items():
            if named := re.match(r"job-(\d+)\.\d+\.(.*)\.", str(worker["name"])):
                key = fleet.key_of(*named.groups())
                self._workers.setdefault(key, []).append(address)
                working = bool(worker["metrics"].get("task_counts", {}).get("executing"))
                busy[key] = busy.get(key, False) or working
        return busy
